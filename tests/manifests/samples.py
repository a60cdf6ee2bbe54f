"""A clean manifest, and reading it back after a change."""

from uwfq.api.manifests import read_manifests

JOB = """\
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: revenue
spec:
  user: Zoë
  parameters:
    day: "2026-01-31"
    limit: 5
  sql: |
    SELECT 'café', :day
    LIMIT :limit
"""
SCHEDULE = """\
apiVersion: uwfq.io/v1alpha1
kind: ScheduledUserJob
metadata: {name: nightly}
spec:
  schedule: "30 2 * * *"
  timeZone: Europe/Amsterdam
  jobTemplate:
    spec: {sql: SELECT 1}
"""
SPARK = """\
apiVersion: uwfq.io/v1alpha1
kind: SharedSpark
metadata: {name: default}
spec:
  sparkConf: {spark.a: 1, spark.b: true}
  scheduling:
    policy: FIFO
    advisoryTaskSeconds: 3
    users: [{name: finance, weight: 2}]
"""


def save(folder, content, name="job.yaml"):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return str(path)


def read(*paths, **options):
    return [each.resource.to_dict() for each in read_manifests(list(map(str, paths)), **options)]
