"""A SQL job's whole result, for `keepResult`. `WholeResult.java` has Spark's tasks write it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain

from uwfq.api.outputs import Layout
from uwfq.api.protocol import Result
from uwfq.api.reasons import Reason
from uwfq.driver.compiler import Classes
from uwfq.driver.job import JobFailed
from uwfq.driver.jvm import Java
from uwfq.driver.outputs.kept import KeptOutput
from uwfq.driver.outputs.uploads import Uploads
from uwfq.driver.sql.result import fit

_BATCH_ROWS = 16


class ResultWriter:
    def __init__(self, classes: Classes, uploads: Uploads, output: KeptOutput) -> None:
        self._classes, self._uploads, self._output = classes, uploads, output
        self._java: Java = None

    @contextmanager
    def writing(self) -> Iterator[Java]:
        """What `Statements.run` takes for the last statement."""
        with self._explained(), self._uploads.into(self._output) as uri:
            self._java = self._classes.new("results.WholeResult", uri)
            yield self._java

    def first_rows(self, answer: str, rows: int) -> Result | None:
        """Stores what was written. None for a statement that has no columns."""
        # Only a driver that keeps results pays for PyArrow's memory.
        from uwfq.api.whole_result import WholeResult, cut

        if not (columns := json.loads(answer)[0]):
            return None
        layout = Layout(columns=columns, skip=self._java.skipped())
        with self._explained():
            parts = self._output.result_parts(self._java.written())
            if (limit := self._java.limit()) >= 0:
                parts = cut(parts, limit)
            whole = WholeResult(self._output.seal_result(parts, layout), layout)
        result = fit(columns, chain.from_iterable(whole.cells(_BATCH_ROWS)), rows)
        result.kept_rows = whole.count()
        return result

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not (why := self._output.no_room or (isinstance(error, OSError) and error)):
                raise
            advice = "Write so large a result to a table or a file."
            message = f"The whole result cannot be kept: {why}. {advice}"
            raise JobFailed(Reason.RESULT_NOT_KEPT, message) from None
