"""Which pod is next. A driver that serves is given up only for one that has been proved."""

from pydantic import ValidationError

from uwfq.api.sharedspark import SharedSpark, SharedSparkSpec
from uwfq.kube.client import Object
from uwfq.kube.workload import diagnosis, objects, pods, proof, trial
from uwfq.kube.workload.objects import annotation
from uwfq.kube.workload.owned import Owned
from uwfq.kube.workload.state import Obstacle

SPEC = "uwfq.io/spec"
"""On a driver pod: what it was made from, so that it can be made again."""
PROVED = "uwfq.io/proved-successor"
SKIP_TRIAL = "uwfq.io/skip-trial"
"""On a SharedSpark, "true" leaves out the trial pods."""

_POD_FIELDS = {"image", "driver", "executors", "connect", "spark_conf"}
_SPEC_CHARACTERS = 64 * 1024  # all annotations of a pod together may have 256 KiB


class Succession:
    """Remembers the last spec that served, and the successor that was proved."""

    def __init__(self, default_image: str, pull_policy: str | None) -> None:
        self._image, self._pull_policy = default_image, pull_policy
        self._served: SharedSparkSpec | None = None
        self._proved = ""
        self._trying = True  # an earlier operator may have left trial pods

    def wanted(self, spark: SharedSpark, token: str) -> Object:
        pod = pods.driver_pod(spark, self._image, self._pull_policy)
        annotations = pod["metadata"]["annotations"]
        annotations[pods.TOKEN_HASH] = objects.digest(token)
        if request := _request(spark):
            annotations[pods.RESTART] = objects.digest(request)
        spec = spark.spec.model_copy(update={"image": spark.spec.image or self._image})
        if len(text := spec.model_dump_json(include=_POD_FIELDS)) <= _SPEC_CHARACTERS:
            annotations[SPEC] = text
        return pod

    def observe(self, pod: Object) -> None:
        self._proved = annotation(pod, PROVED)
        if diagnosis.is_ready(pod) or (self._served is None and diagnosis.is_leaving(pod)):
            try:
                text = annotation(pod, SPEC)[:_SPEC_CHARACTERS]
                self._served = SharedSparkSpec.model_validate_json(text, extra="ignore")
            except ValidationError:
                self._served = None

    def served(self, spark: SharedSpark, token: str) -> Object | None:
        """The pod that last served, made anew."""
        if self._served is None:
            return None
        return self.wanted(spark.model_copy(update={"spec": self._served}), token)

    def is_proved(self, wanted: Object, served: Object) -> bool:
        same = annotation(wanted, pods.SPEC_HASH) == annotation(served, pods.SPEC_HASH)
        return same or self._proved == _subject(wanted)

    def forget(self) -> None:
        self._served = None

    async def prove(self, owned: Owned, wanted: Object, pod: Object, served: Object | None) -> bool:
        """Whether `wanted` may take the place of `pod`; False during trials. Raises Obstacle."""
        subject = _subject(wanted)
        if annotation(pod, PROVED) == subject:
            return True
        skip = (owned.spark.metadata.annotations or {}).get(SKIP_TRIAL) == "true"
        await proof.prove_successor(owned, wanted, pod)
        # In a cluster without a scheduler, a trial would never end.
        if diagnosis.has_met_a_scheduler(pod) and not skip:
            self._trying = True
            if not await trial.try_out(owned, subject, wanted, served or wanted):
                return False
        await owned.annotate(pod, PROVED, subject)
        self._proved = subject
        await self.rest(owned)
        return True

    async def confirm(self, owned: Owned, wanted: Object, pod: Object) -> None:
        """Asks the API server again at the end of a drain, which may have been long."""
        try:
            await proof.prove_successor(owned, wanted, pod)
        except Obstacle:
            await owned.annotate(pod, PROVED, None)
            raise

    async def rest(self, owned: Owned) -> None:
        """Removes any trial pods."""
        if self._trying:
            await trial.clear(owned)
            self._trying = False


def change(pod: Object, wanted: Object) -> str | None:
    """Why the pod must make way, if it must."""
    if annotation(pod, pods.SPEC_HASH) != annotation(wanted, pods.SPEC_HASH):
        return "The pods have changed"
    if annotation(pod, pods.TOKEN_HASH) != annotation(wanted, pods.TOKEN_HASH):
        return "The token has changed"
    # To take the annotation away asks for nothing.
    if annotation(wanted, pods.RESTART) not in ("", annotation(pod, pods.RESTART)):
        return "A restart was requested"
    return None


def _request(spark: SharedSpark) -> str:
    return (spark.metadata.annotations or {}).get(pods.RESTART, "")


def _subject(wanted: Object) -> str:
    keys = (pods.SPEC_HASH, pods.TOKEN_HASH, pods.RESTART)
    return objects.digest(" ".join(annotation(wanted, key) for key in keys))
