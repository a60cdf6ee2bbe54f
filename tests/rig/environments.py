"""Python environments beside the project's own, made once for each set of pins."""

import hashlib
import subprocess
import sys
from pathlib import Path

from tests.rig.binaries import CACHE


def environment(name, pins):
    """Its `bin` folder. `pins` is the text of a requirements file that names every package."""
    key = hashlib.sha256(f"{sys.version}\n{pins}".encode()).hexdigest()[:8]
    home = CACHE / "compat" / f"{name}-{key}"
    installed = home / "installed.txt"
    if not installed.exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", home], check=True)
        wanted = home / "wanted.txt"
        wanted.write_text(pins)
        install(home / "bin", "--no-compile", "-r", wanted)
        wanted.rename(installed)
    return home / "bin"


def overlay(name, pins):
    """A folder of packages that PYTHONPATH can put before the project's own."""
    key = hashlib.sha256(repr(pins).encode()).hexdigest()[:8]
    home = CACHE / "compat" / f"{name}-{key}"
    if not (home / "installed").exists():
        install(Path(sys.executable).parent, "--upgrade", f"--target={home}", *pins)
        (home / "installed").touch()
    return home


def install(programs, *arguments):
    pip = [programs / "python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "--no-deps", *arguments], check=True)
