"""A simulated full collection, in one pause or as a background cycle."""

from pygc.simulate import compact, costs, policy, young
from pygc.simulate.collector import Collector, Cycle
from pygc.simulate.costs import MS_NS

OLDEST = 2


def collect(collector: Collector, reason: str, last_resort: bool = False) -> None:
    lib = collector.lib
    collector.cycle = None
    cycle = _prepare(collector, reason)
    _mark_roots(collector, cycle, marks_young=True)
    _mark(collector, cycle, float("inf"))
    _finish(collector, cycle, lib.THRIFT_LAST_RESORT if last_resort else
            lib.THRIFT_EAGER if reason in ("induced", "idle") else lib.THRIFT_USUAL)


def open_cycle(collector: Collector, reason: str) -> Cycle:
    if collector.heap.young_claimed:
        young.collect_as_planned(collector, reason)
    cycle = _begin(collector, reason)
    _mark_roots(collector, cycle, marks_young=False)
    _go_on_later(collector, cycle, workers=1)
    return cycle


def assist(collector: Collector, cycle: Cycle) -> None:
    _mark(collector, cycle,
          collector.lib.bs_policy_marking_ns(collector.policy, collector.census(), False))
    collector.record("slice", cycle.reason, OLDEST, collector.heap.workers)


def attempt(collector: Collector, reason: str) -> None:
    cycle = collector.cycle or _begin(collector, reason)
    _mark_roots(collector, cycle, marks_young=True)
    _mark(collector, cycle,
          collector.lib.bs_policy_marking_ns(collector.policy, collector.census(), True))
    cycle.attempts += 1
    if cycle.left_ns > 0:
        collector.heap.promote(1, tenure=True, copied=False)
        _go_on_later(collector, cycle, collector.heap.workers)
        return
    collector.releasing = cycle.releases
    _finish(collector, cycle, thrift=None)


def _dead_gen2(collector: Collector) -> float:
    return collector.heap.generations[OLDEST].objects - collector.heap.live()[OLDEST]


def _prepare(collector: Collector, reason: str) -> Cycle:
    collector.candidate_gaps = 0
    work_ns = costs.work_ns(collector.heap.live()[OLDEST], collector.phase.mark_ms_per_mib)
    return Cycle(reason, work_ns, _dead_gen2(collector))


def _begin(collector: Collector, reason: str) -> Cycle:
    cycle = _prepare(collector, reason)
    cycle.candidate_gaps, collector.batch_bytes = compact.choose(collector)
    return cycle


def _mark_roots(collector: Collector, cycle: Cycle, marks_young: bool) -> None:
    cycle.work_ns += collector.spend(collector.phase.roots_ms * MS_NS)
    if marks_young:
        cycle.left_ns += costs.work_ns(sum(collector.heap.live()[:OLDEST]),
                                       collector.phase.mark_ms_per_mib)


def _mark(collector: Collector, cycle: Cycle, most_ns: float) -> None:
    speed = costs.speedup(collector.heap.workers, collector.heap.used)
    work_ns = min(cycle.left_ns, most_ns * speed)
    cycle.left_ns -= work_ns
    cycle.work_ns += collector.spend(work_ns / speed)


def _go_on_later(collector: Collector, cycle: Cycle, workers: int) -> None:
    if not collector.cycle:
        collector.lib.bs_policy_note_cycle(collector.policy, collector.census())
    collector.cycle = cycle
    collector.record("slice", cycle.reason, OLDEST, workers)


def _finish(collector: Collector, cycle: Cycle, thrift: int | None) -> None:
    """A pause with a goal has no thrift: it leaves compaction to the pauses that follow."""
    heap, concurrent, start_ns = collector.heap, bool(collector.cycle), collector.now_ns
    before, gen2_before = collector.census(), heap.generations[OLDEST].objects
    # Of what died while the cycle ran, half had been marked.
    floating = max(_dead_gen2(collector) - cycle.dead_bytes, 0) / 2 * concurrent
    collector.cycle = None
    marked_young = sum(heap.trace(OLDEST, floating)[:OLDEST])
    heap.sweep_old(gen2_before)
    collector.candidate_gaps = min(cycle.candidate_gaps, heap.gaps)
    collector.spend(collector.phase.closing_ms * MS_NS
                    + (before.handles + before.finalizable) * costs.HANDLE_NS)
    moved = _move_young(collector, marked_young, thrift is None, cycle.reason == "out_of_space")
    if thrift is not None:
        moved += compact.slide(collector, thrift)
    cost = policy.struct("FullCost", work_ns=int(cycle.work_ns + collector.now_ns - start_ns),
                         old_before=before.old_bytes, concurrent=concurrent,
                         finalizers_due=heap.finalizers_due)
    collector.lib.bs_policy_learn_full(collector.policy, collector.census(), cost)
    collector.record("background" if concurrent else "full", cycle.reason, OLDEST, heap.workers,
                     moved)


def _move_young(collector: Collector, marked: float, bounded: bool, tenure: bool) -> float:
    """With too many survivors, a pause with a goal leaves them, and another promotes in place."""
    moves = marked <= collector.decided.moving_bytes
    if moves or not bounded:
        collector.heap.promote(1, tenure, copied=moves)
    compact.copy(collector, marked * moves)
    return marked * moves
