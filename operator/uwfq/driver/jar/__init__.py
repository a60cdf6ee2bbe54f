"""Jar jobs: a main method in a JVM of its own, as a Spark Connect client on the job's seat."""
