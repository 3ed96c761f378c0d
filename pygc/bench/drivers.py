"""How each kind of workload is built, started and read."""

import contextlib
import hashlib
import json
import math
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pygc import dotnet, paths
from pygc.bench import assemblies, pauses, peers, reports, search
from pygc.bench.peers import Peer
from pygc.bench.process import Process, RunFailed
from pygc.bench.results import Case, Run
from pygc.errors import PygcError

TIMEOUT_S = 120  # at scale 1
# A limit is a multiple of the live size, or of this if less is live: the runtime needs some room.
LEAST_LIVE_BYTES = 16 << 20
CHECKSUM_DIGITS = 16
CONNECTIONS = 32
LOG_VARIABLE = "DOTNET_BesomLog"
# The limits that a search tries: from the live size, or this if less is live, up in steps of 3%.
LEAST_LIMIT_BYTES = 2 << 20
LIMIT_STEP, FIRST_LIMIT_STEP, LAST_LIMIT_STEP = 1.03, 4, 200
# A run thrashes if it takes this many times as long as stock did with no limit, and a bit more.
THRASHING_FACTOR, THRASHING_GRACE_S = 4, 2
SCHEME_SIZE = 100  # the argument of each program's main, at scale 1
SCHEME_BUILDS: Mapping[str, tuple[str, Mapping[str, str]]] = {
    peers.GENERATIONAL.program: ("besom", {}), peers.BOEHM.program: ("boehm", {}),
    peers.MARK_SWEEP.program: ("besom", {"SCHEME_MARK_SWEEP": "1"})}
_OUT_OF_ROOM = re.compile(r"out ?of ?memory|0x8007000E|still running after", re.IGNORECASE)


@dataclass(frozen=True)
class Launch:
    """A command, and the variables that make it a peer's."""

    command: Sequence[str]
    variables: Mapping[str, str] = field(default_factory=dict)


def _artifact(peer: Peer, name: str) -> Path:
    if peer.build is None:
        return paths.artifact(name)
    if not (peer.build / name).is_file():
        raise PygcError(f"{peer.build / name} is missing")
    return peer.build / name


@contextlib.contextmanager
def _watched(run: Run, process: Process) -> Iterator[Process]:
    """A run that fails still gets its peak, which tells whether the next one must wait."""
    try:
        with process:
            yield process
    finally:
        run.peak_rss_bytes = process.peak_rss_bytes


class Driver:
    """Runs one kind of workload. This base suits a .NET program that carries the meter."""

    with_children = False
    limited = False
    counts_pauses = True

    def __init__(self, besom_variables: Mapping[str, str]) -> None:
        self.besom_variables = besom_variables

    def command(self, case: Case) -> list[str]:
        program = assemblies.libraries if case.suite == "programs" else assemblies.workloads
        return dotnet.command(program(), case.workload, case.scale)

    def launch(self, case: Case, peer: Peer) -> Launch:
        """Builds what the run needs. Raises PygcError if this machine cannot run it."""
        variables = dotnet.setting_variables(peer.settings)
        if peers.is_besom(peer.name):
            variables |= dotnet.loading_variables(_artifact(peer, dotnet.LIBRARY))
            variables |= self.besom_variables
        return Launch(self.command(case), variables)

    def timeout_s(self, case: Case) -> float:
        return TIMEOUT_S * max(1, case.scale)

    @contextlib.contextmanager
    def metered(self, run: Run, launch: Launch, **variables: str) -> Iterator[Process]:
        """Starts the process; the body talks to it; then it ends and `run` is filled in."""
        with tempfile.TemporaryDirectory(prefix="pygc-") as directory:
            log = Path(directory, "collections.log")
            if (self.counts_pauses and peers.is_besom(run.peer)
                    and LOG_VARIABLE not in launch.variables):
                variables[LOG_VARIABLE] = str(log)
            environment = {**dotnet.stock_environment(), **launch.variables, **variables,
                           "BESOM_BENCH_REPORT": directory}
            timeout_s = self.timeout_s(run.case)
            process = Process(launch.command, environment, timeout_s, self.with_children)
            with _watched(run, process):
                yield process
                process.finish()
            written = [reports.parse(path.read_text()) for path in Path(directory).iterdir()
                       if path != log]
            reports.fill(run, process, written)
            if log.exists() and (goal_ns := run.metrics.get("pause_goal_ns")):
                logged: Sequence[pauses.Pause] = pauses.read(log)
                if dropped_at_ns := run.metrics.get("dropped_at_ns"):
                    logged = pauses.while_shrinking(logged, dropped_at_ns)
                run.metrics |= pauses.metrics(logged, goal_ns)

    def measure(self, run: Run, launch: Launch) -> None:
        """Fills in the run, or raises RunFailed."""
        with self.metered(run, launch):
            pass

    def prove(self, run: Run, peer: Peer) -> None:
        if run.collector != peer.collector:
            raise RunFailed(f"ran on {run.collector or 'an unknown collector'}, "
                            f"not on {peer.collector}")
        if self.limited:  # stock shrinks gen0 to fit a limit
            if not run.metrics.get("hard_limit_bytes"):
                raise RunFailed("ran without its heap limit")
        elif (gen0 := peer.settings.get("GCgen0size")) and run.metrics.get("gen0_bytes") != gen0:
            raise RunFailed(f"ran without its gen0 of {gen0} bytes")


