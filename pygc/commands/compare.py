"""`pygc compare`: races a user's own .NET program and says which collector to choose."""

import re
import shlex
import shutil
from pathlib import Path

import click

from pygc.bench import own, peers, race, tables
from pygc.bench.results import Case
from pygc.bench.verdict import COMMAND_SUITE
from pygc.errors import PygcError


def _pattern(context: click.Context, option: click.Parameter,
             text: str | None) -> re.Pattern[str] | None:
    try:
        return re.compile(text, re.MULTILINE) if text else None
    except re.error as error:
        raise click.BadParameter(f"not a regular expression: {error}") from None


def _load(command: str | None, port: int | None, rate: re.Pattern[str] | None,
          warm_up: bool) -> own.Load | None:
    if not command:
        if port or rate or warm_up:
            raise click.UsageError("--port, --rate and --warm-up need --load")
        return None
    if not port:
        raise click.UsageError("--load needs --port, to tell when the server is ready")
    if own.is_listening(port):
        raise PygcError(f"port {port} is in use: stop the server, since each run starts its own")
    return own.Load(command, port, rate, warm_up)


@click.command(context_settings={"allow_interspersed_args": False})
@click.option("-r", "--rounds", type=click.IntRange(2, 1000), default=5, show_default=True,
              help="Runs on each collector.")
@click.option("--timeout", type=click.IntRange(1), default=600, show_default=True,
              help="Seconds after which a run counts as failed.")
@click.option("--same-output", is_flag=True,
              help="Fail a run whose standard output differs from the stock collector's.")
@click.option("--load", metavar="SHELL-COMMAND",
              help="COMMAND is a server: time this against it, and then stop it.")
@click.option("--port", type=click.IntRange(1, 65535), metavar="N",
              help="The load starts once the server listens on this local port.")
@click.option("--rate", metavar="REGEX", callback=_pattern,
              help="Finds requests a second in the load's output.  [default: as wrk and ab print]")
@click.option("--warm-up", is_flag=True, help="Run the load twice, and time the second.")
@click.option("-o", "--output", type=click.Path(dir_okay=False, path_type=Path),
              default="compare-results.json", show_default=True, help="Where to save the results.")
@click.argument("words", metavar="-- COMMAND...", nargs=-1, required=True, type=click.UNPROCESSED)
def command(rounds: int, timeout: int, same_output: bool, load: str | None, port: int | None,
            rate: re.Pattern[str] | None, warm_up: bool, output: Path,
            words: tuple[str, ...]) -> None:
    """Race your own .NET program on Besom and five stock settings.

    COMMAND runs many times, so it must be safe to repeat. It gets no input, and its output is not
    shown. Give a built program (dotnet app.dll): `dotnet run` would measure the build too.

    \b
    pygc compare -- dotnet app.dll input.txt
    pygc compare --port 5000 --load 'wrk -d10s http://localhost:5000/' -- dotnet server.dll
    """
    if not shutil.which(words[0]):
        raise PygcError(f"{words[0]}: no such command")
    case = Case(COMMAND_SUITE, shlex.join(words))
    driver = own.OwnProgram(words, timeout, same_output, _load(load, port, rate, warm_up))
    entrants = [(peer, driver.launch(case, peer)) for peer in (peers.BESOM, *peers.STOCK)]
    heats = [race.Heat(case, driver, entrants)]
    found = race.begin(heats, rounds)
    driver.notes = found.notes
    race.race(heats, found, output)
    click.echo(f"Results are in {output}", err=True)
    tables.show(found)
    if not found.complete:
        raise click.exceptions.Exit(race.INTERRUPTED_EXIT_CODE)
    if race.failed(found):
        raise click.exceptions.Exit(1)
