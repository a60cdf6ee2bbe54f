{{/* The name of the policies that record creators; empty where the cluster cannot have them. */}}
{{- define "uwfq.creatorPolicy" -}}
{{- $api := "admissionregistration.k8s.io/v1/MutatingAdmissionPolicy" }}
{{- if and .Values.identityPolicy.enabled (.Capabilities.APIVersions.Has $api) }}
{{- include "uwfq.fullname" . }}-creator
{{- end }}
{{- end }}

{{/* The name of the policy that checks who may use a Secret; empty if jobs get none. */}}
{{- define "uwfq.secretsPolicy" -}}
{{- if dig "enabled" true (.Values.secrets | default dict) }}
{{- include "uwfq.fullname" . }}-secrets
{{- end }}
{{- end }}

{{/* Whether an object is new, or its spec changes in more than when it stops and what is kept. */}}
{{- define "uwfq.cel.rewritten" -}}
{{- $harmless := toJson (list "cancel" "suspend" "priority" "activeDeadlineSeconds" "ttlSecondsAfterFinished"
  "stopQueries" "successfulJobsHistoryLimit" "failedJobsHistoryLimit") -}}
oldObject == null ||
oldObject.spec.exists(key, !(key in {{ $harmless }}) && !(key in object.spec)) ||
object.spec.exists(key, !(key in {{ $harmless }}) &&
(!(key in oldObject.spec) || object.spec[key] != oldObject.spec[key]))
{{- end }}

{{/* Matches writes to these resources. */}}
{{- define "uwfq.policy.writes" -}}
resourceRules:
  - apiGroups: [uwfq.io]
    apiVersions: ["*"]
    operations: [CREATE, UPDATE]
    resources: {{ toJson . }}
{{- end }}
