"""Installs the lakehouse flavour's packages and jars into the Python environment that runs this.

Jars come from Maven Central through the Ivy that Spark ships, or from the repository whose URL is
in MAVEN_REPOSITORY. Each must have the digest that jars.txt gives it.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import urllib.request
from pathlib import Path

HERE = Path(__file__).resolve().parent


def entries(file: Path) -> list[str]:
    lines = (line.strip() for line in file.read_text().splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def requirements() -> str:
    files = HERE.parents[1] / "requirements.txt", HERE / "requirements.txt"
    pins = {line.partition("==")[0]: line for file in files for line in entries(file)}
    return "\n".join(pins.values())


def install_packages(scratch: Path) -> None:
    (pins := scratch / "requirements.txt").write_text(requirements())
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", "-r", pins], check=True)


def install_jar(coordinates: str, digest: str, jars: Path, scratch: Path) -> None:
    group, artifact, version = coordinates.split(":")
    name = f"{artifact}-{version}.jar"
    # Only jar jobs get a Connect client, whose classes have the names of the server's.
    place = jars / "connect-repl" / name if "connect-client" in artifact else jars / name
    if place.exists() and _digest(place) == digest:
        return
    print(f"Fetching {coordinates}", flush=True)
    fetched = scratch / name
    if repository := os.environ.get("MAVEN_REPOSITORY"):
        url = "/".join([repository.rstrip("/"), *group.split("."), artifact, version, name])
        try:
            urllib.request.urlretrieve(url, fetched)
        except (OSError, ValueError) as error:
            sys.exit(f"error: cannot fetch {coordinates} from MAVEN_REPOSITORY: {error}")
    else:
        ivy = ["java", "-jar", str(next(jars.glob("ivy-*.jar"))), "-error", "-notransitive"]
        ivy += ["-cache", str(scratch / "ivy"), "-confs", "master"]
        ivy += ["-dependency", group, artifact, version]
        ivy += ["-retrieve", str(scratch / "[artifact]-[revision].[ext]")]
        done = subprocess.run(ivy, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"error: cannot fetch {coordinates}:\n{(done.stdout + done.stderr)[-2000:]}")
    if (found := _digest(fetched)) != digest:
        sys.exit(f"error: {coordinates} has the SHA-256 {found}, but jars.txt says {digest}")
    shutil.move(fetched, place)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def main() -> None:
    jars = Path(sysconfig.get_path("purelib"), "pyspark", "jars")
    with tempfile.TemporaryDirectory() as scratch:
        try:
            install_packages(Path(scratch))
            for coordinates, digest in map(str.split, entries(HERE / "jars.txt")):
                install_jar(coordinates, digest, jars, Path(scratch))
        except subprocess.CalledProcessError as error:
            sys.exit(error.returncode)


if __name__ == "__main__":
    main()
