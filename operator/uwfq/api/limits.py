"""Size limits, shared by the schemas, the dispatcher and the driver. See docs/limits.md."""

SCRIPT_CHARACTERS = 512 * 1024
CODE_BYTES = 1024 * 1024
"""All that a job computes from, together. etcd refuses objects over 1.5 MiB."""
ENV_BYTES = 120 * 1024
"""A job's variables together. Linux starts no program with one of more than 128 KiB."""
SECRETS = 12
"""Distinct ones in a job. An admission policy has the budget to check no more."""
RESULT_BYTES = 16 * 1024
RESULT_ROWS = 1000
LOG_TAIL_BYTES = 4 * 1024
MESSAGE_CHARACTERS = 2000
QUEUED_JOBS_PER_USER = 20_000
PARTITIONS = 10_000
SCANS = 16
"""Of an attempt's tables, the most whose sizes are reported."""
KEPT_OUTPUTS = 10_000
BUDGETS = 20_000
"""Users and groups whose use of a budget is kept; beyond that, the least used are dropped."""
