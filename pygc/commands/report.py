"""`pygc report`: a page about benchmark results or a collection log."""

from collections.abc import Callable
from pathlib import Path

import click

from pygc import files
from pygc.errors import PygcError

_OUTPUT = click.Path(dir_okay=False, path_type=Path)


def _within(least: float, most: float) -> Callable[..., float | None]:
    """click's own FloatRange lets NaN pass."""
    def check(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
        if value is not None and not least <= value <= most:
            raise click.BadParameter(f"it must be from {least:g} to {most:,.0f}")
        return value
    return check


@click.command("report")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("-o", "--output", type=_OUTPUT, help="Where the page goes.  [default: FILE.html]")
@click.option("--plot", "image", type=_OUTPUT,
              help="Write the first plot as a .png or .svg image, and the page only with --output.")
@click.option("--pause-goal-ms", type=float, callback=_within(0.001, 1e5), metavar="N",
              help="The goal that the program ran with, for a log that does not state it.")
@click.option("--limit-mib", type=float, callback=_within(0, 16 << 20), metavar="N",
              help="Likewise, its heap limit; 0 for none.")
def command(file: Path, output: Path | None, image: Path | None, pause_goal_ms: float | None,
            limit_mib: float | None) -> None:
    """Turn benchmark results or a collection log into one HTML page.

    FILE holds the results of `pygc bench`, a log written through DOTNET_BesomLog, or the kernel's
    serial output. The verdict is printed too, and for a log, what to tune.
    """
    from pygc.report import plot, source
    from pygc.tuning.history import Given

    image_format = image.suffix[1:].lower() if image else ""
    if image and image_format not in plot.IMAGE_FORMATS:
        raise click.BadParameter("the name must end in .png or .svg", param_hint="--plot")
    if not output and not image:
        output = Path(f"{file}.html" if file.is_file() else "report.html")
    targets = [target for target in (output, image) if target]
    for target in targets:
        if target.exists() and target.samefile(file):
            raise PygcError(f"{target} is the input: name another file to write")
    if len({target.resolve() for target in targets}) < len(targets):
        raise PygcError("--output and --plot name the same file")

    page = source.page_for(file, Given(pause_goal_ms, limit_mib))
    if output:
        files.write_atomically(output, page.html(file.name))
    if image:
        if page.main_plot is None:
            raise PygcError(f"{file} holds nothing to plot")
        files.write_atomically(image, page.main_plot.image(image_format))
    for sentence in [*page.verdict, *(" ".join(each).strip() for each in page.advice)]:
        click.echo(plot.printable(sentence))
    for sentence in page.warnings:
        click.echo(plot.printable(f"Note: {sentence}"), err=True)
    click.echo(plot.printable(f"Wrote {' and '.join(map(str, targets))}"), err=True)
