# A team's jobs, applied as the team's own service account (see ../deployer.yaml).
apiVersion: source.toolkit.fluxcd.io/v1
kind: GitRepository
metadata: {name: jobs, namespace: analytics}
spec:
  url: https://git.example.com/platform/uwfq.git
  ref: {branch: main}
  interval: 1m
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata: {name: jobs, namespace: analytics}
spec:
  sourceRef: {kind: GitRepository, name: jobs}
  path: gitops/jobs
  serviceAccountName: deployer
  interval: 10m
  prune: true
  # Ready once every job has succeeded; failed as soon as one has failed.
  wait: true
  timeout: 30m
