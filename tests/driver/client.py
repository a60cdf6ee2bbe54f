"""A small blocking client of the driver's API, in the dispatcher's place."""

import http.client
import json
import textwrap
import time
import uuid

import psutil

from uwfq.api.protocol import CHANGES_PATH, COMMANDS_PATH, Attempt, Changes, Commands, Outcome


def sql(text, **fields):
    return _attempt(sql=text, **fields)


def python(text, **fields):
    return _attempt(python=textwrap.dedent(text), **fields)


def _attempt(**fields):
    attempt_id = uuid.uuid4().hex[:12]
    return Attempt(**{"id": attempt_id, "name": f"tests/{attempt_id}", "user": "ann"} | fields)


def request(port, method, path, body=None, token=None):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
    try:
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        connection.request(method, path, body and body.encode(), headers)
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


def running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Client:
    def __init__(self, driver):
        self.driver = driver
        self.lead()
        self.states = {}
        self.started = []
        self.version = 0
        self.boot_id = self.poll().boot_id

    def lead(self):
        """Takes a term above those of all earlier clients and operators."""
        self.term = time.time_ns() // 1000

    def request(self, method, path, body=None):
        return request(self.driver.port, method, path, body, self.driver.token)

    def poll(self, wait=0):
        path = f"{CHANGES_PATH}?term={self.term}&since={self.version}&wait={wait}"
        status, body = self.request("GET", path)
        assert status == 200, body
        changes = Changes.model_validate(json.loads(body))
        self.version, self.cores = changes.version, changes.cores
        self.states |= {state.id: state for state in changes.attempts}
        return changes

    def send(self, **fields):
        commands = Commands(boot_id=self.boot_id, term=self.term, **fields)
        self.started += [attempt.id for attempt in commands.start]
        status, body = self.request("POST", COMMANDS_PATH, commands.model_dump_json())
        assert status == 204, body

    def start(self, *attempts, order=None):
        self.send(start=list(attempts), order=order and [attempt.id for attempt in order])
        return attempts[0]

    def rank(self, *order):
        self.send(order=[attempt.id for attempt in order])

    def until(self, attempt, condition, timeout=120):
        """The attempt's first state that meets the condition."""
        deadline = time.monotonic() + timeout
        while (state := self.states.get(attempt.id)) is None or not condition(state):
            assert state is None or state.outcome is None, f"it ended first: {state}"
            assert time.monotonic() < deadline, f"still {state}"
            self.poll(wait=1)
        return state

    def outcome(self, attempt):
        return self.until(attempt, lambda state: state.outcome)

    def run(self, attempt):
        return self.outcome(self.start(attempt))

    def succeed(self, attempt):
        """Starts it, unless that has been done, and expects success."""
        state = self.outcome(attempt) if attempt.id in self.started else self.run(attempt)
        assert state.outcome is Outcome.SUCCEEDED, f"{state.message}\n{state.log_tail}"
        return state

    def rows(self, text, **fields):
        return self.succeed(sql(text, **fields)).result.rows

    def printed(self, text, **fields):
        return self.succeed(python(text, **fields)).log_tail.strip()

    def cancel(self, attempt):
        self.send(cancel=[attempt.id])
        return self.outcome(attempt)

    def clean_up(self):
        self.send(cancel=self.started)
        while any(i not in self.states or not self.states[i].outcome for i in self.started):
            self.poll(wait=1)
        self.send(forget=self.started)
        self.started, self.states = [], {}
