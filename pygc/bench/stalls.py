"""Turns the gaps between a program's clock reads into the stalls that it feels.

A stall is how long something that arrives at a random moment waits for the program's next step.
Weighting by time makes a percentile independent of how often the program reads the clock.
"""

from collections.abc import Iterable

from pygc.bench.results import Stalls

CURVE_PERCENTILES = (50, 75, 90, 95, 98, 99, 99.5, 99.8, 99.9, 99.95, 99.99, 100)
NS_PER_S = 1e9


def _wait_at(gaps: list[tuple[int, int]], percentile: float) -> float:
    """The wait w at which the parts of gaps beyond w fill the rest of the time. Longest first."""
    beyond = sum(ns * count for ns, count in gaps) * (1 - percentile / 100)
    longer_ns = longer_count = 0
    for ns, count in gaps:
        if longer_ns - longer_count * ns > beyond:
            break
        longer_ns += ns * count
        longer_count += count
    return (longer_ns - beyond) / longer_count / NS_PER_S


def from_gaps(histogram: Iterable[tuple[int, int]]) -> Stalls | None:
    """`histogram` holds (nanoseconds, count) pairs in any order."""
    gaps = sorted(((ns, count) for ns, count in histogram if count > 0), reverse=True)
    if not gaps:
        return None
    waits = {percentile: _wait_at(gaps, percentile) for percentile in CURVE_PERCENTILES}
    curve = [(float(percentile), wait) for percentile, wait in waits.items()]
    return Stalls(waits[50], waits[99], waits[99.9], waits[100], curve)
