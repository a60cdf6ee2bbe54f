"""Where the traces are."""

from pathlib import Path

_ROOT = Path(__file__).resolve().parent.parent
GOOGLE = "google-500s"
GOOGLE_ABSENT = f"{GOOGLE}.csv is not ours to distribute: see traces/README.md"


def trace_path(name: str) -> Path | None:
    """The trace in this repository, or else in a folder of shared files beside it."""
    places = (_ROOT / "traces", _ROOT.parent / "shared" / "traces")
    return next((path for place in places if (path := place / f"{name}.csv").exists()), None)
