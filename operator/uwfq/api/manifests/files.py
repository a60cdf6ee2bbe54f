"""Manifests from files, folders and standard input."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from uwfq.api import text
from uwfq.api.errors import InputError
from uwfq.api.manifests.documents import parse
from uwfq.api.manifests.resources import MODELS, Manifest, Warn, manifests_in
from uwfq.api.manifests.scripts import LANGUAGES, script_job
from uwfq.api.manifests.secrets import SecretManifests

_SUFFIXES = (".yaml", ".yml", ".json")
_OURS = re.compile(rb"""uwfq\.io/v|kind["']?\s*:\s*["']?(%s)""" % "|".join(MODELS).encode())


def read_manifests(
    paths: Sequence[str],
    *,
    recursive: bool = False,
    warn: Warn = lambda _: None,
    secrets: SecretManifests | None = None,
) -> list[Manifest]:
    """Our resources in the order written. There is at least one. Secrets go into `secrets`."""
    empty: list[str] = []
    by_file: dict[str, list[Manifest]] = {}
    with_secrets: set[str] = set()
    for path in paths:
        in_folder = path != text.STDIN and os.path.isdir(path)
        found = False
        for file in _folder(path, recursive) if in_folder else [path]:
            identity = os.path.realpath(file)
            if not by_file.get(identity) and identity not in with_secrets:
                by_file[identity], has_secrets = _read_file(file, in_folder, warn, secrets)
                with_secrets.update([identity] * has_secrets)
            found = found or bool(by_file[identity]) or identity in with_secrets
        if not found:
            empty.append(_nothing_in(path, in_folder, recursive))
    manifests = [manifest for each in by_file.values() for manifest in each]
    if not manifests:
        raise InputError(empty[0] if empty else _nothing_in(paths[0], False, recursive))
    for message in empty:  # no error, since `*.yaml` also names the files of other kinds
        warn(message)
    _refuse_duplicates(manifests)
    return manifests


def _folder(path: str, recursive: bool) -> Iterator[str]:
    try:
        entries = sorted(os.scandir(path), key=lambda entry: entry.name)
    except OSError as error:
        raise InputError(f"{text.source_name(path)}: {str(error.strerror).lower()}") from error
    for entry in entries:
        if entry.name.startswith("."):  # .git, editors' locks, and macOS's ._ companions
            continue
        if entry.is_dir():
            if recursive and not entry.is_symlink():
                yield from _folder(entry.path, recursive)
        elif entry.name.lower().endswith(_SUFFIXES):
            yield entry.path


def _read_file(
    path: str, in_folder: bool, warn: Warn, secrets: SecretManifests | None
) -> tuple[list[Manifest], bool]:
    """Also says whether it gave any Secrets."""
    source = text.source_name(path)
    if Path(path).suffix.lower() in LANGUAGES:
        return [Manifest(script_job(path, warn=warn), source)], False
    data = text.read_bytes(path)
    try:
        documents = parse(text.decode(data, source), source)
    except InputError:
        if in_folder and not _OURS.search(data.replace(b"\0", b"")):
            return [], False  # another tool's file, such as a Helm template
        raise
    manifests = [each for document in documents for each in manifests_in(document, source, warn)]
    if not manifests and any(isinstance(d, str) and _OURS.search(d.encode()) for d in documents):
        raise InputError(f"{source}: not a mapping of fields; is a space missing after a colon?")
    return manifests, secrets is not None and secrets.collect(documents, source)


def _nothing_in(path: str, is_folder: bool, recursive: bool) -> str:
    message = f"{text.source_name(path)}: holds no UserJob, SharedSpark or ScheduledUserJob"
    if is_folder:
        message += f" in its {', '.join(_SUFFIXES)} files; name .sql and .py files one by one"
        message += "" if recursive else ", and use -R for subfolders"
    return message


def _refuse_duplicates(manifests: Iterable[Manifest]) -> None:
    first: dict[tuple[str, str, str], Manifest] = {}
    for manifest in manifests:
        kind, metadata = manifest.resource.kind, manifest.resource.metadata
        other = first.setdefault((kind, metadata.namespace, metadata.name), manifest)
        if other is not manifest:
            raise InputError(
                f"{manifest.source}: metadata.name: {kind} {metadata.name} is already defined"
                f" at {other.source}"
            )
