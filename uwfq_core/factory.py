"""Which scheduler serves which policy."""

from uwfq_core.baselines import ArrivalScheduler, CFQScheduler
from uwfq_core.groups import GroupScheduler
from uwfq_core.policy import Policy
from uwfq_core.scheduler import Scheduler
from uwfq_core.slack import SlackScheduler

_SCHEDULERS: dict[Policy, type[Scheduler]] = {
    Policy.UWFQ: GroupScheduler,
    Policy.UWFQ_SLACK: SlackScheduler,
    Policy.CFQ: CFQScheduler,
    Policy.UJF: ArrivalScheduler,
    Policy.FAIR: ArrivalScheduler,
    Policy.FIFO: ArrivalScheduler,
}


def make_scheduler(
    policy: Policy,
    cores: int = 0,
    grace_seconds: float = 2.0,
    now: float = 0.0,
    *,
    metered: bool = False,
) -> Scheduler:
    """An empty scheduler. Pass `metered=True` if you report use as jobs run: see `Scheduler`."""
    return _SCHEDULERS[policy](Policy(policy), cores, grace_seconds, now, metered)
