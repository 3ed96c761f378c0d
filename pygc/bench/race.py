"""Runs the peers in interleaved rounds, and saves the results after every run."""

import contextlib
import datetime
import os
import platform
import shlex
import signal
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from pygc import __version__, dotnet
from pygc.bench import peers, quiet, results, tables
from pygc.bench.drivers import Driver, Launch
from pygc.bench.peers import Peer
from pygc.bench.process import RunFailed
from pygc.bench.results import Case, Results, Run

INTERRUPTED_EXIT_CODE = 128 + signal.SIGINT
WRONG_CHECKSUM = "wrong checksum"


@dataclass(frozen=True)
class Heat:
    """One case, with the peers that are ready to run it."""

    case: Case
    driver: Driver
    entrants: Sequence[tuple[Peer, Launch]]
    repeats: int = 1


def _machine() -> dict[str, str]:
    models = (line.partition(":")[2].strip() for line in Path("/proc/cpuinfo").read_text()
              .splitlines() if line.startswith("model name"))
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    sdk = dotnet.find_sdk()
    return {
        "processor": next(models, platform.machine()),
        "cores": str(len(os.sched_getaffinity(0))),
        "memory": f"{memory / (1 << 30):.0f} GB",
        "system": f"{platform.system()} {platform.release()}",
        ".NET SDK": sdk.version if sdk else "none",
        "Besom": __version__,
        "load at start": f"{os.getloadavg()[0]:.2f}",
    }


def begin(heats: Sequence[Heat], rounds: int, notes: Sequence[str] = ()) -> Results:
    return Results(
        started=datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        command=shlex.join(["pygc", *sys.argv[1:]]),
        machine=_machine(),
        peers={peer.name: peer.description for heat in heats for peer, _ in heat.entrants},
        rounds=rounds,
        notes=list(notes),
    )


def schedule(heats: Sequence[Heat], rounds: int) -> Iterator[tuple[int, Heat, Peer, Launch]]:
    """A case's peers run back to back, and a different one goes first each time."""
    for number in range(rounds):
        for heat in heats:
            for turn in range(number * heat.repeats, (number + 1) * heat.repeats):
                for place in range(len(heat.entrants)):
                    yield number + 1, heat, *heat.entrants[(turn + place) % len(heat.entrants)]


def judge_checksums(runs: Sequence[Run]) -> None:
    """Fails those runs of one case that differ from the most common answer of Besom's peers."""
    finished = [run for run in runs if run.error is None or run.error.startswith(WRONG_CHECKSUM)]
    judges = [run for run in finished if not peers.is_besom(run.peer)] or finished
    for run in finished:
        right = Counter(judge.checksum for judge in judges).most_common(1)[0][0]
        wrong = run.checksum != right
        run.error = f"{WRONG_CHECKSUM}: {run.checksum}, not {right}" if wrong else None


@contextlib.contextmanager
def _signals_interrupt() -> Iterator[None]:
    """A kill or a closed terminal ends the race as Ctrl-C does, and the child with it."""
    before = {number: signal.signal(number, signal.default_int_handler)
              for number in (signal.SIGTERM, signal.SIGHUP)
              if signal.getsignal(number) != signal.SIG_IGN}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def race(heats: Sequence[Heat], found: Results, output: Path) -> None:
    """Adds the runs to `found`. After Ctrl-C it returns with `found.complete` false."""
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    turns = list(schedule(heats, found.rounds))
    columns = (BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(),
               TextColumn("{task.description}", markup=False))
    # Redrawn only between runs, so that it takes no processor from them.
    bar = Progress(*columns, console=console, auto_refresh=False, transient=True,
                   disable=not console.is_terminal)
    results.save(found, output)
    with contextlib.suppress(KeyboardInterrupt), _signals_interrupt(), bar:
        task = bar.add_task("", total=len(turns))
        for done, (number, heat, peer, launch) in enumerate(turns):
            name = tables.printable(f"{heat.case.label} on {peer.name}")
            bar.update(task, completed=done, description=name, refresh=True)
            run = Run(heat.case, peer.name, number)
            try:
                heat.driver.measure(run, launch)
                heat.driver.prove(run, peer)
            except RunFailed as failure:
                run.error = str(failure)
            found.runs.append(run)
            judge_checksums([each for each in found.runs if each.case == heat.case])
            results.save(found, output)
            if run.error or not console.is_terminal:
                console.print(f"[{done + 1}/{len(turns)}] {name}: {tables.outcome(run)}")
            if done + 1 < len(turns) and not quiet.wait_after(run.peak_rss_bytes):
                found.notes.append(f"The machine was still giving memory back after {name}.")
        found.complete = True
    results.save(found, output)


def failed(found: Results) -> bool:
    """A rival that does not fit under a heap limit is a finding, not a fault."""
    return any(run.error and (peers.is_this_build(run.peer) or not run.case.limit_factor)
               for run in found.runs)
