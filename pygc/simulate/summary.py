"""A simulation in a few sentences, for the terminal and the page."""

from statistics import median_low

from pygc.report.units import NS_PER_S, counted, duration, size
from pygc.simulate.outcome import Outcome, Totals
from pygc.simulate.workload import Workload


def time(ns: float) -> str:
    return duration(ns / NS_PER_S)


def _totals(totals: Totals) -> str:
    return (f"{counted(totals.collections, 'collection')} ({totals.full_collections:,} full), "
            f"{time(totals.pause_ns)} of pauses, the longest {time(totals.longest_pause_ns)}, "
            f"and at most {size(totals.peak_bytes)} committed.")


def findings(workload: Workload, outcome: Outcome) -> list[tuple[str, str]]:
    """Pairs of a lead-in and its figures."""
    pauses = outcome.pauses
    found = [(f"Simulated {time(outcome.elapsed_ns)} on {counted(workload.setup.cores, 'core')}:",
              _totals(outcome.totals) if pauses else "no collection.")]
    if workload.recorded:
        found.append(("Recorded:", _totals(workload.recorded)))
    if pauses:
        nursery, gen1, goal, live = (
            size(median_low(getattr(pause, name) for pause in pauses))
            for name in ("nursery", "gen1", "old_goal", "live_bytes"))
        found.append(("Median decisions:", f"a nursery of {nursery}, {gen1} for gen1, and {goal} "
                      f"for the old spaces, with {live} alive."))
    return found


def warnings(workload: Workload, outcome: Outcome) -> list[str]:
    notes = []
    if outcome.out_of_memory:
        notes.append(f"The program runs out of memory after {time(outcome.elapsed_ns)}.")
    if short := sum(pause.reason == "out_of_space" for pause in outcome.pauses):
        notes.append(f"The limit forced {counted(short, 'collection')}.")
    if missed := sum(pause.goal_unreachable for pause in outcome.pauses):
        notes.append(f"After {counted(missed, 'pause')}, no nursery was small enough for the goal "
                     f"of {workload.setup.pause_goal_ms:g} ms.")
    return notes
