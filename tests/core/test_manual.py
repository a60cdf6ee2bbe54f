import re
from pathlib import Path

import pytest

from uwfq.bench.model import Setup, Trace, TraceJob
from uwfq.bench.simulator import fluid_finishes, simulate
from uwfq_core import Policy

PAGE = (Path(__file__).parents[2] / "docs" / "scheduling.md").read_text(encoding="utf-8")


def test_the_library_example_runs():
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    assert list(names["scheduler"].order()) == ["etl-2", "etl-3"]


def test_the_worked_example_is_what_the_simulator_does():
    jobs = [TraceJob(f"etl-{n}", "etl", 0, 40, 40) for n in (1, 2, 3)]
    trace, setup = Trace("", [*jobs, TraceJob("ana-1", "ana", 5, 8, 8)]), Setup(4, 1)
    uwfq, fifo = (simulate(trace, p, setup).finishes for p in (Policy.UWFQ, Policy.FIFO))
    for job, *ends in zip(trace.jobs, uwfq, fluid_finishes(trace, setup), fifo, strict=True):
        row = re.search(rf"\| `{job.name}` \|.*", PAGE)[0]
        assert list(map(float, re.findall(r"(\d+) s", row))) == pytest.approx(ends)
