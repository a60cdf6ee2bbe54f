"""TPC-H's tables and queries, and DuckDB's answers to check Spark's against."""

import math
import re
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import duckdb

_TEXT = re.sub(r"--.*", "", Path(__file__).with_name("tpch.sql").read_text())
QUERIES = dict(enumerate(map(str.strip, _TEXT.split(";")[:-1]), start=1))


class Data:
    def __init__(self, folder, scale):
        generator = Path(sys.executable).with_name("tpchgen-cli")
        subprocess.run([generator, "parquet", "-q", f"-s{scale}", f"-o{folder}"], check=True)
        self._folder = folder
        self._tables = sorted(folder.glob("*.parquet"))
        self._duckdb = duckdb.connect()
        for path in self._tables:
            self._duckdb.read_parquet(str(path)).create_view(path.stem)
        self._answers = {n: self._duckdb.sql(sql).fetchall() for n, sql in QUERIES.items()}

    def create_tables(self):
        return ";".join(f"CREATE TABLE {p.stem} USING parquet LOCATION '{p}'" for p in self._tables)

    def write_answer(self, query):
        """A job's status holds only the first rows. This writes them all."""
        return (
            f"INSERT OVERWRITE DIRECTORY '{self._folder}/q{query}' USING parquet {QUERIES[query]}"
        )

    def written_answer_is_right(self, query):
        rows = self._duckdb.read_parquet(f"{self._folder}/q{query}/*.parquet").fetchall()
        return _same(sorted(rows), sorted(self._answers[query]))

    def result_is_right(self, query, result):
        answer = self._answers[query]
        return _same(
            result.rows, answer[: max(1, len(result.rows))] if result.truncated else answer
        )


def _same(rows, answer):
    cells = (pair for both in zip(rows, answer, strict=True) for pair in zip(*both, strict=True))
    return len(rows) == len(answer) and all(_same_cell(*pair) for pair in cells)


def _same_cell(got, wanted):
    if got is not None and isinstance(wanted, float | Decimal):
        return math.isclose(float(got), wanted, rel_tol=1e-12, abs_tol=1e-6)  # Spark keeps 6 places
    return str(got) == str(wanted)
