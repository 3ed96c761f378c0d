"""Turns the user's choice of suites, workloads and peers into heats that this machine can run."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pygc.bench import drivers, peers, suites
from pygc.bench.peers import Peer
from pygc.bench.race import Heat
from pygc.bench.results import Results
from pygc.bench.suites import Suite
from pygc.errors import PygcError


@dataclass(frozen=True)
class Choice:
    """An empty sequence leaves the choice to the suite."""

    suites: Sequence[str] = ()
    workloads: Sequence[str] = ()
    peers: Sequence[str] = ()
    scale: float = 1.0
    limit_factors: Sequence[float] = ()
    besom_variables: Mapping[str, str] = field(default_factory=dict)
    beside: Path | None = None  # another build, which gives each peer of Besom's a twin


def _suites(choice: Choice) -> list[Suite]:
    """A workload outside the default suites brings its own suite along."""
    names = list(choice.suites or suites.DEFAULT_SUITES)
    for workload in choice.workloads:
        homes = [suite.name for suite in suites.SUITES.values() if workload in suite.workloads]
        if not set(homes) & set(names):
            if choice.suites:
                raise PygcError(f"{workload} is in the suite {homes[0]}, which was not chosen")
            names.append(homes[0])
    return [suites.SUITES[name] for name in dict.fromkeys(names)]


def _peers(suite: Suite, choice: Choice) -> Sequence[Peer]:
    named = [peers.PEERS[name] for name in dict.fromkeys(choice.peers)] or suite.peers
    chosen = []
    for peer in named:
        if bool(peer.program) == suite.native:
            chosen.append(peer)
            if choice.beside and peers.is_besom(peer.name):
                chosen.append(peers.twin(peer, choice.beside))
    return chosen


def plan(choice: Choice) -> tuple[list[Heat], list[str]]:
    """Builds all that is needed. Returns the heats, and notes on what had to be left out."""
    heats = []
    made: dict[type[drivers.Driver], drivers.Driver] = {}
    left_out: dict[str, dict[str, None]] = {}
    for suite in _suites(choice):
        for case in suite.cases(choice.scale, tuple(choice.limit_factors or suites.LIMIT_FACTORS)):
            if choice.workloads and case.workload not in choice.workloads:
                continue
            kind = drivers.kind_of(case)
            driver = made.setdefault(kind, kind(choice.besom_variables))
            entrants, missing = [], {}
            for peer in _peers(suite, choice):
                try:
                    entrants.append((peer, driver.launch(case, peer)))
                except PygcError as error:
                    missing[peer.name] = str(error)
            for name, cause in missing.items():
                left_out.setdefault(cause, {})[name if entrants else case.workload] = None
            if entrants:
                heats.append(Heat(case, driver, entrants, suite.repeats))
    notes = [f"Left out {', '.join(names)}: {cause}" for cause, names in left_out.items()]
    if not heats:
        raise PygcError("\n".join(notes) or "none of the chosen peers runs the chosen workloads")
    if choice.beside and not any(peer.build for heat in heats for peer, _ in heat.entrants):
        raise PygcError("\n".join([f"none of the chosen peers comes from {choice.beside}", *notes]))
    return heats, notes


def reuse(found: Results, earlier: Results, heats: Sequence[Heat]) -> None:
    """Adds the earlier runs that these heats do not repeat."""
    fresh = {(heat.case, peer.name) for heat in heats for peer, _ in heat.entrants}
    kept = [run for run in earlier.runs if (run.case, run.peer) not in fresh]
    found.runs += [dataclasses.replace(run, reused=True) for run in kept]
    found.peers = earlier.peers | found.peers
    found.notes.append(f"{len(kept)} runs come from earlier results of {earlier.started}, "
                       "and were not interleaved with the rest")
