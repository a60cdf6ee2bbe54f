"""Waiting on a condition, with a time limit."""

import time


def wait_for(condition, what, timeout=90, interval=0.05):
    """Returns the first true value of `condition()`. `what` may be a function, for late detail."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s for {what() if callable(what) else what}")
        time.sleep(interval)
    return value
