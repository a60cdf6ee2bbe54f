"""Names of jobs and contexts, for a shell to complete."""

import click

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
