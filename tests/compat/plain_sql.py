"""Plain Spark as the reference: a process that uses PySpark and nothing of uwfq.

It reads one job on each line of its input, runs it in a new session, collects every statement's
rows, and answers with a line.
"""

import json
import os
import re
import sys

from py4j.protocol import Py4JJavaError
from pyspark.errors.exceptions.captured import CapturedException
from pyspark.sql import SparkSession

ANY_TEXT = "<SQL has no text for this value>"
"""Stands for a spatial value, and for one with bytes inside."""


def run(root, strings, statements, conf):
    java = root.newSession()
    java.setActiveSession(java)
    try:
        for key, value in conf.items():
            java.conf().set(key, value)
        for statement in statements:
            frame = java.sql(statement)
            rows = frame.collectAsList()
    except (Py4JJavaError, CapturedException) as error:
        return {"error": str(error)[:2000]}
    finally:
        java.sharedState().globalTempViewManager().clear()
        java.sharedState().cacheManager().clearCache()
    schema = frame.schema()
    fields = json.loads(schema.json())["fields"]
    answer = {"columns": [field["name"] for field in fields], "rows": []}
    if fields and not rows.isEmpty():
        try:
            answer["rows"] = as_text(java.createDataFrame(rows, schema), fields, strings)
        except (Py4JJavaError, CapturedException) as error:
            answer["no_text"] = str(error)[:500]
    return answer


def as_text(frame, fields, strings):
    """The cells that docs/jobs.md promises, made after the query has run."""
    names = [f"c{index}" for index in range(len(fields))]
    cells = []
    for name, field in zip(names, fields, strict=True):
        if field["type"] == "binary":
            cells.append(f"hex({name})")
        elif re.search(r'"(binary"|geometry\(|geography\()', json.dumps(field["type"])):
            cells.append(f"if({name} IS NULL, NULL, '{ANY_TEXT}')")
        else:
            cells.append(f"CAST({name} AS STRING)")
    text = frame.toDF(strings(names)).selectExpr(strings([f"to_json(array({', '.join(cells)}))"]))
    return [row for (row,) in json.loads(text.collectAsList().toString())]


def main():
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    root = SparkSession.builder.config(map=json.loads(sys.argv[1])).getOrCreate()
    lines = root._jvm.java.util.regex.Pattern.compile("\n")

    def strings(items):
        return lines.split("\n".join(items))

    for line in sys.stdin:
        print(json.dumps(run(root._jsparkSession, strings, **json.loads(line))), file=answers)


if __name__ == "__main__":
    main()
