"""PySpark in a job process: attached to the shared JVM, and made to look like its only user.

These guards are for ordinary scripts, written for an application of their own. They are no
sandbox: `spark._jvm` reaches everything.
"""

import os
import sys
from collections.abc import Callable

import pyspark.sql.functions  # noqa: F401 - most scripts want it, and the zygote imports it once
from py4j.java_gateway import JavaObject
from pyspark import SparkConf, SparkContext
from pyspark.java_gateway import launch_gateway

from uwfq.driver import pyspark_internals as internals
from uwfq.driver.jvm import Java, Jvm
from uwfq.driver.pyspark_internals import replace
from uwfq.driver.python import messages
from uwfq.driver.python.messages import Attach, Script
from uwfq.driver.python.script_process.application import ScriptApplication, ignore
from uwfq.driver.python.script_process.conf import ScriptConf
from uwfq.driver.python.script_process.conf_calls import take_over_conf_calls
from uwfq.driver.python.script_process.dstreams import take_over_dstreams
from uwfq.driver.python.script_process.env import apply_env
from uwfq.driver.python.script_process.files import JobFiles
from uwfq.driver.python.script_process.folder_names import rename_in_paths
from uwfq.driver.python.script_process.hints import prepare_for_hints
from uwfq.driver.python.script_process.job_control import JobControl
from uwfq.driver.python.script_process.jvm_calls import take_over_jvm_calls
from uwfq.driver.python.script_process.lifecycle import Lifecycle
from uwfq.driver.python.script_process.py_files import add_py_files
from uwfq.driver.python.script_process.spool import NoServer, Spool
from uwfq.driver.python.script_process.workers import changes_modules


class Attachment:
    """The job's `spark`. Making it takes a few hundred round trips; `begin` takes one."""

    def __init__(self, attach: Attach, memory: int, send: Callable[[object], None]) -> None:
        _spare_imports()
        os.environ.update(attach.surroundings.environment)
        os.environ["PYSPARK_GATEWAY_PORT"] = str(attach.port)
        os.environ["PYSPARK_GATEWAY_SECRET"] = attach.secret
        gateway = launch_gateway()  # type: ignore[no-untyped-call]
        del os.environ["PYSPARK_GATEWAY_PORT"], os.environ["PYSPARK_GATEWAY_SECRET"]
        client = internals.GATEWAY_CLIENT.get(gateway)
        server = JavaObject(messages.SERVER_ID, client)
        java = server.application()
        jsc = java.context()
        context = _context(gateway, java, jsc, attach.directory)
        app = self._app = ScriptApplication(
            attach, Jvm(gateway), context, jsc, java, java.firstSession(), send
        )
        self._control = JobControl(app)
        self._enrol_threads(client, server)
        self._files = JobFiles(app, server.files(), memory)
        self._conf = ScriptConf(app, self._files.workers)
        take_over_conf_calls(app, self._conf)
        self._lifecycle = Lifecycle(app, self._conf, self._files)
        self.spark = self._lifecycle.spark
        self.directory = self._files.directory
        Spool(app, server.spool())
        take_over_jvm_calls(app, gateway, self._conf)
        take_over_dstreams(app)
        prepare_for_hints()
        # For the Python programs that the script starts.
        paths = [str(self.directory), os.environ.get("PYTHONPATH")]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        # Or every job would draw the numbers that follow from the zygote's seed.
        if numpy := sys.modules.get("numpy.random"):
            numpy.seed()
        # Builds the session's catalog, function registry and analyzer while nobody waits.
        app.session.sessionState().analyzer()

    def begin(self, script: Script) -> None:
        self._control.begin(script.group, script.description)
        if script.env:
            apply_env(script.env)
            self._files.workers.job_env = script.env
        for name, text in script.files.items():
            self._files.add(name, text.encode())
        if script.folder:
            rename_in_paths(script.folder, os.getcwd())
            os.chdir(script.folder)
            os.environ["PWD"] = self._files.folder = script.folder
            self._app.java.workIn(script.folder)
        self._conf.submit(script.spark_conf)
        add_py_files(self._app.context, script.py_files, self.directory)
        self._files.prefer_own()
        if changes_modules(script.source):
            self._files.workers.set_apart()
        self._lifecycle.start()

    def _enrol_threads(self, client: Java, server: Java) -> None:
        """Each thread of the script gets a JVM thread, which inherits the pool and the account.

        The driver needs to know these threads, to interrupt them and see them gone.
        """
        connect = internals.NEW_CONNECTION.get(client)
        first, output = self._app.session, f"/proc/{os.getpid()}/fd/1"

        def connect_and_enrol() -> Java:
            connection = connect()
            server.enrolThread(output)
            self._control.label_thread()
            if self._app.session is not first:
                self._app.java.activate(self._app.session)
            return connection

        server.enrolThread(output)
        internals.NEW_CONNECTION.set(connect_and_enrol, client)


def _context(gateway: Java, java: Java, jsc: Java, directory: str) -> SparkContext:
    internals.ACCUMULATOR_SERVER.set(NoServer)
    # A context that fails to start calls its own stop().
    replace(SparkContext, stop=ignore)
    context = SparkContext(gateway=gateway, jsc=jsc, conf=SparkConf(_jconf=jsc.getConf()))
    java.delete(internals.CONTEXT_FOLDER.get(context))
    internals.CONTEXT_FOLDER.set(directory, context)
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

    for converter in (internals.NUMPY_SCALARS.get(), internals.NUMPY_ARRAYS.get()):
        converter.can_convert = only_numpy(converter.can_convert)
