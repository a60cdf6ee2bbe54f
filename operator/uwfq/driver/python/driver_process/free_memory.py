"""How much more memory the driver's processes can take before the kernel kills one, or the pod."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from uwfq.api.errors import InputError
from uwfq.driver.settings import parse_memory

MEMORY_VARIABLE = "UWFQ_DRIVER_MEMORY"
"""For a driver that no cgroup confines: the memory of all its processes together."""


@dataclass(frozen=True)
class _Version:
    mount: str
    limit: str
    usage: str
    cache: tuple[str, str]
    """The entries of memory.stat that the kernel can give up."""


_V1 = _Version(
    "memory",
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    ("total_active_file", "total_inactive_file"),
)
_V2 = _Version("", "memory.max", "memory.current", ("active_file", "inactive_file"))


class FreeMemory:
    """The least that the machine, this process's cgroups and the variable leave."""

    def __init__(self, root: Path = Path("/")) -> None:
        self._groups = [group for group in _cgroups(root) if _free_in(*group) is not None]
        self._jvm: tuple[psutil.Process, int] | None = None
        text = os.environ.pop(MEMORY_VARIABLE, "")
        try:
            self._total = parse_memory(text) if text else None
        except InputError as error:
            raise InputError(str(error).replace("--python-memory", MEMORY_VARIABLE)) from None

    def watch_jvm(self, pid: int, heap: int) -> None:
        self._jvm = psutil.Process(pid), heap

    def free(self) -> int:
        figures = [psutil.virtual_memory().available, *(_free_in(*g) for g in self._groups)]
        if self._total is not None:
            driver = psutil.Process()
            family = [driver, *driver.children(recursive=True)]
            figures.append(self._total - sum(map(_resident, family)))
        return min(figure for figure in figures if figure is not None)

    def heap_to_come(self) -> int:
        """The part of its heap that the JVM has yet to touch, roughly."""
        return max(self._jvm[1] - _resident(self._jvm[0]), 0) if self._jvm else 0


def _resident(process: psutil.Process) -> int:
    try:
        info = process.memory_info()
    except psutil.Error:
        return 0
    return int(info.rss - getattr(info, "shared", 0))


def _cgroups(root: Path) -> Iterator[tuple[Path, _Version]]:
    """Ours and those above. A container may see its own at the top, under whatever name."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers == "" or "memory" in controllers.split(","):
                version, own = _V1 if controllers else _V2, Path(name.lstrip("/"))
                for group in (own, *own.parents):
                    yield root / "sys/fs/cgroup" / version.mount / group, version


def _free_in(group: Path, version: _Version) -> int | None:
    """None if it has no limit."""
    try:
        limit = int((group / version.limit).read_text())
        usage = int((group / version.usage).read_text())
        entries = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
    except (OSError, ValueError):
        return None
    cache = sum(int(entries.get(name, 0)) for name in version.cache)
    return limit - usage + cache if limit < 2**60 else None
