"""Compares Besom's runs with a baseline's, and reports only what noise does not explain."""

from dataclasses import dataclass

from pygc.bench import peers
from pygc.bench.ratios import CONFIDENCE, Ratio, geometric_mean, ratio
from pygc.bench.results import Case, Results
from pygc.bench.summary import COLLECTION, MEMORY, WALL, WORST_STALL, Summary
from pygc.errors import PygcError

# How much worse a figure must be to matter. A worst stall is a single event, and so is coarse.
TOLERANCES = {WALL: 1.05, MEMORY: 1.10, COLLECTION: 1.10, WORST_STALL: 1.50}
LEAST_RUNS = 2
NOTHING_SHARED = (f"no workload has {LEAST_RUNS} good runs of Besom at the same scale both here "
                  "and in the baseline")


@dataclass(frozen=True)
class Change:
    what: str
    ratio: Ratio
    tolerance: float


def comparable(baseline: Results) -> set[tuple[Case, str]]:
    """The cases and peers of Besom's with enough runs to know their noise."""
    summary = Summary(baseline)
    return {
        (run.case, run.peer) for run in baseline.runs
        if peers.is_this_build(run.peer)
        and len(summary.figures(run.case, run.peer, WALL)) >= LEAST_RUNS
    }


def regressions(found: Results, baseline: Results) -> list[Change]:
    """Those beyond the tolerance whose interval, widened for the number of tests, is above 1."""
    shared = sorted(comparable(found) & comparable(baseline), key=str)
    if not shared:
        raise PygcError(NOTHING_SHARED)
    now, before = Summary(found), Summary(baseline)
    changes = []
    for measure, tolerance in TOLERANCES.items():
        each = [
            Change(f"{case.label} on {peer}, {measure.name}", changed, tolerance)
            for case, peer in shared
            if (changed := ratio(now.figures(case, peer, measure),
                                 before.figures(case, peer, measure)))
        ]
        changes += each
        if len(each) > 1:
            mean = geometric_mean([change.ratio for change in each])
            changes.append(Change(f"all workloads, {measure.name}", mean, tolerance))
    confidence = 1 - (1 - CONFIDENCE) / len(changes)
    return [
        change for change in changes
        if change.ratio.value > change.tolerance
        and (interval := change.ratio.interval(confidence)) and interval[0] > 1
    ]
