"""A real Prometheus scrapes the operator while users of weight 1 and 3 keep real Spark busy."""

import json
import math
import re
import time
from types import SimpleNamespace

import pytest
import requests

from tests.metrics.prometheus import DASHBOARD, Prometheus, Scrape, promtool
from tests.rig.binaries import REPO
from tests.rig.spark import CORES, sleeping_sql, spark_api
from uwfq.metrics.catalog import METRICS

USED = "uwfq_user_used_slot_seconds_total"
LIGHT, HEAVY = "light", 'the "heavy" \\ team, Zürich'
# Jobs of one slot second. The light user's come first, and outlast the heavy user's.
JOBS = {LIGHT: 26, HEAVY: 63}


def scrape(operator):
    return Scrape(requests.get(f"{operator.url}/metrics", timeout=30).content)


@pytest.fixture(scope="module")
def run(platform, tmp_path_factory):
    weights = [{"name": LIGHT, "weight": 1}, {"name": HEAVY, "weight": 3}]
    team = {"name": "team", "users": [LIGHT], "limits": {"budget": {"slotSeconds": 1e6}}}
    platform.configure(scheduling={"users": weights, "groups": [team], "advisoryTaskSeconds": 0})
    work = {"sql": sleeping_sql(CORES, 1 / CORES), "estimatedSlotSeconds": 1}
    with Prometheus(tmp_path_factory.mktemp("prometheus"), platform.operator.url) as prometheus:
        # The gate makes all jobs join the queue at once, however slowly they are created.
        platform.submit("warm-up", user="gate", **work)
        platform.submit("gate", user="gate", suspend=True, **work)
        for index, (user, count) in enumerate(JOBS.items()):
            for number in range(count):
                platform.submit(f"job-{index}-{number}", user=user, dependsOn=["gate"], **work)
        platform.wait("warm-up", "Succeeded")
        platform.until(prometheus.has_scraped, "the first scrape")
        start = time.time()
        platform.patch("gate", suspend=False)
        finished = 'uwfq_user_finished_jobs_total{outcome="succeeded"}'
        platform.until(
            lambda: prometheus.by_user(finished) == JOBS | {"gate": 2},
            lambda: f"all jobs to succeed: {prometheus.by_user(finished)}",
            timeout=240,
        )
        # The last ratios are known once the shadow schedule has ended too.
        ratios = 'sum({__name__=~"uwfq_job_deadline_.*_count"})'
        platform.until(lambda: prometheus.query(f"{ratios} == {sum(JOBS.values()) + 2}"), ratios)
        yield SimpleNamespace(prometheus=prometheus, start=start, end=time.time())


def of(user, metric=USED):
    return f"sum({metric}{{user={json.dumps(user)}}})"


def while_both_wait(run, expression):
    """Its values in the later part of the contest, where one job more or less counts least."""
    waiting = [f"{of(user, 'uwfq_user_queued_jobs')} > 0" for user in JOBS]
    contest = " and ".join([f"{of(HEAVY)} > 35", *waiting])
    values = run.prometheus.history(f"({expression}) and ({contest})", run.start, run.end)
    assert len(values) >= 5
    return sum(values) / len(values)


def test_used_shares_follow_the_weights(run):
    ratio = while_both_wait(run, f"{of(HEAVY)} / {of(LIGHT)}")
    busy = while_both_wait(run, "sum(rate(uwfq_spark_used_slot_seconds_total[3s]))")
    print(f"used 1:{ratio:.3f}, on {busy:.2f} of {CORES} cores")
    assert ratio == pytest.approx(3, rel=0.1)


def test_entitlement_and_index_say_that_it_was_fair(run):
    entitled = "uwfq_user_entitled_slot_seconds_total"
    ratio = while_both_wait(run, f"{of(HEAVY, entitled)} / {of(LIGHT, entitled)}")
    assert ratio == pytest.approx(3, rel=0.01)
    assert while_both_wait(run, "sum(uwfq_spark_fairness_index)") > 0.99


@pytest.mark.parametrize("user", JOBS)
def test_slot_seconds_agree_with_spark(run, platform, user):
    prefix = f"{platform.namespace}/job-{list(JOBS).index(user)}-"

    def stages():
        """Spark's record lags."""
        done = spark_api(platform.driver, "stages?status=complete")
        ours = [stage for stage in done if stage.get("description", "").startswith(prefix)]
        return len(ours) == JOBS[user] and ours

    own = sum(stage["executorRunTime"] for stage in platform.until(stages, "stages")) / 1000
    used = run.prometheus.by_user(USED)[user]
    print(f"{used:.3f} slot seconds against Spark's {own:.3f}")
    assert used == pytest.approx(own, rel=0.02)


def test_no_counter_ever_fell(run):
    for metric in METRICS:
        if metric.type != "gauge":
            name = metric.name + ("_sum" if metric.type == "histogram" else "")
            assert run.prometheus.query(f"max(resets({name}[1h])) == 0"), name


def test_every_dashboard_query_returns_data(run, platform):
    dashboard = json.loads(DASHBOARD.read_text())
    spark = f"{platform.spark_namespace}/default"

    def fill(query):
        query = query.replace("$shared_spark", spark).replace("$user", ".*")
        return query.replace("$__rate_interval", "20s")

    choices = {}
    for variable in dashboard["templating"]["list"][1:]:
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        found = run.prometheus.api(f"label/{label}/values", **{"match[]": fill(selector)})
        choices[variable["name"]] = set(found)
    assert choices == {"shared_spark": {spark}, "user": {LIGHT, HEAVY, "gate"}}

    queries = [t["expr"] for panel in dashboard["panels"] for t in panel.get("targets", [])]
    assert len(queries) > 20
    for query in queries:
        values = run.prometheus.history(fill(query), run.start, run.end + 1)
        assert any(math.isfinite(value) for value in values), query


def test_every_query_in_the_manual_returns_data(run):
    manual = (REPO / "docs" / "monitoring.md").read_text()
    queries = re.findall(r"```promql\n(.*?)```", manual, re.DOTALL)
    assert queries
    for query in queries:
        assert any(map(math.isfinite, run.prometheus.history(query, run.start, run.end))), query


def test_promtool_passes_the_metrics_and_all_are_there(run, platform):
    answer = scrape(platform.operator)
    promtool("check", "metrics", input=answer.body)
    found = {(f.name.removesuffix("_total"), f.type) for f in answer.families}
    assert {(m.name.removesuffix("_total"), m.type) for m in METRICS} <= found
    assert b"job-0-0" not in answer.body


def test_alerts_evaluate_and_stay_quiet(run):
    (group,) = run.prometheus.api("rules")["groups"]
    assert {(rule["health"], rule["state"]) for rule in group["rules"]} == {("ok", "inactive")}


def test_a_standby_exports_only_its_own_health(run, platform):
    standby = platform.start_operator(identity="operator-1").wait_until_up()
    answer = scrape(standby)
    standby.stop()
    assert answer("uwfq_operator_leader") == 0
    assert all(s.name.startswith(("uwfq_operator_", "process_")) for s in answer.samples)
