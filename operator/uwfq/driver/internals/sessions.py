"""Sessions that share the catalog and nothing else.

`newSession()` separates settings, temp views and functions, but all sessions of an application
share one `SharedState`, and with it cached queries, global temp views and streaming queries. One
job would read another's stale cache, or fail when that job is cancelled while filling it. So each
family of sessions gets a copy of the shared state, with those three of its own.
"""

from uwfq.driver.internals.compiler import java_object
from uwfq.driver.internals.reflection import field_names, open_field
from uwfq.driver.jvm import Java, Jvm, is_at_least

POOL_PROPERTY = "spark.scheduler.pool"
TAGS_PROPERTY = "spark.job.tags"
ACCOUNT_PROPERTY = "uwfq.account"
PINNED = (POOL_PROPERTY, TAGS_PROPERTY, "spark.jobGroup.id", "spark.job.interruptOnCancel")
"""Local properties that tie work to its attempt."""

_OWN = {
    "cacheManager": "org.apache.spark.sql.execution.CacheManager",
    "activeStreamingQueries": "java.util.concurrent.ConcurrentHashMap",
}


class Family:
    """Sessions with a shared state of their own, for one attempt at a time."""

    def __init__(self, parent: Java, catalogs: Java) -> None:
        self._parent = parent
        state = parent.sharedState()
        self._cache = state.cacheManager()
        self._views = state.globalTempViewManager()
        self._streams = state.activeStreamingQueries()
        self._close_catalogs = catalogs.close
        catalogs.watch(self._cache)

    def new_session(self) -> Java:
        return self._parent.newSession()

    def clear(self) -> None:
        """Drops what an attempt left behind."""
        if not self._streams.isEmpty():
            # One that ends meanwhile reads as None.
            for query in filter(None, list(self._streams.values())):
                query.stop()
        self._cache.clearCache()
        self._views.clear()
        self._close_catalogs(self._cache)


class Sessions:
    """Makes families."""

    def __init__(self, jvm: Jvm, context: Java) -> None:
        self._jvm = jvm
        # Spark copies every session setting over the local properties of a query's tasks. As
        # static keys, these are refused by SET, EXECUTE IMMEDIATE and spark.conf.set alike.
        sql_conf = jvm.singleton("org.apache.spark.sql.internal.SQLConf")
        for key in PINNED:
            sql_conf.registerStaticConfigKey(key)
        package = "org.apache.spark.sql" + ("" if context.version()[0] == "3" else ".classic")
        session = f"{package}.SparkSession"
        self.activate = jvm.static(session, "setActiveSession")
        self.deactivate = jvm.static(session, "clearActiveSession")
        self.root: Java = jvm.static(session, "builder")().sparkContext(context).getOrCreate()
        self._state = self.root.sharedState()
        # Both are lazy. The catalog must exist before it is copied, to be shared. The manager of
        # global temp views must not, so that each copy makes its own: never query the root.
        self._state.externalCatalog()
        # Lazy too: each copy would add a tab of its own to Spark's UI.
        self._state.streamingQueryStatusListener()
        self._kind = self._state.getClass()
        self._fields = {name: open_field(self._kind, name) for name in field_names(self._kind)}
        if missing := _OWN.keys() - self._fields.keys():
            raise LookupError(f"SharedState has no field {min(missing)}")
        self._state_field = open_field(self.root.getClass(), "sharedState")
        extensions = self.root.extensions()
        if is_at_least(context.version(), 4, 1) and context.conf().contains("spark.sql.extensions"):
            java_object(jvm, "Parameters", extensions)
        self._catalogs = java_object(jvm, "Catalogs", extensions)
        writers = java_object(jvm, "Writers", self.root, extensions, ACCOUNT_PROPERTY)
        self.dismiss_writer = writers.dismiss
        """Given an attempt's tag: it stops waiting for its turn to write, and gets no other."""

    def new_family(self) -> Family:
        state = self._jvm.static("org.objenesis.ObjenesisHelper", "newInstance")(self._kind)
        for name, field in self._fields.items():
            if name in _OWN:
                field.set(state, self._jvm.new(_OWN[name]))
            elif name.startswith("bitmap$"):
                # The flags of lazy fields: a byte, which py4j would send back as an int.
                field.setByte(state, field.getByte(self._state))
            else:
                field.set(state, field.get(self._state))
        parent = self.root.newSession()
        parent.sharedState()
        self._state_field.set(parent, state)
        return Family(parent, self._catalogs)
