"""A job's `files` and `pyFiles` all land in one folder, where none may hide another."""

from pathlib import PurePosixPath

from uwfq.api.protocol import Attempt
from uwfq.api.reasons import Reason
from uwfq.driver.job import JobFailed
from uwfq.driver.jvm import without_query
from uwfq.driver.python.messages import file_name

_KINDS = (".py", ".zip", ".whl")


def check_file_names(attempt: Attempt) -> None:
    for name in attempt.files:
        path = PurePosixPath(name)
        if path.is_absolute() or ".." in path.parts or not path.parts or "\0" in name:
            raise JobFailed(Reason.INVALID_SPEC, f"files: {name!r} is not a relative file name.")
        if clash := next((str(p) for p in path.parents if str(p) in attempt.files), None):
            raise JobFailed(Reason.INVALID_SPEC, f"files: {clash!r} is both a file and a folder.")
    taken = {PurePosixPath(name).parts[0] for name in attempt.files}
    for uri in dict.fromkeys(attempt.py_files):
        try:
            name = file_name(uri)
        except ValueError as error:
            problem = f"is not a URI: {error}"
        else:
            problem = "has the name of another of the job's files" if name in taken else ""
            problem = problem if name.endswith(_KINDS) else "is not a .py, .zip or .whl file"
            taken.add(name)
        if problem:
            raise JobFailed(Reason.INVALID_SPEC, f"pyFiles: {without_query(uri)} {problem}.")
