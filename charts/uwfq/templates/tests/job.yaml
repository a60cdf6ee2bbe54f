{{- $name := printf "%s-test" (include "uwfq.fullname" .) }}
{{- $spark := .Values.sharedSpark }}
{{- define "uwfq.testHook" -}}
labels: {{- include "uwfq.labels" .root | nindent 2 }}
annotations:
  helm.sh/hook: test
  helm.sh/hook-weight: {{ .weight | quote }}
  helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
{{- end }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  {{- include "uwfq.testHook" (dict "root" . "weight" 0) | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: {{ $name }}
  namespace: {{ $spark.namespace | quote }}
  {{- include "uwfq.testHook" (dict "root" . "weight" 0) | nindent 2 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: {{ include "uwfq.fullname" . }}-submitter
subjects:
  - {kind: ServiceAccount, name: {{ $name }}, namespace: {{ .Release.Namespace | quote }}}
---
apiVersion: v1
kind: Pod
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  {{- include "uwfq.testHook" (dict "root" . "weight" 1) | nindent 2 }}
spec:
  restartPolicy: Never
  serviceAccountName: {{ $name }}
  securityContext: {{- include "uwfq.podSecurity" . | nindent 4 }}
  imagePullSecrets: {{ include "uwfq.pullSecrets" . }}
  nodeSelector: {{ toJson .Values.operator.nodeSelector }}
  tolerations: {{ toJson .Values.operator.tolerations }}
  containers:
    - name: test
      image: {{ include "uwfq.image" . | quote }}
      imagePullPolicy: {{ .Values.image.pullPolicy }}
      command:
        - python
        - -c
        - |
          {{- .Files.Get "files/test_job.py" | nindent 10 }}
        - {{ $spark.namespace }}/{{ $spark.name }}
      resources:
        requests: {cpu: 50m, memory: 128Mi}
        limits: {memory: 512Mi}
      securityContext: {{- include "uwfq.containerSecurity" . | nindent 8 }}
