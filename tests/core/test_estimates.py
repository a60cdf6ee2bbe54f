import json

import pytest

from uwfq_core import Estimate, Estimator, Reads, fingerprint, hints, partitions, task_bytes


def trained(*runs):
    estimator = Estimator()
    for run in runs:
        estimator.record(*run)
    return estimator


def test_declared_then_history_then_default():
    estimator = trained(*(("ann", "q1", None, size, size / 4) for size in (90, 20, 22)))
    assert estimator.estimate("ann", "q1", 7) == Estimate(7, "Declared", 0.25)
    assert estimator.estimate("ann", "q1", None) == Estimate(22, "History", 0.25)
    assert estimator.estimate("ann", "q2", None) == Estimate(22, "Default")
    assert estimator.estimate("bob", "q1", None) == Estimate(10, "Default")


def test_an_unknown_job_opens_small_and_is_hinted_as_large():
    estimator = trained(*(("ann", f"q{size}", None, size, 0) for size in (90, 20, 22)))
    guess = estimator.estimate("ann", "new", None)
    assert (guess.opening, hints(guess, 1, 32), hints(guess, 1, 4)) == (20, (96, 96), (32, 32))
    assert estimator.estimate("bob", "new", None).opening == 4


def test_a_guess_leaves_no_task_for_a_wave_of_its_own():
    estimator = trained(*(("ann", f"q{size}", None, size, 0) for size in (33, 20, 22)))
    assert hints(estimator.estimate("ann", "new", None), 1, 32) == (32, 32)


@pytest.mark.parametrize(("sizes", "opening"), [([300], 4), ([20] * 9, 20), ([300] * 9, 36)])
def test_the_more_jobs_a_user_has_run_the_more_their_least_is_believed(sizes, opening):
    runs = [("ann", f"q{n}", None, size, 0) for n, size in enumerate(sizes)]
    assert trained(*runs, ("bob", "q", None, 1, 0)).estimate("ann", "new", None).opening == opening


def test_one_query_over_a_day_and_over_a_year_has_two_sizes():
    day, year = Reads(1e8, 1e8), Reads(365e8, 365e8)
    estimator = trained(("ann", "q", None, 730, 0, year))
    assert estimator.estimate("ann", "q", None, day.first).opening == pytest.approx(2)
    estimator.record("ann", "q", None, 3, 0, day)
    restored = Estimator()
    restored.restore(json.loads(json.dumps(estimator.snapshot())))
    sizes = [restored.estimate("ann", "q", None, reads.first).slot_seconds for reads in (day, year)]
    assert sizes == [3, 730]
    assert restored.estimate("ann", "q", None).opening == 3


def test_a_large_input_shows_in_a_guess_but_does_not_make_it_wait():
    estimator = trained(("ann", "q", None, 10, 0, Reads(1e9, 1e9)))
    lookup = estimator.estimate("ann", "lookup", None, 1e12)
    assert lookup.slot_seconds == 10_000
    assert estimator.estimate("ann", "smaller", None, 1e11).opening < lookup.opening < 10


def test_bytes_for_each_task_are_learned_for_scans_and_shuffles_apart():
    estimator = trained(("ann", "q", None, 100, 20, Reads(8e8, 8e8, 1e6)))
    assert task_bytes(estimator.estimate("ann", "q", 5), 2) == (2e7, 1e5)
    assert task_bytes(estimator.estimate("ann", "q", 5), 0) == (None, None)
    assert task_bytes(estimator.estimate("ann", "other", 5), 2) == (None, None)


def test_a_stranger_among_tiny_jobs_is_guessed_to_be_tiny():
    assert trained(("ann", "q", None, 0.004, 0)).estimate("bob", "q", None).slot_seconds == 0.1


@pytest.mark.parametrize(
    ("sizes", "estimate"),
    [([96, 96, 96], 192), ([96, 96], 2), ([96, 1, 1, 0.5], 2), ([0.1] * 5, 2), ([1.1] * 5, 2)],
)
def test_only_a_habit_of_understating_is_corrected(sizes, estimate):
    estimator = trained(*(("ann", f"q{n}", 1, size, 0) for n, size in enumerate(sizes)))
    assert estimator.estimate("ann", "new", 2).slot_seconds == estimate


