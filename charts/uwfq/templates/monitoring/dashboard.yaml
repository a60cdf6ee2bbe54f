{{- $dashboard := .Values.metrics.dashboard }}
{{- if $dashboard.enabled }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "uwfq.fullname" . }}-dashboard
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- merge (dict) ($dashboard.labels | default dict) (include "uwfq.labels" . | fromYaml) | toYaml | nindent 4 }}
data:
  uwfq.json: |
    {{- .Files.Get "files/monitoring/dashboard.json" | trim | nindent 4 }}
{{- end }}