class Limited(Driver):
    """A workload under a hard limit. An untimed run on stock finds its live size first."""

    limited = True

    def __init__(self, besom_variables: Mapping[str, str]) -> None:
        super().__init__(besom_variables)
        self._probes: dict[tuple[str, float], Run] = {}

    def probe(self, case: Case) -> Run:
        key = case.workload, case.scale
        if key not in self._probes:
            probe = Run(case, peers.DEFAULT_STOCK.name, 0)
            with self.metered(probe, self.launch(case, peers.DEFAULT_STOCK), BESOM_BENCH_LIVE="1"):
                pass
            self._probes[key] = probe
        return self._probes[key]

    def live_bytes(self, case: Case) -> float:
        return self.probe(case).metrics.get("live_bytes", 0)

    def measure(self, run: Run, launch: Launch) -> None:
        live = run.metrics["live_bytes"] = self.live_bytes(run.case)
        run.limit_bytes = math.ceil(run.case.limit_factor * max(live, LEAST_LIVE_BYTES))
        self.measure_in_limit(run, launch)

    def measure_in_limit(self, run: Run, launch: Launch) -> None:
        limit = dotnet.setting_variables({"GCHeapHardLimit": run.limit_bytes})
        with self.metered(run, launch, **limit):
            pass


class SmallestLimit(Limited):
    """Searches for the smallest hard limit in which a workload finishes, and keeps that run."""

    def __init__(self, besom_variables: Mapping[str, str]) -> None:
        super().__init__(besom_variables)
        self._cut_offs_s: dict[Case, float] = {}
        self._steps: dict[Case, dict[str, int]] = {}  # each peer's last answer

    def timeout_s(self, case: Case) -> float:
        return self._cut_offs_s.get(case) or super().timeout_s(case)

    def measure(self, run: Run, launch: Launch) -> None:
        probe, live = self.probe(run.case), self.live_bytes(run.case)
        self._cut_offs_s[run.case] = THRASHING_FACTOR * probe.wall_s + THRASHING_GRACE_S
        trials: dict[int, Run] = {}

        def finishes(step: int) -> bool:
            limit = math.ceil(max(live, LEAST_LIMIT_BYTES) * LIMIT_STEP**step)
            trials[step] = Run(run.case, run.peer, run.round, limit_bytes=limit)
            return self._finishes(trials[step], launch, probe.checksum)

        known = self._steps.setdefault(run.case, {})
        guess = known.get(run.peer, min(known.values(), default=FIRST_LIMIT_STEP))
        step = search.least_step(finishes, guess, LAST_LIMIT_STEP)
        if step is None:
            raise RunFailed(f"did not finish even in {trials[LAST_LIMIT_STEP].limit_bytes} bytes")
        known[run.peer] = step
        vars(run).update(vars(trials[step]))
        run.metrics |= {"live_bytes": live, "smallest_limit_bytes": run.limit_bytes}

    def _finishes(self, trial: Run, launch: Launch, checksum: str) -> bool:
        """Besom may only run out of memory or time: a crash is not hidden as a tight limit."""
        try:
            self.measure_in_limit(trial, launch)
        except RunFailed as failure:
            if peers.is_besom(trial.peer) and not _OUT_OF_ROOM.search(str(failure)):
                raise RunFailed(f"in {trial.limit_bytes} bytes: {failure}") from failure
            return False
        if trial.checksum != checksum:
            raise RunFailed(f"in {trial.limit_bytes} bytes: a checksum of {trial.checksum}, "
                            f"not {checksum}")
        return True


