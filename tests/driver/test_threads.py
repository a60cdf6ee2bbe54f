"""An error on one of the driver's threads fails a query, or the driver, and never nothing."""

import pyspark
import pytest

from tests.connect.gate import Gate
from tests.driver.client import request, sql
from tests.rig.spark import QUICK_JVM, sleeping_sql
from tests.rig.waiting import wait_for
from uwfq.driver.embedded import EmbeddedDriver

# Each function has the JVM throw, once a file of its name exists, and removes that.
FAULTS = """
import os, sys
if sys.orig_argv[2:5] == ["-m", "uwfq", "driver"]:
    from uwfq.driver import application, meter, seats
    from uwfq.driver.connect.session_manager import SessionManager
    from uwfq.driver.sql import settings

    def inject(owner, name):
        real = getattr(owner, name)
        def faulty(*arguments, **options):
            if os.path.exists(name):
                os.remove(name)
                spark.jvm.static("java.lang.Integer", "parseInt")("injected")
            return real(*arguments, **options)
        setattr(owner, name, faulty)

    start = application.Application.__init__
    def remember(self, *arguments):
        globals()["spark"] = self
        start(self, *arguments)
    application.Application.__init__ = remember
    inject(settings, "judge")
    inject(SessionManager, "_check_limits")
    inject(seats.Seats, "take")
    inject(meter.Meter, "figures")
"""


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """A client of such a driver, and the folder for those files."""
    folder = tmp_path_factory.mktemp("faults")
    (folder / "sitecustomize.py").write_text(FAULTS)
    options = {"warm_up_rounds": 0, "connect_port": 0, "log_path": folder / "log"}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("PYTHONPATH", str(folder), prepend=":")
        driver = EmbeddedDriver("local[2]", QUICK_JVM, **options).start()
    yield Gate(driver), folder
    driver.stop()


def test_an_error_over_a_setting_fails_that_job_alone(faulty):
    gate, folder = faulty
    (folder / "judge").touch()
    assert "could not set a.b" in gate.client.run(sql("SET a.b=1")).message
    assert gate.client.rows("SET a.b=2; SELECT ${a.b}") == [["2"]]
    assert "NumberFormatException" in (folder / "log").read_text()


@pytest.mark.skipif(pyspark.__version__ < "4", reason="Spark Connect is offered from Spark 4.0 on")
@pytest.mark.parametrize("fault", ["_check_limits", "take"])
def test_an_error_over_a_query_of_a_session_fails_that_query_alone(faulty, fault):
    gate, folder = faulty
    spark = gate.connect(gate.grant())
    spark.sql("SELECT 1").collect()
    (folder / fault).touch()
    with pytest.raises(Exception, match="The driver could not"):
        spark.sql("SELECT 1")
    assert spark.sql("SELECT 2").collect()[0][0] == 2
    spark.stop()


def test_a_thread_that_dies_loses_the_driver_and_is_named(faulty):
    """The last, since it ends the driver."""
    gate, folder = faulty
    client, driver = gate.client, gate.client.driver
    job = client.start(sql(sleeping_sql(1, 600)))
    client.until(job, lambda state: state.running_tasks)
    (folder / "figures").touch()
    wait_for(lambda: request(driver.port, "GET", "/healthz")[0] == 503, "liveness to fail")
    state = client.outcome(job)
    assert (state.reason, "its thread meter died" in state.message) == ("DriverLost", True), state
    assert wait_for(driver.poll, "the driver to exit") == 1
