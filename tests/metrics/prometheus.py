"""The real Prometheus and promtool, and the chart's monitoring files."""

import contextlib
import json
import shutil
import subprocess

import requests
from prometheus_client.parser import text_string_to_metric_families

from tests.rig.apiserver import free_ports
from tests.rig.binaries import missing
from tests.rig.helm import CHART

ALERTS = CHART / "files" / "monitoring" / "alerts.yaml"
DASHBOARD = CHART / "files" / "monitoring" / "dashboard.json"


def program(name):
    return shutil.which(name) or missing(f"{name} is missing: install the prometheus package")


def promtool(*args, input=None):
    """Fails on any complaint."""
    done = subprocess.run(
        [program("promtool"), *args], input=input, capture_output=True, timeout=90
    )
    assert done.returncode == 0, (done.stdout + done.stderr).decode(errors="replace")


class Scrape:
    """One answer of /metrics."""

    def __init__(self, body):
        self.body = body
        self.families = list(text_string_to_metric_families(body.decode()))
        self.samples = [sample for family in self.families for sample in family.samples]

    def __call__(self, name, **labels):
        (value,) = [s.value for s in self._matching(name, labels)]
        return value

    def by_user(self, name, **labels):
        return {s.labels["user"]: s.value for s in self._matching(name, labels)}

    def _matching(self, name, labels):
        return [s for s in self.samples if s.name == name and labels.items() <= s.labels.items()]


class Prometheus:
    """A context manager: a server on loopback that scrapes one target twice a second."""

    def __init__(self, folder, target_url):
        (port,) = free_ports(1)
        self._address, self._folder = f"127.0.0.1:{port}", folder
        targets = [{"targets": [target_url.removeprefix("http://")]}]
        self._config = {
            "global": {"scrape_interval": "500ms", "evaluation_interval": "2s"},
            "rule_files": [str(ALERTS)],
            "scrape_configs": [{"job_name": "uwfq", "static_configs": targets}],
        }

    def __enter__(self):
        config = self._folder / "prometheus.yaml"
        config.write_text(json.dumps(self._config))
        flags = [
            f"--config.file={config}",
            f"--storage.tsdb.path={self._folder / 'data'}",
            f"--web.listen-address={self._address}",
        ]
        with open(self._folder / "prometheus.log", "wb") as log:
            self._process = subprocess.Popen([program("prometheus"), *flags], stderr=log)
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def has_scraped(self):
        assert self._process.poll() is None, (self._folder / "prometheus.log").read_text()
        with contextlib.suppress(requests.ConnectionError):
            ready = requests.get(f"http://{self._address}/-/ready", timeout=30).ok
            return ready and self.query("up == 1")

    def api(self, path, **params):
        reply = requests.get(f"http://{self._address}/api/v1/{path}", params, timeout=30).json()
        assert reply["status"] == "success", (params, reply)
        return reply["data"]

    def query(self, expression):
        return self.api("query", query=expression)["result"]

    def by_user(self, expression):
        return {row["metric"]["user"]: float(row["value"][1]) for row in self.query(expression)}

    def history(self, expression, start, end):
        """Every value of every series of the result, in steps of half a second."""
        rows = self.api("query_range", query=expression, start=start, end=end, step=0.5)["result"]
        return [float(value) for row in rows for _, value in row["values"]]
