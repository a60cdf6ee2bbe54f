# A second Spark application, beside the one that the chart makes. Finance gets twice the share.
apiVersion: uwfq.io/v1alpha1
kind: SharedSpark
metadata:
  name: reports
  namespace: uwfq-spark
spec:
  executors: {minInstances: 0, maxInstances: 4, cores: 4, memory: 8Gi}
  allowedNamespaces:
    matchLabels: {kubernetes.io/metadata.name: analytics}
  scheduling:
    users:
      - {name: finance, weight: 2}
