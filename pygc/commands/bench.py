"""`pygc bench`: races Besom against its peers on the benchmark suite."""

import math
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from pygc.bench import beside, peers, plan, race, regressions, results, suites, tables
from pygc.bench.results import Results
from pygc.errors import PygcError

ROUNDS = 5
QUICK_SCALE = 0.2
QUICK_WORKLOADS = ("binary-trees", "gcbench", "cache", "json")
LARGEST_FACTOR = 100
WORKLOADS = {name: None for suite in suites.SUITES.values() for name in suite.workloads}
FILE = click.Path(dir_okay=False, path_type=Path)


class Names(click.ParamType):
    """Names from a fixed set, with commas between them."""

    name = "NAMES"

    def __init__(self, known: Sequence[str], **groups: list[str]) -> None:
        self.meanings = {**{name: [name] for name in known}, **groups}

    def convert(self, value: str, param: click.Parameter | None,
                ctx: click.Context | None) -> list[str]:
        choice = click.Choice(list(self.meanings))
        words = [choice.convert(word.strip(), param, ctx) for word in value.split(",")]
        return [name for word in words for name in self.meanings[word]]


class Factor(click.FloatRange):
    def __init__(self, above: float) -> None:
        super().__init__(above, LARGEST_FACTOR, min_open=True)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail(f"{value} is not a number.", param, ctx)
        return number


def _flat(_: click.Context, __: click.Parameter, lists: Sequence[list[str]]) -> list[str]:
    return [name for names in lists for name in names]


def _variables(_: click.Context, __: click.Parameter, settings: Sequence[str]) -> dict[str, str]:
    for setting in settings:
        if not re.match(r"\w+=", setting):
            raise click.BadParameter(f"{setting!r} is not NAME=VALUE")
    pairs = (setting.removeprefix("DOTNET_").split("=", 1) for setting in settings)
    return {f"DOTNET_{name}": value for name, value in pairs}


def _build(_: click.Context, __: click.Parameter, directory: Path | None) -> Path | None:
    return beside.build_in(directory) if directory else None


@click.command(epilog=f"Suites: {', '.join(suites.SUITES)}.\n\nWorkloads: {', '.join(WORKLOADS)}."
                      f"\n\nPeers: {', '.join(peers.PEERS)}.")
@click.option("-s", "--suite", "suites", multiple=True, callback=_flat,
              type=Names(list(suites.SUITES), all=list(suites.SUITES)),
              help=f"Suites to run, or `all`.  [default: {','.join(suites.DEFAULT_SUITES)}]")
@click.option("-w", "--workload", "workloads", multiple=True, callback=_flat,
              type=Names(list(WORKLOADS)), help="Only these workloads.")
@click.option("-p", "--peer", "peers", multiple=True, callback=_flat,
              type=Names(list(peers.PEERS), stock=[peer.name for peer in peers.STOCK]),
              help="These peers instead of each suite's own; `stock` is all five settings.")
@click.option("-r", "--rounds", type=click.IntRange(1, 1000),
              help=f"Runs of each workload on each peer.  [default: {ROUNDS}]")
@click.option("--scale", type=Factor(0), help="Multiplies live data and work.  [default: 1]")
@click.option("--limit-factor", "limit_factors", type=Factor(1), multiple=True,
              help="A heap limit of the suite `limits`, in live sizes.  [default: 1.5, 2, 4]")
@click.option("--set", "besom_variables", metavar="NAME=VALUE", multiple=True, callback=_variables,
              help="Set DOTNET_NAME in Besom's runs only.")
@click.option("--beside", type=click.Path(exists=True, file_okay=False, path_type=Path),
              callback=_build, help="Also race the Besom of this build directory, and compare.")
@click.option("--quick", is_flag=True, help="One round of a few small workloads.")
@click.option("-o", "--output", type=FILE,
              help="Where to save the results.  [default: bench-results.json]")
@click.option("--baseline", type=FILE, help="Exit with 1 if Besom is worse than in these results.")
@click.option("--reuse", type=FILE, help="Take the runs that are not repeated from these results.")
@click.option("--show", type=FILE, help="Run nothing: print these results.")
@click.option("--markdown", is_flag=True, help="Print the tables as Markdown.")
@click.option("--dry-run", is_flag=True, help="Build, and print the commands; run nothing.")
def command(rounds: int | None, scale: float | None, quick: bool, output: Path | None,
            baseline: Path | None, reuse: Path | None, show: Path | None, markdown: bool,
            dry_run: bool, **chosen: Any) -> None:
    """Race Besom against the stock collectors, Boehm and malloc.

    Exits with 1 if a run failed or, with --baseline, on a regression. A missed target is only
    reported. Results are saved after every run, so Ctrl-C loses nothing.
    """
    before = results.load(baseline) if baseline else None
    if show and chosen["beside"]:
        raise click.UsageError("--show runs nothing, so it cannot go with --beside")
    if show:
        found = results.load(show)
    else:
        output = output or Path("bench-results.json")
        if baseline and output.resolve() == baseline.resolve():
            raise PygcError(f"the results would overwrite the baseline {baseline}: use --output")
        earlier = results.load(reuse) if reuse else None
        if quick and not (chosen["workloads"] or chosen["suites"]):
            chosen["workloads"] = QUICK_WORKLOADS
        scale = scale or (QUICK_SCALE if quick else 1.0)
        heats, notes = plan.plan(plan.Choice(scale=scale, **chosen))
        if dry_run:
            return _print_commands(heats, notes)
        found = race.begin(heats, rounds or (1 if quick else ROUNDS), notes)
        if before:
            _check_comparable(before, heats, found.rounds)
        if earlier:
            plan.reuse(found, earlier, heats)
        race.race(heats, found, output)
        click.echo(f"Results are in {output}", err=True)
    if markdown:
        click.echo(tables.markdown(found))
    else:
        tables.show(found)
    if not (show or found.complete):
        raise click.exceptions.Exit(race.INTERRUPTED_EXIT_CODE)
    if (before and _regressed(found, before)) or race.failed(found):
        raise click.exceptions.Exit(1)


def _print_commands(heats: Sequence[race.Heat], notes: Sequence[str]) -> None:
    for note in notes:
        click.echo(note, err=True)
    for heat in heats:
        for peer, launch in heat.entrants:
            variables = (f"{name}={value}" for name, value in launch.variables.items())
            click.echo(f"# {heat.case.label} on {peer.name}")
            click.echo(shlex.join(["env", *variables, *launch.command]))


def _check_comparable(baseline: Results, heats: Sequence[race.Heat], rounds: int) -> None:
    """Before the runs, so that no time is spent on results that cannot be judged."""
    if rounds < regressions.LEAST_RUNS:
        raise PygcError(f"--baseline needs --rounds {regressions.LEAST_RUNS} or more")
    planned = {(heat.case, peer.name) for heat in heats for peer, _ in heat.entrants}
    if not planned & regressions.comparable(baseline):
        raise PygcError(regressions.NOTHING_SHARED)


def _regressed(found: Results, baseline: Results) -> bool:
    for name in "processor", "cores":
        if found.machine.get(name) != baseline.machine.get(name):
            click.echo(f"The baseline comes from a machine that differs in its {name}.")
    worse = regressions.regressions(found, baseline)
    for change in worse:
        click.echo(tables.printable(f"Regression: {change.what} is {change.ratio} of the baseline"))
    if not worse:
        click.echo("No regression against the baseline.")
    return bool(worse)
