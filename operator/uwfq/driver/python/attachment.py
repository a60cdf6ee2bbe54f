"""PySpark in a job process: attached to the shared JVM, and made to look like its only user.

These guards are for ordinary scripts, written for an application of their own. They are no
sandbox: `spark._jvm` reaches everything.
"""

import os
import sys
from collections.abc import Callable

import pyspark.sql.functions  # noqa: F401 - most scripts want it, and the zygote imports it once
from py4j.java_gateway import JavaObject
from pyspark import SparkConf, SparkContext, accumulators
from pyspark.java_gateway import launch_gateway
from pyspark.sql import types

from uwfq.driver.jvm import Java, Jvm
from uwfq.driver.python import messages
from uwfq.driver.python.conf_calls import take_over_conf_calls
from uwfq.driver.python.dstreams import take_over_dstreams
from uwfq.driver.python.files import JobFiles
from uwfq.driver.python.hinting import prepare_for_hints
from uwfq.driver.python.job_control import JobControl
from uwfq.driver.python.jvm_calls import take_over_jvm_calls
from uwfq.driver.python.lifecycle import Lifecycle
from uwfq.driver.python.messages import Attach, Script
from uwfq.driver.python.own import Own, ignore, replace
from uwfq.driver.python.py_files import add_py_files
from uwfq.driver.python.script_conf import ScriptConf
from uwfq.driver.python.spool import NoServer, Spool


class Attachment:
    """The job's `spark`. Making it takes a few hundred round trips; `begin` takes one."""

    def __init__(
        self, attach: Attach, memory: int, send: Callable[[object], None] = ignore
    ) -> None:
        _spare_imports()
        os.environ.update(attach.surroundings.environment)
        os.environ["PYSPARK_GATEWAY_PORT"] = str(attach.port)
        os.environ["PYSPARK_GATEWAY_SECRET"] = attach.secret
        gateway = launch_gateway()  # type: ignore[no-untyped-call]
        del os.environ["PYSPARK_GATEWAY_PORT"], os.environ["PYSPARK_GATEWAY_SECRET"]
        client = gateway._gateway_client

        def offered(name: str) -> Java:
            return JavaObject(name, client)

        jvm = Jvm(gateway)
        own = self._own = Own(
            attach,
            jvm,
            _context(gateway, jvm, offered(messages.CONTEXT_ID), attach.directory),
            offered(messages.APPLICATION_ID),
            offered(messages.SESSION_ID),
            send,
        )
        self._control = JobControl(own)
        self._enrol_threads(client, offered(messages.THREADS_ID))
        self._files = JobFiles(own, offered(messages.PARCELS_ID), memory)
        self._conf = ScriptConf(own)
        take_over_conf_calls(own, self._conf)
        self._lifecycle = Lifecycle(own, self._conf, self._files)
        self.spark = self._lifecycle.spark
        self.directory = self._files.directory
        Spool(own, offered(messages.ACCUMULATORS_ID))
        take_over_jvm_calls(own, self._conf)
        take_over_dstreams(own)
        prepare_for_hints()
        # For the Python programs that the script starts.
        paths = [str(self.directory), os.environ.get("PYTHONPATH")]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        # Or every job would draw the numbers that follow from the zygote's seed.
        if numpy := sys.modules.get("numpy.random"):
            numpy.seed()
        # Builds the session's catalog, function registry and analyzer while nobody waits.
        own.session.sessionState().analyzer()

    def begin(self, script: Script) -> None:
        self._control.begin(script.group, script.description)
        for name, text in script.files.items():
            self._files.add(name, text.encode())
        if script.folder:
            os.chdir(script.folder)
            os.environ["PWD"] = self._files.folder = script.folder
            self._own.application.workIn(script.folder, self._own.attach.seat)
        self._conf.submit(script.spark_conf)
        add_py_files(self._own.context, script.py_files, self.directory)
        self._lifecycle.start()

    def _enrol_threads(self, client: Java, threads: Java) -> None:
        """Each thread of the script gets a JVM thread, which inherits the pool and the account.

        The driver needs to know these threads, to interrupt them and see them gone.
        """
        connect = client._create_new_connection
        current = self._own.jvm.static("java.lang.Thread", "currentThread")
        first, output = self._own.session, f"/proc/{os.getpid()}/fd/1"

        def enrol() -> None:
            threads.add(current())
            self._own.application.printTo(output)

        def connect_and_enrol() -> Java:
            connection = connect()
            enrol()
            self._control.label_thread()
            if self._own.session is not first:
                self._own.application.activate(self._own.session)
            return connection

        enrol()
        client._create_new_connection = connect_and_enrol


def _context(gateway: Java, jvm: Jvm, jsc: Java, directory: str) -> SparkContext:
    replace(accumulators, _start_update_server=NoServer)
    # A context that fails to start calls its own stop().
    replace(SparkContext, stop=ignore)
    context = SparkContext(gateway=gateway, jsc=jsc, conf=SparkConf(_jconf=jsc.getConf()))
    # Spark would keep this directory until the application ends.
    jvm.static("org.apache.spark.util.Utils", "deleteRecursively")(
        jvm.new("java.io.File", context._temp_dir)
    )
    context._temp_dir = directory
    return context


def _spare_imports() -> None:
    """To see whether an argument for the JVM is NumPy's, PySpark imports its test helpers, and
    they import pandas and PyArrow. That would cost each job a second and 100 MB."""

    def only_numpy(can_convert: Callable[[object, object], bool]) -> object:
        def check(converter: object, value: object) -> bool:
            numpy = sys.modules.get("numpy")
            kinds = getattr(numpy, "generic", ()), getattr(numpy, "ndarray", ())
            return isinstance(value, kinds) and can_convert(converter, value)

        return check

    for name in ("NumpyScalarConverter", "NumpyArrayConverter"):
        converter = getattr(types, name)
        converter.can_convert = only_numpy(converter.can_convert)
