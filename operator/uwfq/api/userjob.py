"""The UserJob resource: one SQL, Python or JAR job."""

import hashlib
import json
from enum import StrEnum
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from uwfq.api import limits
from uwfq.api.base import (
    BY_NAME,
    Metadata,
    Model,
    Name,
    Namespace,
    Scalar,
    SparkConf,
    Text,
    UserName,
    cel,
)
from uwfq.api.env import EnvVar, check_env
from uwfq.api.job_status import FINISHED as FINISHED
from uwfq.api.job_status import DependencyRun as DependencyRun
from uwfq.api.job_status import Phase as Phase
from uwfq.api.job_status import Progress as Progress
from uwfq.api.job_status import UserJobStatus as UserJobStatus
from uwfq.api.job_status import WaitingToWrite as WaitingToWrite

Script = Annotated[str, Field(min_length=1, max_length=limits.SCRIPT_CHARACTERS)]
ONE_LANGUAGE = "exactly one of sql and python must be set, or else jar"
PYTHON_ONLY = "args and files are for python jobs; sql takes parameters"
JAR_ONLY = "jars is for jar jobs"
JAR_TAKES_ARGS = "a jar takes args, not parameters"
PY_FILES_ONLY = "pyFiles is for python jobs"
SQL_ONLY = "keepResult is for sql jobs"
Uri = Annotated[str, Field(min_length=1, max_length=2048)]
YEAR = 366 * 24 * 3600


class SharedSparkRef(Model):
    """Names a SharedSpark."""

    name: Name = "default"
    """Its name."""
    namespace: Namespace | None = None
    """Its namespace. Default: the job's own."""


class Jar(Model):
    """A Scala or Java `main`, which runs in a JVM of its own as a Spark Connect client."""

    uri: Uri
    """The jar, at any URI that the driver's Hadoop can open."""
    main_class: str | None = Field(default=None, min_length=1, max_length=512)
    """Default: Main-Class in the jar's manifest."""


class RestartPolicy(StrEnum):
    """What follows the end of an attempt."""

    NEVER = "Never"
    ALWAYS = "Always"


