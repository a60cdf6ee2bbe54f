"""`uwfq validate`."""

import click

from uwfq.cli import options
from uwfq.cli.terminal import safe_line, warn, write_json


@click.command()
@options.paths
@options.recursive
@click.option(
    "-o",
    "--output",
    type=click.Choice(["text", "json"]),
    default="text",
    help="json prints the resources with their defaults filled in.",
)
def validate(paths: tuple[str, ...], recursive: bool, output: str) -> None:
    """Check manifests, without Spark or a cluster.

    PATH is a manifest, a folder of manifests, a .sql or .py file, or - for standard input.
    """
    from uwfq.api.manifests import (
        SecretManifests,
        check_dependencies,
        check_scheduling,
        read_manifests,
    )
    from uwfq.api.userjob import UserJob

    warnings: list[str] = []  # held back, so that an error is the only line
    secrets = SecretManifests()
    manifests = read_manifests(paths, recursive=recursive, warn=warnings.append, secrets=secrets)
    for each in manifests:
        if isinstance(each.resource, UserJob) and (lack := secrets.lack(each.resource)):
            warnings.append(f"{each.source}: among these manifests, {lack}")
    check_dependencies(manifests, warnings.append)
    check_scheduling(manifests, warnings.append)
    for message in warnings:
        warn(message)
    if output == "json":
        write_json({"items": [manifest.resource.to_dict() for manifest in manifests]})
        return
    for manifest in manifests:
        resource = manifest.resource
        click.echo(
            safe_line(f"{manifest.source}: {resource.kind} {resource.metadata.name} is valid")
        )
