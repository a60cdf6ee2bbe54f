"""Task-level order, from Spark's scheduler pools.

    root (FAIR) ─┬─ ranked (FIFO) ── line-up (FIFO) ── a pool per attempt, most urgent first
                 ├─ jobs (FAIR) ──── a pool per attempt
                 ├─ users (FAIR) ─── a weighted pool per user (FAIR) ── a pool per attempt
                 └─ roll ─────────── every attempt's pool, open or closed

A pool keeps its children twice: in a map, where a job's `spark.scheduler.pool` is looked up, and
in a queue, which is sorted whenever a core is free. Attempts' pools are always in the root's map,
and in a queue of the first three branches only while they may launch tasks. The roll offers no
core. It alone passes on the loss of an executor, without which a closed pool's task would count as
running for ever.

A FIFO pool sees all child pools as equal, and its sort is stable, so the queue's order is the
order of service. A new order is a new line-up, added before the old one is removed: the scheduler
never sees half an order, and no sort key changes under its sort.

A FAIR pool breaks ties by name, and with more jobs than cores most are tied at zero running tasks.
Attempts' pools are reused, so there each sits in a holder that is named in order of arrival.
"""

import itertools
import threading
from collections import Counter
from dataclasses import dataclass

from uwfq.api.protocol import Attempt, Sharing
from uwfq.driver.internals.compiler import java_object
from uwfq.driver.jvm import Java, Jvm

_WEIGHT_SCALE = 1000
_LIST_OF_ARITY = 10


@dataclass(eq=False)
class Pool:
    """A Spark pool and the queue of its children."""

    name: str
    java: Java
    queue: Java


class Pools:
    """The tree above. Safe to call from any thread."""

    def __init__(self, jvm: Jvm, context: Java) -> None:
        self._jvm = jvm
        self._lock = threading.Lock()
        self._fifo = jvm.static("org.apache.spark.scheduler.SchedulingMode", "FIFO")()
        self._fair = jvm.static("org.apache.spark.scheduler.SchedulingMode", "FAIR")()
        self._scheduler = context.taskScheduler()
        root = self._scheduler.rootPool()
        self._by_name = root.schedulableNameToSchedulable()
        branches = java_object(jvm, "Branches")
        self._ranked = _wrap(branches.offering("uwfq-ranked", self._fifo))
        self._jobs = _wrap(branches.offering("uwfq-jobs", self._fair))
        self._users = _wrap(branches.offering("uwfq-users", self._fair))
        self._roll = _wrap(branches.roll("uwfq-roll"))
        for pool in (self._ranked, self._jobs, self._users, self._roll):
            root.addSchedulable(pool.java)
        self._line_up = self._pool("uwfq-line-up", self._fifo)
        self._ranked.queue.add(self._line_up.java)
        self._order: list[Pool] = []
        self._ranking: list[Pool] = []
        self._holding: set[Pool] = set()
        self._parents: dict[Pool, Pool] = {}
        self._holders: dict[Pool, Pool] = {}
        self._arrivals = itertools.count()
        self._user_pools: dict[str, Pool] = {}
        self._children = Counter[Pool]()

    def create(self, name: str) -> Pool:
        """A pool that takes task sets under this name, and launches none until it is opened."""
        pool = self._pool(name, self._fifo)
        self._roll.queue.add(pool.java)
        self._by_name.put(name, pool.java)
        return pool

    def open(self, pool: Pool, attempt: Attempt) -> None:
        """Lets the pool compete for cores; a ranked one from the next `rank` that names it."""
        with self._lock:
            if attempt.sharing is Sharing.RANKED:
                parent = self._ranked
            elif attempt.sharing is Sharing.JOB_FAIR:
                parent = self._jobs
            else:
                parent = self._user_pool(attempt)
            self._parents[pool] = parent
            self._children[parent] += 1
            # Running tasks are counted up this link, so it must not change while there are any.
            if parent is self._ranked:
                _set_parent(pool, parent)
                return
            holder = self._holders[pool] = self._pool(f"{next(self._arrivals):012d}", self._fifo)
            _set_parent(pool, holder)
            _set_parent(holder, parent)
            holder.queue.add(pool.java)
            parent.queue.add(holder.java)

    def rank(self, order: list[Pool]) -> None:
        """Serves the open ranked pools among these in this order, from the next free core on."""
        with self._lock:
            self._ranking = order
            self._serve()

    def hold_behind(self, pools: set[Pool]) -> None:
        """Offers no core to a ranked pool behind one of these, until the next such call."""
        with self._lock:
            self._holding = pools
            self._serve()

    def close(self, pool: Pool) -> None:
        """No task of this pool starts from now on, not even of a job submitted later."""
        with self._lock:
            parent = self._parents.pop(pool, None)
            if parent is None:
                return
            if pool in self._order:
                self._order.remove(pool)
                self._line_up.queue.remove(pool.java)
            elif parent is not self._ranked:
                parent.queue.remove(self._holders.pop(pool).java)
            self._children[parent] -= 1
            if not self._children[parent]:
                del self._children[parent]
                if self._user_pools.pop(parent.name, None):
                    self._users.java.removeSchedulable(parent.java)

    def await_offer(self) -> None:
        """Waits out an offer of cores that began before the last change."""
        # Any method that takes the scheduler's lock would do.
        self._scheduler.isExecutorAlive("")

    def _serve(self) -> None:
        order = [pool for pool in self._ranking if self._parents.get(pool) is self._ranked]
        if held := [index for index, pool in enumerate(order) if pool in self._holding]:
            del order[held[0] + 1 :]
        kept = len(self._order)
        if order[:kept] == self._order:
            self._append(self._line_up, order[kept:])
        else:
            line_up = self._pool(self._line_up.name, self._fifo)
            self._append(line_up, order)
            self._ranked.queue.add(line_up.java)
            self._ranked.queue.remove(self._line_up.java)
            self._line_up = line_up
        self._order = order

    def _user_pool(self, attempt: Attempt) -> Pool:
        # A pool's weight is a whole number and final, so a new weight makes a new pool.
        weight = min(max(round(attempt.weight * _WEIGHT_SCALE), 1), 2**31 - 1)
        name = f"uwfq-user-{attempt.user}-{weight}"
        if name not in self._user_pools:
            self._user_pools[name] = self._pool(name, self._fair, weight)
            self._users.java.addSchedulable(self._user_pools[name].java)
        return self._user_pools[name]

    def _append(self, parent: Pool, pools: list[Pool]) -> None:
        if len(pools) == 1:
            parent.queue.add(pools[0].java)
            return
        list_of = self._jvm.static("java.util.List", "of")
        for start in range(0, len(pools), _LIST_OF_ARITY):
            parent.queue.addAll(list_of(*(p.java for p in pools[start : start + _LIST_OF_ARITY])))

    def _pool(self, name: str, mode: Java, weight: int = 1) -> Pool:
        java = self._jvm.new("org.apache.spark.scheduler.Pool", name, mode, 0, weight)
        return Pool(name, java, java.schedulableQueue())


def _wrap(java: Java) -> Pool:
    return Pool(java.name(), java, java.schedulableQueue())


def _set_parent(child: Pool, parent: Pool) -> None:
    getattr(child.java, "parent_$eq")(parent.java)
