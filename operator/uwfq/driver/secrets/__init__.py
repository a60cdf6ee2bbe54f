"""Keeps values from Secrets out of all that the driver reports and logs."""
