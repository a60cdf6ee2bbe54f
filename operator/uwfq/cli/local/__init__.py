"""The parts of `uwfq run`."""
