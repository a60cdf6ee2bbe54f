"""Options that several commands share."""

import click

paths = click.argument(
    "paths",
    metavar="PATH...",
    nargs=-1,
    required=True,
    type=click.Path(readable=False, allow_dash=True),
)
recursive = click.option("-R", "--recursive", is_flag=True, help="Also read subfolders.")


def pairs(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    """The callback of a KEY=VALUE option that may be repeated."""
    result = {}
    for pair in values:
        key, equals, value = pair.partition("=")
        if not key or not equals:
            raise click.BadParameter(f"{pair!r} is not KEY=VALUE")
        result[key] = value
    return result
