"""SQL jobs."""
