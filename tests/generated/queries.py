"""Seeded queries to which plain Spark has one answer.

Every relation has the columns id, k, x and s, so any operator takes any input. What Spark leaves
open is avoided: rows are only limited, sampled or numbered where their order is certain, and ties
are broken by every column.
"""

import random
import re
from dataclasses import dataclass

FORMATS = ("parquet", "orc", "json")
ALL = "id, k, x, s"
_COLUMNS = "id, int(nullif(id * 7 % 11, 3)) AS k, 1D / (id + 3) AS x, {} AS s"
_SHORT_TEXT = "CASE id % 6 WHEN 0 THEN NULL WHEN 1 THEN '' ELSE hex(id * 37 % 41) END"
_JOINS = ("INNER", "LEFT", "RIGHT", "FULL", "CROSS", "LEFT SEMI", "LEFT ANTI")
_STRATEGIES = ("", "", "BROADCAST(b)", "MERGE(b)", "SHUFFLE_HASH(b)", "SHUFFLE_REPLICATE_NL(b)")
_CONDITIONS = (
    *("a.id = b.id", "a.k <=> b.k AND a.id % 4 = b.id % 4", "a.id = b.k AND a.x < b.x"),
    *("a.id BETWEEN b.id AND b.id + 1", "a.id = b.id OR a.id = b.k + 40"),
)
_UNHINTED = re.compile(
    r"OFFSET|SAMPLE|COALESCE|(rand|avg|stddev|lag|row_number|first|collect_list)\("
    r"|sum\(x|LIMIT [^4]"
)
_SETTINGS = (
    ("spark.sql.autoBroadcastJoinThreshold", "-1"),
    ("spark.sql.adaptive.enabled", "false"),
    ("spark.sql.adaptive.coalescePartitions.enabled", "false"),
    ("spark.sql.execution.topKSortFallbackThreshold", "5"),
    ("spark.sql.limit.initialNumPartitions", "2"),
)


@dataclass(frozen=True)
class Relation:
    sql: str
    steady: bool = False
    """Whether plain Spark always gives its rows in one order, and in the same partitions."""


@dataclass(frozen=True)
class Query:
    sql: str
    ordered: bool
    conf: dict[str, str]


def tables(folder):
    """Statements that write files which Spark can split."""
    rows = f"SELECT {_COLUMNS.format('md5(string(id))')} FROM range(0, 4000, 1, 1)"
    small = "OPTIONS ('parquet.block.size' 16384, 'orc.stripe.size' 16384)"
    return [
        f"INSERT OVERWRITE DIRECTORY '{folder}/{form}' USING {form} {small} {rows}"
        for form in FORMATS
    ]


def query(seed, folder, one_machine=True):
    """With executors of their own, shuffled rows arrive in any order, and so do their sums."""
    generator = _Generator(seed, folder, one_machine)
    drawn = generator.query()
    # Most would rightly get no hints, so every other one avoids the common reasons.
    while seed % 2 and (_UNHINTED.search(drawn.sql) or "ORDER BY" not in drawn.sql[-80:]):
        drawn = generator.query()
    return drawn


