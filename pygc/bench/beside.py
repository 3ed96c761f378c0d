"""Sets this build of Besom against another one that ran in the same rounds."""

from collections.abc import Sequence
from pathlib import Path

from pygc import dotnet
from pygc.bench import peers
from pygc.bench.ratios import Ratio, geometric_mean
from pygc.bench.results import Case
from pygc.bench.summary import MEMORY, WALL, WORST_STALL, Measure, Summary
from pygc.errors import PygcError

MEASURES = (WALL, MEMORY, WORST_STALL)
_PRODUCTS = (dotnet.LIBRARY, f"bench/{peers.GENERATIONAL.program}",
             f"bench/{peers.MARK_SWEEP.program}")

# A case, and the peer of this build that ran it beside its twin from the other build.
Pair = tuple[Case, str]


def build_in(directory: Path) -> Path:
    """The build directory that the user means: the one named, or that of a checkout."""
    for build in directory, directory / "build":
        if any((build / product).is_file() for product in _PRODUCTS):
            return build.absolute()
    raise PygcError(f"{directory} holds no build of Besom: it has none of {', '.join(_PRODUCTS)}")


def pairs(summary: Summary) -> list[Pair]:
    return [(case, peer) for suite in summary.suites() for case in summary.cases(suite)
            for peer in summary.peers(case) if summary.runs(case, peers.twin_name(peer))]


def _ratio(summary: Summary, pair: Pair, measure: Measure) -> Ratio | None:
    case, peer = pair
    return summary.ratio(case, peer, peers.twin_name(peer), measure)


def mean_ratio(summary: Summary, chosen: Sequence[Pair], measure: Measure) -> Ratio | None:
    """This build's figure over the other's, across the pairs in which both have it."""
    ratios = [found for pair in chosen if (found := _ratio(summary, pair, measure))]
    return geometric_mean(ratios) if ratios else None


def verdict(summary: Summary) -> list[str]:
    raced = pairs(summary)
    if not raced:
        return []
    finished = [pair for pair in raced if _ratio(summary, pair, WALL)]
    means = [f"{each.name} {found:.3f}" for each in MEASURES
             if (found := mean_ratio(summary, finished, each))]
    return [f"This build as a share of the one beside it, over the {len(finished)} of {len(raced)} "
            f"pairs in which both finished: {', '.join(means) or 'no figures'}."]
