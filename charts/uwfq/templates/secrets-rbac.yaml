{{- /* The operator reads Secrets for jobs only where this role is bound to it. */}}
{{- if include "uwfq.secretsPolicy" . }}
{{- $name := printf "%s-secret-reader" (include "uwfq.fullname" .) }}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $name }}
  labels: {{- include "uwfq.labels" . | nindent 4 }}
rules:
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get]
{{- range dig "namespaces" list (.Values.secrets | default dict) | uniq }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: {{ $name }}
  namespace: {{ quote . }}
  labels: {{- include "uwfq.labels" $ | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $name }}}
subjects:
  - kind: ServiceAccount
    name: {{ include "uwfq.fullname" $ }}-operator
    namespace: {{ $.Release.Namespace | quote }}
{{- end }}
{{- end }}
