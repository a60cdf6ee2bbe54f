# Makes Argo CD sync as each project's service account, and not as itself. This is for
# `kubectl patch`: `kubectl apply` would remove the ConfigMap's other settings.
apiVersion: v1
kind: ConfigMap
metadata: {name: argocd-cm, namespace: argocd}
data:
  application.sync.impersonation.enabled: "true"
