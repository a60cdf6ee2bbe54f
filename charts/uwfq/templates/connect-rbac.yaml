{{- /* What `kubectl uwfq connect` needs in the Spark namespace: a tunnel to one pod. */}}
{{- if .Values.rbac.connectUsers }}
{{- $name := printf "%s-connect" (include "uwfq.fullname" .) }}
{{- $spark := .Values.sharedSpark }}
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ $name }}
  namespace: {{ $spark.namespace | quote }}
  labels: {{- include "uwfq.labels" . | nindent 4 }}
rules:
  # A tunnel over WebSockets opens with a GET.
  - apiGroups: [""]
    resources: [pods/portforward]
    resourceNames: [{{ include "uwfq.driverPod" $spark.name }}]
    verbs: [get, create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: {{ $name }}
  namespace: {{ $spark.namespace | quote }}
  labels: {{- include "uwfq.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }}}
subjects: {{- toYaml .Values.rbac.connectUsers | nindent 2 }}
{{- end }}
