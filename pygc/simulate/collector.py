"""The simulated collector's state, and what every pause does first and last.

This file, young.py, full.py, compact.py and causes.py follow csrc/core/collect: they call the
policy at the same points, and compute what those measure.
"""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pygc.simulate import policy
from pygc.simulate.costs import MIB, MS_NS
from pygc.simulate.heap import WITH_TABLES, Heap
from pygc.simulate.outcome import Pause
from pygc.simulate.workload import Phase, Setup

HIGH_LOAD_PERCENT = 90
DECISIONS = ("nursery", "whole_nursery", "gen1", "old_trigger", "old_goal", "goal_unreachable")


@dataclass(slots=True)
class Cycle:
    """A full marking. One in a single pause is a cycle that never ran beside the program."""

    reason: str
    left_ns: float  # of marking, for one worker
    dead_bytes: float  # in gen2, as it began
    candidate_gaps: float = 0
    releases: bool = False
    work_ns: float = 0
    attempts: int = 0


class Collector:
    def __init__(self, setup: Setup, phase: Phase) -> None:
        self.setup, self.heap, self.lib = setup, Heap(setup, phase), policy.library()
        self.policy = policy.struct("Policy")
        self.decided = self.policy.decided
        self.cycle: Cycle | None = None  # the one that runs beside the program
        self.pauses: list[Pause] = []
        self.now_ns = self.resumed_ns = 0.0
        self.program_ns = 0.0  # since the nursery was last emptied
        self.candidate_gaps = 0.0  # that batches are yet to win back
        self.batch_bytes = 0
        self.releasing = False
        self._memory_load = 0
        self._noise, self._slowness = random.Random(setup.seed), 1.0
        self._records: list[dict[str, Any]] = []
        self._recorded_ns = 0.0
        self.stop_ns = 0  # of the pause under way
        self.enter(0, phase)
        self.lib.bs_policy_init(self.policy, self.census())

    def enter(self, place: int, phase: Phase) -> None:
        self.place, self.stall_ns = place, phase.stall_ms * MS_NS
        self.phase = self.heap.phase = phase
        self.heap.allocate(0, 0)  # what the phase has no use for dies
        self._goals = policy.struct(
            "Goals", pause_goal_ns=int(self.setup.pause_goal_ms * MS_NS),
            segment_bytes=self.heap.segment, fixed_nursery=int(self.setup.nursery_mib * MIB),
            workers=self.heap.workers, conserve=int(self.setup.conserve),
            high_load_percent=HIGH_LOAD_PERCENT, generational=True, has_cycles=phase.has_cycles,
            avoids_full=phase.avoids_full, timed=True, warms=True)

    def census(self) -> Any:
        cycle = self.cycle
        return policy.struct(
            "Census", goals=self._goals[0], now_ns=int(self.now_ns), **self.heap.counts(),
            roots_work_ns=int(self.phase.roots_ms * MS_NS), memory_load=self._memory_load,
            attempts=cycle.attempts if cycle else 0, cycle_running=bool(cycle),
            cycle_ripe=bool(cycle and cycle.left_ns <= 0), compacting=self.candidate_gaps > 0)

    @property
    def record_ns(self) -> float:
        """The length of the open record so far."""
        return self.now_ns - self._recorded_ns

    def spend(self, usual_ns: float) -> int:
        """Lets a step of the pause take its time, and returns that."""
        took_ns = int(usual_ns * self._slowness)
        self.now_ns += took_ns
        return took_ns

    def record(self, kind: str, reason: str, generation: int, workers: int = 1, moved: float = 0,
               needed: float = 0) -> None:
        """Closes a record, which covers the time since the last one of this pause."""
        heap = self.heap
        needed = max(needed, heap.used)
        heap.commit(needed)
        self._records.append(dict(
            phase=self.place, kind=kind, reason=reason, generation=generation, workers=workers,
            start_ns=int(self._recorded_ns), pause_ns=int(self.record_ns),
            moved_bytes=int(moved), live_bytes=int(sum(heap.live()) + heap.large_live),
            old_bytes=int(heap.old_bytes), needed_bytes=int(needed * WITH_TABLES),
            committed_bytes=int(heap.committed * WITH_TABLES)))
        self._recorded_ns = self.now_ns

    @contextmanager
    def stopped(self) -> Iterator[None]:
        heap = self.heap
        self._memory_load = int(100 * heap.committed * WITH_TABLES / heap.limit)
        self._slowness = self._noise.lognormvariate(0, self.phase.noise)
        self.program_ns += self.now_ns - self.resumed_ns
        self._recorded_ns = self.now_ns
        self.stop_ns = self.spend(self.phase.stop_ms * MS_NS)
        self.lib.bs_policy_note_use(self.policy, self.census())
        yield
        self.lib.bs_policy_decide(self.policy, self.census())
        decisions = {name: getattr(self.decided, name) for name in DECISIONS}
        self.pauses += (Pause(**record, **decisions) for record in self._records)
        self._records.clear()
        heap.old_claimed, self.resumed_ns = 0, self.now_ns
        if not heap.young_claimed:
            self.program_ns = 0
        self.tidy()

    def tidy(self) -> None:
        heap, decided = self.heap, self.decided
        kept = 0 if self.releasing else max(heap.used + decided.idle_wanted, decided.kept_bytes)
        heap.committed = max(min(heap.committed, kept), heap.used)
        self.releasing = False
