"""The protocol's promises."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.driver.client import Client, python, request, sql
from tests.rig.spark import CORES, sleeping_sql, spark_jobs
from uwfq.api.protocol import (
    CHANGES_PATH,
    COMMANDS_PATH,
    OTHER_BOOT,
    STALE_TERM,
    Commands,
    Outcome,
)


@pytest.mark.parametrize("token", [None, "wrong", "é"])
def test_only_probes_are_answered_without_the_token(spark_driver, token):
    def status(method, path):
        return request(spark_driver.port, method, path, token=token)[0]

    assert status("GET", CHANGES_PATH) == status("POST", COMMANDS_PATH) == 401
    assert status("GET", "/healthz") == status("GET", "/readyz") == 200


def test_bad_requests_say_what_is_wrong(client):
    status, text = client.request("POST", COMMANDS_PATH, '{"bootId": "x", "start": [{}]}')
    assert (status, text) == (400, "start.0.id: Field required\n")
    assert client.request("POST", COMMANDS_PATH, "{")[0] == 400
    assert client.request("GET", f"{CHANGES_PATH}?since=then")[0] == 400
    assert client.run(sql("SELECT 1", python="pass")).reason == "InvalidSpec"


def test_commands_for_another_boot_are_refused(client):
    job = sql("SELECT 1")
    body = Commands(boot_id="earlier", term=client.term, start=[job]).model_dump_json()
    assert client.request("POST", COMMANDS_PATH, body)[0] == OTHER_BOOT
    client.poll()
    assert job.id not in client.states


def test_a_new_term_ends_the_old_one_even_in_a_waiting_poll(spark_driver):
    old = Client(spark_driver)
    path = f"{CHANGES_PATH}?term={old.term}&since={old.version}&wait=100"
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(old.request, "GET", path)
        Client(spark_driver)
        assert waiting.result()[0] == STALE_TERM
    body = Commands(boot_id=old.boot_id, term=old.term).model_dump_json()
    assert old.request("POST", COMMANDS_PATH, body)[0] == STALE_TERM


def test_an_attempt_runs_once_however_often_it_is_sent(client, tmp_path):
    marks = tmp_path / "marks"
    job = python(f"open({str(marks)!r}, 'a').write('x')")
    client.start(job, job)
    first = client.run(job)
    client.send(start=[job], cancel=[job.id])
    assert Client(client.driver).states[job.id] == first
    client.lead()
    client.send(forget=[job.id])
    client.start(job)
    client.succeed(python("pass"))
    client.version = 0
    assert job.id not in {state.id for state in client.poll().attempts}
    assert marks.read_text() == "x"


def test_an_attempt_cancelled_before_it_arrives_never_starts(client):
    job = sql("SELECT 1")
    assert client.cancel(job).outcome is Outcome.CANCELLED
    client.start(job)
    client.rows("SELECT 2")
    assert client.states[job.id].outcome is Outcome.CANCELLED
    assert spark_jobs(client.driver, job.id) == []


def test_progress_is_pushed_while_tasks_run_and_nothing_afterwards(client):
    job = client.start(sql(sleeping_sql(CORES + 3, 600)))
    first = client.until(job, lambda state: state.running_tasks == CORES)
    assert (first.pending_tasks, first.completed_tasks, client.cores) == (3, 0, CORES)
    client.until(job, lambda state: state.slot_seconds > first.slot_seconds + 1)
    last = client.cancel(job)
    assert (last.running_tasks, last.pending_tasks) == (0, 0)
    version = client.version
    assert client.poll(wait=0.6).version == version
