"""How large a job is: from earlier runs, from its tasks, and from the jobs queued with it."""
