"""Reading a ResourceQuota's refusal, and what pods count for under one."""

import re
from collections import Counter
from decimal import Decimal

from kubernetes.utils.quantity import parse_quantity

from uwfq.kube.client import Object

_EXCEEDED = re.compile(r"exceeded quota: \S+, requested: (\S+), used: (\S+), limited: (\S+)")


def amount(quantity: object) -> Decimal:
    return Decimal(parse_quantity(str(quantity)))


def usage(pod: Object) -> Counter[str]:
    """By the names that quotas use, in thousandths. `pod` has passed the API server's checks."""
    spec = pod["spec"]
    sidecars = [each for each in spec.get("initContainers", ()) if each.get("restartPolicy")]
    total = Counter({"pods": 1000, "count/pods": 1000})
    for container in (*spec["containers"], *sidecars):
        resources = container.get("resources", {})
        limits = resources.get("limits", {})
        for name, quantity in limits.items():
            total[f"limits.{name}"] += _thousandths(quantity)
        for name, quantity in (limits | resources.get("requests", {})).items():
            total.update(dict.fromkeys((name, f"requests.{name}"), _thousandths(quantity)))
    return total


def excess(refusal: str) -> dict[str, int] | None:
    """By how many thousandths a pod went over each limit; None if it was refused for more."""
    if (match := _EXCEEDED.search(refusal)) is None:
        return None
    requested, used, limited = (
        {name: _thousandths(quantity) for name, quantity in re.findall(r"([^,=]+)=([^,]+)", part)}
        for part in match.groups()
    )
    return {name: requested[name] + used.get(name, 0) - limited[name] for name in limited}


def steady(refusal: str) -> str:
    """The refusal without the part that changes whenever a pod comes or goes."""
    return re.sub(r", used: \S+(?=, limited)", "", refusal)


def _thousandths(quantity: object) -> int:
    return int(amount(quantity) * 1000)
