"""`pygc compare`: races a user's own .NET program and says which collector to choose."""

import shlex
import shutil
from pathlib import Path

import click

from pygc.bench import peers, race, tables
from pygc.bench.drivers import UserCommand
from pygc.bench.results import Case
from pygc.bench.verdict import COMMAND_SUITE
from pygc.errors import PygcError


@click.command(context_settings={"allow_interspersed_args": False})
@click.option("-r", "--rounds", type=click.IntRange(2, 1000), default=5, show_default=True,
              help="Runs on each collector.")
@click.option("--timeout", type=click.IntRange(1), default=600, show_default=True,
              help="Seconds after which a run counts as failed.")
@click.option("--same-output", is_flag=True,
              help="Fail a run whose standard output differs from the stock collector's.")
@click.option("-o", "--output", type=click.Path(dir_okay=False, path_type=Path),
              default="compare-results.json", show_default=True, help="Where to save the results.")
@click.argument("words", metavar="-- COMMAND...", nargs=-1, required=True, type=click.UNPROCESSED)
def command(rounds: int, timeout: int, same_output: bool, output: Path,
            words: tuple[str, ...]) -> None:
    """Race your own .NET program on Besom and five stock settings.

    COMMAND runs many times, so it must be safe to repeat. It gets no input, and its output is not
    shown. Give a built program (dotnet app.dll): `dotnet run` would measure the build too.
    """
    if not shutil.which(words[0]):
        raise PygcError(f"{words[0]}: no such command")
    case = Case(COMMAND_SUITE, shlex.join(words))
    driver = UserCommand(words, timeout, same_output)
    entrants = [(peer, driver.launch(case, peer)) for peer in (peers.BESOM, *peers.STOCK)]
    heats = [race.Heat(case, driver, entrants)]
    found = race.begin(heats, rounds)
    race.race(heats, found, output)
    click.echo(f"Results are in {output}", err=True)
    tables.show(found)
    if not found.complete:
        raise click.exceptions.Exit(race.INTERRUPTED_EXIT_CODE)
    if race.failed(found):
        raise click.exceptions.Exit(1)
