# The operator and the default SharedSpark.
apiVersion: source.toolkit.fluxcd.io/v1
kind: GitRepository
metadata: {name: uwfq, namespace: flux-system}
spec:
  url: https://git.example.com/platform/uwfq.git
  ref: {branch: main}
  interval: 10m
---
apiVersion: helm.toolkit.fluxcd.io/v2
kind: HelmRelease
metadata: {name: uwfq, namespace: flux-system}
spec:
  releaseName: uwfq
  targetNamespace: uwfq-system
  install: {createNamespace: true}
  interval: 1h
  # Longer than the SharedSpark's drainSeconds, which an upgrade may have to wait out.
  timeout: 15m
  chart:
    spec:
      chart: charts/uwfq
      reconcileStrategy: Revision
      sourceRef: {kind: GitRepository, name: uwfq}
  values:
    image: {repository: registry.example.com/uwfq}
