"""Prometheus metrics. They only watch: nothing here changes the order of jobs."""
