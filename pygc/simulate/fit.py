"""Fits a workload to a collection log: one phase for each stretch of its records."""

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from pygc.simulate import costs
from pygc.simulate.costs import MIB, MS_NS, SECOND_NS
from pygc.simulate.outcome import Totals
from pygc.simulate.workload import Phase, Setup, Workload, WorkloadError

MOST_PHASES = 100
LEAST_PHASE_RECORDS = 2
GEN0, GEN1, GEN2, LARGE = range(4)  # places in a record's sizes; the pinned space comes last


@dataclass(slots=True)
class Record:
    """What the fit needs of a line of the log."""

    kind: str
    reason: str
    generation: int
    workers: int
    start_ns: int
    pause_ns: int
    phase_ns: dict[str, int]
    before: list[int]
    after: list[int]
    gaps: tuple[int, int]  # in gen2, before and after
    moved_bytes: int
    committed_bytes: int
    cards: int
    handles: int
    # These follow from the records before it.
    place: int = 0
    program_ns: float = 0
    young_bytes: float = 0  # allocated since the last record
    old_bytes: float = 0
    nursery: float = 0  # allocated since gen0 was last emptied
    gen1_span: float = 0  # the allocation that gen1 stems from
    cycle_ns: float = 0  # of marking in the cycle so far, for one worker
    cycle_growth: float = 0

    @staticmethod
    def of(line: dict[str, Any]) -> "Record":
        gaps = [line.get(key, [0] * LARGE)[GEN2] for key in ("gaps_before", "gaps_after")]
        return Record(
            line["kind"], line["reason"], int(line.get("generation", 0)),
            max(int(line.get("workers", 1)), 1), line["start_ns"], line["pause_ns"],
            line["phase_ns"], line["bytes_before"], line["bytes_after"], (gaps[0], gaps[1]),
            line.get("moved_bytes", 0), line["committed_bytes"], line.get("cards_visited", 0),
            line.get("handles_visited", 0))

    def ns(self, *phases: str) -> int:
        return sum(self.phase_ns.get(phase, 0) for phase in phases)

    @property
    def is_full(self) -> bool:
        return self.kind in ("full", "background")

    @property
    def tenures(self) -> bool:
        return self.generation > GEN0 and not self.after[GEN1]

    @property
    def promoted(self) -> int:
        return max(self.after[GEN2] - self.before[GEN2], 0)

    @property
    def young_survivors(self) -> int:
        """Those of gen0, unless it tenures."""
        stayed = self.before[GEN1] if self.generation == GEN0 else 0
        return max(self.after[GEN0] + self.after[GEN1] - stayed, 0)

    @property
    def old_live(self) -> float:
        """After a full collection. Half of what died during a cycle was marked all the same."""
        freed = max(self.before[GEN2] - self.after[GEN2], 0)
        return max(self.after[GEN2] - min(self.cycle_growth, freed) / 2, 0)


def workload(records: list[Record]) -> Workload:
    records = sorted(records, key=lambda record: record.start_ns)
    if len(records) < 2 or records[0].start_ns == records[-1].start_ns:
        raise WorkloadError("it needs two collections, and their times")
    if not any(record.before[GEN0] or record.kind == "young" for record in records):
        raise WorkloadError("it has no young generation, and only generational mode is simulated")
    cores = max(record.workers for record in records)
    _relate(records, cores)
    fitter = _Fitter(records)
    length = max(math.ceil(len(records) / MOST_PHASES), LEAST_PHASE_RECORDS)
    phases = [fitter.phase(records[start:start + length])
              for start in range(0, len(records), length)]
    return Workload(tuple(phases), Setup(cores=cores), Totals.of(records))


