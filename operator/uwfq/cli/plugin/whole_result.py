"""`kubectl uwfq result --all`. The result goes through a temporary file, and never into memory."""

import json
import sys
import tempfile
from pathlib import Path

from uwfq.api.outputs import LAYOUT, RESULT, Layout
from uwfq.api.userjob import UserJobStatus
from uwfq.api.whole_result import WholeResult
from uwfq.cli.plugin.fetching import Unavailable, Unreachable, fetch
from uwfq.cli.terminal import as_csv, write_data
from uwfq.kube.client import Kube

_BATCH_ROWS = 4096


async def write_whole_result(kube: Kube, status: UserJobStatus, form: str) -> None:
    """Writes all of it, or raises Unavailable and writes nothing."""
    if status.result is None or status.result.kept_rows is None:
        raise Unavailable("it ran without spec.keepResult; set that, and rerun it")
    described = b"".join([chunk async for chunk in fetch(kube, status, LAYOUT)])
    layout = Layout.model_validate_json(described)
    with tempfile.NamedTemporaryFile(prefix="uwfq-result-") as file:
        async for chunk in fetch(kube, status, RESULT):
            file.write(chunk)
        file.flush()
        if file.tell() != sum(layout.parts):
            raise Unreachable(f"only {file.tell()} of its {sum(layout.parts)} bytes arrived")
        _write(WholeResult(Path(file.name), layout), form)


def _write(result: WholeResult, form: str) -> None:
    if form == "parquet":
        result.write_parquet(sys.stdout.buffer)
    elif form == "csv":
        write_data(as_csv([result.columns]))
        for rows in result.cells(_BATCH_ROWS):
            write_data(as_csv(rows))
    else:
        write_data(f'{{"columns": {json.dumps(result.columns)}, "rows": [')
        for number, rows in enumerate(result.cells(_BATCH_ROWS)):
            write_data((",\n" if number else "\n") + ",\n".join(map(json.dumps, rows)))
        write_data('\n], "truncated": false}\n')
