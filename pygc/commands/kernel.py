"""`pygc kernel`: boots the kernel under QEMU, on its scenarios or on a C# program."""

import re
import sys
from pathlib import Path

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pygc.kernel import MODES, KernelRun, Scenario, boot
from pygc.kernel.log import output_in
from pygc.kernel.machines import ARCHITECTURES

NS_PER_MS = 1e6
WHOLE_NUMBER = click.IntRange(0, 2**64 - 1)


class Mebibytes(click.ParamType):
    """A size such as 64, 64M or 8G."""

    name = "size"
    LEAST, MOST = 16, 8 << 10

    def convert(self, value: object, param: click.Parameter | None,
                ctx: click.Context | None) -> int:
        match = re.fullmatch(r"([0-9]{1,9}) ?(?:([MG])(?:i?B)?)?", str(value), re.IGNORECASE)
        size = int(match[1]) << (10 if match[2] in ("G", "g") else 0) if match else 0
        if not self.LEAST <= size <= self.MOST:
            self.fail(f"{value!r} is not a size from 16M to 8G", param, ctx)
        return size


@click.command()
@click.option("--csharp", "sources", multiple=True, metavar="FILE.cs",
              type=click.Path(path_type=Path),
              help="Compile this program and run it in the kernel. Repeat for more files.")
@click.option("--arch", type=click.Choice(ARCHITECTURES), default=ARCHITECTURES[0],
              show_default=True, help="The processor. For arm64, first run `make kernel-arm64`.")
@click.option("--mode", type=click.Choice(MODES), default=MODES[0], show_default=True)
@click.option("--memory", type=Mebibytes(), default="16M", show_default=True,
              help="The machine's RAM.")
@click.option("--seed", type=WHOLE_NUMBER, default=1, metavar="N",
              help="Varies the scenarios and the timer's period.")
@click.option("--only", metavar="NAME", help="Run just this scenario.")
@click.option("--verify", is_flag=True, help="Check the heap around each collection.")
@click.option("--stress", type=WHOLE_NUMBER, default=0, metavar="N",
              help="Collect at every Nth allocation.")
@click.option("--timeout", type=click.FloatRange(0, min_open=True), default=120.0,
              show_default=True, metavar="SECONDS")
@click.option("--log", "log_file", type=click.Path(dir_okay=False, path_type=Path),
              help="Save the serial log, which `pygc report` reads.")
def command(sources: tuple[Path, ...], arch: str, mode: str, memory: int, seed: int,
            only: str | None, verify: bool, stress: int, timeout: float,
            log_file: Path | None) -> None:
    """Boot the kernel under QEMU and show the results."""
    if sources and only:
        raise click.UsageError("--only picks a built-in scenario, so it cannot go with --csharp")
    run = boot(csharp=sources, mode=mode, seed=seed, memory_mib=memory, only=only, verify=verify,
               stress=stress, timeout=timeout, log=log_file, on_line=_echo_output, arch=arch)
    if sources:
        sys.exit(_finish_program(run.scenarios["main"]))
    _show(run, memory)
    sys.exit(0 if run.passed else 1)


def _echo_output(line: str) -> None:
    if (output := output_in(line)) is not None:
        click.echo(output, nl=False, color=True)


def _finish_program(main: Scenario) -> int:
    """Main's exit code, as a process would give it, or 1 if it is 0 but a check failed."""
    exit_code = main.figures.get("exit_code", 0)
    for failure in main.failures:
        click.echo(f"pygc: failed {failure}", err=True)
    return exit_code % 256 or int(not main.ok)


def _result(scenario: Scenario) -> Text:
    if scenario.skipped:
        return Text("skipped", "yellow")
    return Text("ok", "green") if scenario.ok else Text("FAILED", "bold red")


def _show(run: KernelRun, memory_mib: int) -> None:
    table = Table("scenario", "result", box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in ("collections", "objects freed", "max pause ms"):
        table.add_column(heading, justify="right")
    scenarios = run.scenarios.values()
    for scenario in scenarios:
        records = scenario.collections
        figures = [f"{len(records):,}", f"{sum(each['freed_objects'] for each in records):,}",
                   f"{max(each['pause_ns'] for each in records) / NS_PER_MS:.1f}"
                   ] if records else []
        table.add_row(Text(scenario.name), _result(scenario), *figures)
    Console().print(table)

    for scenario in scenarios:
        for failure in scenario.failures:
            click.echo(f"{scenario.name}: failed {failure}")
    skipped = [scenario.skipped for scenario in scenarios if scenario.skipped]
    for reason in sorted(set(skipped)):
        click.echo(f"{skipped.count(reason)} skipped: {reason}")
    failed = sum(not scenario.ok for scenario in scenarios)
    click.echo(f"{len(scenarios) - failed - len(skipped)} of {len(scenarios)} scenarios passed "
               f"({run.mode}, {memory_mib} MiB, seed {run.seed}; pauses are emulated)")
