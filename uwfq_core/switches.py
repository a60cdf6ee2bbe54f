"""The corrections that can be turned off one by one, to measure what each buys."""

from enum import Flag, auto


class Correction(Flag):
    """None of them touches the paper's job: one stage that can use every core, of known size."""

    WORK_COUNTS_AT_ONCE = auto()
    """A job's work counts against all of its user's deadlines, not only against the later ones."""
    SMALL_JOBS_PASS = auto()
    """A user's small jobs do not wait out the debt that one large job has run up."""
    NARROW_USERS = auto()
    """A user who wants no more than their share goes first, and saves nothing up."""
    LIVE_SIZES = auto()
    """A job gets a new size as soon as its tasks show that it needs one."""
    BATCHES = auto()
    """Jobs of unknown size learn from those that were queued with them."""


ALL_CORRECTIONS = ~Correction(0)
