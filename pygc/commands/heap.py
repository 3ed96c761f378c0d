"""`pygc heap`: what fills the heap in a dump, what grew, and what keeps it alive."""

from pathlib import Path

import click

from pygc import files
from pygc.errors import PygcError

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command("heap")
@click.argument("dump", type=_FILE)
@click.argument("later_dump", type=_FILE, required=False)
@click.option("-o", "--output", type=_FILE,
              help="Where the page goes.  [default: the last dump's name, plus .html]")
@click.option("--top", type=click.IntRange(1, 200), default=8, show_default=True,
              help="How many types each list has.")
@click.option("--runtime", type=click.Path(exists=True, file_okay=False, path_type=Path),
              help="The directory of the program's libcoreclr.so, if it is elsewhere here.")
def command(dump: Path, later_dump: Path | None, output: Path | None, top: int,
            runtime: Path | None) -> None:
    """Show what fills the heap in a dump, and what keeps it alive.

    With LATER_DUMP, also show what grew between the two. A dump may be as the runtime wrote it, or
    from `pygc dump`. The findings are printed, and drawn on one HTML page.
    """
    from pygc.dump import census, findings

    dumps = [dump, later_dump] if later_dump else [dump]
    output = output or Path(f"{dumps[-1]}.html")
    for each in dumps:
        census.check(each)
        if output.exists() and output.samefile(each):
            raise PygcError(f"{output} is an input: name another file to write")

    earlier = census.take(dump, runtime=runtime) if later_dump else None
    last = census.take(dumps[-1], findings.choice(earlier, top), runtime)
    page = findings.page(last, earlier, top)
    click.echo(findings.text(page))
    files.write_atomically(output, page.html(" and ".join(each.name for each in dumps)))
    click.echo(f"Wrote {output}", err=True)
