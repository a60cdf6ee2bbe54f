"""The job lifecycle and the queue. Knows neither Kubernetes nor pyspark."""
