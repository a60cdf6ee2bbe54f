"""The gateway for Spark Connect. It listens in the JVM, and asks here for sessions and seats."""
