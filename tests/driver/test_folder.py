"""A job's own working folder loses nothing of the driver's, or of the job's output."""

import pytest

from uwfq.driver.python.driver_process.working_folder import WorkingFolder


def write(root, contents):
    for name, text in contents.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


def read(root):
    return {str(p.relative_to(root)): p.read_text() for p in root.rglob("*") if p.is_file()}


@pytest.fixture
def home(tmp_path):
    write(tmp_path / "home", {"conf/a": "driver's", "conf/b": "b", "out/part": "old"})
    return tmp_path / "home"


@pytest.fixture
def folder(tmp_path, home):
    write(tmp_path / "files", {"conf/a": "job's"})
    return WorkingFolder(tmp_path / "own", home, tmp_path / "files", ["conf/a"])


def test_the_jobs_files_lie_over_the_drivers_and_leave_no_trace(home, folder):
    before = read(home)
    seen = [(folder.path / name).read_text() for name in ("conf/a", "conf/b", "out/part")]
    assert seen == ["job's", "b", "old"]
    assert (folder.close(), read(home), folder.path.exists()) == ([], before, False)


def test_output_joins_what_others_wrote_meanwhile_and_keeps_its_path(home, folder):
    before = read(home)
    write(folder.path, own := {"conf/new": "1", "table/mine": "2", "out/more": "3"})
    write(home, others := {"table/theirs": "4"})
    assert (folder.close(), read(home)) == ([], before | own | others)
    assert (folder.path / "table/mine").read_text() == "2"


def test_what_the_job_removed_or_replaced_is_kept_and_named(home, folder):
    (folder.path / "conf/b").unlink()
    (folder.path / "out").unlink()
    write(folder.path, {"out/part": "new"})
    assert folder.close() == [
        "conf/b was removed from this job's working folder only",
        "out was replaced, and what it held is now out.own",
    ]
    assert read(home).items() >= {"conf/b": "b", "out/part": "new", "out.own/part": "old"}.items()
