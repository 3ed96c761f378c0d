"""Runs .NET processes on a chosen collector, and proves which one each of them loaded."""

import json
import os
import shlex
import subprocess
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from pygc import dotnet

HERE = Path(__file__).parent
MB = 1 << 20
TIMEOUT_SECONDS = 300
LEVEL_TOLERANCE = 1.1
# What a process is told unless its test says otherwise. Workers, and so memory, follow this count.
MACHINE = {"PROCESSOR_COUNT": 4}


@dataclass(frozen=True, eq=False)
class Collector:
    """A collector with its settings."""

    name: str
    settings: dict = field(default_factory=dict)
    besom: bool = True

    def __str__(self):
        return self.name

    def plus(self, **settings):
        return Collector(self.name, self.settings | settings, self.besom)

    @property
    def moves(self):
        return self.settings.get("BesomMode") != "marksweep"


# Left alone, stock sizes gen0 by the machine's cache: from 256 KB to hundreds of megabytes.
STOCK = Collector("stock", {"GCgen0size": 16 * MB}, besom=False)
BESOM = Collector("besom")
VERIFIED = Collector("verified", {"BesomVerify": 1})
MARK_SWEEP = Collector("marksweep", VERIFIED.settings | {"BesomMode": "marksweep"})


def stressed(allocations):
    return Collector("stress", VERIFIED.settings | {"BesomStress": allocations})


@dataclass
class Launch:
    """The environment of a command. The rest is filled in when the command has ended."""

    environment: dict
    shown: str
    log: list = field(default_factory=list)
    processes: int = 0

    def records(self, *kinds):
        """The log's records of the given kinds, or all that count as collections."""
        return [record for record in self.log
                if (record["kind"] in kinds if kinds else record["kind"] != "slice")]


@contextmanager
def launch(collector, **variables):
    """An environment for the collector. On leaving, checks that no other one was loaded."""
    with tempfile.TemporaryDirectory() as directory:
        marker = Path(directory, "marker")
        marker.touch()
        choose = dotnet.besom_environment if collector.besom else dotnet.stock_environment
        environment = choose(MACHINE | collector.settings) | variables
        shown = shlex.join(f"{name}={value}" for name, value in environment.items()
                           if name in variables or name.lower().startswith(
                               ("dotnet_gc", "dotnet_besom", "dotnet_processor")))
        started = Launch(environment | dotnet.setting_variables(
            {"BesomMarker": str(marker), "BesomLog": f"{directory}/%p.log"}), shown)
        yield started
        started.processes = len(marker.read_text().split())
        assert bool(started.processes) == collector.besom, f"{collector} was not the one loaded"
        started.log = [json.loads(line) for log in sorted(Path(directory).glob("*.log"))
                       for line in log.read_text().splitlines(keepends=True) if line[-1] == "\n"]


def describe(started, result):
    """What a reader needs to see a failure and to run it again."""
    return (f"{started.shown} {shlex.join(map(str, result.args))}\n"
            f"exit status {result.returncode}\n{result.stdout[-2000:]}{result.stderr[-4000:]}")


def capture(started, command, timeout=TIMEOUT_SECONDS):
    """Runs a command to its end. A hang is reported like a crash."""
    try:
        return subprocess.run(command, env=started.environment, timeout=timeout, text=True,
                              stdin=subprocess.DEVNULL, capture_output=True)
    except subprocess.TimeoutExpired as hang:
        return subprocess.CompletedProcess(command, f"none in {timeout} s",
                                           (hang.stdout or b"").decode(), "")


def run(collector, command):
    """Runs a command that must succeed."""
    with launch(collector) as started:
        result = capture(started, command)
        assert result.returncode == 0, describe(started, result)
    return started


def long_seconds():
    """How long each `long` test runs."""
    return int(os.environ.get("BESOM_LONG_SECONDS", 600))


def assert_level(samples):
    """The peak of the last quarter is within a tenth of that of the second."""
    quarter = len(samples) // 4
    second, last = max(samples[quarter:2 * quarter]), max(samples[-quarter:])
    assert last <= LEVEL_TOLERANCE * second, f"memory rose from {second:,} to {last:,} bytes"
