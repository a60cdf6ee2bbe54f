"""Reading manifests, .sql and .py files. docs/manifests.md lists the accepted forms."""

from uwfq.api.manifests.dependencies import check_dependencies
from uwfq.api.manifests.files import read_manifests
from uwfq.api.manifests.resources import Manifest
from uwfq.api.manifests.scheduling import check_scheduling
from uwfq.api.manifests.scripts import read_script, script_job
from uwfq.api.manifests.secrets import SecretManifests

__all__ = [
    "Manifest",
    "SecretManifests",
    "check_dependencies",
    "check_scheduling",
    "read_manifests",
    "read_script",
    "script_job",
]
