"""Whatever one client does, another user's queries go on. The heap is the default."""

import signal
import socket
import socketserver
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress

import psutil
import pytest
from pyspark.sql.types import LongType

from tests.connect.gate import Gate, Sessions
from tests.connect.test_sessions import WITHOUT_STOP
from tests.driver.test_levelling import lasting_threads
from tests.driver.test_workers import daemons
from tests.rig.serve import serving
from tests.rig.spark import CORES, sleeping_sql
from tests.rig.waiting import wait_for
from uwfq.driver.embedded import EmbeddedDriver

pytestmark = [pytest.mark.soak, pytest.mark.timeout(1200)]

STALL_SECONDS = 5
KINDS = ["stalled", "killed", "slow", "frozen", "old"] * 2
READER = """
import os, sys, time
from pyspark.sql.connect.session import SparkSession
spark = SparkSession(sys.argv[1])
if sys.argv[2] == "old":
    spark.client.disable_reattachable_execute()
rows = spark.sql(f"SELECT id, repeat(md5(string(id)), 32) FROM range(0, 200000, 1, {sys.argv[3]})")
count = 0
for count, _ in enumerate(rows.toLocalIterator(), 1):
    if count == 1:
        print("reading", flush=True)
        sys.argv[2] == "slow" or input()
    if sys.argv[2] == "slow" and count % 2000 == 0:
        time.sleep(0.2)
os._exit(count != 200000)  # PySpark's finalizer can wait for ever
"""
LOCAL_FRAME = """
import os, sys, numpy, pandas
from pyspark.sql.connect.session import SparkSession
given = pandas.DataFrame({f"c{n}": numpy.arange(1_000_000) for n in range(8)})
frame = SparkSession(sys.argv[1]).createDataFrame(given)
assert [frame.where(f"c{n} < 5").count() for n in range(4)] == [5] * 4
os._exit(0)
"""


@pytest.fixture(scope="module")
def driver():
    with EmbeddedDriver(f"local[{CORES}]", connect_port=0) as driver:
        yield driver


@pytest.fixture
def gate(driver):
    with closing(Gate(driver)) as gate:
        yield gate


@contextmanager
def bystander(spark):
    """Joins, again and again. None may fail or stall."""
    done, seconds = threading.Event(), []

    def join():
        began = time.monotonic()
        assert spark.range(0, 50000, 1, 2).join(spark.range(0, 9999, 1, 2), "id").count() == 9999
        return time.monotonic() - began

    def keep_joining():
        while not done.wait(0.2):
            seconds.append(join())

    join()
    with ThreadPoolExecutor(1) as thread:
        joining = thread.submit(keep_joining)
        try:
            yield
        finally:
            done.set()
        joining.result()
    print(f"{len(seconds)} joins, the longest {max(seconds):.1f} s")
    assert max(seconds) < STALL_SECONDS


def start_reader(stack, url, kind, partitions):
    command = [sys.executable, "-c", READER, url, kind, partitions]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    reader = stack.enter_context(subprocess.Popen(command, **pipes))
    stack.callback(reader.kill)
    return reader


def await_first_row(reader, kind):
    assert reader.stdout.readline() == "reading\n"
    if kind in ("killed", "frozen"):
        reader.send_signal(signal.SIGKILL if kind == "killed" else signal.SIGSTOP)


def read_to_the_end(readers):
    for kind, reader in zip(KINDS, readers, strict=True):
        if kind != "killed":
            reader.send_signal(signal.SIGCONT)
            reader.communicate("\n", timeout=100)
            assert reader.returncode == 0, kind


@pytest.mark.parametrize("partitions", ["1", "16"])
def test_ten_slow_stalled_and_killed_readers_of_200_mb_leave_others_alone(gate, partitions):
    token, began = gate.grant("reader"), time.monotonic()
    with bystander(gate.connect(gate.grant("bystander"))), ExitStack() as stack:
        readers = []
        for kind in KINDS:
            readers.append(start_reader(stack, gate.url(token), kind, partitions))
            await_first_row(readers[-1], kind)
        wait_for(lambda: not any(each.running_tasks for each in gate.queries(token)), "the tasks")
        charged = sum(query.slot_seconds for query in gate.queries())
        assert charged <= CORES * (time.monotonic() - began)
        read_to_the_end(readers)


@pytest.mark.parametrize("partitions", ["1", "16"])
def test_ten_readers_that_start_together_leave_others_alone(tmp_path, partitions):
    """Their tasks take every core, so this needs the dispatcher's order and preemption."""
    with (
        serving(["reader", "bystander"], f"--master=local[{CORES}]", cwd=tmp_path) as (_, urls),
        closing(Sessions()) as sessions,
        bystander(sessions.open(urls["bystander"])),
        ExitStack() as stack,
    ):
        readers = [start_reader(stack, urls["reader"], kind, partitions) for kind in KINDS]
        for kind, reader in zip(KINDS, readers, strict=True):
            await_first_row(reader, kind)
        read_to_the_end(readers)


def test_a_local_frame_of_61_mib_leaves_others_alone(gate):
    with bystander(gate.connect(gate.grant("bystander"))):
        subprocess.run([sys.executable, "-c", LOCAL_FRAME, gate.url(gate.grant())], check=True)


def test_100_scripts_in_a_row_without_stop_all_run(gate):
    subprocess.run([sys.executable, "-c", WITHOUT_STOP, gate.url(gate.grant()), "100"], check=True)


def test_after_300_sessions_with_udfs_processes_and_threads_have_levelled_off(gate, driver):
    def visit(number):
        from pyspark.sql.connect.functions import udf

        spark = gate.connect(token)
        plus = udf(lambda n: n + number, LongType(), useArrow=False)
        assert spark.range(0, 1, 1, 1).select(plus("id")).first()[0] == number
        spark.stop()

    def census(sessions):
        with ThreadPoolExecutor(2) as threads:
            list(threads.map(visit, range(sessions)))
        wait_for(lambda: len(daemons(driver)) <= 7, lambda: daemons(driver), interval=1)
        return len(psutil.Process(driver.pid).children(recursive=True)), lasting_threads(driver)

    token = gate.grant()
    early, late = census(50), census(250)
    print(early, late)
    assert late[0] <= early[0] + 4 and late[1] <= early[1] + 25


class Network(socketserver.ThreadingTCPServer):
    """Forwards to a port on loopback, until it is cut."""

    daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), None)
        self._port, self._open, self._until = port, [], 0

    def cut(self, seconds):
        self._until = time.monotonic() + seconds
        for each in self._open:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def finish_request(self, client, _):
        def copy(source, sink):
            with suppress(OSError):
                while chunk := source.recv(65536):
                    sink.sendall(chunk)

        if time.monotonic() > self._until:
            with socket.create_connection(("127.0.0.1", self._port)) as server:
                self._open += [client, server]
                threading.Thread(target=copy, args=(server, client), daemon=True).start()
                copy(client, server)


@pytest.mark.parametrize("seconds", [6, 25])
def test_a_query_outlasts_a_break_in_the_network(gate, seconds):
    token = gate.grant()
    with Network(gate.port) as network, ThreadPoolExecutor(2) as threads:
        threads.submit(network.serve_forever)
        try:
            spark = gate.sessions.open(f"sc://localhost:{network.server_address[1]}/;token={token}")
            rows = threads.submit(lambda: spark.sql(sleeping_sql(1, seconds + 20)).collect())
            gate.await_query(token, lambda state: state.running_tasks)
            network.cut(seconds)
            assert rows.result(200) == []
            spark.stop()
        finally:
            network.shutdown()
