"""What one attempt adds to the store. Most add nothing, since their status holds it all."""

import logging
import shutil
import threading
from pathlib import Path

from uwfq.api.limits import LOG_TAIL_BYTES
from uwfq.api.outputs import LAYOUT, LOG, RESULT, Layout
from uwfq.api.protocol import Keeping
from uwfq.driver.outputs.store import UPLOAD, OutputStore

log = logging.getLogger(__name__)


class NoRoom(Exception):
    """Says which limit a result has met."""


class KeptOutput:
    """Safe to call from any thread."""

    def __init__(
        self, store: OutputStore, attempt_id: str, keeping: Keeping, user: str = ""
    ) -> None:
        self.no_room = ""
        """Why the result could not be stored. Spark would wrap an error beyond recognition."""
        self._store, self._id, self._keeping = store, attempt_id, keeping
        self._user = user
        self._lock = threading.Lock()
        self._folder: Path | None = None
        self._finished = False
        self._start = b""
        self._logged = 0
        self._log_ended = False
        self._result_bytes = 0

    def add_to_log(self, fresh: bytes, printed: int) -> None:
        """`printed` counts these. The file is the log's start, with no gap: a gap ends it."""
        with self._lock:
            if self._log_ended or self._finished:
                return
            self._log_ended = self._logged + len(fresh) != printed
            fresh = fresh[: self._keeping.log_bytes - self._logged]
            self._logged += len(fresh)
            fresh, self._start = self._start + fresh, b""
            if printed <= LOG_TAIL_BYTES:
                self._start = fresh
                return
            try:
                path = self._place() / LOG
                if not self._store.reserve(self._id, len(fresh), self._keeping.total_bytes):
                    raise OSError("running jobs' outputs have filled spec.outputs.totalSize")
                with path.open("ab") as file:
                    file.write(fresh)
            except OSError as error:
                log.warning("the log of %s is kept no further: %s", self._id, error)
                self._log_ended = True

    def upload_folder(self) -> Path:
        """Raises OSError."""
        with self._lock:
            (folder := self._place() / UPLOAD).mkdir(exist_ok=True)
        return folder

    def count_result(self, size: int) -> None:
        """Before these bytes are written, or after minus as many are deleted. Raises NoRoom."""
        keeping = self._keeping
        with self._lock:
            if size > 0 and not self.no_room and self._result_bytes + size > keeping.result_bytes:
                limit = f"{keeping.result_bytes / 1024**2:g} MiB"
                self.no_room = f"it is over the SharedSpark's outputs.resultSize ({limit})"
            if size > 0 and self.no_room:
                raise NoRoom(self.no_room)
            if not self._store.reserve(self._id, size, keeping.total_bytes):
                self.no_room = "running jobs' outputs fill the SharedSpark's outputs.totalSize"
                raise NoRoom(self.no_room)
            self._result_bytes += size

    def result_parts(self, written: str) -> list[Path]:
        """The files in that folder of the upload, in order. Later waves have numbered folders."""
        first = self.upload_folder() / written
        later = [path for path in first.iterdir() if path.name.isdigit()]
        return [
            part
            for wave in [first, *sorted(later, key=lambda path: int(path.name))]
            for part in sorted(wave.glob("part-*.parquet"), key=lambda p: int(p.name.split("-")[1]))
        ]

    def seal_result(self, parts: list[Path], layout: Layout) -> Path:
        """Joins the files and completes the layout. Raises OSError."""
        layout.parts = [part.stat().st_size for part in parts]
        with parts[0].open("ab") as whole:
            for part in parts[1:]:
                with part.open("rb") as file:
                    shutil.copyfileobj(file, whole)
                part.unlink()
        result = parts[0].rename(self.upload_folder().with_name(RESULT))
        result.with_name(LAYOUT).write_text(layout.model_dump_json())
        return result

    def finish(self) -> bool:
        """Whether anything is kept."""
        with self._lock:
            self._finished = True
            return self._store.finish(self._id)

    def _place(self) -> Path:
        if self._finished:
            raise OSError("the attempt has ended")
        self._folder = self._folder or self._store.create(
            self._id, self._keeping.key_hash, self._user
        )
        return self._folder
