"""A comparison as one HTML file that loads nothing and runs no script."""

from importlib.resources import files
from pathlib import PurePath

import jinja2

from uwfq.bench import charts, tables
from uwfq.bench.measures import Comparison

_COLOURED_USERS = 8
_USERS_WITH_BARS = 12
_USERS_IN_TABLE = 200


def render_report(comparison: Comparison) -> str:
    users, results = tables.busiest(comparison), comparison.results
    half = _USERS_WITH_BARS // 2
    barred = users if len(users) <= _USERS_WITH_BARS else users[:half] + users[-half:]
    means = [result.users[user].mean for result in results for user in barred]
    span = charts.Axis(0, max(0.001, *(result.overall.makespan for result in results)), 1040)
    coloured = users[:_COLOURED_USERS]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files(__package__).joinpath("report.html.j2").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        name=PurePath(comparison.trace.source).name,
        description=tables.describe(comparison),
        legend=tables.legend(comparison),
        results=results,
        policy_table=(["policy", *tables.COLUMNS], tables.policy_rows(comparison)),
        user_table=(
            ["user", "policy", *tables.USER_COLUMNS],
            tables.user_rows(comparison, users[:_USERS_IN_TABLE]),
        ),
        user_count=len(users),
        users_in_table=min(len(users), _USERS_IN_TABLE),
        cdf=charts.cdf(comparison, 480, 240),
        barred=barred,
        bar_axis=charts.Axis(0, max(0.001, *means), 370),
        coloured=coloured,
        timelines=[
            (r.policy, charts.cores_over_time(r.timeline, coloured, comparison.setup.cores, span))
            for r in results
            if r.timeline
        ],
    )
