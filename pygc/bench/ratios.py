"""Ratios between peers, with 95% intervals: Welch's t on the logarithms of the runs' figures."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

CONFIDENCE = 0.95
# Stands in for a figure of zero, such as the pause of a run without a collection.
SMALLEST_FIGURE = 1e-6

# The variance that one sample adds to a logarithm, and that sample's degrees of freedom.
Term = tuple[float, int]


@dataclass(frozen=True)
class Ratio:
    """A ratio of geometric means. It has no interval if either side has only one run."""

    value: float
    terms: tuple[Term, ...] | None

    def interval(self, confidence: float = CONFIDENCE) -> tuple[float, float] | None:
        if self.terms is None:
            return None
        variance = sum(share for share, _ in self.terms)
        if variance == 0:
            return self.value, self.value
        from scipy.special import stdtrit

        freedom = variance**2 / sum(share**2 / degrees for share, degrees in self.terms)
        spread = float(stdtrit(freedom, (1 + confidence) / 2)) * math.sqrt(variance)
        factor = math.exp(min(spread, -math.log(SMALLEST_FIGURE)))
        return self.value / factor, self.value * factor

    def __format__(self, style: str) -> str:
        style = style or ".2f"
        interval = self.interval()
        if interval is None:
            return f"{self.value:{style}}"
        return f"{self.value:{style}} ({interval[0]:{style}} to {interval[1]:{style}})"

    def __str__(self) -> str:
        return format(self)


def _logs(figures: Sequence[float]) -> list[float]:
    return [math.log(max(figure, SMALLEST_FIGURE)) for figure in figures]


def typical(figures: Sequence[float]) -> float:
    """The geometric mean, which is what ratios divide."""
    return math.exp(statistics.fmean(_logs(figures))) if any(figures) else 0.0


def ratio(ours: Sequence[float], theirs: Sequence[float]) -> Ratio | None:
    """`ours` over `theirs`, or None if either is empty."""
    if not ours or not theirs:
        return None
    sides = _logs(ours), _logs(theirs)
    value = math.exp(statistics.fmean(sides[0]) - statistics.fmean(sides[1]))
    if min(map(len, sides)) < 2:
        return Ratio(value, None)
    return Ratio(value, tuple((statistics.variance(s) / len(s), len(s) - 1) for s in sides))


def mean_share(shares: Sequence[float]) -> Ratio | None:
    """The arithmetic mean, since a share may be zero. Its interval is that of its logarithm."""
    if not shares:
        return None
    mean, count = statistics.fmean(shares), len(shares)
    if count < 2:
        return Ratio(mean, None)
    return Ratio(mean, ((statistics.variance(shares) / count / mean**2 if mean else 0, count - 1),))


def geometric_mean(ratios: Sequence[Ratio]) -> Ratio:
    """Over a fixed set of workloads: the interval holds the noise of their runs, nothing else."""
    value = statistics.geometric_mean(each.value for each in ratios)
    terms: list[Term] = []
    for each in ratios:
        if each.terms is None:
            return Ratio(value, None)
        terms += [(share / len(ratios) ** 2, degrees) for share, degrees in each.terms]
    return Ratio(value, tuple(terms))
