"""A .sql, .py or .jar file as a job."""

import contextlib
import hashlib
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from uwfq.api import text
from uwfq.api.errors import InputError
from uwfq.api.manifests.modules import local_modules
from uwfq.api.manifests.problems import dotted, first_problem
from uwfq.api.userjob import UserJob

LANGUAGES = {".sql": "sql", ".py": "python", ".jar": "jar"}

_CODING = re.compile(rb"(?:[ \t]*(?:#.*)?\r?\n)??[ \t]*#.*?coding[:=][ \t]*([-\w.]+)")


def read_script(path: str) -> str:
    """A file's text. Python source may declare its code page, as PEP 263 has it."""
    data, source = text.read_bytes(path), text.source_name(path)
    declared = _CODING.match(data) if path.lower().endswith(".py") else None
    if declared is None:
        return text.decode(data, source)
    with contextlib.suppress(LookupError, UnicodeError):
        data = data.decode(declared[1].decode()).encode()
        # The job's files are stored as UTF-8, so the declaration has to say so.
        if (again := _CODING.match(data)) and not data.isascii():
            data = data[: again.start(1)] + b"utf-8" + data[again.end(1) :]
    return text.decode(data, source)


def script_job(
    path: str,
    *,
    language: str | None = None,
    main_class: str | None = None,
    metadata: dict[str, Any] | None = None,
    spec: dict[str, Any] | None = None,
    warn: Callable[[str], None] = lambda _: None,
) -> UserJob:
    """The job that runs a file, named after it unless `metadata` has a name."""
    source = text.source_name(path)
    language = language or LANGUAGES.get(Path(path).suffix.lower())
    if language is None:
        raise InputError(f"{source}: not a .sql or .py file; say which it is with --language")
    code: str | dict[str, Any]
    if language == "jar":
        code = {"uri": _jar_uri(path)} | ({"mainClass": main_class} if main_class else {})
    elif main_class:
        raise InputError(f"{source}: --class is for a jar")
    elif not (code := read_script(path)).strip():
        raise InputError(f"{source}: the file is empty")
    body = {
        "metadata": {"name": job_name(path)} | (metadata or {}),
        "spec": {language: code} | (spec or {}),
    }
    job = _job(body, source)
    if job.spec.python and path != text.STDIN:
        try:
            if modules := local_modules(Path(path), job.spec.python, read_script):
                body["spec"]["files"] = modules | job.spec.files
                return _job(body, source)
        except InputError as error:
            # The driver may have them installed.
            warn(f"{error}; the modules beside {source} are left out: ship them as pyFiles")
    return job


def _job(body: dict[str, Any], source: str) -> UserJob:
    try:
        return UserJob.model_validate(body)
    except ValidationError as error:
        location, cause = first_problem(error, UserJob)
        raise InputError(f"{source}: {dotted(location)}: {cause}") from error


def is_uri(path: str) -> bool:
    return re.match(r"[A-Za-z][-+.\w]+:/", path) is not None


def _jar_uri(path: str) -> str:
    if is_uri(path):
        return path
    if not Path(path).is_file():
        raise InputError(f"{text.source_name(path)}: no such file")
    return Path(path).resolve().as_uri()


def job_name(path: str) -> str:
    """`Daily Revenue_v2.sql` gives daily-revenue-v2."""
    if path == text.STDIN:
        return "stdin"
    stem = Path(path).stem
    letters = unicodedata.normalize("NFKD", stem).encode("ascii", errors="ignore").decode()
    name = re.sub(r"[^a-z0-9]+", "-", letters.lower())[:57].strip("-")
    return name or f"job-{hashlib.sha256(stem.encode(errors='replace')).hexdigest()[:6]}"
