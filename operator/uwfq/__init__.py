"""A Kubernetes operator that shares one Spark application fairly among users."""

__version__ = "0.1.0"
