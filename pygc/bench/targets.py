"""The project's performance targets, each judged from results."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from pygc.bench import peers, suites
from pygc.bench.ratios import Ratio, geometric_mean, mean_share, ratio
from pygc.bench.results import Case, Run
from pygc.bench.summary import (
    AVERAGE_MEMORY, BEST_STOCK, COLLECTION, CPU, FINAL_MEMORY, LATENCY_P999, MEMORY, OVER_GOAL,
    PAUSE, SMALLEST_LIMIT, STALL_P999, THROUGHPUT, WALL, WORST_STALL, Measure, Summary,
)

BESOM = peers.BESOM.name
DEFAULT = peers.DEFAULT_STOCK.name
JUDGED_LIMIT_FACTOR = 2
MET, INCONCLUSIVE, MISSED = RESULTS = "met", "inconclusive", "MISSED"  # from best to worst
# Resident memory should come down to twice the live size, plus this.
SLACK_BYTES = 100 << 20


@dataclass(frozen=True)
class Target:
    """One row of the verdict. A target is missed if any of Besom's runs behind it failed."""

    name: str
    goal: str
    ratio: Ratio | None
    met: bool
    note: str = ""
    inconclusive: bool = False  # the interval includes the limit
    digits: int = 2

    @property
    def figure(self) -> str:
        figure = f"{self.ratio:.{self.digits}f}" if self.ratio else ""
        return "; ".join(filter(None, [figure, self.note]))

    @property
    def result(self) -> str:
        return MET if self.met else INCONCLUSIVE if self.inconclusive else MISSED


def _result(found: Ratio, bound: float, at_least: bool) -> str:
    """One round gives no interval, and is judged on its figure."""
    ends = found.interval() or (found.value, found.value)
    within = [end >= bound if at_least else end <= bound for end in ends]
    return MET if all(within) else INCONCLUSIVE if any(within) else MISSED


@dataclass(frozen=True)
class _Judge:
    """Judges one of Besom's peers over some cases. A target with nothing measured is skipped."""

    summary: Summary
    subject: str
    cases: Sequence[Case]
    peer: str = BESOM

    def target(self, name: str, found: Ratio | None, bound: float, of: str, note: str = "",
               at_least: bool = False, digits: int = 2) -> Iterator[Target]:
        failures = sum(self.summary.failures(case, self.peer) for case in self.cases)
        if found is None and not failures:
            return
        result = _result(found, bound, at_least) if found and not failures else MISSED
        notes = filter(None, [note, f"{failures} failed" if failures else ""])
        goal = f"at {'least' if at_least else 'most'} {bound:.2f} of {of}"
        yield Target(f"{self.subject}, {name}", goal, found, result == MET, "; ".join(notes),
                     result == INCONCLUSIVE, digits)

    def ratios(self, against: str, measure: Measure) -> dict[Case, Ratio]:
        found = {case: self.summary.ratio(case, self.peer, against, measure) for case in self.cases}
        return {case: each for case, each in found.items() if each is not None}

    def mean(self, measure: Measure, against: str, bound: float, whole: int = 1,
             at_least: bool = False) -> Iterator[Target]:
        """`whole` is the number of workloads that the target is stated for."""
        ratios = list(self.ratios(against, measure).values())
        notes = [f"only {len(ratios)} of {whole} workloads"] if len(ratios) < whole else []
        raced = {name for case in self.cases for name in self.summary.peers(case)}
        stock = sum(peer.name in raced for peer in peers.STOCK)
        if against == BEST_STOCK and stock < len(peers.STOCK):
            notes.append(f"only {stock} of {len(peers.STOCK)} stock settings")
        found = geometric_mean(ratios) if ratios else None
        return self.target(measure.name, found, bound, _title(against), "; ".join(notes), at_least)

    def each(self, name: str, found: dict[Case, Ratio], bound: float, of: str,
             at_least: bool = False, digits: int = 2) -> Iterator[Target]:
        """A bound on every case. The row shows the worst of those with the worst result."""
        def badness(case: Case) -> tuple[int, float]:
            return (RESULTS.index(_result(found[case], bound, at_least)),
                    -found[case].value if at_least else found[case].value)

        if found:
            case = max(found, key=badness)
            yield from self.target(name, found[case], bound, of, case.label, at_least, digits)

    def worst(self, against: str, bound: float, measure: Measure = WALL) -> Iterator[Target]:
        name = "slowest" if measure is WALL else f"highest {measure.name}"
        return self.each(name, self.ratios(against, measure), bound, _title(against))

    def pauses_within_goal(self, share: float) -> Iterator[Target]:
        over = {case: self.summary.figures(case, self.peer, OVER_GOAL) for case in self.cases}
        within = {case: found for case, shares in over.items()
                  if (found := mean_share([1 - each for each in shares]))}
        return self.each("pauses within the goal", within, share, "all pauses", True, digits=3)

    def final_memory(self) -> Iterator[Target]:
        def share(run: Run) -> float | None:
            final = FINAL_MEMORY.read(run)
            return final / (2 * run.live[-1][1] + SLACK_BYTES) if final and run.live else None

        shares = [each for case in self.cases
                  for each in self.summary.figures(case, self.peer, Measure("", "%", share))]
        return self.target(FINAL_MEMORY.name, mean_share(shares), 1,
                           "twice the live size plus 100 MB")

    def between(self, measure: Measure) -> Ratio | None:
        """The second of two cases over the first."""
        if len(self.cases) != 2:
            return None
        first, second = (self.summary.figures(case, self.peer, measure) for case in self.cases)
        return ratio(second, first)