class Hello(Driver):
    """Time and memory up to the first line of output, before the meter does any work."""

    counts_pauses = False

    def command(self, case: Case) -> list[str]:
        return dotnet.command(assemblies.workloads(), case.workload)

    def measure(self, run: Run, launch: Launch) -> None:
        with self.metered(run, launch) as process:
            process.read_line()
            greeted = process.elapsed_s, process.read_peak()
        run.wall_s, run.peak_rss_bytes = greeted


class Hooked(Driver):
    """A program that gets the meter as a startup hook."""

    def launch(self, case: Case, peer: Peer) -> Launch:
        launch = super().launch(case, peer)
        hooks = filter(None, [os.environ.get("DOTNET_STARTUP_HOOKS"), str(assemblies.hook())])
        return Launch(launch.command, {**launch.variables, "DOTNET_STARTUP_HOOKS": ":".join(hooks)})


class Compiler(Hooked):
    """The SDK's compiler. The checksum is that of the assembly which it writes."""

    def command(self, case: Case) -> list[str]:
        return [*dotnet.sdk().compiler_command(), "-target:library", "-optimize", "-deterministic",
                str(assemblies.compiler_input(case.scale))]

    def measure(self, run: Run, launch: Launch) -> None:
        with tempfile.TemporaryDirectory(prefix="pygc-") as directory:
            output = Path(directory, "compiled.dll")
            super().measure(run, Launch([*launch.command, f'-out:"{output}"'], launch.variables))
            run.checksum = hashlib.sha256(output.read_bytes()).hexdigest()[:CHECKSUM_DIGITS]


class Kestrel(Driver):
    """A service under wrk on loopback, for a fixed number of requests: a warm-up, then the rest."""

    def command(self, case: Case) -> list[str]:
        if not shutil.which("wrk"):
            raise PygcError("wrk is not installed")
        return dotnet.command(assemblies.service(), case.workload, case.scale)

    def measure(self, run: Run, launch: Launch) -> None:
        with self.metered(run, launch) as service:
            port = service.read_line()
            if not port.isdecimal():
                raise RunFailed(f"printed {port!r:.80} instead of its port")
            self._load(service, f"http://127.0.0.1:{port}/warm-up", run.case)
            figures = self._load(service, f"http://127.0.0.1:{port}/cart", run.case)
        run.metrics |= figures

    def _load(self, service: Process, url: str, case: Case) -> dict[str, float]:
        """Sends requests until the service prints that it has had enough."""
        timeout_s = math.ceil(self.timeout_s(case))
        script = paths.source("bench/cs/service/wrk.lua")
        command = ["wrk", "--threads=1", f"--connections={CONNECTIONS}", f"--duration={timeout_s}",
                   f"--timeout={timeout_s}", f"--script={script}", url]
        with Process(command, os.environ, timeout_s) as wrk:
            service.read_line()
            wrk.interrupt()
            figures: dict[str, float] = json.loads(wrk.finish().splitlines()[-1])
        if errors := figures.pop("errors"):
            raise RunFailed(f"{errors} requests failed")
        return figures


