"""What runs in a script's process, to make PySpark act as if the script had Spark to itself."""
