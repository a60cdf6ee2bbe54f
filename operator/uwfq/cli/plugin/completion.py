"""Where an editable install of the first release looks for `kubectl_complete-uwfq`."""

import subprocess
import sys


def main() -> None:
    """Runs today's program. To import it from here would be a circle."""
    status = subprocess.call([sys.executable, "-P", "-m", "uwfq.cli.complete", *sys.argv[1:]])
    if status:
        sys.exit(status)
