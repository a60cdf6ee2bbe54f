{{- if .Values.sharedSpark.createNamespace }}
apiVersion: v1
kind: Namespace
metadata:
  name: {{ .Values.sharedSpark.namespace | quote }}
  labels:
    {{- include "uwfq.labels" . | nindent 4 }}
    pod-security.kubernetes.io/enforce: restricted
  annotations:
    {{- /* Teams put their volume claims and Secrets here. An uninstall must not take those. */}}
    helm.sh/resource-policy: keep
    argocd.argoproj.io/sync-options: Delete=false,Prune=false
{{- end }}
