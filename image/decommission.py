#!/usr/bin/env python3
"""Run by the kubelet before it stops an executor pod, for as long as the pod's grace period lasts.

If the driver drains too, as when both are on one node, the executor works on until the driver ends:
no other node may have room, and its shuffle files are still needed. Otherwise Spark gives it no new
tasks, and it exits once those that it has are done.
"""

import os
import re
import signal
import time
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

DRIVER_PORT = 8090
# Pods of one node are evicted together, but in no order.
DOUBT_SECONDS = 5


def driver_drains() -> bool:
    host = re.sub(r".*@|:\d+$", "", os.environ["SPARK_DRIVER_URL"])
    driver = HTTPConnection(f"{host}:{DRIVER_PORT}", timeout=5)
    try:
        driver.request("GET", "/readyz")
        return b"draining" in driver.getresponse().read(1000)
    except (OSError, HTTPException):
        return False
    finally:
        driver.close()


def main() -> None:
    # When the executor exits, its container ends, and this process with it.
    patience = time.monotonic() + DOUBT_SECONDS
    while time.monotonic() < patience:
        time.sleep(1)
        if driver_drains():
            patience = time.monotonic() + 3 * DOUBT_SECONDS
    with suppress(FileNotFoundError, ProcessLookupError):
        executor = int(Path("/tmp/uwfq-executor.pid").read_text())
        os.kill(executor, signal.SIGPWR)
        while True:
            os.kill(executor, 0)
            time.sleep(0.5)


if __name__ == "__main__":
    main()
