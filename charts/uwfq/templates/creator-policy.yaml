{{- /* Whoever writes the work is its creator. Restores and the operator's scheduled jobs name one. */}}
{{- define "uwfq.cel.creator" -}}
oldObject != null && !({{ include "uwfq.cel.rewritten" . }})
? oldObject.metadata.?annotations[?'uwfq.io/creator'].orValue('')
: oldObject == null && object.metadata.?annotations[?'uwfq.io/creator'].hasValue() &&
authorizer.group('uwfq.io').resource('users').namespace(request.namespace)
.name(object.metadata.annotations['uwfq.io/creator']).check('submit-as').allowed()
? object.metadata.annotations['uwfq.io/creator']
: request.userInfo.username
{{- end }}

{{- with $name := include "uwfq.creatorPolicy" . }}
{{- $writes := include "uwfq.policy.writes" (list "userjobs" "scheduleduserjobs" "usersessions") }}
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingAdmissionPolicy
metadata:
  name: {{ $name }}
  labels: {{- include "uwfq.labels" $ | nindent 4 }}
spec:
  failurePolicy: Fail
  reinvocationPolicy: IfNeeded
  matchConstraints: {{- $writes | nindent 4 }}
  matchConditions:
    - {name: has-spec, expression: has(object.spec)}
  variables:
    - name: creator
      expression: >-
        {{- include "uwfq.cel.creator" $ | nindent 8 }}
  mutations:
    - patchType: JSONPatch
      jsonPatch:
        expression: >-
          has(object.metadata.annotations)
          ? [JSONPatch{op: 'add', path: '/metadata/annotations/uwfq.io~1creator', value: variables.creator}]
          : [JSONPatch{op: 'add', path: '/metadata/annotations', value: {'uwfq.io/creator': variables.creator}}]
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingAdmissionPolicyBinding
metadata:
  name: {{ $name }}
  labels: {{- include "uwfq.labels" $ | nindent 4 }}
spec:
  policyName: {{ $name }}
---
# What the operator relies on. It holds also if the mutation is off, or a webhook changes the object.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: {{ $name }}
  labels: {{- include "uwfq.labels" $ | nindent 4 }}
spec:
  failurePolicy: Fail
  matchConstraints: {{- $writes | nindent 4 }}
  variables:
    - name: creator
      expression: >-
        {{- include "uwfq.cel.creator" $ | nindent 8 }}
  validations:
    - reason: Forbidden
      expression: >-
        !object.metadata.?annotations[?'uwfq.io/creator'].hasValue() ||
        object.metadata.annotations['uwfq.io/creator'] == variables.creator
      message: the annotation uwfq.io/creator is the cluster's to set, so leave it out
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: {{ $name }}
  labels: {{- include "uwfq.labels" $ | nindent 4 }}
spec:
  policyName: {{ $name }}
  validationActions: [Deny]
{{- end }}
