# A service account that may submit jobs in `analytics`, on the share of `finance`.
apiVersion: v1
kind: Namespace
metadata: {name: analytics}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: deployer, namespace: analytics}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: deployer-submits, namespace: analytics}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: uwfq-submitter}
subjects:
  - {kind: ServiceAccount, name: deployer, namespace: analytics}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {name: submit-as-finance, namespace: analytics}
rules:
  - apiGroups: [uwfq.io]
    resources: [users]
    resourceNames: [finance]
    verbs: [submit-as]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: deployer-submits-as-finance, namespace: analytics}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: submit-as-finance}
subjects:
  - {kind: ServiceAccount, name: deployer, namespace: analytics}
