"""Builds the Dockerfile with buildah, on a base made from Debian packages: no registry is used."""

import hashlib
import shutil
import subprocess
import sys
import tomllib

from tests.rig.binaries import CACHE, REPO

FOLDER = CACHE / "e2e"
BASE = "localhost/uwfq-base:bookworm"
SANDBOX = BASE
IMAGE = "localhost/uwfq:e2e"
BASE_PYTHON = (3, 11)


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


def _wheels():
    """Fetched with this machine's pip settings, which the build itself does not have."""
    backend = tomllib.loads((REPO / "pyproject.toml").read_text())["build-system"]["requires"]
    pins = REPO / "requirements.txt"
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


def build():
    """Returns the archives to load into a node. Unchanged layers come from the cache."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    base = _base()
    # Wheels made by another Python do not all fit; pip then fetches the rest.
    offline = ["--build-arg=PIP_NO_INDEX=1"] if sys.version_info[:2] == BASE_PYTHON else []
    id_file = FOLDER / "image-id"
    _buildah(
        *("bud", "--isolation=chroot", "--layers", "--pull-never", f"--iidfile={id_file}"),
        *(f"--build-arg=BASE_IMAGE={BASE}", f"--volume={_wheels()}:/wheels:ro"),
        *("--build-arg=PIP_FIND_LINKS=/wheels", *offline, f"--tag={IMAGE}", REPO),
    )
    exported = FOLDER / "exported"
    archive = exported / f"{id_file.read_text().split(':')[-1]}.tar"
    if not archive.exists():
        shutil.rmtree(exported, ignore_errors=True)
        exported.mkdir()
        _export(IMAGE, archive)
        _buildah("rmi", "--prune", stdout=subprocess.DEVNULL)
    return [base, archive]