class UserJobSpec(Model):
    """What to run, and on whose share.

    Changing sql, python, pyFiles, jar, jars, parameters, args, files, env, sparkConf or rerun
    starts a new run, after stopping one under way. No other change runs a finished job again.
    """

    model_config = cel(
        ("[has(self.sql), has(self.python), has(self.jar)].exists_one(x, x)", ONE_LANGUAGE),
        ("has(self.jar) || !has(self.jars) || size(self.jars) == 0", JAR_ONLY),
        ("has(self.python) || !has(self.pyFiles) || size(self.pyFiles) == 0", PY_FILES_ONLY),
        ("has(self.sql) || !has(self.keepResult) || !self.keepResult", SQL_ONLY),
        # CEL cannot see args, whose items have no type. The operator refuses those.
        ("!has(self.sql) || !has(self.files) || size(self.files) == 0", PYTHON_ONLY),
    )

    sql: Script | None = None
    """Spark SQL statements, separated by semicolons. Set one of sql, python and jar."""
    python: Script | None = None
    """A PySpark script; `spark` and `parameters` are predefined."""
    jar: Jar | None = None
    """A Scala or Java program."""
    jars: list[Uri] = Field(default_factory=list, max_length=256)
    """More jars for its class path, by URI."""
    parameters: dict[str, Scalar] = Field(default_factory=dict, max_length=256)
    """Values for `:name` markers in sql, bound by Spark and never spliced into the text."""
    args: list[Text] = Field(default_factory=list, max_length=256)
    """For the script or the jar's `main`. Quote what YAML would respell, such as 1.10 or no."""
    files: dict[str, str] = Field(default_factory=dict, max_length=256)
    """File name to text. A script or jar opens these by name, and a script can import them."""
    py_files: list[Uri] = Field(default_factory=list, max_length=256)
    """More that they can import, by URI: .py, .zip and pure-Python .whl. Private to the job."""
    env: list[EnvVar] = Field(default_factory=list, max_length=256, json_schema_extra=BY_NAME)
    """Variables for a script, its UDFs or a jar, and for `${env:NAME}` in sql."""
    user: UserName | None = None
    """Whose share pays. Default: `namespace:<namespace>`, or the creator: see `defaultUser`."""
    shared_spark: SharedSparkRef | None = None
    """Where the job runs. Default: the installation's default SharedSpark."""
    priority: int = Field(default=0, ge=-(10**9), le=10**9)
    """Higher goes first, among this user's own jobs only. Under UWFQ and UWFQSlack."""
    estimated_slot_seconds: float | None = Field(default=None, gt=0, le=1e9)
    """The job's size in core-seconds. Default: learned from the user's earlier runs."""
    advisory_task_seconds: float | None = Field(default=None, ge=0, le=86400)
    """How long one task should take; 0 turns partition hints off. Default: the SharedSpark's."""
    preemptible: bool | None = None
    """Which tasks may be killed and run again. Default: those known to be safe to repeat. With
    true, also those that run the job's own functions; with false, none."""
    spark_conf: SparkConf = Field(default_factory=dict, max_length=256)
    """Spark SQL settings for this job's session only."""
    result_rows: int = Field(default=20, ge=0, le=limits.RESULT_ROWS)
    """How many rows of the last statement to keep in status (16 KiB at most)."""
    keep_result: bool = False
    """Keep all its rows on the driver, for `kubectl uwfq result --all`. Holds from the next run."""
    backoff_limit: int = Field(default=0, ge=0, le=100)
    """How often to try again after a failure. Raise it only for jobs that are safe to repeat."""
    restart_policy: RestartPolicy = RestartPolicy.NEVER
    """Always makes the job a stream: however it ends, it starts again after a back-off."""
    active_deadline_seconds: int | None = Field(default=None, ge=1, le=YEAR)
    """Fail the run this long after it was submitted or resumed. Waiting time counts."""
    ttl_seconds_after_finished: int | None = Field(default=None, ge=0, le=10 * YEAR)
    """Delete the job this long after it ends. Leave unset under GitOps, which would rerun it."""
    suspend: bool = False
    """Hold the job. A running attempt is stopped, and starts from the beginning on resuming."""
    cancel: bool = False
    """End the run as Cancelled. Unsetting this does not run the job again."""
    rerun: int = Field(default=0, ge=0, le=2**31 - 1)
    """Change this number to run the same code again."""
    depends_on: list[Name] = Field(default_factory=list, max_length=256)
    """UserJobs of this namespace that must succeed first."""

    @model_validator(mode="after")
    def _is_runnable(self) -> Self:
        if [self.sql, self.python, self.jar].count(None) != 2:
            raise ValueError(ONE_LANGUAGE)
        if self.sql is not None and (self.args or self.files):
            raise ValueError(PYTHON_ONLY)
        if self.jars and not self.jar:
            raise ValueError(JAR_ONLY)
        if self.jar and self.parameters:
            raise ValueError(JAR_TAKES_ARGS)
        if self.py_files and self.python is None:
            raise ValueError(PY_FILES_ONLY)
        if self.keep_result and self.sql is None:
            raise ValueError(SQL_ONLY)
        check_env(self.env)
        if (size := len(self._code())) > limits.CODE_BYTES:
            raise ValueError(
                f"the script, parameters, args, files and sparkConf take {size} bytes together;"
                f" the limit is {limits.CODE_BYTES}"
            )
        return self

    @property
    def is_stream(self) -> bool:
        return self.restart_policy is RestartPolicy.ALWAYS

    def run_hash(self) -> str:
        """Identifies a run. It is stored in status: were it to change, every job would rerun."""
        return hashlib.sha256(self._code()).hexdigest()[:20]

    def _code(self) -> bytes:
        code: list[Any] = [self.sql, self.python, self.parameters, self.args, self.files]
        code += [self.spark_conf, self.rerun]
        if self.jar:
            code.append([self.jar.uri, self.jar.main_class, self.jars])
        if self.py_files:
            code.append(self.py_files)
        if self.env:
            code.append({"env": {each.name: each.to_dict() for each in self.env}})
        text = json.dumps(code, sort_keys=True, ensure_ascii=False)
        return text.encode(errors="surrogatepass")


class UserJob(Model):
    """A SQL, Python or JAR job that runs on a SharedSpark, on one user's share."""

    api_version: Literal["uwfq.io/v1alpha1"] = "uwfq.io/v1alpha1"
    kind: Literal["UserJob"] = "UserJob"
    metadata: Metadata
    spec: UserJobSpec
    status: UserJobStatus | None = None

    @property
    def user(self) -> str:
        """Whose share pays. Only status can tell whether that is the creator's."""
        recorded = self.status.user if self.status else None
        return self.spec.user or recorded or default_user(self.metadata.namespace)


def default_user(namespace: str) -> str:
    """The user of a job that names none."""
    return f"namespace:{namespace}"
