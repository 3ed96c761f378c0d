"""Runs a user's own program for `pygc compare`: one that ends by itself, or a server under load."""

import hashlib
import json
import math
import os
import re
import socket
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from pygc import dotnet, files, paths
from pygc.bench import peers
from pygc.bench.drivers import CHECKSUM_DIGITS, Launch, UserCommand
from pygc.bench.process import Process, RunFailed
from pygc.bench.results import Run

# As wrk, hey and oha print it, and as ab does.
USUAL_RATE = r"Requests(?:/sec| per second):\s*([\d,.]+)"
LOOPBACK = ("127.0.0.1", "::1")
CONNECT_TIMEOUT_S = 0.1
COLLECTOR_KEYS = ("System.GC.Name", "System.GC.Path")
# The stock collector as a library, which .NET 9 and later carry beside the built-in one.
STOCK_LIBRARY = "libclrgcexp.so"
NAMES_BESOM = "The program names Besom itself. To use a stock setting, build it with " \
    "-p:UseBesom=false or remove System.GC.Name and System.GC.Path."
AS_LIBRARY = f"The stock runs loaded {STOCK_LIBRARY}, which is the stock collector as a library. " \
    "It may be a little slower than the built-in one."


@dataclass(frozen=True)
class Load:
    """What to do with a server."""

    command: str  # for the shell
    port: int
    rate: re.Pattern[str] | None = None  # None tries USUAL_RATE
    warm_up: bool = False


def is_listening(port: int) -> bool:
    for host in LOOPBACK:
        try:
            socket.create_connection((host, port), CONNECT_TIMEOUT_S).close()
        except OSError:
            continue
        return True
    return False


@dataclass(frozen=True)
class _Way:
    """A way to start a program on the stock collector although it names Besom."""

    launch: Launch
    notes: Sequence[str]


class OwnProgram(UserCommand):
    """`notes` gets what the reader of the results should know."""

    def __init__(self, command: Sequence[str], timeout_s: float, same_output: bool,
                 load: Load | None = None) -> None:
        super().__init__(command, timeout_s, same_output)
        self.notes: list[str] = []
        self._load = load
        self._way: Launch | None = None
        self._has_searched = False

    def measure(self, run: Run, launch: Launch) -> None:
        if peers.is_besom(run.peer):
            self._measure(run, launch)
            return
        self._measure(run, _combined(launch, self._way) if self._way else launch)
        if run.collector == peers.BESOM.collector and not self._has_searched:
            self._has_searched = True
            self._find_way(run, launch)

    def _find_way(self, run: Run, launch: Launch) -> None:
        """Repeats the run until it is on the stock collector, and keeps that way for the rest."""
        for way in _ways_to_stock(launch.command):
            trial = Run(run.case, run.peer, run.round)
            try:
                self._measure(trial, _combined(launch, way.launch))
            except RunFailed:
                continue
            if trial.collector != peers.BESOM.collector:
                self._way = way.launch
                self.notes += way.notes
                vars(run).update(vars(trial))
                return

    def _measure(self, run: Run, launch: Launch) -> None:
        if not self._load:
            super().measure(run, launch)
            return
        if is_listening(self._load.port):
            raise RunFailed(f"port {self._load.port} was in use before the server started")
        with self.marked(run, launch) as server:
            client, output = self._serve(server, self._load)
        run.wall_s = client.wall_s
        run.checksum = client.output_hash.hexdigest()[:CHECKSUM_DIGITS] if self._same_output else ""
        if rate := _rate_in(output, self._load.rate):
            run.metrics["requests_per_s"] = rate

    def _serve(self, server: Process, load: Load) -> tuple[Process, str]:
        server.wait_until(lambda: is_listening(load.port), f"it listened on port {load.port}")
        for _ in range(1 + load.warm_up):
            with Process(["sh", "-c", load.command], os.environ, self._timeout_s) as client:
                server.wait_for(client, "the load had ended")
                try:
                    output = client.finish()
                except RunFailed as failure:
                    raise RunFailed(f"the load failed: {failure}") from failure
        server.terminate()
        return client, output


def _rate_in(output: str, pattern: re.Pattern[str] | None) -> float | None:
    found = [match[match.lastindex or 0] for match in re.finditer(pattern or USUAL_RATE, output)]
    if not found and not pattern:
        return None
    if not found:
        raise RunFailed("the load printed nothing that --rate matches")
    if not re.fullmatch(r"(\d{1,3}(,\d{3})+|\d+)(\.\d*)?", found[-1]):
        raise RunFailed(f"the load printed the rate {found[-1]!r:.40}, not a number like 1234.5")
    rate = float(found[-1].replace(",", ""))
    if not 0 < rate < math.inf:
        raise RunFailed(f"the load printed a rate of {rate:g}")
    return rate


def _combined(launch: Launch, way: Launch) -> Launch:
    return Launch(way.command, {**launch.variables, **way.variables})


def _ways_to_stock(command: Sequence[str]) -> Iterator[_Way]:
    """The truest first. No variable selects the built-in collector once a program names another."""
    if direct := _with_own_config(command):
        yield _Way(Launch(direct), [NAMES_BESOM])
    yield _Way(Launch(command, {"DOTNET_GCName": STOCK_LIBRARY}), [NAMES_BESOM, AS_LIBRARY])
    sdk = dotnet.sdk()
    for library in sorted(sdk.root.glob(
            f"shared/{dotnet.CORE_FRAMEWORK}/{sdk.major}.*/{STOCK_LIBRARY}"))[-1:]:
        yield _Way(Launch(command, dotnet.loading_variables(library)),
                   [NAMES_BESOM, f"{AS_LIBRARY} It is that of .NET {sdk.major}."])


def _with_own_config(command: Sequence[str]) -> list[str] | None:
    """`dotnet app.dll`, on a copy of its runtimeconfig.json that names no collector."""
    host, *rest = command
    rest = rest[1:] if rest[:1] == ["exec"] else rest
    if Path(host).name != "dotnet" or not rest or not rest[0].endswith(".dll"):
        return None
    try:
        config = json.loads(Path(rest[0]).with_suffix(".runtimeconfig.json").read_bytes())
        for key in COLLECTOR_KEYS:
            config["runtimeOptions"]["configProperties"].pop(key, None)
    except (OSError, ValueError, KeyError):  # the runtime also takes comments; other ways remain
        return None
    text = json.dumps(config)
    name = hashlib.sha256(text.encode()).hexdigest()[:CHECKSUM_DIGITS]
    copy = paths.cache("compare") / f"{name}.runtimeconfig.json"
    files.write_atomically(copy, text)
    return [host, "exec", "--runtimeconfig", str(copy), *rest]
