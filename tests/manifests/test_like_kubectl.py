"""The reader against real kubectl and a real API server."""

import json

from tests.manifests.samples import JOB, read, save
from tests.rig.binaries import REPO

UNQUOTED = """5 -5 +5 0 5.0 1.10 .5 1. 1e3 1E-3 1e30 1_000 0x1F 0o17 0b101 017 08 00 1,5 1.2.3 12:30
12:30:45 2026-01-31 2026-1-3 2026-01-31T10:00:00Z 20260131 31/01/2026 true False yes NO y N on Off
tRue ~ null Null None 9223372036854775807 9223372036854775808 123456789012345678901234 1e999 5% = 0x
+ . _1 '5' "no" 1__0"""


def test_unquoted_values_are_what_the_cluster_stores(apiserver, tmp_path):
    values = [*UNQUOTED.split(), "2026-01-31 10:00:00", "!!str 5", ""]
    lines = "".join(f"    p{i}: {value}\n" for i, value in enumerate(values))
    path = save(tmp_path, JOB.replace("    limit: 5\n", lines))
    created = apiserver.kubectl("create", "-n", apiserver.namespace(), "-f", path, "-o", "json")
    stored = json.loads(created.stdout)["spec"]["parameters"]
    ours = read(path)[0]["spec"]["parameters"]

    def typed(parameters):
        found = {value: parameters[f"p{i}"] for i, value in enumerate(values)}
        # Past 64 bits the server prints a float without its point, and JSON makes that an int.
        return {
            k: repr(float(v) if isinstance(v, int) and v >= 2**63 else v) for k, v in found.items()
        }

    assert typed(ours) == typed(stored)


def test_the_examples_apply_and_kubectl_get_gives_them_back(apiserver, tmp_path):
    namespace = apiserver.namespace()
    apiserver.kubectl("apply", "-n", namespace, "-f", REPO / "examples")
    written = {job["metadata"]["name"]: job for job in read(REPO / "examples")}
    for job in written.values():
        job["metadata"]["namespace"] = namespace
    for form in ("yaml", "json"):
        got = apiserver.kubectl("get", "uj", "-n", namespace, "-o", form, "--show-managed-fields")
        jobs = read(save(tmp_path, got.stdout, f"got.{form}"))
        assert {job["metadata"]["name"]: job for job in jobs} == written
