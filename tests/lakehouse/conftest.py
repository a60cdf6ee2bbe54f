"""The lakehouse flavour as `make lakehouse` installs it, set up as in docs/storage.md."""

import subprocess
import sys
from contextlib import contextmanager

import pytest
import yaml

from tests.docs.test_manual import blocks
from tests.driver.client import Client
from tests.rig.binaries import REPO
from tests.rig.spark import QUICK_JVM
from uwfq.api.sharedspark import SharedSparkSpec
from uwfq.driver.embedded import EmbeddedDriver

PROGRAMS = REPO / ".venv-lakehouse" / "bin"


def recipe(key, replacing=None):
    """The sparkConf of the page's one recipe that has this setting, with a test's addresses."""
    sparks = map(yaml.safe_load, blocks(REPO / "docs" / "storage.md", "yaml"))
    (conf,) = (c for spark in sparks if key in (c := spark["spec"].get("sparkConf", {})))
    conf = SharedSparkSpec(spark_conf=conf).spark_conf
    for old, new in (replacing or {}).items():
        assert any(old in value for value in conf.values()), old
        conf = {name: value.replace(old, str(new)) for name, value in conf.items()}
    return conf


@pytest.fixture
def client(driver):
    client = Client(driver)
    yield client
    client.clean_up()


@pytest.fixture(scope="session")
def lakehouse():
    """Makes a started driver of that flavour, with these settings and variables."""
    subprocess.run(["make", "-C", REPO, ".venv-lakehouse/.installed"], check=True)

    @contextmanager
    def start(folder, conf, variables=None, master="local[4]", **options):
        driver = EmbeddedDriver(master, QUICK_JVM | conf, log_path=folder / "log", **options)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sys, "executable", str(PROGRAMS / "python"))
            patch.chdir(folder)
            for name, value in (variables or {}).items():
                patch.setenv(name, value)
            driver.start()
        try:
            yield driver
        finally:
            driver.stop()

    return start
