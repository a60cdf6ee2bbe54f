"""`kubectl uwfq`. It needs only the Kubernetes API, so RBAC governs what it shows and does.

The command modules import nothing heavy at the top, since `--help` and completion load them all.
"""
