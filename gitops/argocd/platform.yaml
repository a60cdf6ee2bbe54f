# The operator and the default SharedSpark.
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata: {name: uwfq, namespace: argocd}
spec:
  project: default
  source:
    repoURL: https://git.example.com/platform/uwfq.git
    targetRevision: main
    path: charts/uwfq
    helm:
      valuesObject:
        image: {repository: registry.example.com/uwfq}
  destination: {server: https://kubernetes.default.svc, namespace: uwfq-system}
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    syncOptions: [CreateNamespace=true]
