{{- $alerts := .Values.metrics.alerts }}
{{- if $alerts.enabled }}
{{- $name := include "uwfq.fullname" . }}
{{- $rules := .Files.Get "files/monitoring/alerts.yaml" }}
{{- /* Only under our own ServiceMonitor are the targets' labels known. */}}
{{- if .Values.metrics.serviceMonitor.enabled }}
{{- $rules = replace `{job!=""}` (printf `{job="%s-metrics",namespace=%q}` $name .Release.Namespace) $rules }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- merge (dict) ($alerts.labels | default dict) (include "uwfq.labels" . | fromYaml) | toYaml | nindent 4 }}
spec: {{- fromYaml $rules | toYaml | nindent 2 }}
{{- end }}
