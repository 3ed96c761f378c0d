"""Figures and ratios drawn from results: case by case, and as geometric means."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pygc.bench import peers
from pygc.bench.ratios import Ratio, geometric_mean, ratio, typical
from pygc.bench.results import Case, Results, Run

# Stands for whichever stock setting is fastest in each case.
BEST_STOCK = "best stock"


@dataclass(frozen=True)
class Measure:
    name: str
    unit: str  # "s", "B", "/s" or "%"
    read: Callable[[Run], float | None]

    def show(self, figure: float) -> str:
        if self.unit == "B":
            return f"{figure / (1 << 20):,.0f} MB"
        if self.unit == "%":
            return f"{figure:.1%}"
        if self.unit == "/s":
            return f"{figure:,.0f}/s"
        for unit, size in ("s", 1), ("ms", 1e-3):
            if figure >= size:
                return f"{figure / size:.{2 if figure < 10 * size else 0}f} {unit}"
        return f"{figure * 1e6:.0f} us"


def _metric(name: str, unit: str, key: str) -> Measure:
    return Measure(name, unit, lambda run: run.metrics.get(key))


def _over_goal(run: Run) -> float | None:
    count = run.metrics.get("pauses")
    return min(run.metrics.get("pauses_over_goal", 0) / count, 1) if count else None


WALL = Measure("wall time", "s", lambda run: run.wall_s)
CPU = Measure("CPU time", "s", lambda run: run.cpu_s)
MEMORY = Measure("peak memory", "B", lambda run: run.peak_rss_bytes)
PAUSE = Measure("total pause", "s", lambda run: run.pause_s)
STALL_P50 = Measure("p50 stall", "s", lambda run: run.stalls.p50_s if run.stalls else None)
STALL_P99 = Measure("p99 stall", "s", lambda run: run.stalls.p99_s if run.stalls else None)
STALL_P999 = Measure("p99.9 stall", "s", lambda run: run.stalls.p999_s if run.stalls else None)
WORST_STALL = Measure("worst stall", "s", lambda run: run.stalls.max_s if run.stalls else None)
THROUGHPUT = _metric("requests", "/s", "requests_per_s")
LATENCY_P999 = _metric("p99.9 latency", "s", "latency_p999_s")
COLLECTION = _metric("one collection", "s", "collection_s")
OVER_GOAL = Measure("pauses over goal", "%", _over_goal)
AVERAGE_MEMORY = _metric("average memory", "B", "average_rss_bytes")
AVERAGE_LIVE = _metric("average live", "B", "average_live_bytes")
FINAL_MEMORY = _metric("final memory", "B", "final_rss_bytes")
SMALLEST_LIMIT = _metric("smallest limit", "B", "smallest_limit_bytes")


class Summary:
    """Answers questions about one set of results. Failed runs give no figures."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self._runs: dict[Case, dict[str, list[Run]]] = {}
        for run in results.runs:
            self._runs.setdefault(run.case, {}).setdefault(run.peer, []).append(run)

    def suites(self) -> list[str]:
        return list(dict.fromkeys(case.suite for case in self._runs))

    def cases(self, suite: str) -> list[Case]:
        return [case for case in self._runs if case.suite == suite]

    def peers(self, case: Case) -> list[str]:
        """Those that ran the case, Besom first."""
        order = {name: place for place, name in enumerate(peers.PEERS)}
        return sorted(self._runs.get(case, {}), key=lambda name: order.get(name, len(order)))

    def runs(self, case: Case, peer: str) -> list[Run]:
        """Failed ones too. `peer` may be BEST_STOCK, here and below."""
        name = self.best_stock(case) if peer == BEST_STOCK else peer
        return self._runs.get(case, {}).get(name or "", [])

    def failures(self, case: Case, peer: str) -> int:
        return sum(run.error is not None for run in self.runs(case, peer))

    def figures(self, case: Case, peer: str, measure: Measure) -> list[float]:
        figures = (measure.read(run) for run in self.runs(case, peer) if run.error is None)
        return [figure for figure in figures if figure is not None]

    def figure(self, case: Case, peer: str, measure: Measure) -> float | None:
        """The geometric mean over the rounds; of a share, the arithmetic mean."""
        figures = self.figures(case, peer, measure)
        if not figures:
            return None
        return statistics.fmean(figures) if measure.unit == "%" else typical(figures)

    def best_stock(self, case: Case, measure: Measure = WALL) -> str | None:
        """The stock setting with the lowest figure, of those that finished."""
        figures = {peer.name: self.figure(case, peer.name, measure) for peer in peers.STOCK}
        ranked = [(figure, name) for name, figure in figures.items() if figure is not None]
        return min(ranked)[1] if ranked else None

    def ratio(self, case: Case, peer: str, against: str, measure: Measure) -> Ratio | None:
        return ratio(self.figures(case, peer, measure), self.figures(case, against, measure))

    def mean_ratio(
        self, cases: Sequence[Case], peer: str, against: str, measure: Measure
    ) -> Ratio | None:
        """The geometric mean over those cases in which both peers have the figure."""
        ratios = [self.ratio(case, peer, against, measure) for case in cases]
        found = [each for each in ratios if each is not None]
        return geometric_mean(found) if found else None
