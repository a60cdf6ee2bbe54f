"""What a running job's own use tells of its size. Amounts are in ticks."""

from uwfq_core.job import Job
from uwfq_core.units import LEAST_WORK

_TOLERANCE = 1.2
_RELAPSE = 1.5


def size_after_overrun(job: Job) -> int:
    """Expects the job to be off by as much again.

    Doubling the whole size would send a large job that is 1% over, and nearly done, to the back of
    the queue.
    """
    return job.used + max(LEAST_WORK, job.used - job.first_size)


def live_size(job: Job, left: int) -> int | None:
    """A better size, if there is one, now that its present stages need `left` more.

    More stages may follow, so it is expected to be off by half as much again. The first tasks of a
    stage are often the slowest, so a size that they raised can fall back.
    """
    known = job.used + left
    size = max(job.first_size, known + max(LEAST_WORK, (known - job.first_size) // 2))
    outgrown = not job.ideal and left > _TOLERANCE * job.remaining + LEAST_WORK
    no_grace = job.ideal is False and job.overrun > LEAST_WORK
    return size if outgrown or no_grace or (left and _RELAPSE * size < job.size) else None


def is_like_papers(job: Job, left: int, grace: int) -> bool | None:
    """The paper's job needs what its estimate says, and all of it in its present stage.

    Real tasks take a little longer than their work, and so it may be over by its grace.
    """
    if job.ideal is False or (job.ideal and not left):
        return job.ideal
    margin = (_TOLERANCE - 1) * job.size
    return -margin <= job.used + left - job.size <= max(margin, grace)
