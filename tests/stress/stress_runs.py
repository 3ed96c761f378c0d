"""Runs the .NET stress program and judges what it did. `make stress` runs this file."""

import json
import secrets
import shlex
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

import click

from pygc import dotnet, paths
from pygc.errors import PygcError

COLLECTION_KINDS = ("young", "background", "full")
# The program gives up on a lap after 600 s, but cannot while the world is stopped.
HANG_SECONDS = 660
# More than a small machine has, so that threads are preempted in the middle of their work.
CPUS = 4
# Fixed, because the default follows the machine's cache.
NURSERY = {"GCgen0size": 4 << 20}
MACHINE = NURSERY | {"PROCESSOR_COUNT": str(CPUS)}
PROPERTIES = {"System.Globalization.Invariant": True}


def common_source(name):
    return paths.source(f"tests/dotnet/common/{name}.cs")


def command(seconds, seed):
    sources = [*Path(__file__).parent.glob("*.cs"), common_source("Check"), common_source("Node")]
    program = dotnet.compile_program("Stress", sources, properties=PROPERTIES)
    return dotnet.command(program, seconds, seed)


def judge(output, log):
    """The figures of a run with the verifier on, which must have done every kind of work."""
    figures = json.loads(output)
    assert min(figures["work"].values()) >= figures["laps"] >= 1, figures
    kinds, verified, workers = Counter(), Counter(), 0
    with open(log) as lines:
        for record in map(json.loads, lines):
            kinds[record["kind"]] += 1
            verified[record["kind"]] += record["phase_ns"]["verify"] > 0
            workers = max(workers, record["workers"])
    assert all(verified[kind] for kind in COLLECTION_KINDS), f"verified {verified} of {kinds}"
    return figures | {"pauses": dict(kinds), "most_workers": workers}


def run(seconds, seed):
    """Runs the program on Besom. Its progress and complaints go to standard error."""
    settings = MACHINE | {"BesomVerify": 1}
    words = command(seconds, seed)
    variables = dotnet.setting_variables(settings) | {
        "DOTNET_GCPath": paths.artifact(dotnet.LIBRARY)}
    click.echo(shlex.join([*(f"{name}={value}" for name, value in variables.items()), *words]),
               err=True)
    with tempfile.TemporaryDirectory() as directory:
        log = Path(directory, "log")
        result = subprocess.run(
            words, env=dotnet.besom_environment(settings | {"BesomLog": str(log)}), text=True,
            stdout=subprocess.PIPE, timeout=seconds + HANG_SECONDS)
        assert result.returncode == 0, f"seed {seed}: exit status {result.returncode}"
        return judge(result.stdout, log)


@click.command()
@click.option("--seconds", type=click.IntRange(0, 10**6), required=True)
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=lambda: secrets.randbits(31),
              help="Random by default.")
def main(seconds, seed):
    try:
        click.echo(json.dumps(run(seconds, seed), indent=2))
    except (AssertionError, PygcError, subprocess.TimeoutExpired) as error:
        raise click.ClickException(str(error)) from None


if __name__ == "__main__":
    main()
