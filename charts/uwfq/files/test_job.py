"""`helm test`: runs one job on the SharedSpark NAMESPACE/NAME, and checks its result."""

import sys
import time

from kubernetes import client, config

namespace, name = sys.argv[1].split("/")
config.load_incluster_config()
api = client.CustomObjectsApi()
jobs = ("uwfq.io", "v1alpha1", namespace, "userjobs")
job = api.create_namespaced_custom_object(
    *jobs,
    {
        "apiVersion": "uwfq.io/v1alpha1",
        "kind": "UserJob",
        "metadata": {"generateName": "helm-test-"},
        "spec": {
            "sql": "SELECT sum(id) FROM range(100)",
            "sharedSpark": {"name": name, "namespace": namespace},
            "activeDeadlineSeconds": 600,
            "ttlSecondsAfterFinished": 120,
        },
    },
)
status = {}
give_up = time.monotonic() + 660
while status.get("phase") not in ("Succeeded", "Failed") and time.monotonic() < give_up:
    time.sleep(1)
    before = status.get("reason")
    status = api.get_namespaced_custom_object(*jobs, job["metadata"]["name"]).get("status", {})
    if status.get("reason") != before:
        print(f"{status.get('phase')}: {status.get('message')}")
if status.get("result", {}).get("rows") != [["4950"]]:
    sys.exit(f"The job did not give 4950. Its status: {status}")
