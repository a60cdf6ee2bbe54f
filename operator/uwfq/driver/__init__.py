"""One long-running SparkContext behind an HTTP API. See docs/driver.md."""
