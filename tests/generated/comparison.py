"""Runs one query under hints, as first rows and kept, and compares it with plain collect()."""

import json
import re
from collections import Counter
from itertools import chain, product

from tests.driver.client import sql
from tests.rig.spark import spark_api
from uwfq.api.limits import PARTITIONS, RESULT_ROWS
from uwfq.api.outputs import LAYOUT, RESULT, Layout
from uwfq.api.protocol import Keeping, Outcome
from uwfq.api.whole_result import WholeResult

TINY = 13
HINTS = {
    "off": {},
    "tiny": {
        "scan_bytes": 1,
        "shuffle_bytes": 1,
        "scan_partitions": TINY,
        "shuffle_partitions": TINY,
    },
    "huge": {"scan_partitions": 10**9, "shuffle_partitions": 10**9},
}
FORMS = list(product(HINTS, ["first", "kept"]))
DRIVER = {
    "spark.ui.enabled": "true",
    "spark.ui.retainedStages": "60",
    "spark.ui.retainedJobs": "60",
}
_OWN_TASKS = 9
_KEEPING = Keeping(key_hash="", log_bytes=0, result_bytes=2**30, total_bytes=2**30)


def two_forms(number):
    """First rows under one hint and kept under the next, so that neighbours cover all six."""
    names = list(HINTS)
    return [(names[number % 3], "first"), (names[(number + 1) % 3], "kept")]


def compare(pair, query, forms, tally):
    """What differs. `tally` counts what was seen, so a test can tell that it saw enough."""
    pair.ask([query.sql], query.conf)
    runs = {form: _run(pair, query, *form) for form in forms}
    plain = pair.answer()
    tally["failing" if "error" in plain else "with rows" if plain["rows"] else "empty"] += 1
    problems = []
    for (hint, form), (state, rows, widest) in runs.items():
        tally["hinted"] += hint != "off" and not state.unhinted and widest > _OWN_TASKS
        if problem := _difference(query, plain, state, rows) or _excess(widest):
            problems.append(f"{hint} hints, {form}: {problem}\n  {query.conf}\n  {query.sql}")
    return problems


def _run(pair, query, hint, form):
    keep = _KEEPING if form == "kept" else None
    job = sql(query.sql, spark_conf=query.conf, result_rows=RESULT_ROWS, keep=keep, **HINTS[hint])
    state = pair.client.run(job)
    rows = state.result.rows if state.result else []
    if keep and state.result:
        folder = pair.outputs / job.id
        layout = Layout.model_validate_json((folder / LAYOUT).read_text())
        rows = list(chain.from_iterable(WholeResult(folder / RESULT, layout).cells(4096)))
    stages = spark_api(pair.client.driver, "stages")
    own = [stage["numTasks"] for stage in stages if job.name in stage.get("description", "")]
    pair.client.clean_up()
    return state, rows, max(own, default=0)


def _difference(query, plain, state, rows):
    if "error" in plain:
        condition = re.search(r"\[([A-Z][A-Z_.0-9]{4,})\]", plain["error"])
        same = state.reason == "SQLError" and condition and condition[1] in state.message
        return None if same else f"we: {state.message or rows[:5]}; Spark: {plain['error'][:200]}"
    if state.outcome is not Outcome.SUCCEEDED:
        return f"only we fail: {state.message}"
    if "it writes" in state.unhinted:
        return f"it is told: {state.unhinted}"
    ours, theirs = ([json.dumps(row) for row in each] for each in (rows, plain["rows"]))
    whole = state.result.kept_rows is not None or not state.result.truncated
    same = ours == theirs[: len(ours)] if query.ordered else Counter(ours) <= Counter(theirs)
    if same and (len(ours) == len(theirs) if whole else 0 < len(ours) < len(theirs)):
        return None
    return f"we: {len(ours)} rows, {ours[:8]}; Spark: {len(theirs)} rows, {theirs[:8]}"


def _excess(widest):
    return f"a stage has {widest} tasks" if widest > PARTITIONS else None
