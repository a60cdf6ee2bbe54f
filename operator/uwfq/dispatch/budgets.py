"""What has been spent of budgets, across restarts of the driver and the operator.

The driver counts, since it also serves queries while the operator is away. Each of its boots
counts from zero, so reading its figures again counts nothing twice. This adds the boots up.
"""

import heapq
from collections.abc import Mapping
from typing import Any

from uwfq.api.base import format_whole_time
from uwfq.api.limits import BUDGETS
from uwfq.api.shares import BudgetUse
from uwfq.api.terms import Rulebook, read_key
from uwfq_core.saved import mapping, number

_SAVED_CHARACTERS = 600_000


class Budgets:
    """Slot seconds by `Allowance.key`."""

    def __init__(self) -> None:
        self.earlier: dict[str, float] = {}
        """Of the boots before the present one. It is replaced, never changed."""
        self._boot = ""
        self._present: dict[str, float] = {}

    def used(self, key: str) -> float:
        return self.earlier.get(key, 0) + self._present.get(key, 0)

    def note(self, boot_id: str, use: Mapping[str, float]) -> None:
        if boot_id != self._boot:
            self.earlier = _sum(self.earlier, self._present)
            self._boot, self._present = boot_id, {}
        self._present.update(use)
        if len(self._present) > 2 * BUDGETS:
            self._present = _largest(self._present)

    def expire(self, now: float) -> None:
        self.earlier, self._present = (
            {key: used for key, used in part.items() if read_key(key)[0] > now}
            for part in (self.earlier, self._present)
        )

    def fullest(self, rulebook: Rulebook, now: float, most: int) -> list[BudgetUse]:
        """The budgets of which the largest part is spent."""
        found = [
            (allowance, self.used(key))
            for key in self.earlier | self._present
            if (allowance := rulebook.allowance(read_key(key)[1])) and allowance.key(now) == key
        ]
        fullest = heapq.nlargest(most, found, key=lambda f: f[1] / (f[0].budget.slot_seconds or 1))
        return [
            BudgetUse(
                kind=allowance.payer.kind,
                name=allowance.payer.name,
                used_slot_seconds=round(used, 1),
                slot_seconds=allowance.budget.slot_seconds,
                action=allowance.budget.action,
                reset_time=format_whole_time(allowance.reset(now)),
            )
            for allowance, used in fullest
        ]

    def snapshot(self) -> dict[str, Any]:
        """Of bounded size: the smallest figures are left out first."""
        use, room = {}, _SAVED_CHARACTERS
        for key in sorted(self.earlier | self._present, key=self.used, reverse=True)[:BUDGETS]:
            if (room := room - len(ascii(key)) - 16) < 0:
                break
            use[key] = [round(part.get(key, 0), 3) for part in (self.earlier, self._present)]
        return {"boot": self._boot, "use": use}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Also after the driver has been heard. What cannot be read is left out."""
        use = {k: v for k, v in mapping(saved.get("use")).items() if isinstance(v, list) and v}
        earlier, latest = ({k: max(0, number(v[at])) for k, v in use.items()} for at in (0, -1))
        self._boot = self._boot or str(saved.get("boot", ""))
        if saved.get("boot") == self._boot:
            self._present = latest | self._present
        else:
            earlier = _sum(earlier, latest)
        self.earlier = _sum(self.earlier, earlier)


def _sum(one: Mapping[str, float], other: Mapping[str, float]) -> dict[str, float]:
    total = {key: one.get(key, 0) + other.get(key, 0) for key in (*one, *other)}
    return _largest({key: used for key, used in total.items() if used})


def _largest(use: dict[str, float]) -> dict[str, float]:
    return dict(heapq.nlargest(BUDGETS, use.items(), key=lambda item: item[1]))
