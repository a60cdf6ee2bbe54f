"""The TPC-DS queries of Spark's test jar, and a little data that many of them find rows in.

The jar has no data. So each column takes its values from those that the queries compare it with.
"""

import re
from collections import defaultdict

from tests.compat.sql_material import tests_jar

_FACTS = {"_sales": 12_000, "_returns": 6_000, "inventory": 6_000}
_DIMENSION_ROWS = 60
_DAYS = 1826
_LITERAL = r"'[^']*'|\b\d+(?:\.\d+)?"
_CALENDAR = {
    "d_date": "{}",
    "d_year": "year({})",
    "d_moy": "month({})",
    "d_dom": "day({})",
    "d_qoy": "quarter({})",
    "d_dow": "dayofweek({}) - 1",
    "d_day_name": "date_format({}, 'EEEE')",
    "d_quarter_name": "concat(year({0}), 'Q', quarter({0}))",
    "d_month_seq": "(year({0}) - 1900) * 12 + month({0}) - 1",
    "d_week_seq": "5114 + id DIV 7",
}


def queries():
    names = sorted(n for n in tests_jar().namelist() if re.fullmatch(r"tpcds/q\w+\.sql", n))
    return {name[6:-4]: tests_jar().read(name).decode() for name in names}


def tables(folder):
    """Statements that write each table, and those that make it known."""
    compared = _compared()
    writes, creates = [], []
    for table, columns in _schema().items():
        rows = next((n for end, n in _FACTS.items() if table.endswith(end)), None)
        values = ", ".join(
            f"CAST({_value(name, kind, compared[name], not rows and not at)} AS {kind}) AS {name}"
            for at, (name, kind) in enumerate(columns)
        )
        rows = rows or (_DAYS if table == "date_dim" else _DIMENSION_ROWS)
        target = f"'{folder}/{table}' USING parquet OPTIONS ('parquet.block.size' 65536)"
        writes.append(
            f"INSERT OVERWRITE DIRECTORY {target} SELECT {values} FROM range(0, {rows}, 1, 1)"
        )
        creates.append(f"CREATE TABLE {table} USING parquet LOCATION '{folder}/{table}'")
    return writes, creates


def _value(name, kind, literals, is_key):
    if name in _CALENDAR:
        return _CALENDAR[name].format("date_add(DATE '1998-01-01', int(id))")
    if is_key or name.endswith(("_ticket_number", "_order_number")):
        return "id" if is_key else "id DIV 2"
    # A sale and its return draw the same item and customer.
    draw = f"abs(hash(id, '{re.sub('^[a-z]+_(bill_|returning_)?', '', name)}'))"
    if name.endswith("_sk"):
        return f"{draw} % {_DAYS if 'date' in name else _DIMENSION_ROWS}"
    if kind == "DATE":
        return f"date_add(DATE '1998-01-01', {draw} % {_DAYS})"
    fitting = sorted(each for each in literals if (each[0] == "'") == (kind == "STRING"))
    if fitting and not kind.startswith("DECIMAL"):
        return f"element_at(array({', '.join(fitting)}), {draw} % {len(fitting)} + 1)"
    return f"{draw} % 15000 / 100 + 1" if kind.startswith("DECIMAL") else f"{draw} % 50 + 1"


def _compared():
    found = defaultdict(set)
    comparison = rf"(\w+)\s*(?:=|IN\s*\(|BETWEEN)((?:\s*(?:{_LITERAL})\s*(?:,|AND)?)+)"
    for text in queries().values():
        for name, literals in re.findall(comparison, text):
            found[name].update(re.findall(_LITERAL, literals))
    return found


def _schema():
    """From the constants of a compiled class, where each table's name comes before its columns."""
    code = tests_jar().read("org/apache/spark/sql/TPCDSSchema.class").decode("latin-1")
    schema = {}
    tables = re.findall(r"\x01\x00.([a-z_]{4,})\x08.*?(\n\s+\|`[\w\s|`(),]+)", code, re.DOTALL)
    for table, ddl in tables:
        columns = re.findall(r"`(\w+)` (\w+(?:\([\d,]+\))?)", ddl)
        schema[table] = [(name, "STRING" if "CHAR" in kind else kind) for name, kind in columns]
    return schema
