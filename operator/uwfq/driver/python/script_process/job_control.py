"""Job groups, tags and local properties. Their names hold for the whole application, so a script's
own get a prefix, which it never sees."""

from uuid import UUID

from pyspark import SparkContext, StatusTracker
from pyspark.sql.streaming.listener import QueryStartedEvent

from uwfq.driver.jvm import Java
from uwfq.driver.pyspark_internals import replace
from uwfq.driver.python.script_process.application import ScriptApplication, ignore

_GROUP = "spark.jobGroup.id"
_DESCRIPTION = "spark.job.description"


class JobControl:
    """Takes over those methods of SparkContext and StatusTracker."""

    def __init__(self, app: ScriptApplication) -> None:
        self._app = app
        self._java = app.java_context
        self._prefix = f"{app.attach.tag}/"
        self._group: str | None = None
        self._description = ""
        self._take_over_context()
        self._take_over_tracker()
        self._take_over_start_event()

    def begin(self, group: str, description: str) -> None:
        self._group, self._description = group, description
        self.label_thread()

    def label_thread(self) -> None:
        if self._group:
            self._java.setJobGroup(self._group, self._description, True)

    def _described(self, text: str | None) -> str:
        return ": ".join(filter(None, [self._description, text]))

    def _set_property(self, key: str, value: str | None) -> None:
        if key == _GROUP:
            self._java.setLocalProperty(key, self._prefix + value if value else self._group)
        elif key == _DESCRIPTION:
            self._java.setJobDescription(self._described(value))
        elif key not in self._app.attach.surroundings.pinned:
            self._java.setLocalProperty(key, value)
        elif value != self._java.getLocalProperty(key):
            self._app.warn(f"{key} is set by the scheduler, and stays as it is")

    def _get_property(self, key: str) -> str | None:
        value: str | None = self._java.getLocalProperty(key)
        if value and key == _GROUP:
            return None if value == self._group else value.removeprefix(self._prefix)
        if value and key == _DESCRIPTION:
            return value.removeprefix(self._description).removeprefix(": ") or None
        return value

    def _take_over_context(self) -> None:
        jsc, prefix = self._java, self._prefix

        def set_group(
            _: SparkContext, groupId: str, description: str, interruptOnCancel: bool = False
        ) -> None:
            jsc.setJobGroup(prefix + groupId, self._described(description), True)

        def tags(_: SparkContext) -> set[str]:
            return {tag.removeprefix(prefix) for tag in jsc.getJobTags() if tag.startswith(prefix)}

        def clear_tags(_: SparkContext) -> None:
            jsc.clearJobTags()
            jsc.addJobTag(self._app.attach.tag)

        def prefixed(call: Java) -> object:
            # Spark refuses an empty tag, and must see it to do so.
            return lambda _, tag: call(tag and prefix + tag)

        replace(
            SparkContext,
            setInterruptOnCancel=ignore,
            setLocalProperty=lambda _, key, value: self._set_property(key, value),
            getLocalProperty=lambda _, key: self._get_property(key),
            setJobGroup=set_group,
            setJobDescription=lambda _, value: self._set_property(_DESCRIPTION, value),
            cancelJobGroup=lambda _, groupId: jsc.sc().cancelJobGroup(prefix + groupId),
            getJobTags=tags,
            clearJobTags=clear_tags,
        )
        for method in ("addJobTag", "removeJobTag", "cancelJobsWithTag"):
            replace(SparkContext, **{method: prefixed(getattr(jsc, method))})

    def _take_over_tracker(self) -> None:
        in_group, jobs, stages = (
            StatusTracker.getJobIdsForGroup,
            StatusTracker.getActiveJobsIds,
            StatusTracker.getActiveStageIds,
        )

        def own_group(tracker: StatusTracker, jobGroup: str | None = None) -> list[int]:
            return in_group(tracker, self._prefix + jobGroup if jobGroup else self._group)

        def own_jobs(tracker: StatusTracker) -> list[int]:
            own = set(self._java.sc().statusTracker().getJobIdsForTag(self._app.attach.tag))
            return [job for job in jobs(tracker) if job in own]

        def own_stages(tracker: StatusTracker) -> list[int]:
            infos = filter(None, map(tracker.getJobInfo, own_jobs(tracker)))
            own = {stage for info in infos for stage in info.stageIds}
            return [stage for stage in stages(tracker) if stage in own]

        replace(
            StatusTracker,
            getJobIdsForGroup=own_group,
            getActiveJobsIds=own_jobs,
            getActiveStageIds=own_stages,
        )

    def _take_over_start_event(self) -> None:
        """PySpark fails to read a stream's start if that has a tag, and all work here has one."""

        def read(event: Java) -> QueryStartedEvent:
            tags = event.jobTags().mkString(",").split(",")
            own = {tag.removeprefix(self._prefix) for tag in tags if tag.startswith(self._prefix)}
            query, run = UUID(event.id().toString()), UUID(event.runId().toString())
            return QueryStartedEvent(query, run, event.name(), event.timestamp(), own)

        if hasattr(QueryStartedEvent, "jobTags"):
            replace(QueryStartedEvent, fromJObject=staticmethod(read))
