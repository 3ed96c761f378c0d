"""What the policy promises, on simulated programs."""

from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st
from policy_workloads import (MIB, MS, examples, in_phase, lasting_for, one_of, peak_mib, phases,
                              run, setups, young)

# The policy forgets a peak in six seconds, and samples a generation every 25 collections at worst.
SETTLING_SECONDS, SETTLING_MIB = 8, 2000


def settling(phase):
    return replace(phase, seconds=max(SETTLING_SECONDS, SETTLING_MIB / phase.mib_per_s))


def nurseries_mib(pauses):
    return [pause.whole_nursery / MIB for pause in young(pauses)]


@examples(8)
@given(setups(), phases(), one_of(20, 1000))
def test_one_slow_pause_changes_little(setup, phase, stall_ms):
    calm, stalled = (in_phase(run(setup, settling(phase),
                                  replace(lasting_for(phase, 2000), stall_ms=stall)), 2)
                     for stall in (0, stall_ms))
    assert max(pause.pause_ns for pause in stalled) >= stall_ms * MS
    assert min(nurseries_mib(stalled)) >= 0.8 * min(nurseries_mib(calm)) - 1
    assert max(nurseries_mib(stalled)) <= 1.25 * max(nurseries_mib(calm)) + 1
    assert peak_mib(stalled) <= 1.1 * peak_mib(calm)


@examples(20)
@given(setups(), phases(has_cycles=one_of(True, False)), one_of(3, 2, 1.5))
def test_the_limit_is_respected_without_running_into_it(setup, phase, times_live):
    limit_mib = times_live * (phase.live_mib + 16)
    outcome = run(setup, lasting_for(phase, 20 * limit_mib), limit_mib=limit_mib)
    assert max(pause.needed_bytes for pause in outcome.pauses) <= limit_mib * MIB
    assert "out_of_space" not in {pause.reason for pause in outcome.pauses}


@examples(20)
@given(setups(), phases(lasting=one_of(0, 0.01), stop_ms=one_of(0.05, 1)))
def test_a_program_that_begins_to_keep_everything_has_at_most_two_big_nurseries_copied(
        setup, phase):
    keeping = replace(lasting_for(phase, 2000), lasting=1, live_mib=phase.live_mib + 2000)
    pauses = young(in_phase(run(setup, lasting_for(phase, 3000), keeping), 2))
    least_ms = 4 * phase.copy_ms_per_mib  # for the least nursery, and a gen1 of the same size
    long_ns = 2 * max(setup.pause_goal_ms, least_ms) * MS
    assert sum(pause.pause_ns > long_ns for pause in pauses) <= 2


unruly = phases(
    mib_per_s=one_of(2000), live_mib=one_of(50), lasting=one_of(0.3, 1),
    large_mib_per_s=one_of(0, 500), finalizable=one_of(0, 0.05, 0.5),
    induced_per_s=one_of(0, 50, 1500), induced_generation=one_of(0, 1, 2),
    avoids_full=one_of(False, True), has_cycles=one_of(True, False))


@examples(20)
@given(setups(), st.lists(unruly, min_size=1, max_size=3))
def test_memory_is_bounded_under_any_mix_of_requests_latency_modes_and_finalizers(setup, mix):
    """Each run promotes at least 1,800 MiB."""
    outcome = run(setup, *2 * [lasting_for(phase, 3000 / len(mix)) for phase in mix])
    avoids_full = any(phase.avoids_full for phase in mix)
    assert peak_mib(outcome.pauses) <= (1000 if avoids_full else 500)
