import importlib

import pytest

RELEASED = {
    "account": "Account",
    "batch": "Batch",
    "clock": "VirtualClock",
    "demand": "Demands",
    "estimator": "Estimator",
    "fingerprints": "fingerprint",
    "progress": "stage_left",
    "tables": "Tables",
    "uwfq": "UWFQScheduler",
}


@pytest.mark.parametrize(("module", "name"), RELEASED.items())
def test_it_is_importable_where_it_was_released(module, name):
    assert getattr(importlib.import_module(f"uwfq_core.{module}"), name).__name__ == name
