import pytest

from tests.driver.bystander import bystanding
from tests.driver.client import Client


@pytest.fixture
def client(spark_driver):
    client = Client(spark_driver)
    yield client
    client.clean_up()


@pytest.fixture(scope="module")
def bystander(spark_driver, tmp_path_factory):
    with bystanding(spark_driver, tmp_path_factory.mktemp("bystander")) as job:
        yield job
