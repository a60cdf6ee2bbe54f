"""Flux itself applies gitops/jobs, with the example's own objects, under the chart's policy."""

import shutil
import time

import pytest
import yaml

from tests.rig import flux, helm
from tests.rig.apiserver import ApiServer
from tests.rig.binaries import REPO
from tests.rig.platform import Platform
from tests.rig.waiting import wait_for
from uwfq.api.base import parse_time

pytestmark = [pytest.mark.soak, pytest.mark.timeout(600)]

SOURCE = "/apis/source.toolkit.fluxcd.io/v1/namespaces/analytics/gitrepositories/jobs"
SYNC = "/apis/kustomize.toolkit.fluxcd.io/v1/namespaces/analytics/kustomizations/jobs"


class Team:
    """A repository with gitops/jobs in it, which Flux follows."""

    def __init__(self, platform, git, logs):
        self.platform, self._git, self._logs = platform, git, logs
        self.jobs = git.folder / "gitops/jobs"
        shutil.copytree(REPO / "gitops/jobs", self.jobs)
        revision = git.commit()
        source, sync = yaml.safe_load_all((REPO / "gitops/flux/jobs.yaml").read_text())
        source["spec"]["url"] = git.url
        platform.api.kubectl("apply", "-f", "-", input=yaml.safe_dump_all([source, sync]))
        self.first = self._outcome(revision)

    def commit(self, file, old, new):
        """Returns the Kustomization's Ready condition, once it has judged the commit."""
        path = self.jobs / file
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
        revision = self._git.commit()
        self._ask(SOURCE)
        return self._outcome(revision)

    def sync(self):
        asked = self._ask(SYNC)
        wait_for(lambda: self._status().get("lastHandledReconcileAt") == asked, self._status)
        return self._outcome(self._status()["lastAttemptedRevision"])

    def attempts(self):
        return {name: each.get("attemptId") for name, each in self.platform.statuses().items()}

    def _ask(self, path):
        marks = {"reconcile.fluxcd.io/requestedAt": (now := str(time.time()))}
        self.platform.api.request("PATCH", path, {"metadata": {"annotations": marks}})
        return now

    def _status(self):
        return self.platform.api.request("GET", SYNC).get("status", {})

    def _outcome(self, revision):
        def judged():
            status = self._status()
            ready = next((c for c in status.get("conditions", ()) if c["type"] == "Ready"), None)
            if status.get("lastAttemptedRevision") == revision and ready["status"] != "Unknown":
                return ready
            return None

        return wait_for(judged, lambda: f"Flux: {self._status()}\n{self._logs()}", 180, 0.2)


@pytest.fixture
def team(spark_driver, tmp_path):
    (tmp_path / "repository").mkdir()
    with ApiServer() as server, flux.GitServer(tmp_path / "repository") as git:
        helm.install(server, {"sharedSpark": {"create": False}})
        server.kubectl("apply", "-f", REPO / "gitops/deployer.yaml")
        platform = Platform(server, spark_driver, cluster_wide=True, settle_seconds=None)
        platform.namespace = "analytics"
        with platform, flux.controllers(server, tmp_path) as logs:
            yield Team(platform, git, logs)


def test_flux_runs_jobs_once_and_in_order_and_sees_them_fail(team):
    status = team.platform.status
    assert team.first["status"] == "True", team.first
    assert status("count-weekends")["result"]["rows"] == [["104"]]
    before = team.attempts()

    assert team.commit("weekends.yaml", "year: 2026", "year: 2028")["status"] == "True"
    earlier, later = status("list-days"), status("count-weekends")
    assert later["result"]["rows"] == [["106"]]
    assert parse_time(earlier["completionTime"]) <= parse_time(later["startTime"])
    assert "discardedAttemptId" not in later
    after = team.attempts()
    assert {name for name in after if after[name] != before[name]} == {
        "list-days",
        "count-weekends",
    }

    assert team.sync()["status"] == "True"
    assert team.commit("quarters.yaml", "# It runs once", "# It runs just once")["status"] == "True"
    assert team.attempts() == after

    refused = team.commit("quarters.yaml", "user: finance", "user: payroll")
    assert refused["status"] == "False"
    assert "system:serviceaccount:analytics:deployer may not submit as" in refused["message"]
    assert team.commit("quarters.yaml", "user: payroll", "user: finance")["status"] == "True"

    failed = team.commit("quarters.yaml", "quarter(day)", "no_such_function(day)")
    assert (failed["status"], failed["reason"]) == ("False", "HealthCheckFailed")
    assert "UserJob/analytics/quarters" in failed["message"]
    assert status("quarters")["reason"] == "SQLError"
    assert team.commit("quarters.yaml", "no_such_function", "quarter")["status"] == "True"