class Native(Driver):
    """A C workload: one executable for each allocator."""

    def __init__(self, besom_variables: Mapping[str, str]) -> None:
        super().__init__(besom_variables)
        self._besom_heaps: dict[Case, int] = {}

    def launch(self, case: Case, peer: Peer) -> Launch:
        if peer is peers.BOEHM_SAME_HEAP:
            self.launch(case, peers.MARK_SWEEP)  # the heap's size comes from it
        program = _artifact(peer, f"bench/{peer.program}")
        return Launch([str(program), case.workload, str(case.scale)])

    def measure(self, run: Run, launch: Launch) -> None:
        command = list(launch.command)
        if run.peer == peers.BOEHM_SAME_HEAP.name:
            run.limit_bytes = self._besom_heap(run.case)
            command.append(str(run.limit_bytes))
        with _watched(run, Process(command, os.environ, self.timeout_s(run.case))) as process:
            report = reports.parse(process.finish().strip().rpartition("\n")[2])
        reports.fill(run, process, [report])
        if run.peer == peers.MARK_SWEEP.name:
            self._besom_heaps[run.case] = report.heap_bytes

    def _besom_heap(self, case: Case) -> int:
        if case not in self._besom_heaps:
            try:
                self.measure(Run(case, peers.MARK_SWEEP.name, 0),
                             self.launch(case, peers.MARK_SWEEP))
            except RunFailed as error:
                raise RunFailed(f"Besom's heap size is unknown: {error}") from error
        return self._besom_heaps[case]


class Scheme(Driver):
    """A program of bench/scheme on the example interpreter. Its result is the checksum."""

    def launch(self, case: Case, peer: Peer) -> Launch:
        if peer.program not in SCHEME_BUILDS:
            raise PygcError("the example Scheme runs on Besom and on Boehm alone")
        name, variables = SCHEME_BUILDS[peer.program]
        source = paths.source(f"bench/scheme/{case.workload.removeprefix('scheme-')}.scm")
        return Launch([str(_artifact(peer, f"scheme/{name}")), str(source)], variables)

    def measure(self, run: Run, launch: Launch) -> None:
        """The interpreter then waits for its input, so that its exact peak can be read."""
        with tempfile.NamedTemporaryFile("w", prefix="pygc-") as call:
            size = max(round(SCHEME_SIZE * run.case.scale), 1)
            print(f"(display (main {size})) (newline)", file=call, flush=True)
            process = Process([*launch.command, call.name, "/dev/stdin"],
                              {**os.environ, **launch.variables}, self.timeout_s(run.case))
            with _watched(run, process):
                run.checksum = process.read_line()
                process.read_peak()
                process.finish()
        reports.fill(run, process, [])

    def prove(self, run: Run, peer: Peer) -> None:
        """Each executable links one collector, so there is nothing to prove."""


class UserCommand(Hooked):
    """Any command that runs .NET. Its output stands in for a checksum."""

    with_children = True
    counts_pauses = False

    def __init__(self, command: Sequence[str], timeout_s: float, same_output: bool) -> None:
        super().__init__({})
        self._command, self._timeout_s, self._same_output = command, timeout_s, same_output

    def command(self, case: Case) -> list[str]:
        return list(self._command)

    def timeout_s(self, case: Case) -> float:
        return self._timeout_s

    @contextlib.contextmanager
    def marked(self, run: Run, launch: Launch) -> Iterator[Process]:
        """As `metered`, and it learns the collector even from a program that reports nothing."""
        with tempfile.NamedTemporaryFile(prefix="pygc-") as marker:
            with self.metered(run, launch, DOTNET_BesomMarker=marker.name) as process:
                yield process
            # NativeAOT and trimmed programs take no hook, but Besom leaves its mark all the same.
            if not run.collector:
                run.collector = peers.BESOM.collector if marker.read() else "not Besom"

    def measure(self, run: Run, launch: Launch) -> None:
        with self.marked(run, launch) as process:
            pass
        digest = process.output_hash.hexdigest()[:CHECKSUM_DIGITS]
        run.checksum = digest if self._same_output else ""

    def prove(self, run: Run, peer: Peer) -> None:
        """The program's own configuration may add to a stock peer's settings."""
        if (run.collector == peers.BESOM.collector) != peers.is_besom(peer.name):
            raise RunFailed("Besom was not loaded: is this a .NET program?"
                            if peers.is_besom(peer.name) else "the program loads Besom itself")


_BY_NAME: dict[str, type[Driver]] = {
    "c": Native, "limits": Limited, "hello": Hello, "csc": Compiler, "kestrel": Kestrel,
    "smallest-limit": SmallestLimit, "scheme": Scheme,
}


def kind_of(case: Case) -> type[Driver]:
    return _BY_NAME.get(case.suite, _BY_NAME.get(case.workload, Driver))
