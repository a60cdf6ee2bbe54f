"""The last release, which every later one must be able to take over from."""

from tests.rig.apiserver import run
from tests.rig.binaries import REPO

COMMIT = "c2b8e34"


def export(folder):
    """Writes its source into the folder. A shallow clone has to fetch that commit first."""
    archive = folder / "source.tar"
    run(["git", "-C", REPO, "archive", f"--output={archive}", COMMIT])
    run(["tar", "-xf", archive, "-C", folder])
    archive.unlink()
    return folder
