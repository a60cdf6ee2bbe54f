"""The calls through `spark._jvm` that scripts commonly make, and that would reach every job."""

import os
import sys
from collections.abc import Callable

from py4j.java_gateway import JavaClass, JavaObject, is_instance_of

from uwfq.driver import pyspark_internals as internals
from uwfq.driver.jvm import Java
from uwfq.driver.pyspark_internals import replace
from uwfq.driver.python.script_process.application import ScriptApplication, ignore
from uwfq.driver.python.script_process.conf import ScriptConf, SettingRefused
from uwfq.driver.python.script_process.log4j import Log4j

_SESSIONS = ("org.apache.spark.sql.SparkSession", "org.apache.spark.sql.classic.SparkSession")
_FILE_SYSTEM = "org.apache.hadoop.fs.FileSystem"


def take_over_jvm_calls(app: ScriptApplication, gateway: Java, conf: ScriptConf) -> None:
    static, member = JavaClass.__getattr__, JavaObject.__getattr__

    def real(owner: str, name: str) -> Java:
        return static(JavaClass(owner, internals.GATEWAY_CLIENT.get(gateway)), name)

    def runtime() -> Java:
        instance = real("java.lang.Runtime", "getRuntime")()
        replace(instance, exit=_exit, halt=_exit)
        return instance

    def fixed_default(owner: str, advice: str) -> Callable[..., None]:
        def set_default(*arguments: Java) -> None:
            if not arguments[-1].equals(real(owner, "getDefault")()):
                why = f"all jobs share one JVM, so {advice}"
                raise SettingRefused(f"The script cannot call {owner}.setDefault: {why}")

        return set_default

    calls: dict[tuple[str, str], object] = {
        ("java.lang.System", "exit"): _exit,
        ("java.lang.System", "getProperty"): conf.get_property,
        ("java.lang.System", "setProperty"): conf.set_property,
        ("java.lang.System", "clearProperty"): lambda name: conf.set_property(name, None),
        ("java.lang.Runtime", "getRuntime"): runtime,
        ("java.util.TimeZone", "setDefault"): fixed_default(
            "java.util.TimeZone", "set spark.sql.session.timeZone"
        ),
        ("java.util.Locale", "setDefault"): fixed_default(
            "java.util.Locale", "set user.language in the SharedSpark's extraJavaOptions"
        ),
        ("org.apache.spark.SparkContext", "getOrCreate"): lambda *_: app.java_context.sc(),
        (_FILE_SYSTEM, "closeAll"): ignore,
        **Log4j(real).calls(),
    }
    for owner in _SESSIONS:
        calls[owner, "setDefaultSession"] = calls[owner, "clearDefaultSession"] = ignore
        calls[owner, "getDefaultSession"] = lambda: real("scala.Option", "apply")(app.session)

    def static_member(owner: Java, name: str) -> object:
        return calls.get((internals.CLASS_NAME.get(owner), name)) or static(owner, name)

    def instance_member(instance: Java, name: str) -> object:
        # Hadoop hands every job the same client, which is of no use once it is closed.
        if name == "close" and is_instance_of(gateway, instance, _FILE_SYSTEM):
            return ignore
        return member(instance, name)

    replace(JavaClass, __getattr__=static_member)
    replace(JavaObject, __getattr__=instance_member)


def _exit(status: int) -> None:
    """The end of the JVM is the end of the application, and here that is the script."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)
