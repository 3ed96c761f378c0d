"""A simulated full collection, in one pause or as a background cycle."""

from pygc.simulate import costs, policy, young
from pygc.simulate.collector import Collector, Cycle
from pygc.simulate.costs import MS_NS

OLDEST = 2


def collect(collector: Collector, reason: str, tenure: bool = False, compact: bool = False) -> None:
    collector.cycle = None
    cycle = _begin(collector, reason)
    _mark_roots(collector, cycle, marks_young=True)
    _mark(collector, cycle, float("inf"))
    _finish(collector, cycle, bounded=False, tenure=tenure, compact=compact)


def open_cycle(collector: Collector, reason: str) -> None:
    if collector.heap.young_claimed:
        young.collect_as_planned(collector, reason)
    cycle = _begin(collector, reason)
    _mark_roots(collector, cycle, marks_young=False)
    _go_on_later(collector, cycle, workers=1)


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
    collector.releasing = cycle.reason == "idle"
    _finish(collector, cycle, bounded=not collector.releasing)


def _dead_gen2(collector: Collector) -> float:
    return collector.heap.generations[OLDEST].objects - collector.heap.live()[OLDEST]


def _begin(collector: Collector, reason: str) -> Cycle:
    heap = collector.heap
    return Cycle(reason, costs.work_ns(heap.live()[OLDEST], collector.phase.mark_ms_per_mib),
                 _dead_gen2(collector),
                 collector.lib.bs_policy_candidate_bytes(collector.policy, collector.census()))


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


def _finish(collector: Collector, cycle: Cycle, bounded: bool, tenure: bool = False,
            compact: bool = False) -> None:
    heap, concurrent, start_ns = collector.heap, bool(collector.cycle), collector.now_ns
    before, gen2_before = collector.census(), heap.generations[OLDEST].objects
    # Of what died while the cycle ran, half had been marked.
    floating = max(_dead_gen2(collector) - cycle.dead_bytes, 0) / 2 * concurrent
    collector.cycle = None
    marked_young = sum(heap.trace(OLDEST, floating)[:OLDEST])
    heap.sweep_old(gen2_before)
    collector.spend(collector.phase.closing_ms * MS_NS
                    + (before.handles + before.finalizable) * costs.HANDLE_NS)
    moved = _move_young(collector, marked_young, bounded, tenure)
    compact = compact or (not concurrent and collector.lib.bs_policy_compacts(collector.census()))
    moved += _move_old(collector, float("inf") if compact else cycle.candidate_bytes)
    cost = policy.struct("FullCost", work_ns=int(cycle.work_ns + collector.now_ns - start_ns),
                         old_before=before.old_bytes, concurrent=concurrent)
    collector.lib.bs_policy_learn_full(collector.policy, collector.census(), cost)
    collector.record("background" if concurrent else "full", cycle.reason, OLDEST, heap.workers,
                     moved)


def _copy(collector: Collector, moved: float) -> int:
    return collector.spend(costs.work_ns(moved, collector.phase.copy_ms_per_mib)
                           / costs.speedup(collector.heap.workers, moved))


def _move_young(collector: Collector, marked: float, bounded: bool, tenure: bool) -> float:
    """With too many survivors, a pause with a goal leaves them, and another promotes in place."""
    moves = marked <= collector.decided.moving_bytes
    if moves or not bounded:
        collector.heap.promote(1, tenure, copied=moves)
    _copy(collector, marked * moves)
    return marked * moves


def _move_old(collector: Collector, most_bytes: float) -> float:
    """Empties segments that are as sparse as gen2 is on average."""
    heap = collector.heap
    objects = heap.generations[OLDEST].objects
    moved = min(most_bytes, objects) if heap.gaps else 0
    if moved:
        heap.gaps *= 1 - moved / objects
        collector.lib.bs_policy_learn_moving(collector.policy, int(moved), _copy(collector, moved))
    return moved
