"""What a client's session has beyond a SQL job's."""

from uwfq.driver.application import Application
from uwfq.driver.connect.principals import Principal
from uwfq.driver.job_conf import JobConf
from uwfq.driver.jvm import Java
from uwfq.driver.sql.job import SqlEngine

_UNUSED_ADDRESSES = 2 * 1024**3
"""Spark limits a worker's address space, of which pandas and PyArrow reserve much."""
_DROP_CHECKPOINTS = "spark.sql.streaming.forceDeleteTempCheckpointLocation"
"""Spark would keep a failed stream's temporary checkpoint until the driver exits."""


class SessionSetup:
    """Safe to call from any thread."""

    def __init__(self, application: Application, conf: JobConf, engine: SqlEngine) -> None:
        self._classes, self._conf, self._engine = application.classes, conf, engine
        shared = conf.application
        warehouse = shared.get("spark.sql.warehouse.dir", "")
        # The driver's own temporary folder is no place that other machines can write to.
        usable = application.settings.local or not warehouse.startswith(str(application.scratch))
        beside_tables = f"{warehouse}/.uwfq-checkpoints" if warehouse and usable else None
        self._checkpoints = shared.get("spark.checkpoint.dir", beside_tables)
        self.worker_bytes = application.settings.python_memory + _UNUSED_ADDRESSES
        cores = int(shared.get("spark.executor.cores", 1))
        self.python_mebibytes = self.worker_bytes // 1024**2 * cores
        """For all of an executor's workers, as `spark.executor.pyspark.memory` would say it."""

    def new_session(self, group: Java, principal: Principal, session_id: str) -> Java:
        """Raises JobFailed for a setting that it cannot have."""
        spark = group.newSession()
        own = self._classes.new("connect.ClientSession", group, spark)
        if _DROP_CHECKPOINTS not in self._conf.application:
            spark.conf().set(_DROP_CHECKPOINTS, "true")
        self._conf.apply(spark, principal.attempt(session_id))
        own.isolateArtifacts()
        self._engine.watch_settings(spark)
        if self._checkpoints:
            own.checkpointUnder(self._checkpoints)
        if principal.seat is None:
            group.followOthersWrites(spark, principal.grant.user)
        if artifacts := principal.artifacts:
            for jar in artifacts.jars:
                spark.addArtifact(str(jar))
            # As in Spark, tasks know a file by its last name alone.
            for file in {file.name: file for file in artifacts.files}.values():
                own.addFile(str(file))
            if artifacts.folder:
                own.workIn(str(artifacts.folder))
        return spark