def _relate(records: list[Record], cores: int) -> None:
    """A large object that a young collection frees counts as allocated in the nursery."""
    after, ended_ns = [0] * len(records[0].after), records[0].start_ns
    nursery = gen1_span = cycle_ns = 0.0
    cycle_start: int | None = None
    for place, record in enumerate(records):
        large = max(sum(record.before[LARGE:]) - sum(after[LARGE:]), 0)
        brief = 0 if record.is_full else max(record.before[LARGE] - record.after[LARGE], 0)
        record.place, record.program_ns = place, max(record.start_ns - ended_ns, 0)
        record.young_bytes = max(record.before[GEN0] - after[GEN0], 0) + min(brief, large)
        record.old_bytes = large - min(brief, large)
        record.nursery, record.gen1_span = nursery + record.young_bytes, gen1_span
        nursery = record.nursery
        if record.kind in ("young", "promote") or not record.after[GEN0]:
            gen1_span = (nursery + gen1_span * (record.generation == GEN0)) * (not record.tenures)
            nursery = 0
        if cycle_start is not None:
            cycle_ns += record.program_ns
            record.cycle_growth = max(record.before[GEN2] - cycle_start, 0)
        elif record.kind == "slice":
            cycle_start = record.before[GEN2]
        record.cycle_ns = cycle_ns = cycle_ns + record.ns("mark") * costs.speedup(cores, math.inf)
        if record.is_full:
            cycle_start, cycle_ns = None, 0
        after, ended_ns = record.after, record.start_ns + record.pause_ns
    records[0].program_ns = records[1].program_ns  # the log does not say when the program began


def _ratio(records: Sequence[Record], part: Callable[[Record], float],
           whole: Callable[[Record], float], otherwise: float = 0) -> float:
    total = sum(map(whole, records))
    return sum(map(part, records)) / total if total else otherwise


def _mean_ms(records: Sequence[Record], time_ns: Callable[[Record], float]) -> float:
    return _ratio(records, time_ns, lambda _: MS_NS)


