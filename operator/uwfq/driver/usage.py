"""What each attempt uses, added up from Spark's events. Pure logic; the caller holds the lock."""

from dataclasses import dataclass, field
from typing import Any

_NOT_PERSISTED = "StorageLevel(1 replicas)"

StageKey = tuple[int, int]


@dataclass(eq=False)
class Stage:
    """One attempt at a Spark stage."""

    account: "Account"
    tasks: int
    reads_shuffle: bool
    done: set[int] = field(default_factory=set)
    running: dict[int, tuple[int, float]] = field(default_factory=dict)
    """Task id -> its index and launch time."""
    ended: bool = False

    @property
    def pending(self) -> int:
        # A speculative copy has the index of its original.
        started = {index for index, _ in self.running.values() if index not in self.done}
        return 0 if self.ended else max(self.tasks - len(self.done) - len(started), 0)


@dataclass(eq=False)
class Account:
    """The work of one attempt."""

    stages: dict[StageKey, Stage] = field(default_factory=dict)
    """Those that have not ended, or still have a task running."""
    ended_seconds: float = 0
    shuffle_seconds: float = 0
    completed_tasks: int = 0
    persisted_rdds: set[int] = field(default_factory=set)

    @property
    def running_tasks(self) -> int:
        return sum(len(stage.running) for stage in self.stages.values())

    @property
    def pending_tasks(self) -> int:
        return sum(stage.pending for stage in self.stages.values())

    def slot_seconds(self, now: float) -> float:
        """Spark's run time of the ended tasks, and the age of the running ones."""
        launches = (at for stage in self.stages.values() for _, at in stage.running.values())
        return self.ended_seconds + sum(max(now - at, 0) for at in launches)


class Usage:
    """Routes stage and task events to accounts."""

    def __init__(self) -> None:
        self._stages: dict[StageKey, Stage] = {}

    def submit(self, account: Account, info: dict[str, Any]) -> None:
        key = info["stageId"], info["attemptId"]
        stage = Stage(account, info["numTasks"], reads_shuffle=bool(info["parentIds"]))
        self._stages[key] = account.stages[key] = stage
        account.persisted_rdds.update(
            rdd["id"] for rdd in info["rddInfos"] if rdd["storageLevel"] != _NOT_PERSISTED
        )

    def record(self, kind: str, event: dict[str, Any]) -> Account | None:
        """Applies a StageCompleted, TaskStart or TaskEnd, and returns the account it touched."""
        if kind == "StageCompleted":
            key = event["stageInfo"]["stageId"], event["stageInfo"]["attemptId"]
        else:
            key = event["stageId"], event["stageAttemptId"]
        stage = self._stages.get(key)
        if stage is None:
            return None
        if kind == "StageCompleted":
            stage.ended = True
        elif kind == "TaskStart":
            task = event["taskInfo"]
            stage.running[task["taskId"]] = task["index"], task["launchTime"] / 1000
        else:
            _end_task(stage, event["taskInfo"], event["taskMetrics"])
        if stage.ended and not stage.running:
            del self._stages[key], stage.account.stages[key]
        return stage.account

    def drop(self, account: Account) -> None:
        """Stops following an account."""
        for key in account.stages:
            del self._stages[key]
        account.stages.clear()


def _end_task(stage: Stage, task: dict[str, Any], metrics: dict[str, Any] | None) -> None:
    if stage.running.pop(task["taskId"], None) is None:
        # A second end for one task: its output went with its executor, and it will run again.
        stage.done.discard(task["index"])
        return
    # A task that was lost with its executor has no metrics.
    held = max(task["finishTime"] - task["launchTime"], 0)
    seconds = (metrics["_executorRunTime"]["_sum"] if metrics else held) / 1000
    account = stage.account
    account.ended_seconds += seconds
    if stage.reads_shuffle:
        account.shuffle_seconds += seconds
    if not task["failed"] and not task["killed"]:
        stage.done.add(task["index"])
        account.completed_tasks += 1
