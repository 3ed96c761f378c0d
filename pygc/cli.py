"""The `pygc` command. A subcommand's module loads only when it is used."""

import io
import sys
from importlib import import_module
from typing import Any

import click

from pygc import __version__
from pygc.errors import PygcError

COMMANDS = ("run", "compare", "bench", "report", "simulate", "dump", "heap", "kernel", "gcdesc")


class LazyGroup(click.Group):
    """Finds each subcommand in pygc.commands, and shows a PygcError as a message."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return import_module(f"pygc.commands.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except PygcError as error:
            click.echo(f"pygc: {error}", err=True)
            ctx.exit(error.exit_code)
        except MemoryError:
            click.echo("pygc: out of memory", err=True)
            ctx.exit(PygcError.exit_code)


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="pygc")
def main() -> None:
    """Run, measure and inspect the Besom garbage collector."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the locale's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
