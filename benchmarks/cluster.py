"""etcd, the API server, the operator and a driver on this machine, and ways to watch them."""

import json
import re
import threading
import time
from collections import Counter
from contextlib import contextmanager, suppress

import requests

from benchmarks.bare_spark import MASTER
from tests.rig.apiserver import ApiServer
from tests.rig.platform import Platform
from uwfq.api.kinds import USER_JOB
from uwfq.driver.embedded import EmbeddedDriver


@contextmanager
def cluster():
    with ApiServer() as api, EmbeddedDriver(MASTER, warm_up_rounds=5) as driver:
        api.install_crds()
        with Platform(api, driver, cluster_wide=True) as platform:
            yield platform
            platform.operator.stop()  # spares the wait for thousands of deletions


def _get(api, path, **options):
    headers = {"Authorization": f"Bearer {api.token}"}
    verify = str(api.authority.certificate)
    return requests.get(api.url + path, headers=headers, verify=verify, timeout=600, **options)


def create_all(platform, jobs):
    """One `kubectl create` of all these manifests."""
    listing = json.dumps({"apiVersion": "v1", "kind": "List", "items": jobs})
    platform.api.kubectl("-n", platform.namespace, "create", "-f", "-", input=listing)


def writes(api):
    """The API server's own count of writes to uwfq's objects and to what the operator keeps."""
    counts = Counter()
    for line in _get(api, "/metrics").text.splitlines():
        if line.startswith("apiserver_request_total{"):
            labels = dict(re.findall(r'(\w+)="([^"]*)"', line))
            ours = labels["group"] == "uwfq.io" or labels["resource"] in ("configmaps", "events")
            if ours and labels["verb"] not in ("GET", "LIST", "WATCH"):
                name = f"{labels['resource']}/{labels['subresource']}".rstrip("/")
                counts[name] += int(float(line.rpartition(" ")[2]))
    return counts


class Watch:
    """A client's watch on the jobs. Notes when each was first seen in each phase."""

    def __init__(self, platform):
        self._seen, self._counts = {}, Counter()
        self._changed = threading.Condition()
        path = USER_JOB.path(platform.namespace)
        version = platform.api.request("GET", f"{path}?limit=1")["metadata"]["resourceVersion"]
        threading.Thread(target=self._read, args=[platform.api, path, version], daemon=True).start()

    def when(self, name, phase):
        """Waits for this, and returns its time on `time.perf_counter`."""
        self._wait(lambda: (name, phase) in self._seen)
        return self._seen[name, phase]

    def count(self, phase):
        return self._counts[phase]

    def until_count(self, phase, count):
        self._wait(lambda: self._counts[phase] >= count)

    def _wait(self, condition):
        with self._changed:
            assert self._changed.wait_for(lambda: condition() or self._counts["Failed"], 300)
        assert not self._counts["Failed"], "a job failed"

    def _read(self, api, path, version):
        with suppress(OSError):  # the server has been shut down
            while True:  # it drops a watcher that falls behind
                stream = _get(api, f"{path}?watch=1&resourceVersion={version}", stream=True)
                for line in stream.iter_lines(chunk_size=None):
                    job = json.loads(line)["object"]
                    version = job["metadata"]["resourceVersion"]
                    self._note(job["metadata"]["name"], job["status"].get("phase"))

    def _note(self, name, phase):
        if (name, phase) not in self._seen:
            with self._changed:
                self._seen[name, phase] = time.perf_counter()
                self._counts[phase] += 1
                self._changed.notify_all()


def time_to(phase, platform, watch, name, **spec):
    """Seconds from creating a job to seeing it in this phase. Returns once it has succeeded."""
    began = time.perf_counter()
    platform.submit(name, **spec)
    watch.when(name, "Succeeded")
    return watch.when(name, phase) - began
