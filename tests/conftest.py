pytest_plugins = ["tests.rig.apiserver", "tests.rig.spark", "tests.rig.platform"]
