"""Chooses whom a report sets Besom against."""

from collections.abc import Sequence
from dataclasses import dataclass

from pygc.bench import peers
from pygc.bench.ratios import Ratio
from pygc.bench.results import Case
from pygc.bench.summary import (
    AVERAGE_MEMORY, BEST_STOCK, FINAL_MEMORY, SMALLEST_LIMIT, WALL, Measure, Summary,
)

_TITLES = {peers.BESOM.name: "Besom", peers.DEFAULT_STOCK.name: "default stock"}
# What a user would run instead, the most telling first. The other peers are in the tables.
_RIVALS = (BEST_STOCK, peers.DEFAULT_STOCK.name, peers.BOEHM.name, peers.MIMALLOC.name)
# The suites in which wall time says little, and what they measure instead.
_MAIN_MEASURES = {"lifecycle": AVERAGE_MEMORY, "release": FINAL_MEMORY, "compaction": FINAL_MEMORY,
                  "smallest-limit": SMALLEST_LIMIT}


def main_measure(suite: str) -> Measure:
    return _MAIN_MEASURES.get(suite, WALL)


@dataclass(frozen=True)
class Comparison:
    ours: str
    theirs: str

    @property
    def subject(self) -> str:
        return _TITLES.get(self.ours, self.ours)

    @property
    def rival(self) -> str:
        return _TITLES.get(self.theirs, self.theirs)

    @property
    def name(self) -> str:
        return f"{self.subject} / {self.rival}"

    def ratio(self, summary: Summary, cases: Sequence[Case], measure: Measure) -> Ratio | None:
        return summary.mean_ratio(cases, self.ours, self.theirs, measure)


def comparisons(summary: Summary, suite: str) -> list[Comparison]:
    """Each of Besom's peers in the suite against its twin from another build, and each rival."""
    raced = list(dict.fromkeys(peer for case in summary.cases(suite)
                               for peer in summary.peers(case)))
    others = [peer for peer in raced if not peers.is_besom(peer)]
    timed = main_measure(suite) is WALL
    if timed and sum(peer.name in others for peer in peers.STOCK) > 1:
        others.append(BEST_STOCK)
    telling = _RIVALS if timed else (peers.DEFAULT_STOCK.name, peers.SERVER.name)
    rivals = [peer for peer in telling if peer in others] or others[:1]
    ours = [peer for peer in raced if peers.is_this_build(peer)]
    twins = [Comparison(peer, peers.twin_name(peer)) for peer in ours]
    return [*(pair for pair in twins if pair.theirs in raced),
            *(Comparison(peer, rival) for rival in rivals for peer in ours)]