class _Generator:
    def __init__(self, seed, folder, one_machine):
        self._random = random.Random(seed)
        self._pick, self._between = self._random.choice, self._random.randint
        self._folder, self._one_machine = folder, one_machine

    def query(self):
        conf = dict(each for each in _SETTINGS if self._random.random() < 0.15)
        conf["spark.sql.ansi.enabled"] = "true"
        ending = self._pick([*[self._as_it_is] * 3, *[self._sorted] * 4, self._cut, self._cut])
        return Query(*ending(), conf)

    def _as_it_is(self):
        rows = self._relation(3)
        return rows.sql, rows.steady

    def _sorted(self):
        rows = f"SELECT {ALL} FROM ({self._relation(2).sql}) ORDER BY {self._order()}"
        if self._random.random() < 0.25:
            rows = f"SELECT id, s, explode(array(k, 1)) FROM ({rows})"
        return rows + self._pick(["", self._bounds(), self._bounds()]), True

    def _cut(self):
        """A row that fails shows which rows Spark computes."""
        size, bounds = 60, self._bounds()
        if self._random.random() < 0.1:
            size, limit = 400_000, self._between(100_001, 130_000)
            bounds = f" LIMIT {limit} OFFSET {self._pick([0, limit, 70])}"
        slices = self._pick(["", f", 1, {self._between(1, 9)}"])
        kept = self._pick(["true", "id % 3 = 0", f"id > {size // 2}"])
        fails = f"{size} DIV (id - {self._between(0, size)})"
        return f"SELECT id, {fails} FROM range(0, {size}{slices}) WHERE {kept}{bounds}", True

    def _bounds(self):
        limit, offset = f" LIMIT {self._between(0, 30)}", f" OFFSET {self._between(1, 20)}"
        return self._pick([limit, limit, limit + offset, offset])

    def _order(self):
        columns = self._random.sample(ALL.split(", "), 4)
        return ", ".join(name + self._pick(["", " DESC", " NULLS LAST"]) for name in columns)

    def _relation(self, depth):
        if depth == 0 or self._random.random() < 0.1:
            return self._leaf()
        operators = [self._join, self._join, self._aggregate, self._aggregate, self._window]
        operators += [self._top, self._sample, self._subquery, self._set, self._reshaped]
        return self._pick(operators)(depth - 1)

    def _leaf(self):
        if self._random.random() < 0.4:
            table = f"{self._pick(FORMATS)}"
            columns = "id DIV 100 AS id, int(k) AS k, x, left(s, 3) AS s"
            rows = f"{table}.`{self._folder}/{table}` WHERE id % 100 = {self._between(0, 99)}"
            return Relation(f"SELECT {columns} FROM {rows}", steady=True)
        slices = self._pick(["", "", f", 1, {self._between(1, 5)}"])
        rows = f"range({self._between(0, 5)}, {self._between(5, 40)}{slices})"
        return Relation(f"SELECT {_COLUMNS.format(_SHORT_TEXT)} FROM {rows}", steady=True)

    def _join(self, depth):
        kind, strategy = self._pick(_JOINS), self._pick(_STRATEGIES)
        left, right = self._relation(depth).sql, self._relation(max(depth - 1, 0)).sql
        on = "WHERE b.id < 7" if kind == "CROSS" else f"ON {self._pick(_CONDITIONS)}"
        columns = "a.*" if " " in kind else "coalesce(a.id, b.id) AS id, b.k, a.x, b.s"
        hint = strategy and f"/*+ {strategy} */"
        return Relation(f"SELECT {hint} {columns} FROM ({left}) a {kind} JOIN ({right}) b {on}")

    def _aggregate(self, depth):
        rows = self._relation(depth)
        numbers = ["min(x)", "double(sum(id))", "avg(k)", "double(percentile(id, 0.3))"]
        texts = ["max(s)", "string(count(DISTINCT s))", "string(sum(decimal(k)))"]
        if rows.steady and self._one_machine:
            numbers += ["sum(x)", "avg(xxhash64(id))", "stddev(x)"]
            texts += ["first(s)", "string(hash(collect_list(id)))"]
        key, group = self._pick(
            [("k", "GROUP BY k"), ("k", "GROUP BY ROLLUP (k)"), ("int(max(k))", "")]
        )
        values = f"count(*) AS id, {key} AS k, {self._pick(numbers)} AS x, {self._pick(texts)} AS s"
        return Relation(f"SELECT {values} FROM ({rows.sql}) {group}")

    def _window(self, depth):
        part = self._pick(["", "PARTITION BY k", "PARTITION BY id % 3"])
        value = self._pick(
            [
                f"rank() OVER ({part} ORDER BY s)",
                f"sum(id) OVER ({part} ORDER BY k)",
                f"count(s) OVER ({part})",
                f"row_number() OVER ({part} ORDER BY {self._order()})",
                f"lag(id) OVER ({part} ORDER BY {self._order()})",
            ]
        )
        rows = f"SELECT bigint({value}) AS id, k, x, s FROM ({self._relation(depth).sql})"
        return Relation(self._pick([rows, f"SELECT * FROM ({rows}) WHERE id <= 3"]))

    def _top(self, depth):
        # Above this many rows, and for an OFFSET alone, Spark shuffles sorted rows into any order.
        bounds = self._pick([" LIMIT 4", " LIMIT 2 OFFSET 2"])
        rows = self._relation(depth).sql
        return Relation(f"SELECT * FROM ({rows}) ORDER BY {self._order()}{bounds}")

    def _sample(self, _):
        seed = self._between(0, 99)
        how = self._pick(
            [f"TABLESAMPLE (60 PERCENT) REPEATABLE ({seed})", f"WHERE rand({seed}) < 0.6"]
        )
        return Relation(f"SELECT * FROM ({self._leaf().sql}) {how}", steady=True)

    def _subquery(self, depth):
        outer, inner = self._relation(depth).sql, f"({self._plain(max(depth - 1, 0))}) b"
        test = self._pick(
            [
                f"a.k IN (SELECT k FROM {inner})",
                f"a.id NOT IN (SELECT id + 9 FROM {inner})",
                f"EXISTS (SELECT 1 FROM {inner} WHERE b.id = a.k)",
                f"a.id * 2 > (SELECT max(id) FROM {inner})",
                f"a.id >= (SELECT min(id) FROM {inner} WHERE b.k = a.k)",
            ]
        )
        return Relation(f"SELECT * FROM ({outer}) a WHERE {test}")

    def _plain(self, depth):
        """Spark takes no sample or window inside a correlated subquery."""
        while any(
            word in (rows := self._relation(depth).sql) for word in ("SAMPLE", "rand", "OVER")
        ):
            pass
        return rows

    def _set(self, depth):
        how = self._pick(["UNION ALL", "UNION ALL", "UNION", "EXCEPT ALL", "INTERSECT"])
        left, right = self._relation(depth), self._relation(max(depth - 1, 0))
        return Relation(f"({left.sql}) {how} ({right.sql})")

    def _reshaped(self, depth):
        hint = self._pick(["REPARTITION(3)", "REPARTITION(k)", "REBALANCE(k)", "COALESCE(1)"])
        rows = self._relation(depth).sql
        return Relation(
            self._pick(
                [
                    f"SELECT /*+ {hint} */ * FROM ({rows})",
                    f"SELECT DISTINCT id % 9 AS id, k, x, s FROM ({rows})",
                    f"SELECT explode(array(id, id + 1)) AS id, k, x, s FROM ({rows})",
                ]
            )
        )
