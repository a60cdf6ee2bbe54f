"""Which whole logs and results one driver is to keep: those of jobs' latest attempts."""

import secrets
from collections.abc import Callable, Iterable

from uwfq.api.limits import KEPT_OUTPUTS
from uwfq.api.outputs import Output
from uwfq.api.protocol import Changes, Keeping, token_hash
from uwfq.api.sharedspark import Outputs, mebibytes
from uwfq.dispatch.outbox import Outbox

SWEEP_SECONDS = 1


class KeptOutputs:
    """Nothing is kept until it has `limits`."""

    def __init__(self, outbox: Outbox) -> None:
        self.limits: Outputs | None = None
        self.place = Output()
        """Where readers find the driver."""
        self._outbox = outbox
        self._held: set[str] = set()
        self._swept = 0.0

    def new(self) -> Output | None:
        """For the status of a new attempt."""
        if self.limits is None:
            return None
        return self.place.model_copy(update={"key": secrets.token_hex(16)})

    def keeping(self, output: Output | None, *, result: bool) -> Keeping | None:
        if self.limits is None or output is None:
            return None
        return Keeping(
            key_hash=token_hash(output.key),
            log_bytes=mebibytes(self.limits.log_size) * 1024**2,
            result_bytes=mebibytes(self.limits.result_size) * 1024**2 if result else 0,
            total_bytes=mebibytes(self.limits.total_size) * 1024**2,
        )

    def note(self, changes: Changes, *, complete: bool) -> None:
        if complete:
            self._held = set(changes.outputs)
        if len(self._held) < 10 * KEPT_OUTPUTS:
            self._held.update(state.id for state in changes.attempts if state.output_kept)

    def sweep(self, now: float, claimed: Callable[[], Iterable[str | None]]) -> None:
        """Discards all but the outputs of these attempts. Call only with every job in sight."""
        if self._held and now >= self._swept + SWEEP_SECONDS:
            self._swept = now
            for attempt_id in self._held.difference(claimed()):
                self._held.remove(attempt_id)
                self._outbox.discard(attempt_id)
