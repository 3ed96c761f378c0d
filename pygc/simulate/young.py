"""A simulated young collection."""

from typing import Any

from pygc.simulate import compact, costs, policy
from pygc.simulate.collector import Collector
from pygc.simulate.costs import MIB, MS_NS

OBJECT_BYTES = 48  # the mean size of a survivor


def collect_as_planned(collector: Collector, reason: str) -> None:
    collect(collector, collector.lib.bs_policy_young_plan(collector.policy, collector.census()),
            reason)


def collect(collector: Collector, plan: Any, reason: str) -> None:
    heap = collector.heap
    cost = policy.struct("YoungCost", plan=plan, induced=reason in ("induced", "idle"),
                         claimed=int(heap.young_claimed), stop_ns=collector.stop_ns,
                         gen1_live=int(heap.generations[1].objects),
                         program_ns=int(collector.program_ns))
    used, gen2_live = heap.used, heap.live()[2]
    workers = collector.decided.young_workers if plan.traced else 1
    if plan.traced:
        _copy_survivors(collector, cost, workers)
    else:
        collector.candidate_gaps = 0
        heap.promote(plan.generation, plan.tenure, copied=False)
    if collector.cycle:  # objects are promoted unmarked
        collector.cycle.left_ns += costs.work_ns(max(heap.live()[2] - gen2_live, 0),
                                                 collector.phase.mark_ms_per_mib)
    collector.lib.bs_policy_learn_young(collector.policy, collector.census(), cost)
    moved = cost.to_gen1 + cost.to_gen2
    if collector.candidate_gaps and plan.generation:
        moved += compact.move_batches(collector)
    collector.record("young" if plan.traced else "promote", reason, plan.generation, workers, moved,
                     used + cost.taken_bytes)


def _copy_survivors(collector: Collector, cost: Any, workers: int) -> None:
    heap, phase, plan = collector.heap, collector.phase, cost.plan
    heap.copiers = workers
    gaps, kept = heap.gaps, heap.trace(plan.generation)
    heap.promote(plan.generation, plan.tenure, copied=True)
    copied = int(sum(kept))
    cost.to_gen1 = 0 if plan.tenure else int(kept[0])
    cost.to_gen2 = copied - cost.to_gen1
    cost.taken_bytes = int(max(copied - (gaps - heap.gaps), 0))
    cost.finalizers_due = heap.finalizers_due
    cost.objects = copied // OBJECT_BYTES
    cost.cards = int(phase.cards_per_mib * cost.claimed / MIB)
    move_ns = costs.work_ns(copied, phase.copy_ms_per_mib) + cost.cards * costs.CARD_NS
    cost.roots_ns = collector.spend(phase.roots_ms * MS_NS)
    cost.move_ns = collector.spend(move_ns / costs.speedup(workers, copied) + collector.stall_ns)
    cost.weak_ns = collector.spend(costs.work_ns(cost.claimed, phase.weak_ms_per_mib))
    collector.stall_ns = 0
