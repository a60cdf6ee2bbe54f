"""One Kubernetes node in private namespaces, which leaves its host as it was."""
