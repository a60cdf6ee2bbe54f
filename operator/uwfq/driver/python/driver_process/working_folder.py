"""The working folder of a job that has data files, which its script opens by their names.

Two jobs may have different files of one name, so this cannot be the driver's folder. It has links
to all that is in that one, and what the job adds is moved there at the end. Nothing that was in
the driver's folder is ever removed from here. Spark sees it under the name of the driver's folder:
`WorkingFolderFileSystem.java`.
"""

import os
import secrets
import shutil
from collections.abc import Collection, Iterable
from pathlib import Path

from uwfq.api.reasons import Reason
from uwfq.driver.job import JobFailed
from uwfq.driver.python.driver_process.log_tail import LogTail
from uwfq.driver.python.messages import FILES


def needs_folder(names: Iterable[str]) -> bool:
    return any(not name.endswith(".py") for name in names)


class WorkingFolder:
    """`path` shows the job's files, which are in `files`, over the contents of `home`."""

    def __init__(self, path: Path, home: Path, files: Path, names: Iterable[str]) -> None:
        self.path = path
        self._home = home
        self._shipped = {Path(name) for name in names}
        self._folders = {parent for name in self._shipped for parent in name.parents}
        self._linked: set[Path] = set()
        for folder in self._folders:
            (path / folder).mkdir(parents=True, exist_ok=True)
        for name in self._shipped:
            (path / name).symlink_to(files / name)
        for folder in self._folders:
            for name in _listing(home, folder):
                if not os.path.lexists(path / name):
                    (path / name).symlink_to(home / name)
                    self._linked.add(name)

    def close(self) -> list[str]:
        """Moves the job's output to the driver's folder. Returns what the user should know."""
        notes = [
            f"{name} was removed from this job's working folder only"
            for name in sorted(self._linked)
            if not os.path.lexists(self.path / name) and os.path.lexists(self._home / name)
        ]
        outputs = [
            name
            for folder in self._folders
            for name in _listing(self.path, folder)
            if name not in self._folders and name not in self._shipped and not self._is_link(name)
        ]
        for name in outputs:
            target = self._home / name
            target.parent.mkdir(parents=True, exist_ok=True)
            if name in self._linked and os.path.lexists(target):
                # The job may have moved the link, and believe the old contents safe.
                kept = target.rename(f"{target}.{self.path.name}")
                notes.append(f"{name} was replaced, and what it held is now {kept.name}")
            _merge(self.path / name, target)
        shutil.rmtree(self.path, ignore_errors=True)
        if outputs:
            # A table that the job made at a relative path is known by its full one.
            self.path.symlink_to(self._home)
        return notes

    def _is_link(self, name: Path) -> bool:
        entry = self.path / name
        return entry.is_symlink() and entry.readlink() == self._home / name


def folder_for(directory: Path, names: Collection[str]) -> WorkingFolder:
    """Beside the job's directory, which has these among its files."""
    path = directory.with_name(f"uwfq-{secrets.token_hex(4)}")
    return WorkingFolder(path, Path.cwd(), directory / FILES, names)


def hand_back(folder: WorkingFolder, output: LogTail, reason: Reason) -> JobFailed | None:
    """Closes it, and tells the user."""
    try:
        output.say(f"uwfq: {note}" for note in folder.close())
    except OSError as error:
        return JobFailed(reason, f"What the job wrote is still in {folder.path}: {error}")
    return None


def _listing(root: Path, folder: Path) -> list[Path]:
    try:
        return [folder / name for name in os.listdir(root / folder)]
    except OSError:
        return []


def _merge(source: Path, target: Path) -> None:
    """Another job may have made a folder of the same name meanwhile."""
    if source.is_dir() and not source.is_symlink() and target.is_dir():
        for entry in source.iterdir():
            _merge(entry, target / entry.name)
    else:
        shutil.move(source, target)
