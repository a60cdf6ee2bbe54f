"""Grants and Spark Connect clients for tests, with the test in the dispatcher's place."""

import secrets
from contextlib import suppress

from tests.driver.client import Client
from tests.rig.waiting import wait_for
from uwfq.api.protocol import Access, Grant, token_hash


class Sessions:
    """Spark Connect clients that `close` ends, even if their driver has gone.

    A client that is left open holds up Python's exit for minutes, retrying its last request.
    """

    def __init__(self):
        self.opened = []

    def open(self, connection):
        from pyspark.sql.connect.session import SparkSession

        class Session(SparkSession):
            def __del__(self):
                """PySpark 4.0's finalizer waits for a pool of threads that all sessions share,
                and so deadlocks when the collector runs it in a thread that one of those is
                starting."""

        self.opened.append(Session(connection))
        return self.opened[-1]

    def close(self):
        for session in self.opened:
            with suppress(Exception):
                session.client.set_retry_policies([])
                session.stop()


class Gate:
    def __init__(self, driver):
        self.client = Client(driver)
        self.port = driver.connect_port
        self.grants = {}
        self.sessions = Sessions()

    def grant(self, user="ann", **fields):
        """A new token, in force on return."""
        token = secrets.token_hex(16)
        hashed = token_hash(token)
        self.grants[token] = Grant(
            id=hashed[-12:], name=f"tests/{user}", user=user, token_hash=hashed, **fields
        )
        self.allow()
        return token

    def revoke(self, token):
        del self.grants[token]
        self.allow()

    def allow(self, **fields):
        self.client.send(access=Access(grants=list(self.grants.values()), **fields))

    def url(self, token, options=""):
        return f"sc://localhost:{self.port}/;token={token}{options}"

    def connect(self, token, options=""):
        return self.sessions.open(self.url(token, options))

    def queries(self, token=None):
        """The states of the queries that the driver has reported, oldest first."""
        self.client.poll()
        grant = token and token_hash(token)[-12:]
        states = [s for s in self.client.states.values() if s.query]
        return sorted(
            (s for s in states if grant in (None, s.query.grant)), key=lambda s: s.started
        )

    def await_query(self, token, condition):
        def found():
            return next(filter(condition, self.queries(token)), None)

        return wait_for(found, lambda: self.queries(token))

    def close(self):
        self.client.lead()
        self.sessions.close()
        self.grants = {}
        self.allow()
        self.client.started += [state.id for state in self.queries()]
        self.client.clean_up()