def test_history_is_bounded_and_a_flood_evicts_only_its_sender():
    estimator = trained(("ann", "nightly", None, 50, 0))
    for index in range(3000):
        estimator.record("flood", str(index), None, 1, 0)
    assert estimator.estimate("ann", "nightly", None).source == "History"
    for user in range(420):
        for run in range(35):
            name = f"{user:040}" if user % 2 else f"{user}" + "é" * 250
            estimator.record(name, str(run // 5), 1.234e-5, 123456789012, 12345678901)
    assert len(json.dumps(estimator.snapshot())) < 400_000


def test_history_survives_a_restart_and_damage():
    old, new = trained(*[("Zoë", "q", 1, 30, 3)] * 3), Estimator()
    new.restore(json.loads(json.dumps(old.snapshot())))
    assert new.estimate("Zoë", "q", None) == Estimate(30, "History", 0.1)
    assert new.estimate("Zoë", "q", 2).slot_seconds == 60
    new.restore({"sizes": 1, "users": [3, {"name": "Zoë", "jobs": [[], "x"], "ratios": None}]})
    assert new.estimate("Zoë", "q", None) == Estimate(10, "Default")


@pytest.mark.parametrize(
    ("language", "one", "other", "same"),
    [
        ("sql", "SELECT a FROM t WHERE d='x' -- why", "select a\nfrom t /* c */ where d=:d;", True),
        ("sql", "SELECT * FROM t WHERE a IN (1, -2.5e-3)", "SELECT * FROM t WHERE a IN (7)", True),
        ("sql", "SELECT 'it''s -- so', a", "SELECT 'no', a", True),
        ("sql", "FROM parquet.`/d/2026-01-31`", "FROM parquet.`/d/2026-02-01`", True),
        ("sql", "FROM parquet.`/sales`", "FROM parquet.`/users`", False),
        ("sql", "SELECT a FROM t1", "SELECT a FROM t2", False),
        ("sql", "SELECT '--', a", "SELECT '--', b", False),
        ("python", "f(1, 'a')  # note", 'f(2,\n  r"""b"c""")', True),
        ("python", "f('#', a)", "f('#', b)", False),
        ("python", "spark.sql('SELECT 1 FROM a')", "spark.sql(f'SELECT {n} FROM a')", True),
        ("python", "spark.sql('SELECT 1 FROM a')", "spark.sql('SELECT 1 FROM b')", False),
    ],
)
def test_what_counts_as_the_same_job(language, one, other, same):
    assert (fingerprint(**{language: one}) == fingerprint(**{language: other})) is same


def test_a_files_code_counts_but_not_its_data():
    def of(code, data):
        return fingerprint(python="import lib", files={"lib.py": code, "data.csv": data})

    assert of("f(1)", "a") == of("f(2)", "b") != of("g(1)", "a")


@pytest.mark.parametrize("piece", ["'", '"""', "/*", "\\", "`", "?,", "1e", "{a", "\ud800", " "])
def test_any_text_has_a_fingerprint(piece):
    text = piece * 100_000
    assert len(fingerprint(text, text)) == 16


@pytest.mark.parametrize(
    ("size", "task", "expected"),
    [
        (120, 1, 120),
        (120.1, 1, 121),
        (0, 1, 8),
        (1e12, 1e-9, 10_000),
        (120, 0, None),
        (2.7, 0.3, 9),
    ],
)
def test_partitions(size, task, expected):
    assert partitions(size, task, cores=8) == expected


def test_each_kind_of_stage_is_hinted_from_its_own_share():
    assert hints(Estimate(100, "History", 0.1), 1, 4) == (90, 10)
    assert hints(Estimate(100, "Declared"), 1, 4) == (100, 100)
    assert hints(Estimate(0, "Default"), 1, 0) == (1, 1)
