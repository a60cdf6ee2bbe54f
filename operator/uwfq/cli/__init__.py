"""The `uwfq` command, also installed as `kubectl-uwfq`."""
