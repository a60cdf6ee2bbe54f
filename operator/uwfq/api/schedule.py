"""The ScheduledUserJob resource: UserJobs made on a cron schedule."""

from typing import Literal

from pydantic import Field

from uwfq.api.base import Condition, Metadata, Model, Record, Time
from uwfq.api.userjob import UserJobSpec


class TemplateMetadata(Model):
    """Metadata for each job."""

    labels: dict[str, str] | None = None
    """Labels."""
    annotations: dict[str, str] | None = None
    """Annotations."""


class JobTemplate(Model):
    """The job to make at each tick."""

    metadata: TemplateMetadata | None = None
    """Labels and annotations for each job."""
    spec: UserJobSpec
    """The job. It also gets the parameter `scheduledTime`."""


class ScheduledUserJobSpec(Model):
    """When to make jobs. The fields mean what they mean in a batch/v1 CronJob."""

    schedule: str = Field(min_length=1, max_length=256)
    """Five cron fields, or a macro such as `@hourly`."""
    time_zone: str | None = Field(default=None, min_length=1, max_length=64)
    """The IANA time zone of the schedule. Default: UTC."""
    concurrency_policy: Literal["Allow", "Forbid", "Replace"] = "Allow"
    """What a tick does while an earlier job is unfinished: run beside it, wait, or replace it."""
    starting_deadline_seconds: int | None = Field(default=None, ge=0, le=2**31 - 1)
    """Skip a tick whose job could not be made within this time."""
    suspend: bool = False
    """Make no more jobs. Those already made go on."""
    successful_jobs_history_limit: int = Field(default=3, ge=0, le=10_000)
    """How many succeeded jobs to keep."""
    failed_jobs_history_limit: int = Field(default=1, ge=0, le=10_000)
    """How many failed or cancelled jobs to keep."""
    job_template: JobTemplate
    """The job to make at each tick."""


class ScheduledUserJobStatus(Record):
    """What the schedule has done."""

    observed_generation: int = -1
    """The generation of the spec that this status describes."""
    conditions: list[Condition] = Field(default_factory=list)
    """Ready and Stalled, as kstatus reads them."""
    active: list[str] | None = None
    """The unfinished jobs."""
    last_schedule_time: Time | None = None
    """The latest tick that made a job."""
    last_successful_time: Time | None = None
    """When a job last succeeded."""
    next_schedule_time: Time | None = None
    """The next tick."""


class ScheduledUserJob(Model):
    """Makes a UserJob at each tick of a cron schedule."""

    api_version: Literal["uwfq.io/v1alpha1"] = "uwfq.io/v1alpha1"
    kind: Literal["ScheduledUserJob"] = "ScheduledUserJob"
    metadata: Metadata
    spec: ScheduledUserJobSpec
    status: ScheduledUserJobStatus | None = None
