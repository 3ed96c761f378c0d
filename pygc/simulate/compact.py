"""Simulated compaction of gen2: in batches after a cycle, or by sliding in a full collection.

All of gen2 is taken to be equally sparse.
"""

from typing import Any

from pygc.simulate import costs
from pygc.simulate.collector import Collector

DENSE_CANDIDATE = 11 / 16  # as in csrc/core/collect/batches.c


def copy(collector: Collector, moved: float) -> int:
    return collector.spend(costs.work_ns(moved, collector.phase.copy_ms_per_mib)
                           / costs.speedup(collector.heap.workers, moved))


def _density(collector: Collector) -> float:
    objects = collector.heap.generations[2].objects
    return objects / (objects + collector.heap.gaps) if objects else 1


def choose(collector: Collector) -> tuple[float, int]:
    """As a cycle begins: the gaps to win back after it, and the bytes of a batch."""
    wanted = collector.lib.bs_policy_emptying(collector.policy, collector.census())
    return wanted.gaps * (_density(collector) < DENSE_CANDIDATE), wanted.batch_bytes


def move_batches(collector: Collector) -> float:
    """At the end of a collection of gen1. Returns the bytes moved."""
    heap, lib = collector.heap, collector.lib
    most = max(collector.batch_bytes, heap.segment, lib.bs_policy_moving_bytes(
        collector.policy, collector.census(), int(collector.record_ns)))
    gaps = min(collector.candidate_gaps, heap.gaps)
    live = heap.generations[2].objects * gaps / heap.gaps if gaps else 0
    moved = min(most, live)
    won = gaps * moved / live if moved < live else gaps
    heap.gaps, collector.candidate_gaps = heap.gaps - won, gaps - won
    lib.bs_policy_learn_moving(collector.policy, int(moved), copy(collector, moved))
    if not collector.candidate_gaps:
        lib.bs_policy_learn_emptied(collector.policy, collector.census())
    return moved


def slide(collector: Collector, thrift: Any) -> float:
    """Returns the bytes moved."""
    heap = collector.heap
    least_gaps = collector.lib.bs_policy_sliding_gaps(collector.policy, collector.census(), thrift)
    if not 0 < least_gaps <= (1 - _density(collector)) * heap.segment:
        return 0
    heap.gaps = 0
    copy(collector, heap.generations[2].objects)
    return heap.generations[2].objects
