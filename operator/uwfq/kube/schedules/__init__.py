"""ScheduledUserJobs: `plan` decides, and `controller` carries that out."""

from uwfq.kube.schedules.controller import Schedules

__all__ = ["Schedules"]
