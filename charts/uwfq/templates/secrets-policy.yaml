{{- with $name := include "uwfq.secretsPolicy" . }}
{{- /* CEL's cost limits allow two authorizer checks in an expression, and 28 in a policy. */}}
{{- $most := 12 }}
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: {{ $name }}
  labels: {{- include "uwfq.labels" $ | nindent 4 }}
spec:
  failurePolicy: Fail
  matchConstraints: {{- include "uwfq.policy.writes" (list "userjobs" "scheduleduserjobs") | nindent 4 }}
  matchConditions:
    - name: has-env
      expression: object.?spec.?env.hasValue() || object.?spec.?jobTemplate.?spec.?env.hasValue()
    # The operator only copies a schedule's template, which was checked when it was written.
    - name: not-the-operator
      expression: request.userInfo.username != 'system:serviceaccount:{{ $.Release.Namespace }}:{{ include "uwfq.fullname" $ }}-operator'
    # Not only code can leak a value: so can another SharedSpark.
    - name: rewritten-or-to-be-checked
      expression: >-
        {{- include "uwfq.cel.rewritten" $ | nindent 8 }} ||
        object.metadata.?annotations[?'uwfq.io/secrets-checked'].orValue('') !=
        oldObject.metadata.?annotations[?'uwfq.io/secrets-checked'].orValue('')
  variables:
    # Each list is the one before it without its first Secret.
    - name: left0
      expression: >-
        (has(object.spec.jobTemplate) ? object.spec.jobTemplate.spec.env : object.spec.env)
        .filter(each, has(each.valueFrom)).map(each, string(each.valueFrom.secretKeyRef.name))
    {{- range $n := until $most }}
    - name: left{{ add1 $n }}
      expression: variables.left{{ $n }}.filter(name, name != variables.left{{ $n }}[0])
    {{- end }}
  validations:
    - expression: size(variables.left{{ $most }}) == 0
      message: env may name at most {{ $most }} Secrets
    {{- range $n := until $most }}
    - reason: Forbidden
      expression: >-
        size(variables.left{{ $n }}) == 0 || ['use', 'get'].exists(verb,
        authorizer.group('').resource('secrets').namespace(request.namespace)
        .name(variables.left{{ $n }}[0]).check(verb).allowed())
      messageExpression: >-
        request.userInfo.username + ' may not use the Secret "' + variables.left{{ $n }}[0] +
        '" in env: that takes the RBAC verb get or use on it'
    {{- end }}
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
