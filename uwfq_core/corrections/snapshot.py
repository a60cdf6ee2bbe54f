"""An account as JSON of bounded size, and back."""

from typing import Any

from uwfq_core.corrections.account import Account
from uwfq_core.job import Job
from uwfq_core.saved import digest, mapping, number
from uwfq_core.units import TICKS, ticks


def save(account: Account, now: int, places: int) -> dict[str, Any]:
    """Its debt or credit, and the places of its first jobs."""
    account.catch_up(now)
    saved = {
        "debt": round(account.debt(now) / TICKS, 6),
        "jobs": len(account.queue),
        "head": {
            digest(job.id, 6): [index, round(account.fluid_remaining(job) / TICKS, 6)]
            for index, job in enumerate(account.queue.islice(0, places))
        },
    }
    return saved | ({"lead": round(account.lead.work / TICKS, 2)} if account.lead.work else {})


def load(account: Account, saved: dict[str, Any], jobs: list[Job], now: int) -> None:
    """Fills a new account."""
    head = {
        name: (number(place[0]), max(0, ticks(number(place[1]))))
        for name, place in mapping(saved.get("head")).items()
        if isinstance(place, list) and len(place) == 2
    }
    # Jobs whose places were not saved stood behind those that were.
    last = max(head.values(), default=(0, 0))
    floor = last[1] if number(saved.get("jobs")) > len(head) else 0
    places = {
        job: head.get(digest(job.id, 6), (last[0] + 1, max(floor, job.remaining))) for job in jobs
    }
    debt = ticks(number(saved.get("debt")))
    if debt < 0 and not any(index == 0 for index, _ in places.values()):
        debt = 0  # the job that had waited for this credit has run since
    account.charge(debt)
    for job in sorted(jobs, key=lambda job: places[job][0]):
        account.resume(job, now, places[job][1])
    account.restore_lead(ticks(number(saved.get("lead"))), now)
