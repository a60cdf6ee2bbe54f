"""What uwfq adds to the paper's algorithm, for jobs that are not like the paper's."""
