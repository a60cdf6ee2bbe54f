"""`kubectl_complete-uwfq`, which kubectl runs to complete the words after `kubectl uwfq`."""

import sys

import click
from click.shell_completion import ShellComplete

from uwfq.cli.main import cli
from uwfq.cli.plugin.flags import after_command

# The last line of kubectl's completion protocol is a directive to the shell.
_COMPLETE_FILES, _NO_FILES = ":0", ":4"


def main() -> None:
    """kubectl passes the words after `uwfq`; the last is the one being typed."""
    *words, incomplete = sys.argv[1:] or [""]
    completer = ShellComplete(cli, {}, "kubectl uwfq", "")
    items = completer.get_completions(after_command(words), incomplete)
    for item in items:
        if item.type == "plain":
            click.echo(f"{item.value}\t{item.help}" if item.help else item.value)
    click.echo(_COMPLETE_FILES if any(item.type != "plain" for item in items) else _NO_FILES)


if __name__ == "__main__":
    main()
