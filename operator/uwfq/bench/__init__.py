"""Replaying a trace of jobs, on a model or on real Spark, and reporting how it went."""
