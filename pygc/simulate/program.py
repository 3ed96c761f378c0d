"""Runs a workload from event to event: an allowance runs out, a cycle ripens, a timer fires."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from pygc.simulate import causes, costs
from pygc.simulate.collector import Collector
from pygc.simulate.costs import MIB, MS_NS, SECOND_NS
from pygc.simulate.outcome import Outcome
from pygc.simulate.workload import Workload, WorkloadError

MOST_EVENTS = 300_000  # they take about half a minute
LARGE_OBJECT_BYTES = 128 << 10
SPAN_BYTES = 16 << 10  # allocation gets so much after a pause, whatever its allowance
# As in csrc/core/policy/policy.h and csrc/core/collect/background.c.
IDLE_PERIOD_NS = 3 * SECOND_NS // 2
MOST_RESPITE_NS = 2 * MS_NS

Event = tuple[float, Callable[[], None]]  # the time until it, and what happens then


def simulate(workload: Workload, **setup: float) -> Outcome:
    """The keywords are fields of Setup, and replace the workload's own."""
    return _Program(workload, setup).run()


def _time_to(amount: float, rate: float) -> float:
    return max(amount, 0) / rate if rate else math.inf


class _Program:
    def __init__(self, workload: Workload, setup: dict[str, Any]) -> None:
        self.phases = workload.phases
        self.collector = Collector(replace(workload.setup, **setup), self.phases[0])
        self.requests = 0.0  # how near the next induced collection is, from 0 to 1
        self.look_ns = float(IDLE_PERIOD_NS)
        self.out_of_memory = False
        self.events = 0

    def run(self) -> Outcome:
        collector = self.collector
        for place, phase in enumerate(self.phases):
            collector.enter(place, phase)
            left_ns = phase.seconds * SECOND_NS
            while left_ns > 0 and not self.out_of_memory:
                wait_ns, event = self._next_event()
                self._advance(min(wait_ns, left_ns))
                left_ns -= wait_ns
                if left_ns >= 0:
                    event()
        return Outcome(collector.pauses, int(collector.now_ns), self.out_of_memory)

    def _rates(self) -> tuple[float, float]:
        """Young and old bytes in a nanosecond."""
        phase = self.collector.phase
        return phase.mib_per_s * MIB / SECOND_NS, phase.large_mib_per_s * MIB / SECOND_NS

    def _marker_speed(self) -> float:
        """On a single core it takes turns with the program."""
        collector = self.collector
        if collector.heap.workers == 1:
            return 0.5
        return costs.speedup(collector.decided.background_workers, collector.heap.used)

    def _next_event(self) -> Event:
        self.events += 1
        if self.events > MOST_EVENTS:
            raise WorkloadError(f"the simulation has not ended after {MOST_EVENTS:,} pauses and "
                                "timers: make the workload shorter")
        collector, (young, old) = self.collector, self._rates()
        heap, decided = collector.heap, collector.decided
        events: list[Event] = [
            (_time_to(max(decided.nursery - heap.young_claimed, SPAN_BYTES), young),
             lambda: causes.pause_for_budget(collector, 0)),
            (_time_to(max(decided.old_allowance - heap.old_claimed, LARGE_OBJECT_BYTES), old),
             lambda: causes.pause_for_budget(collector, LARGE_OBJECT_BYTES)),
            (_time_to(heap.room, young + old), self._find_room),
            (_time_to(1 - self.requests, collector.phase.induced_per_s / SECOND_NS), self._request)]
        return min(*events, self._background_event(), key=lambda event: event[0])

    def _background_event(self) -> Event:
        collector = self.collector
        rested_ns = collector.now_ns - collector.resumed_ns
        if cycle := collector.cycle:
            respite_ns = min(collector.setup.pause_goal_ms * MS_NS / 2, MOST_RESPITE_NS)
            return (max(cycle.left_ns / self._marker_speed(), respite_ns - rested_ns),
                    partial(causes.pause_for_attempt, collector, cycle.reason))
        if collector.candidate_gaps:
            rest_ns = collector.lib.bs_policy_compaction_rest_ns(collector.census(),
                                                                 collector.pauses[-1].pause_ns)
            return max(rest_ns - rested_ns, 0), partial(causes.pause_for_compaction, collector)
        return max(self.look_ns - collector.now_ns, 0), self._look_at_program

    def _advance(self, time_ns: float) -> None:
        collector, (young, old) = self.collector, self._rates()
        collector.now_ns += time_ns
        collector.heap.allocate(young * time_ns, old * time_ns)
        if young or old:
            collector.heap.commit(collector.heap.used + collector.decided.warm_floor)
        self.requests += collector.phase.induced_per_s * time_ns / SECOND_NS
        if cycle := collector.cycle:
            speed = self._marker_speed()
            marking_ns = min(cycle.left_ns / speed, time_ns)
            cycle.left_ns = (cycle.left_ns / speed - marking_ns) * speed
            cycle.work_ns += marking_ns

    def _find_room(self) -> None:
        self.out_of_memory = not causes.pause_for_room(self.collector)

    def _request(self) -> None:
        self.requests = 0
        causes.pause_on_request(self.collector, int(self.collector.phase.induced_generation))

    def _look_at_program(self) -> None:
        collector, lib, census = self.collector, self.collector.lib, self.collector.census()
        self.look_ns = collector.now_ns + IDLE_PERIOD_NS + 1
        idle = lib.bs_policy_idles(collector.policy, census)
        if idle or lib.bs_policy_wants_cycle(collector.policy, census):
            causes.pause_by_the_clock(collector, idle or lib.bs_policy_is_quiet(collector.policy))
        else:
            collector.tidy()
