# The operator and the default SharedSpark. With impersonation on, Argo CD syncs no application
# without a service account. This one must be an administrator: the chart has CRDs, admission
# policies and cluster-wide roles, and whoever may make those may give themselves any right.
apiVersion: v1
kind: ServiceAccount
metadata: {name: uwfq-platform, namespace: argocd}
automountServiceAccountToken: false
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: argocd-uwfq-platform}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: cluster-admin}
subjects:
  - {kind: ServiceAccount, name: uwfq-platform, namespace: argocd}
---
apiVersion: argoproj.io/v1alpha1
kind: AppProject
metadata: {name: uwfq-platform, namespace: argocd}
spec:
  sourceRepos: [https://git.example.com/platform/uwfq.git]
  # Add each namespace of the chart's watchNamespaces, sparkNamespaces and secrets.namespaces.
  destinations:
    - {server: https://kubernetes.default.svc, namespace: uwfq-system}
    - {server: https://kubernetes.default.svc, namespace: uwfq-spark}
  clusterResourceWhitelist:
    - {group: "", kind: Namespace}
    - {group: apiextensions.k8s.io, kind: CustomResourceDefinition}
    - {group: rbac.authorization.k8s.io, kind: ClusterRole}
    - {group: rbac.authorization.k8s.io, kind: ClusterRoleBinding}
    - {group: admissionregistration.k8s.io, kind: ValidatingAdmissionPolicy}
    - {group: admissionregistration.k8s.io, kind: ValidatingAdmissionPolicyBinding}
    - {group: admissionregistration.k8s.io, kind: MutatingAdmissionPolicy}
    - {group: admissionregistration.k8s.io, kind: MutatingAdmissionPolicyBinding}
  destinationServiceAccounts:
    - server: https://kubernetes.default.svc
      namespace: uwfq-system
      defaultServiceAccount: argocd:uwfq-platform
---
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata: {name: uwfq, namespace: argocd}
spec:
  project: uwfq-platform
  source:
    repoURL: https://git.example.com/platform/uwfq.git
    targetRevision: main
    path: charts/uwfq
    helm:
      valuesObject:
        image: {repository: registry.example.com/uwfq}
  destination: {server: https://kubernetes.default.svc, namespace: uwfq-system}
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    syncOptions: [CreateNamespace=true]
