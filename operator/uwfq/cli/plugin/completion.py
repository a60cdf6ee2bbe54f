"""Shell completion: click's own for `uwfq`, and `kubectl_complete-uwfq` for `kubectl uwfq`."""

import sys

import click
from click.shell_completion import ShellComplete

# The last line of kubectl's completion protocol is a directive to the shell.
_COMPLETE_FILES, _NO_FILES = ":0", ":4"
_PATIENCE_SECONDS = 5


def job_names(ctx: click.Context, param: click.Parameter, incomplete: str) -> list[str]:
    from uwfq.api.errors import InputError
    from uwfq.cli.plugin.cluster import Cluster

    flags = ("namespace", "context", "kubeconfig", "as_user")
    given = {name: value for name in flags if isinstance(value := ctx.params.get(name), str)}
    try:
        cluster = Cluster(**given)
        names = cluster.run(cluster.job_names(_PATIENCE_SECONDS))
    except (InputError, TimeoutError):
        return []
    return [name for name in names if name.startswith(incomplete)]


def contexts(ctx: click.Context, param: click.Parameter, incomplete: str) -> list[str]:
    from uwfq.api.errors import InputError
    from uwfq.kube.plugin_client import context_names

    given = ctx.params.get("kubeconfig")
    try:
        names = context_names(given if isinstance(given, str) else None)
    except InputError:
        return []
    return sorted(name for name in names if name.startswith(incomplete))


def main() -> None:
    """kubectl passes the words after `uwfq`; the last is the one being typed."""
    from uwfq.cli.main import cli
    from uwfq.cli.plugin.flags import after_command

    *words, incomplete = sys.argv[1:] or [""]
    completer = ShellComplete(cli, {}, "kubectl uwfq", "")
    items = completer.get_completions(after_command(words), incomplete)
    for item in items:
        if item.type == "plain":
            click.echo(f"{item.value}\t{item.help}" if item.help else item.value)
    click.echo(_COMPLETE_FILES if any(item.type != "plain" for item in items) else _NO_FILES)
