"""What `make bench` runs. Each module prints its figures beside baselines from the same run."""
