"""Whatever answers at a driver's address, what reaches the dispatcher is of bounded size."""

import asyncio
import gzip
import json

import pytest
from aiohttp import test_utils, web

from uwfq.api import limits
from uwfq.dispatch.link import DriverLink, Outbox

CHANGES = {"bootId": "boot", "version": 1, "cores": 1, "sparkVersion": "4"}


class Listener:
    def __init__(self):
        self.heard = asyncio.Queue()

    def on_changes(self, changes, *, complete):
        self.heard.put_nowait(changes)

    def on_unreachable(self, problem):
        self.heard.put_nowait(problem)


async def hear(body, headers=None):
    async def answer(_):
        return web.Response(body=body, headers=headers)

    app, listener = web.Application(), Listener()
    app.router.add_get("/v1/changes", answer)
    async with test_utils.TestServer(app, host="127.0.0.1") as server:
        link = DriverLink(str(server.make_url("/")), "token", 1, listener, Outbox())
        running = asyncio.create_task(link.run())
        try:
            return await listener.heard.get()
        finally:
            running.cancel()


def changes(*attempts, **fields):
    return json.dumps(CHANGES | fields | {"attempts": attempts}).encode()


async def test_an_answer_without_end_is_not_read_to_it():
    assert "too large" in str(await hear(changes() + b" " * 40_000_000))


async def test_a_packed_answer_is_not_unpacked():
    heard = await hear(gzip.compress(changes()), {"Content-Encoding": "gzip"})
    assert "not that of a uwfq driver" in str(heard)


@pytest.mark.parametrize(
    "body",
    [
        b"[]",
        b"\xff",
        b"[" * 100_000,
        changes()[:-1] + b', "more": [' + b"[]," * 1_100_000 + b"0]}",
        changes(*[{"id": "a"}] * 60_000),
        changes(7),
    ],
    ids=["a list", "no text", "nested", "many lists", "many attempts", "a bad attempt"],
)
async def test_an_unusable_answer_is_a_problem_and_no_crash(body):
    assert "not that of a uwfq driver" in str(await hear(body))


async def test_text_is_cut_and_numbers_are_kept_in_range():
    long = "x" * 200_000
    texts = dict.fromkeys(("id", "reason", "message", "logTail"), long)
    attempt = texts | {"result": {"rows": [[long]]}, "slotSeconds": -1, "runningTasks": 10**30}
    attempt["scans"] = {f"{long[:1000]}{number}": 10**300 for number in range(1000)}
    heard = await hear(changes(attempt, sparkVersion=long, cores=10**30))
    assert len(heard.model_dump_json()) < 15_000
    (state,) = heard.attempts
    assert (state.slot_seconds, state.running_tasks, state.result.truncated) == (0, 2**31 - 1, True)


async def test_a_full_drivers_honest_answer_arrives_whole():
    attempt = {
        "result": {"columns": ["a"], "rows": [["[" * (limits.RESULT_BYTES - 100)]]},
        "logTail": "\x01" * limits.LOG_TAIL_BYTES,
        "message": "\x01" * limits.MESSAGE_CHARACTERS,
    }
    heard = await hear(changes(*(attempt | {"id": str(number)} for number in range(128))))
    assert len(heard.attempts) == 128
    kept = heard.attempts[-1].to_dict()
    assert kept["result"].pop("truncated") is False and attempt.items() <= kept.items()
