"""Python jobs, laid out by the process that each file runs in.

    driver_process/ ── zygote.py ── supervisor.py ── script_process/
    the JVM, or an executor ── worker.py

`messages.py` is what the first four send each other.
"""