class _Fitter:
    """Only some kinds of record show a quantity. A stretch with none borrows the next one."""

    def __init__(self, records: list[Record]) -> None:
        self.traced = [record for record in records if record.kind == "young" and record.nursery]
        self.of_gen0 = [record for record in self.traced if not record.tenures]
        self.of_gen1 = [record for record in self.traced if record.generation > GEN0
                        and (record.gen1_span or record.tenures)]
        self.fulls = [record for record in records if record.is_full]
        # With cycles, a full collection that overran the goal would have left a slice.
        self.has_cycles = any(record.kind == "slice" for record in records) or not any(
            record.reason == "allocation" and record.ns("mark") > 2 * Setup.pause_goal_ms * MS_NS
            for record in self.fulls)

    @staticmethod
    def near(records: list[Record], stretch: list[Record]) -> list[Record]:
        start, end = (bisect.bisect_left(records, place, key=lambda record: record.place)
                      for place in (stretch[0].place, stretch[-1].place + 1))
        return records[start:end] or records[start:start + 1] or records[-1:]

    def phase(self, stretch: list[Record]) -> Phase:
        seconds = max(sum(record.program_ns for record in stretch), MS_NS / 10) / SECOND_NS
        induced = [record.generation for record in stretch
                   if record.reason == "induced" and record.kind != "slice"]
        return Phase(
            seconds=seconds, has_cycles=self.has_cycles,
            mib_per_s=sum(record.young_bytes for record in stretch) / MIB / seconds,
            large_mib_per_s=sum(record.old_bytes for record in stretch) / MIB / seconds,
            induced_per_s=len(induced) / seconds,
            induced_generation=min(round(fmean(induced or [0])), GEN2),
            **self.survival(stretch), **self.live_sizes(stretch), **self.young_costs(stretch),
            **self.full_costs(stretch))

    def survival(self, stretch: list[Record]) -> dict[str, Any]:
        """What survives gen1 lasts. The other survivors of gen0 were allocated just before it was
        collected, so a bigger nursery would have no more of them."""
        of_gen0, of_gen1 = self.near(self.of_gen0, stretch), self.near(self.of_gen1, stretch)
        first = min(_ratio(of_gen0, lambda each: each.young_survivors,
                           lambda each: each.nursery), 1)
        lasting = min(_ratio(of_gen1, lambda each: each.promoted,
                             lambda each: each.gen1_span + each.nursery * each.tenures, first), 1)
        if any(record.tenures for record in self.near(self.traced, stretch)):
            first = max(first, lasting)
        lasting = min(lasting, first)
        share = min(2 * first - lasting, 1)
        if share <= lasting:
            return {"survival": (), "lasting": lasting}
        nursery_mib = fmean(record.nursery for record in of_gen0) / MIB
        return {"survival": ((nursery_mib * (first - lasting) / (share - lasting), share),),
                "lasting": lasting}

    def live_sizes(self, stretch: list[Record]) -> dict[str, Any]:
        """After the last full collection, growth is taken to survive as it did before that."""
        fulls, last = self.near(self.fulls, stretch), stretch[-1]
        small = fmean([each.old_live + sum(each.after[:GEN2]) for each in fulls] or [0])
        large = fmean([sum(each.after[LARGE:]) for each in fulls] or [0])
        if not fulls or fulls[-1].place < stretch[0].place:
            kept = self.last_kept_share()
            small += kept * max(sum(last.after[:LARGE]) - small, 0)
            large += kept * max(sum(last.after[LARGE:]) - large, 0)
        small = max(small, *(record.moved_bytes for record in stretch))
        return {"live_mib": small / MIB, "large_live_mib": large / MIB}

    def last_kept_share(self) -> float:
        if not self.fulls:
            return 1
        earlier = sum(self.fulls[-2].after[GEN2:]) if len(self.fulls) > 1 else 0
        return min(_ratio(self.fulls[-1:], lambda each: max(sum(each.after[GEN2:]) - earlier, 0),
                          lambda each: max(sum(each.before[GEN2:]) - earlier, 0), 1), 1)

    def young_costs(self, stretch: list[Record]) -> dict[str, Any]:
        def work_ns(record: Record) -> float:
            return record.ns("move") * costs.speedup(record.workers, record.moved_bytes)

        def cards(record: Record) -> float:
            """No more than explain half of the time."""
            return min(record.cards, work_ns(record) / 2 / costs.CARD_NS)

        traced = self.near(self.traced, stretch)
        return {
            "stop_ms": _mean_ms(traced or stretch, lambda each: each.ns("stop", "sweep") + max(
                each.pause_ns - sum(each.phase_ns.values()), 0)),
            "roots_ms": _mean_ms(traced or stretch, lambda each: each.ns("roots")),
            "cards_per_mib": _ratio(traced, cards, lambda each: each.nursery / MIB),
            "weak_ms_per_mib": _ratio(traced, lambda each: each.ns("weak") / MS_NS,
                                      lambda each: each.nursery / MIB),
            "copy_ms_per_mib": _ratio(
                traced, lambda each: (work_ns(each) - cards(each) * costs.CARD_NS) / MS_NS,
                lambda each: max(each.moved_bytes, 1 << 10) / MIB, Phase.copy_ms_per_mib)}

    def full_costs(self, stretch: list[Record]) -> dict[str, Any]:
        fulls = self.near(self.fulls, stretch)
        if not fulls:
            return {}
        handles = int(fmean(record.handles for record in fulls))
        closing_ms = _mean_ms(fulls, lambda each: each.ns("weak", "plan", "sweep"))
        return {
            "handles": handles,
            "closing_ms": max(closing_ms - handles * costs.HANDLE_NS / MS_NS, 0),
            "mark_ms_per_mib": _ratio(fulls, lambda each: each.cycle_ns / MS_NS,
                                      lambda each: max(sum(each.after[:LARGE]) / MIB, 1)),
            "fragmentation": min(_ratio(
                fulls, lambda each: each.gaps[1],
                lambda each: each.gaps[0] + max(each.before[GEN2] - each.after[GEN2], 0)), 1)}
