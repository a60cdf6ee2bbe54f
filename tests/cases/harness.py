"""Runs manifests as `uwfq run` does, on a driver that is already up."""

import asyncio
from pathlib import Path

import pyspark
import yaml

from uwfq.api.sharedspark import Scheduling
from uwfq.api.userjob import Phase, UserJob
from uwfq.dispatch.local import LocalQueue

FOLDER = Path(__file__).parent


def read_case(name, changes=None, scratch=None, folder=FOLDER):
    """The jobs of `<name>.yaml`, in a namespace of that name, with some of its text replaced.

    What they would write to /tmp/uwfq-cases goes to `scratch`.
    """
    text = (folder / f"{name}.yaml").read_text()
    text = text.replace("/tmp/uwfq-cases", str(scratch)) if scratch else text
    for old, new in (changes or {}).items():
        assert old in text, f"{name}.yaml has no {old!r}"
        text = text.replace(old, new)
    documents = list(yaml.safe_load_all(text))
    if pyspark.__version__ < "4.1":  # 4.0 has BEGIN ... END, but turned off
        documents = [each for each in documents if "BEGIN " not in each["spec"].get("sql", "")]
    if pyspark.__version__ < "4":
        for document in documents:  # they are written for Spark 4, where this is the default
            document["spec"].setdefault("sparkConf", {})["spark.sql.ansi.enabled"] = "true"
    for document in documents:
        document["metadata"]["namespace"] = name
    return [UserJob.model_validate(document) for document in documents]


def run_jobs(driver, jobs, timeout):
    """Their last statuses, by namespace and name. What has not ended in time is cancelled."""

    async def run():
        async with LocalQueue(driver.url, driver.token, Scheduling()) as queue:
            queue.submit(*jobs)
            waiting = asyncio.ensure_future(queue.wait())
            await asyncio.wait([waiting], timeout=timeout)
            waiting.cancel()
            return queue.jobs()

    statuses = {}
    for job in asyncio.run(run()):
        statuses.setdefault(job.metadata.namespace, {})[job.metadata.name] = job.status
    return statuses


def assert_succeeded(statuses, *names):
    """All of them, unless some are named."""
    for name in names or statuses:
        status = statuses[name]
        assert status.phase == Phase.SUCCEEDED, f"{name}: {status.message}\n{status.log_tail}"
