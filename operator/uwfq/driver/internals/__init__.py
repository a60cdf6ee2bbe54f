"""Everything that leans on Spark classes without a stable API. All of it is tried at start."""
