{{- /* The user whose share the job spec at this CEL path spends. */}}
{{- define "uwfq.cel.user" -}}
{{ . }}.?user.orValue('namespace:' + request.namespace)
{{- end }}

{{- /* Whether the requester may spend the share of the user in this CEL variable. */}}
{{- define "uwfq.cel.mayUse" -}}
{{ . }} in ['namespace:' + request.namespace, request.userInfo.username] ||
authorizer.group('uwfq.io').resource('users').namespace(request.namespace)
.name({{ . }}).check('submit-as').allowed()
{{- end }}

{{- if .Values.identityPolicy.enabled }}
{{- range $resource, $job := dict "userjobs" "spec" "scheduleduserjobs" "spec.jobTemplate.spec" "usersessions" "spec" }}
{{- $name := printf "%s-%s" (include "uwfq.fullname" $) $resource }}
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: {{ $name }}
  labels: {{- include "uwfq.labels" $ | nindent 4 }}
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - apiGroups: [uwfq.io]
        apiVersions: ["*"]
        operations: [CREATE, UPDATE]
        resources: [{{ $resource }}]
  matchConditions:
    # Labels, owners and finalizers are for any controller to change: they spend nothing.
    - name: spec-changes
      expression: oldObject == null || object.spec != oldObject.spec
  variables:
    - name: user
      expression: {{ include "uwfq.cel.user" (print "object." $job) | quote }}
    - name: oldUser
      expression: {{ include "uwfq.cel.user" (print "oldObject." $job) | quote }}
  validations:
    - reason: Forbidden
      expression: >-
        oldObject == null ||
        {{- include "uwfq.cel.mayUse" "variables.oldUser" | nindent 8 }}
      messageExpression: >-
        request.userInfo.username + ' may not change the spec: it runs on the share of "' +
        variables.oldUser + '", which takes the RBAC verb submit-as on users.uwfq.io with that name'
    - reason: Forbidden
      expression: >-
        {{- include "uwfq.cel.mayUse" "variables.user" | nindent 8 }}
      messageExpression: >-
        request.userInfo.username + ' may not submit as "' + variables.user +
        '": leave {{ $job }}.user out, set it to your own user name, or ask for' +
        ' the RBAC verb submit-as on users.uwfq.io with that name'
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
{{- end }}
