"""Builds the Dockerfile with buildah, on a base made from Debian packages: no registry is used."""

import hashlib
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib

from tests.rig.binaries import CACHE, REPO

FOLDER = CACHE / "e2e"
LAKEHOUSE = REPO / "image" / "lakehouse"
BASE = "localhost/uwfq-base:bookworm"
SANDBOX = BASE
IMAGE = "localhost/uwfq:e2e"
RELEASED_IMAGE = "localhost/uwfq:released"
LAKEHOUSE_IMAGE = "localhost/uwfq:lakehouse"
BASE_PYTHON = (3, 11)


# The released program with its own pins, laid over today's image: only this one layer is new.
OVERLAY = f"""
FROM {IMAGE}
ARG PIP_FIND_LINKS
ARG PIP_NO_INDEX
USER 0
RUN rm -r /usr/src/uwfq
COPY . /usr/src/uwfq/
RUN pip install --no-cache-dir -r /usr/src/uwfq/requirements.txt \\
    && pip install --no-cache-dir --no-deps --force-reinstall /usr/src/uwfq
USER 10001
"""


def _run(*command, **options):
    # In a mount namespace of its own, so that even an interrupted build leaves no mount behind.
    return subprocess.run(["unshare", "--mount", *map(str, command)], text=True, **options)


def _buildah(*arguments, check=True, **options):
    storage = ("--root", FOLDER / "storage", "--runroot", FOLDER / "run")
    return _run("buildah", *storage, *arguments, check=check, **options)


def _base():
    """The equivalent of debian:bookworm-slim. Its command sleeps, so it is the pod sandbox too."""
    archive = FOLDER / "base.tar"
    if archive.exists():
        return archive
    print("Making the base image (once)", flush=True)
    root = FOLDER / "root.tar"
    _run("mmdebstrap", "--variant=apt", "--mode=root", "bookworm", root, check=True)
    container = _buildah("from", "scratch", stdout=subprocess.PIPE).stdout.strip()
    _buildah("add", container, root, "/")
    path = "PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
    _buildah("config", "--env", path, "--cmd", "sleep infinity", container)
    _buildah("commit", "--rm", container, BASE)
    root.unlink()
    return _export(BASE, archive)


def _wheels(source=REPO, pins="requirements.txt"):
    """Fetched with this machine's pip settings, which the build itself does not have."""
    backend = tomllib.loads((source / "pyproject.toml").read_text())["build-system"]["requires"]
    pins = source / pins
    folder = FOLDER / "wheels"
    done = folder / hashlib.sha256(pins.read_bytes() + repr(backend).encode()).hexdigest()
    if not done.exists():
        pip = (sys.executable, "-m", "pip", "wheel", "--quiet", "--find-links", folder)
        folder.mkdir(exist_ok=True)
        _run(*pip, "--wheel-dir", folder, "-r", pins, *backend, check=True)
        done.touch()
    return folder


def _export(name, archive):
    partial = archive.with_suffix(".partial")
    partial.unlink(missing_ok=True)
    _buildah("push", "--quiet", name, f"docker-archive:{partial}:{name}")
    return partial.rename(archive)


def _build(name, context, *options):
    id_file = FOLDER / "image-id"
    _buildah(
        *("bud", "--isolation=chroot", "--layers", "--pull-never", f"--iidfile={id_file}"),
        *(f"--volume={_wheels()}:/wheels:ro", "--build-arg=PIP_FIND_LINKS=/wheels"),
        *(*options, f"--tag={name}", context),
    )
    exported = FOLDER / "exported" / name.rpartition(":")[2]
    archive = exported / f"{id_file.read_text().split(':')[-1]}.tar"
    if not archive.exists():
        shutil.rmtree(exported, ignore_errors=True)
        exported.mkdir(parents=True)
        _export(name, archive)
        # It fails for a layer that an interrupted build still holds.
        _buildah("rmi", "--prune", stdout=subprocess.DEVNULL, check=False)
    return archive


def _maven_repository():
    """The lakehouse flavour's jars, fetched with this machine's Maven settings."""
    folder = FOLDER / "maven"
    for coordinates in re.findall(r"^(\S+:\S+) ", (LAKEHOUSE / "jars.txt").read_text(), re.M):
        group, artifact, version = coordinates.split(":")
        place = folder.joinpath(*group.split("."), artifact, version)
        if not (place / f"{artifact}-{version}.jar").exists():
            wanted = f"-Dartifact={coordinates}", f"-DoutputDirectory={place}"
            _run("mvn", "-q", "-B", "dependency:copy", *wanted, cwd=FOLDER, check=True)
    return folder


def build(released, flavour=None):
    """Returns the archives to load into a node. Unchanged layers come from the cache.

    `released` is a folder with the source of the last release.
    """
    FOLDER.mkdir(parents=True, exist_ok=True)
    base = _base()
    # Wheels made by another Python do not all fit; pip then fetches the rest.
    offline = ["--build-arg=PIP_NO_INDEX=1"] if sys.version_info[:2] == BASE_PYTHON else []
    current = _build(IMAGE, REPO, f"--build-arg=BASE_IMAGE={BASE}", *offline)
    _wheels(released)
    with tempfile.NamedTemporaryFile("w") as overlay:
        print(OVERLAY, file=overlay, flush=True)
        earlier = _build(RELEASED_IMAGE, released, f"--file={overlay.name}", *offline)
    if not flavour:
        return [base, current, earlier]
    _wheels(pins=LAKEHOUSE / "requirements.txt")
    options = [f"--build-arg=BASE_IMAGE={BASE}", f"--build-arg=FLAVOUR={flavour}", *offline]
    options += [f"--volume={_maven_repository()}:/maven:ro"]
    options += ["--build-arg=MAVEN_REPOSITORY=file:///maven"]
    return [base, current, earlier, _build(LAKEHOUSE_IMAGE, REPO, *options)]
