"""The options and output that `uwfq simulate` and `uwfq bench` share."""

import contextlib
import difflib
import math
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from uwfq.api.errors import InputError
from uwfq.bench.model import Setup, Trace
from uwfq.cli import terminal
from uwfq_core import Policy

if TYPE_CHECKING:
    from uwfq.bench.measures import Comparison

_USERS_SHOWN = 30


class Finite(click.FloatRange):
    """FloatRange lets NaN through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if math.isnan(number := super().convert(value, param, ctx)):
            self.fail(f"{value!r} is not a number.", param, ctx)
        return number


def _policies(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> list[Policy]:
    flags = [flag for value in values for flag in value.split(",")]
    try:
        chosen = [p for f in flags for p in (Policy if f == "all" else [Policy.from_flag(f)])]
    except ValueError as error:
        raise InputError(f"--policy: {error}, or all") from error
    return list(dict.fromkeys(chosen))


def _weights(ctx: click.Context, param: click.Parameter, values: list[str]) -> dict[str, float]:
    weights = {}
    for pair in values:
        user, _, weight = pair.rpartition("=")  # a user's name may have = in it
        if not user:
            raise InputError(f"{param.opts[0]}: {pair!r} is not {param.metavar}")
        weights[user] = Finite(0.001, 1000).convert(weight, param, ctx)
    return weights


def replay_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options that make up a `Request`."""

    def option(*names: str, **settings: Any) -> Any:
        return click.option(*names, show_default=True, **settings)

    flags = ", ".join(policy.flag for policy in Policy)
    for decorate in reversed([
        click.argument("trace", type=click.Path(readable=False, allow_dash=True)),
        option("--cores", type=click.IntRange(1, 10_000), default=32, help="Task slots."),
        option("--policy", "policies", multiple=True, default=["uwfq"], callback=_policies,
               help=f"{flags}, or all. To compare, repeat it or separate by commas."),
        option("--task-seconds", type=Finite(0, 86400), default=1,
               help="The advisory task runtime. With 0, a job has one task for each core."),
        option("--estimates", type=click.Choice(["declared", "learned"]), default="declared",
               help="With learned, none is declared, and a job is new unless its query repeats."),
        option("--grace-seconds", type=Finite(0, 86400), default=2,
               help="How long a user's jobs may outrun their estimates, on all cores."),
        option("--preemption", type=click.Choice(["auto", "on", "no-kill", "off"]), default="auto",
               help="Whether cores come back from long tasks. auto is on, unless every job is"
               " the paper's: one stage of declared size. With no-kill, no task is safe to kill."),
        option("--weight", "weights", metavar="USER=WEIGHT", multiple=True, callback=_weights,
               help="A user's share, where others have 1. May be repeated."),
        option("--group-weight", "group_weights", metavar="GROUP=WEIGHT", multiple=True,
               callback=_weights, help="The same for a group, from the trace's column group."),
        option("-o", "--output", type=click.Choice(["table", "csv", "json"]), default="table",
               help="csv has a row for each job and policy; json has the summaries."),
        option("--report", type=click.Path(dir_okay=False, path_type=Path),
               help="Also write an HTML report with charts to this file."),
    ]):  # fmt: skip
        command = decorate(command)
    return command


@dataclass(frozen=True)
class Request:
    trace: str
    cores: int
    policies: list[Policy]
    task_seconds: float
    grace_seconds: float
    weights: dict[str, float]
    output: str
    report: Path | None
    estimates: str = "declared"
    preemption: str = "auto"
    task_spread: float = 0
    group_weights: dict[str, float] = field(default_factory=dict)

    def load(self) -> tuple[Trace, Setup]:
        """Reads the trace, and finds all that is wrong before the long part starts."""
        from uwfq.bench.trace import read_trace

        trace = read_trace(self.trace)
        if trace.left_out:
            terminal.warn(f"UserJobs left out, as unfinished or never run: {trace.left_out}")
        users, groups = {job.user for job in trace.jobs}, set(trace.groups.values())
        # --weight takes a group's name too, unless a user has the same.
        of_groups = {name: w for name, w in self.weights.items() if name in groups - users}
        weights = {name: w for name, w in self.weights.items() if name not in of_groups}
        _check_names(f"--weight: {trace.source} has no user", weights, users)
        _check_names(f"--group-weight: {trace.source} has no group", self.group_weights, groups)
        if self.report and not os.access(self.report.parent, os.W_OK):
            raise InputError(f"--report: {self.report.parent} is not a folder that can be written")
        if self.report and self.report.resolve() == Path(self.trace).resolve():
            raise InputError(f"--report: {self.report} is the trace, which would be overwritten")
        if self.estimates == "learned":
            trace = trace.undeclared()
        return trace, Setup(
            *(self.cores, self.task_seconds, self.grace_seconds, weights),
            preemption=None if self.preemption == "auto" else self.preemption != "off",
            kills=self.preemption != "no-kill",
            task_spread=self.task_spread,
            group_weights=of_groups | self.group_weights,
        )

    def show(self, comparison: "Comparison") -> None:
        from uwfq.bench import tables
        from uwfq.bench.report import render_report

        if self.output == "json":
            terminal.write_json(tables.document(comparison))
        elif self.output == "csv":
            terminal.write_data(terminal.as_csv([tables.JOB_COLUMNS, *tables.job_rows(comparison)]))
        else:
            terminal.write_data("\n".join(_lines(comparison)) + "\n")
        if self.report:
            try:
                self.report.write_text(render_report(comparison), "utf-8", errors="replace")
            except OSError as error:
                raise InputError(f"--report: {self.report}: {error.strerror}") from error
            terminal.note(f"Wrote {self.report}")


def _check_names(complaint: str, weights: dict[str, float], known: set[str]) -> None:
    for name in sorted(weights.keys() - known):
        close = difflib.get_close_matches(name, known, 1, 0.5)
        hint = f"; did you mean {close[0]!r}?" if close else ""
        raise InputError(f"{complaint} {name!r}{hint}")


def _lines(comparison: "Comparison") -> list[str]:
    from uwfq.bench import tables

    def table(header: list[str], rows: list[list[str]]) -> list[str]:
        return ["", *terminal.columns([cell.upper() for cell in header], rows)]

    users = tables.busiest(comparison)
    lines = [terminal.safe_line(f"{comparison.trace.source}: {tables.describe(comparison)}")]
    lines += table(["policy", *tables.COLUMNS], tables.policy_rows(comparison))
    if groups := tables.group_rows(comparison):
        lines += table(["group", "policy", *tables.USER_COLUMNS], groups)
    shown = tables.user_rows(comparison, users[:_USERS_SHOWN])
    lines += table(["user", "policy", *tables.USER_COLUMNS], shown)
    if len(users) > _USERS_SHOWN:
        lines.append(f"The {_USERS_SHOWN} heaviest of {len(users):,} users. -o json has them all.")
    return [*lines, "", *tables.legend(comparison)]


@contextlib.contextmanager
def progress_bar(label: str, jobs: int) -> Iterator[Callable[[int], None] | None]:
    """Counts finished jobs on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(label, total=jobs)
        yield lambda finished: bar.advance(task, finished)
