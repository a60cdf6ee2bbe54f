"""Each of Spark's Python examples that spark-submit runs here also runs as a UserJob.

spark-submit is asked only about those that fail as a UserJob, which shows the same.
"""

import asyncio
import contextlib
import os
import signal
import subprocess
import sys
import time

import pytest

from tests.compat import examples
from tests.driver.test_scripts import SCRIPTS, SUBMITTED
from tests.rig.builders import user_job
from tests.rig.spark import QUICK_JVM
from uwfq.api.sharedspark import Scheduling
from uwfq.api.userjob import Phase, UserJob
from uwfq.dispatch.local import LocalQueue
from uwfq.driver.embedded import EmbeddedDriver

pytestmark = [pytest.mark.compat, pytest.mark.timeout(900)]

MASTER = "local[4]"
CONF = QUICK_JVM | {"spark.sql.shuffle.partitions": "2"}
AT_A_TIME = 3
EXAMPLE_SECONDS = 600
LIVES_ON_SECONDS = 3
"""An example that never ends must still be running this long after it has shown that it works."""

BYSTANDER = """
import os, time
spark.range(0, 100, 1, 1).cache().createTempView("kept")
while True:
    assert spark.table("kept").count() == 100 and spark.catalog.isCached("kept")
    if os.path.exists("done"):
        break
    time.sleep(3)
"""


async def follow(queue, name, until=None, **spec):
    """Submits a job. Returns None if it works, or else what went wrong."""
    job = user_job(name, "examples", **spec)
    queue.submit(UserJob.model_validate(job))
    working_since = None
    while True:
        await asyncio.sleep(0.2)
        [status] = [each.status for each in queue.jobs() if each.metadata.name == name]
        if status.phase in (Phase.SUCCEEDED, Phase.CANCELLED):
            return None
        if status.phase == Phase.FAILED:
            return f"{status.reason}: {status.message}\n{status.log_tail}"
        if until and until in (status.log_tail or ""):
            working_since = working_since or time.monotonic()
        if working_since and time.monotonic() > working_since + LIVES_ON_SECONDS:
            job["spec"]["cancel"] = True
            queue.submit(UserJob.model_validate(job))


async def run_beside_a_bystander(driver, folder, names, peer):
    turns = asyncio.Semaphore(AT_A_TIME)

    async def run(number, name):
        async with turns:
            source, args = (examples.SOURCES / name).read_text(), examples.arguments(name, peer)
            until = examples.needs(name).until
            spec = {"python": source, "args": args, "activeDeadlineSeconds": EXAMPLE_SECONDS}
            spec["sparkConf"] = examples.needs(name).conf
            problem = await follow(queue, f"example-{number}", until, **spec)
            print(time.strftime("%X"), name, (problem or "works").splitlines()[0][:200])
            return problem

    async with LocalQueue(driver.url, driver.token, Scheduling()) as queue:
        bystander = asyncio.create_task(follow(queue, "bystander", python=BYSTANDER, user="other"))
        problems = await asyncio.gather(*(run(*pair) for pair in enumerate(names)))
        (folder / "done").touch()
        assert await bystander is None
        return dict(zip(names, problems, strict=True))


def submit(folder, script, args=(), until=None, conf=None):
    """Runs it with spark-submit. Returns whether it works, and the end of its output."""
    options = [f"--conf={key}={value}" for key, value in (CONF | (conf or {})).items()]
    command = [examples.HOME / "bin/spark-submit", f"--master={MASTER}", *options, script, *args]
    environment = {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    environment["SPARK_HOME"] = str(examples.HOME)
    with (log := folder / "output.log").open("w") as output:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
    try:
        while process.poll() is None and not (until and until in log.read_text()):
            time.sleep(0.2)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(LIVES_ON_SECONDS)
        return not process.returncode, log.read_text()[-2000:]
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.fixture(scope="module")
def peer():
    with examples.word_server() as address:
        yield address


@pytest.fixture(scope="module")
def problems(request, tmp_path_factory, peer):
    """Runs the examples that were selected."""
    tests = [item for item in request.session.items if "problems" in item.fixturenames]
    selected, found = [test.callspec.params["name"] for test in tests], {}
    for hive in (False, True):
        if names := [name for name in selected if examples.needs(name).hive == hive]:
            folder = examples.lay_out(tmp_path_factory.mktemp("examples"))
            conf = CONF | ({"spark.sql.catalogImplementation": "hive"} if hive else {})
            with contextlib.chdir(folder), EmbeddedDriver(MASTER, conf, warm_up_rounds=0) as driver:
                found |= asyncio.run(run_beside_a_bystander(driver, folder, names, peer))
    return found


def test_the_wheel_has_examples():
    assert len(examples.NAMES) > 100


@pytest.mark.parametrize("name", examples.NAMES)
def test_example(problems, peer, tmp_path, name):
    if name in examples.KNOWN_DIFFERENCES:
        assert problems[name], "it is no longer a difference"
    elif problems[name]:
        needs, script = examples.needs(name), examples.SOURCES / name
        args = examples.arguments(name, peer)
        works, output = submit(examples.lay_out(tmp_path), script, args, needs.until, needs.conf)
        assert not works, f"spark-submit runs it, but as a UserJob: {problems[name]}"
        last = [line for line in output.splitlines() if "Error" in line or "Exception" in line]
        pytest.skip(f"spark-submit does not run {name} either: {(last or [output])[0][:200]}")


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_our_own_scripts_expect_what_spark_submit_does(tmp_path, script):
    works, output = submit(tmp_path, script, conf=SUBMITTED)
    assert works, output
