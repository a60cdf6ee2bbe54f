"""What runs in the driver's own process. A jar job's JVM is started and limited here too."""
