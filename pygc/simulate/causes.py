"""Why simulated collections happen: a budget ran out, memory did, or the program asked."""

from pygc.simulate import full, policy, young
from pygc.simulate.collector import Collector


def pause_for_budget(collector: Collector, pending: int) -> None:
    lib = collector.lib
    with collector.stopped():
        census = collector.census()
        reason = "large_allocation" if pending else "allocation"
        full_reason = "memory_load" if lib.bs_policy_is_pressed(census) else reason
        action = lib.bs_policy_action(collector.policy, census, pending)
        if action == lib.ACTION_YOUNG:
            young.collect_as_planned(collector, reason)
            if collector.cycle and lib.bs_policy_assists(collector.policy, collector.census(),
                                                         pending):
                full.assist(collector, collector.cycle)
        elif action == lib.ACTION_FULL:
            full.collect(collector, full_reason)
        elif action == lib.ACTION_OPEN_CYCLE:
            full.open_cycle(collector, full_reason)
        else:
            full.attempt(collector, full_reason)


def _pause_for_young(collector: Collector, generation: int, reason: str) -> None:
    plan = policy.struct("YoungPlan", generation=generation, traced=True)
    with collector.stopped():
        young.collect(collector, plan[0], reason)


def pause_for_attempt(collector: Collector, reason: str) -> None:
    with collector.stopped():
        full.attempt(collector, reason)


def pause_by_the_clock(collector: Collector, releases: bool) -> None:
    with collector.stopped():
        if collector.phase.has_cycles:
            full.open_cycle(collector, "idle").releases = releases
        else:
            full.collect(collector, "idle")
            collector.releasing = True


def pause_for_compaction(collector: Collector) -> None:
    _pause_for_young(collector, 1, "idle")


def pause_for_room(collector: Collector) -> bool:
    """False if nothing frees a segment."""
    heap = collector.heap
    _pause_for_young(collector, 1, "out_of_space")
    for last_resort in (False, True):
        if heap.room < heap.segment:
            with collector.stopped():
                full.collect(collector, "out_of_space", last_resort)
    return heap.room >= heap.segment


def _pause_for_young_request(collector: Collector, generation: int) -> None:
    lib, state = collector.lib, collector.policy
    _pause_for_young(collector, generation or lib.bs_policy_gen1_due(state, collector.census()),
                     "induced")
    census = collector.census()
    if (lib.bs_policy_action(state, census, 0) != lib.ACTION_YOUNG
            or lib.bs_policy_assists(state, census, 0)):
        pause_for_budget(collector, 0)


def pause_on_request(collector: Collector, generation: int) -> None:
    if generation < full.OLDEST:
        _pause_for_young_request(collector, generation)
        return
    with collector.stopped():
        full.collect(collector, "induced")
