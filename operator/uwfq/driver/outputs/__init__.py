"""Whole logs and results: their folders, how Spark's tasks write into them, and how users read."""
