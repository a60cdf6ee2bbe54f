import pytest

from tests.connect.gate import Gate


@pytest.fixture
def gate(connect_driver):
    gate = Gate(connect_driver)
    yield gate
    gate.close()
