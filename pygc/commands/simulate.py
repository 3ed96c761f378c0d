"""`pygc simulate`: what the collector's policy decides for a workload or a recorded log."""

from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import click

from pygc import files
from pygc.errors import PygcError
from pygc.simulate import Phase, Setup, Workload, simulate, source, summary

_OUTPUT = click.Path(dir_okay=False, path_type=Path)


def _options_for(kind: Any) -> Callable[[Any], Any]:
    """An option for each number of the dataclass. One that is not given arrives as None."""
    def decorate(function: Any) -> Any:
        for each in reversed([each for each in fields(kind) if each.metadata]):
            function = click.option(
                f"--{each.name.replace('_', '-')}", type=each.type, metavar="N",
                help=f"{each.metadata['meaning']}  [default: {each.default}]")(function)
        return function
    return decorate


def _given(kind: Any, options: dict[str, Any]) -> dict[str, Any]:
    return {each.name: options[each.name] for each in fields(kind)
            if options.get(each.name) not in (None, ())}


def _workload(file: Path | None, changes: dict[str, Any]) -> Workload:
    if file:
        return source.load(file).changed(**changes)
    phase = Phase(**changes)
    return Workload((phase.loading(), phase))


def _check_targets(file: Path | None, targets: list[Path]) -> None:
    for target in targets:
        if file and target.exists() and target.samefile(file):
            raise PygcError(f"{target} is the input: name another file to write")
    if len({target.resolve() for target in targets}) < len(targets):
        raise PygcError("--output and --save name the same file")


@click.command("simulate")
@click.argument("file", required=False,
                type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("-o", "--output", type=_OUTPUT, help="Draw the decisions on this HTML page.")
@click.option("--save", type=_OUTPUT, help="Write the workload as a file that can be edited.")
@_options_for(Setup)
@click.option("--scale", type=click.FloatRange(0, min_open=True), default=1.0, metavar="N",
              help="Multiply the live data and the length of the run.")
@click.option("--survival", type=(float, float), multiple=True, metavar="MIB SHARE",
              help="The share of allocation that lives to an age. Repeat it for greater ages.")
@_options_for(Phase)
@click.option("--avoids-full/--allows-full", default=None, help="As GCLatencyMode.LowLatency.")
@click.option("--cycles/--no-cycles", "has_cycles", default=None,
              help="Whether full collections may run in the background.")
def command(file: Path | None, output: Path | None, save: Path | None, scale: float,
            **options: Any) -> None:
    """Run the collector's policy against a model of a program.

    FILE describes a workload, or is a collection log to fit one to. The options from --survival on
    replace its figures in every phase. Without FILE they describe a program that builds its live
    data and then runs steadily.
    """
    _check_targets(file, [target for target in (output, save) if target])
    workload = _workload(file, _given(Phase, options)).scaled(scale)
    workload = replace(workload, setup=replace(workload.setup, **_given(Setup, options)))
    outcome = simulate(workload)
    for sentences in summary.findings(workload, outcome):
        click.echo(" ".join(sentences).strip())
    for sentence in summary.warnings(workload, outcome):
        click.echo(f"Note: {sentence}", err=True)
    if save:
        files.write_atomically(save, source.to_json(workload))
    if output:
        from pygc.report import simulation_page

        page = simulation_page.build(workload, outcome)
        files.write_atomically(output, page.html(file.name if file else "options"))
