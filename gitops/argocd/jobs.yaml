# A team's jobs. The AppProject limits what the team's repository may apply, and where.
apiVersion: argoproj.io/v1alpha1
kind: AppProject
metadata: {name: analytics, namespace: argocd}
spec:
  sourceRepos: [https://git.example.com/platform/uwfq.git]
  destinations:
    - {server: https://kubernetes.default.svc, namespace: analytics}
  namespaceResourceWhitelist:
    - {group: uwfq.io, kind: UserJob}
    - {group: uwfq.io, kind: ScheduledUserJob}
    - {group: uwfq.io, kind: UserSession}
  # The account is in ../deployer.yaml. Without settings/impersonation.yaml Argo CD ignores this.
  destinationServiceAccounts:
    - server: https://kubernetes.default.svc
      namespace: analytics
      defaultServiceAccount: deployer
---
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata: {name: analytics-jobs, namespace: argocd}
spec:
  project: analytics
  source:
    repoURL: https://git.example.com/platform/uwfq.git
    targetRevision: main
    path: gitops/jobs
  destination: {server: https://kubernetes.default.svc, namespace: analytics}
  syncPolicy:
    automated: {prune: true}
