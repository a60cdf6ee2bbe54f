"""What Spark and Hive keep of a job until the application ends, unless it is taken from them."""

import logging

from py4j.protocol import Py4JJavaError

from uwfq.driver.internals.compiler import java_object
from uwfq.driver.internals.sessions import ACCOUNT_PROPERTY
from uwfq.driver.jvm import Java, Jvm, java_message

_QUEUES = ("shared", "streams", "appStatus")

log = logging.getLogger(__name__)


class Leftovers:
    """Listeners on Spark's bus, and sessions with an embedded metastore."""

    def __init__(self, jvm: Jvm, context: Java, session: Java) -> None:
        self._listeners = java_object(
            jvm, "Listeners", context, jvm.strings(list(_QUEUES)), ACCOUNT_PROPERTY
        )
        self._metastore: Java = None
        catalog = session.sharedState().externalCatalog().unwrapped()
        if catalog.getClass().getSimpleName() == "HiveExternalCatalog":
            loader = catalog.client().clientLoader().classLoader()
            try:
                self._metastore = java_object(jvm, "Metastore", loader)
            except Py4JJavaError as error:
                # Hive's jars are the user's choice, and a remote metastore needs none of this.
                log.warning("metastore sessions will not be closed: %s", java_message(error))

    def clear(self, account: str) -> None:
        """Call once the job's threads have ended."""
        self._listeners.remove(account)
        if self._metastore is not None:
            self._metastore.sweep()
