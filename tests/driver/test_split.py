import pytest

from uwfq.driver.sql.split import split_statements

SCRIPT = """BEGIN
  DECLARE n INT DEFAULT 0;
  DECLARE EXIT HANDLER FOR SQLSTATE '22012' BEGIN SET n = -1; END;
  IF n = 0 THEN BEGIN SELECT 1; END; ELSE SELECT CASE WHEN n > 1 THEN begin ELSE w.end END; END IF;
  outer: WHILE n < 3 DO inner: BEGIN SET n = n + 1; END inner; END WHILE outer;
  REPEAT SET n = n - 1; UNTIL n = 0 END REPEAT;
  CASE WHEN n = 0 THEN SELECT begin, end FROM t; END CASE;
  BEGIN END;
END"""


@pytest.mark.parametrize(
    "statement",
    [
        "SELECT ';'",
        'SELECT ";"',
        r"SELECT 'it\'s;'",
        "SELECT 'it''s;'",
        r"SELECT '\\'",
        r"SELECT r'\'",
        r'SELECT R"c:\"',
        r"SELECT 1 AS `a``;\`",
        r"SELECT 1 FROM t WHERE x OR'\';'",
        "SELECT -- it's; not over\n 1",
        "SELECT -- goes on \\\n ; still \n 1",
        "SELECT /* a /* b; */ c'; */ 1",
        "SELECT /*+ REPARTITION(3) */ '/*'",
        "SELECT '--'",
        "SELECT $$;'$$",
        "SELECT begin, end FROM t",
        "SELECT CASE WHEN a THEN 1 END",
        SCRIPT,
        SCRIPT.lower(),
        "named: BEGIN SELECT 1; END named",
        "BEGIN ATOMIC SELECT 1; END",
        "BEGIN SELECT 1 WHERE 2 BETWEEN :begin AND :end; END",
        "BEGIN SELECT :begin AS a, v:begin b, CAST(s AS STRUCT<end:begin>) FROM t; END",
        "BEGIN SELECT CASE WHEN a THEN begin + 1 ELSE begin END, do begin FROM t; END",
        "BEGIN IF :begin = CASE WHEN a THEN begin END THEN BEGIN SELECT 1; END; END IF; END",
        "BEGIN FOR r AS SELECT 1 AS do DO `a b`: BEGIN SELECT 1; END; END FOR; END",
        "BEGIN DECLARE EXIT HANDLER FOR NOT FOUND, A.B, SQLSTATE VALUE '1' BEGIN x; END; END",
        "BEGIN DECLARE EXIT HANDLER FOR A SELECT begin FROM t; BEGIN BEGIN x; END; END; END",
        "BEGIN END",
        "SET u=http://h/a--b",
        "SET d = s3a://logs/*/day",
        "set hivevar:who=O'Neil",
        "SET options=run --verbose",
        "SET `a;b`=`c;d`",
        "SET VAR a = ';' -- why;\n || 'b'",
        "SET TIME ZONE /* ; */ 'UTC'",
        "ADD FILE /data/*.txt",
        "ADD JAR '/a;b.jar' /c--d.jar",
        "REFRESH /data/a--b",
        "REFRESH /* a; */ TABLE t",
    ],
)
def test_a_statement_stays_whole(statement):
    sql = f"{statement}; SELECT 2;\n{statement}"
    assert [s.text for s in split_statements(sql)] == [statement, "SELECT 2", statement]


@pytest.mark.parametrize("sql", ["", " ;; ", "-- only; this", "/* a; /* b */ */ ;", "\ufeff"])
def test_nothing_but_comments_is_no_statement(sql):
    assert split_statements(sql) == []


@pytest.mark.parametrize("sql", ["SELECT 'a; b", "SELECT 1 /* a; b", "BEGIN SELECT 1; SELECT 2"])
def test_what_is_left_open_goes_to_spark_whole(sql):
    assert [s.text for s in split_statements(sql)] == [sql]


def test_a_statement_knows_its_line():
    statements = split_statements("-- top\r\nSELECT\r\n1;\n\n/* c\n */ SELECT 2; SELECT 3 -- end")
    assert [(s.line, s.text) for s in statements[1:]] == [(6, "SELECT 2"), (6, "SELECT 3")]
    assert statements[0].line == 2
