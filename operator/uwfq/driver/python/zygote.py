"""Imports PySpark once, and forks a supervisor and a job process for each request.

    driver ── zygote ── supervisor ── job process

It has no threads, so forking is safe. A job process leaves through the end of this module, as any
script does: threads are joined, exit handlers run and open files are flushed.
"""

import gc
import os
import shutil
import signal
import socket
import sys
from multiprocessing.connection import Connection

from uwfq.driver.python import supervisor
from uwfq.driver.python.script_process.main import main


def serve(link: socket.socket, memory: int, scratch: str) -> Connection:
    """Returns only in a job process, with its connection to the driver."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    # Keeps the collector off the imported objects, whose pages then stay shared.
    gc.freeze()
    while True:
        request, descriptors, _, _ = socket.recv_fds(link, 1, 2)
        if not request:
            # The driver was killed, and could not do this itself.
            shutil.rmtree(scratch, ignore_errors=True)
            os._exit(0)
        if os.fork() == 0:
            link.close()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            for descriptor in descriptors:
                os.set_inheritable(descriptor, False)
            ends: list[Connection] = [Connection(descriptor) for descriptor in descriptors]
            supervisor.fork_supervised(ends[0], ends[1], memory)
            return ends[1]
        for descriptor in descriptors:
            os.close(descriptor)


if __name__ == "__main__":
    _memory = int(sys.argv[2])
    main(serve(socket.socket(fileno=int(sys.argv[1])), _memory, sys.argv[3]), _memory)