def _title(peer: str) -> str:
    return "default stock" if peer == DEFAULT else peer


def _workloads(summary: Summary) -> Iterator[Target]:
    judge = _Judge(summary, "C# workloads", summary.cases("workloads"))
    whole = len(suites.WORKLOADS)
    yield from judge.mean(WALL, BEST_STOCK, 0.80, whole)
    yield from judge.worst(BEST_STOCK, 1.05)
    yield from judge.mean(CPU, BEST_STOCK, 0.90, whole)
    yield from judge.mean(MEMORY, DEFAULT, 0.95, whole)
    yield from judge.mean(WORST_STALL, DEFAULT, 0.25, whole)
    yield from judge.mean(WALL, DEFAULT, 0.65, whole)
    yield from judge.worst(DEFAULT, 1)
    yield from judge.pauses_within_goal(0.98)


def _limits(summary: Summary) -> Iterator[Target]:
    cases = [case for case in summary.cases("limits") if case.limit_factor == JUDGED_LIMIT_FACTOR]
    judge = _Judge(summary, "In twice the live size", cases)
    return judge.mean(WALL, BEST_STOCK, 1, len(suites.WORKLOADS))


def _programs(summary: Summary) -> Iterator[Target]:
    judge = _Judge(summary, "Real programs", summary.cases("programs"))
    whole = len(suites.PROGRAMS)
    yield from judge.mean(WALL, BEST_STOCK, 1, whole)
    yield from judge.mean(PAUSE, DEFAULT, 0.40, whole)
    yield from judge.mean(MEMORY, DEFAULT, 1.10, whole)
    for case in judge.cases:
        if case.workload == "kestrel":
            service = _Judge(summary, "Kestrel", [case])
            yield from service.mean(THROUGHPUT, BEST_STOCK, 1, at_least=True)
            lowest = summary.best_stock(case, LATENCY_P999) or DEFAULT
            found = summary.ratio(case, BESOM, lowest, LATENCY_P999)
            yield from service.target(LATENCY_P999.name, found, 1, "the lowest stock", lowest)


def _native(summary: Summary) -> Iterator[Target]:
    cases, whole = summary.cases("c"), len(suites.NATIVE_WORKLOADS)
    judge = _Judge(summary, "C, generational", cases, peers.GENERATIONAL.name)
    yield from judge.mean(WALL, peers.BOEHM.name, 0.33, whole)
    yield from judge.mean(WALL, peers.MIMALLOC.name, 1, whole)
    judge = _Judge(summary, "C, mark-and-sweep", cases, peers.MARK_SWEEP.name)
    yield from judge.mean(WALL, peers.BOEHM_SAME_HEAP.name, 0.60, whole)
    yield from judge.mean(MEMORY, peers.BOEHM_SAME_HEAP.name, 1, whole)


def _scheme(summary: Summary) -> Iterator[Target]:
    judge = _Judge(summary, "Scheme", summary.cases("scheme"), peers.GENERATIONAL.name)
    yield from judge.mean(WALL, peers.BOEHM.name, 0.60, len(suites.SCHEME_PROGRAMS))
    yield from judge.mean(MEMORY, peers.BOEHM.name, 1.20, len(suites.SCHEME_PROGRAMS))


