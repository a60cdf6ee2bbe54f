"""What a draining driver takes and waits for, on given times. The drain begins at 0."""

import pytest

from uwfq.api.protocol import Backfill
from uwfq.driver.backfill import LONGEST_SECONDS, SHORT_SECONDS, Intake, Ongoing

UNTIL = 600


def drain(long_job, takes, backfill):
    """Offers work each second. Returns when the drain ends, and when work last started."""
    intake, ends, last = Intake(), [(Ongoing(-1, None), long_job)], None
    for now in range(UNTIL):
        ongoing = [each for each, end in ends if end > now]
        if (longest := intake.longest_seconds(ongoing, UNTIL, now)) and backfill.seconds <= longest:
            ends.append((Ongoing(now, backfill), now + takes))
            last = now
        elif not longest and not intake.waits_for(ongoing, now):
            return now, last
    return UNTIL, last


@pytest.mark.parametrize(
    ("takes", "backfill", "end", "last"),
    [
        (3, Backfill(seconds=3), 92, 89),
        (40, Backfill(seconds=40), 129, 89),
        (40, Backfill(seconds=1), 168, 128),
        (10_000, Backfill(repeatable=True), 94, 89),
    ],
    ids=["short", "longer", "guessed wrong", "guessed wrong, but repeatable"],
)
def test_no_flow_of_work_keeps_a_drain_open(takes, backfill, end, last):
    assert drain(90, takes, backfill) == (end, last)


def test_nothing_starts_in_the_last_seconds():
    assert drain(10_000, 1, Backfill(seconds=1)) == (UNTIL, UNTIL - SHORT_SECONDS - 1)


def test_a_call_without_tasks_is_waited_for_only_briefly():
    intake, call = Intake(), Ongoing(-1, None, taskless=True)
    assert intake.longest_seconds([call, Ongoing(-1, None)], UNTIL, 50) == LONGEST_SECONDS
    assert intake.longest_seconds([call], UNTIL, 51) == 0
    assert intake.waits_for([call], 51) and not intake.waits_for([call], 50 + SHORT_SECONDS)
