"""`uwfq run --output-dir`: each job's whole log and result, as files."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from uwfq.api.errors import InputError
from uwfq.api.outputs import LAYOUT, LOG, RESULT, Layout
from uwfq.api.sharedspark import Outputs
from uwfq.api.userjob import Phase, UserJob, UserJobStatus
from uwfq.cli import jobs as words
from uwfq.cli.local.progress import namer

UNLIMITED = Outputs(log_size="1024Ti", result_size="1024Ti", total_size="1024Ti")
"""The disk is the user's own."""


@contextmanager
def drivers_folder(target: Path | None) -> Iterator[Path | None]:
    """Where the driver keeps outputs until they are saved. On the target's disk, not in /tmp."""
    if target is None:
        yield None
        return
    try:
        target.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=".uwfq-", dir=target.resolve()))
    except OSError as error:
        raise InputError(f"--output-dir: cannot write in {target}: {error.strerror}") from None
    try:
        yield folder
    except BaseException:
        if not any(folder.glob("*/*")):
            shutil.rmtree(folder, ignore_errors=True)
        raise
    shutil.rmtree(folder, ignore_errors=True)


def keeping_results(jobs: list[UserJob]) -> list[UserJob]:
    def keeping(job: UserJob) -> UserJob:
        spec = job.spec.model_copy(update={"keep_result": job.spec.sql is not None})
        return job.model_copy(update={"spec": spec})

    return list(map(keeping, jobs))


def save(jobs: list[UserJob], source: Path, target: Path) -> None:
    """A job that has no result leaves none, not even that of an earlier run."""
    name = namer(jobs)
    for job in jobs:
        status = words.status_of(job)
        if status.attempt_id is None:
            continue
        kept, stem = source / status.attempt_id, target / name(job)
        try:
            stem.parent.mkdir(exist_ok=True)
            _save_log(status, kept / LOG, Path(f"{stem}.log"))
            Path(f"{stem}.parquet").unlink(missing_ok=True)
            if status.phase == Phase.SUCCEEDED and (kept / LAYOUT).exists():
                _save_result(kept, Path(f"{stem}.parquet"))
        except OSError as error:
            raise InputError(
                f"--output-dir: cannot write {error.filename or stem}: {error.strerror};"
                f" the outputs are still in {source}"
            ) from None


def _save_log(status: UserJobStatus, kept: Path, target: Path) -> None:
    if kept.exists():
        kept.replace(target)
    else:
        target.write_bytes((status.log_tail or "").encode(errors="replace"))


def _save_result(kept: Path, target: Path) -> None:
    from uwfq.api.whole_result import WholeResult

    layout = Layout.model_validate_json((kept / LAYOUT).read_bytes())
    with (kept / "whole").open("wb") as file:
        WholeResult(kept / RESULT, layout).write_parquet(file)
    (kept / "whole").replace(target)
    (kept / RESULT).unlink()
