"""Prints figures beside their targets."""

import sys

import psutil

_NOTABLE_STEAL = 0.03


class Figures:
    """A benchmark's results. It exits with status 1 if any misses its target."""

    def __init__(self):
        self._missed = False

    def at_most(self, name, value, target):
        self._show(name, value, f"at most {target:g}", value <= target)

    def at_least(self, name, value, target):
        self._show(name, value, f"at least {target:g}", value >= target)

    def exit(self):
        stolen = getattr(psutil.cpu_times_percent(), "steal", 0) / 100
        if stolen > _NOTABLE_STEAL:
            print(f"the host took {stolen:.0%} of this virtual machine's time, so times are off")
        sys.exit(int(self._missed))

    def _show(self, name, value, target, met):
        self._missed |= not met
        print(f"{'ok  ' if met else 'MISS'} {name}: {value:.3g} (target: {target})", flush=True)