def _young(summary: Summary) -> Iterator[Target]:
    cases = sorted(summary.cases("young"), key=lambda case: case.workload)
    judge = _Judge(summary, "Young collection", cases)
    return judge.target("beside a million old", judge.between(COLLECTION), 2, "its cost alone")


def _growth(summary: Summary) -> Iterator[Target]:
    cases = sorted(summary.cases("growth"), key=lambda case: case.scale)

    def growths(peer: str, measure: Measure) -> dict[str, Ratio]:
        pairs = (_Judge(summary, name, [case for case in cases if case.workload == name], peer)
                 for name in dict.fromkeys(case.workload for case in cases))
        return {pair.subject: found for pair in pairs if (found := pair.between(measure))}

    for measure in WALL, MEMORY:
        ratios, stock = growths(BESOM, measure), growths(DEFAULT, measure)
        found, note = None, ""
        if ratios:
            worst = max(ratios, key=lambda name: ratios[name].value)
            found = geometric_mean(list(ratios.values()))
            note = f"{len(ratios)} workloads, most {worst} {ratios[worst].value:.1f}"
            if stock.keys() == ratios.keys():
                note += f"; default stock {geometric_mean(list(stock.values())).value:.1f}"
        judge = _Judge(summary, "Ten times the size", cases)
        yield from judge.target(measure.name, found, suites.GROWTH, "the small run's", note)


def _full(summary: Summary) -> Iterator[Target]:
    judge = _Judge(summary, "Full heap on two workers", summary.cases("full"),
                   peers.TWO_WORKERS.name)
    speed = summary.mean_ratio(judge.cases, peers.ONE_WORKER.name, judge.peer, COLLECTION)
    yield from judge.target("speed", speed, 1.6, "one worker's", at_least=True)
    yield from judge.mean(COLLECTION, peers.SERVER.name, 1)


def _stalls(summary: Summary) -> Iterator[Target]:
    cases = sorted(summary.cases("stalls"), key=lambda case: case.scale)
    judge = _Judge(summary, "Cache with 20 times the data", cases)
    return judge.target(STALL_P999.name, judge.between(STALL_P999), 2, "the small cache's")


def _start(summary: Summary) -> Iterator[Target]:
    judge = _Judge(summary, "Hello world", summary.cases("start"))
    yield from judge.mean(WALL, DEFAULT, 1.05)
    yield from judge.mean(MEMORY, DEFAULT, 1.05)


def _lifecycle(summary: Summary) -> Iterator[Target]:
    judge = _Judge(summary, "Life cycles", summary.cases("lifecycle"))
    yield from judge.mean(AVERAGE_MEMORY, DEFAULT, 0.80, len(suites.LIFECYCLES))
    yield from judge.worst(DEFAULT, 1.10, AVERAGE_MEMORY)


def _release(summary: Summary) -> Iterator[Target]:
    for case in summary.cases("release"):
        yield from _Judge(summary, f"Ten seconds after a fall, {case.label}", [case]).final_memory()


def _compaction(summary: Summary) -> Iterator[Target]:
    """Short pauses count for nothing unless the heap was compacted."""
    judge = _Judge(summary, "A sparse heap", summary.cases("compaction"))
    for memory in judge.final_memory():
        yield memory
        for pauses in judge.pauses_within_goal(0.99):
            yield pauses if memory.met else dataclasses.replace(
                pauses, met=False, inconclusive=memory.inconclusive and pauses.result != MISSED,
                note="not shown to be compacted")


def _smallest_limit(summary: Summary) -> Iterator[Target]:
    judge = _Judge(summary, "C# workloads", summary.cases("smallest-limit"))
    return judge.each(SMALLEST_LIMIT.name, judge.ratios(DEFAULT, SMALLEST_LIMIT), 1.05,
                      _title(DEFAULT))


_GROUPS: tuple[Callable[[Summary], Iterator[Target]], ...] = (
    _workloads, _limits, _programs, _native, _young, _growth, _full, _stalls, _start,
    _lifecycle, _release, _compaction, _smallest_limit, _scheme,
)


def targets(summary: Summary) -> list[Target]:
    """The targets that these results bear on."""
    return [target for group in _GROUPS for target in group(summary)]
