"""A script takes along the modules beside it that it imports."""

import pytest
from pydantic import ValidationError

from uwfq.api.manifests import read_manifests
from uwfq.api.userjob import UserJobSpec


def job_of(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    warnings = []
    (manifest,) = read_manifests([str(folder / "main.py")], warn=warnings.append)
    return manifest.resource.spec, warnings


def test_what_it_imports_goes_with_it_and_nothing_else(tmp_path):
    taken = {
        "helper.py": "\ufeffdef f():\r\n    from loose.inner import rules\r\n",
        "loose/inner/rules.py": "from . import near\nfrom .. import far\nimport helper",
        "loose/inner/near.py": "",
        "loose/far.py": "not Python (",
        "shop/__init__.py": "",
        "shop/by_name/plugin.py": "",
    }
    left = ["unused.py", "loose/unused.py", "shop/.env", "shop/.venv/big.py", "os/notes.txt"]
    files = taken | dict.fromkeys(left, "") | {"main.py": "import os, helper\nfrom shop import x"}
    spec, warnings = job_of(tmp_path, files)
    assert (sorted(spec.files), warnings) == (sorted(taken), [])


@pytest.mark.parametrize("module", ["#" * 2_000_000, b"caf\xe9"], ids=["large", "code-page"])
def test_modules_that_cannot_go_along_are_left_out_with_a_warning(tmp_path, module):
    spec, (warning,) = job_of(tmp_path, {"main.py": "import helper", "helper.py": module})
    assert spec.files == {} and "ship them as pyFiles" in warning


def test_py_files_begin_a_new_run_and_keeping_a_result_does_not():
    plain, packaged = UserJobSpec(python="a"), UserJobSpec(python="a", py_files=["s3a://b/a.zip"])
    assert plain.run_hash() != packaged.run_hash()
    assert UserJobSpec(sql="a").run_hash() == UserJobSpec(sql="a", keep_result=True).run_hash()
    for spec in ({"sql": "a", "pyFiles": ["a.py"]}, {"python": "a", "keepResult": True}):
        with pytest.raises(ValidationError, match="is for"):
            UserJobSpec.model_validate(spec)
