"""`pygc dump`: a memory dump that dotnet-dump and ClrMD can read."""

from contextlib import ExitStack
from pathlib import Path

import click

from pygc.errors import InputError, PygcError
from pygc.report.units import counted


@click.command("dump")
@click.argument("core", required=False, type=click.Path(dir_okay=False, path_type=Path))
@click.option("-p", "--pid", type=click.IntRange(1), help="Dump this running process instead.")
@click.option("-o", "--output", required=True, type=click.Path(dir_okay=False, path_type=Path),
              help="Where the new dump goes.")
def command(core: Path | None, pid: int | None, output: Path) -> None:
    """Write a dump on which dotnet-dump's heap commands work.

    CORE is a dump, with the heap, of a .NET program on Besom. It is not changed.
    """
    from pygc.dump import convert, live, stock
    from pygc.dump.core_file import CoreFile
    from pygc.dump.descriptor import Descriptor

    with ExitStack() as stack:
        if core and not pid:
            names = Descriptor(stack.enter_context(CoreFile(core)))
            if output.exists() and output.samefile(core):
                raise PygcError(f"{output} is the input: name another file to write")
            if stock.is_converted(names):
                raise InputError(core, "is already converted: dotnet-dump reads it as it is")
        elif pid and not core:
            names = stack.enter_context(live.dump_of(pid, output.parent))
        else:
            raise click.UsageError("give either CORE or --pid")
        result = convert.convert(names, output)
    if result.damaged:
        click.echo(f"Note: left out {counted(result.damaged, 'object')} with a damaged type or "
                   "length.", err=True)
    click.echo(f"Wrote {output}, with {counted(result.objects, 'object')}", err=True)
