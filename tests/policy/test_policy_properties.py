"""What the policy promises, on simulated programs."""

from dataclasses import replace
from statistics import median

from hypothesis import assume, given
from hypothesis import strategies as st
from policy_workloads import (MIB, MS, examples, in_phase, lasting_for, one_of, peak_mib, phases,
                              run, setups, young)

# The policy forgets a peak in six seconds, and samples a generation every 25 collections at worst.
SETTLING_SECONDS, SETTLING_MIB = 8, 2000


def settling(phase):
    """The cycles that loading began must end too, and may share one core with the program."""
    marking_seconds = 6 * phase.live_mib * phase.mark_ms_per_mib / 1000
    return replace(phase,
                   seconds=max(SETTLING_SECONDS, SETTLING_MIB / phase.mib_per_s) + marking_seconds)


def nurseries_mib(pauses):
    return [pause.whole_nursery / MIB for pause in young(pauses)]


@examples(12)
@given(setups(), phases())
def test_a_steady_load_settles(setup, phase):
    sizes = nurseries_mib(in_phase(run(setup, settling(phase), lasting_for(phase, 2000)), 2))
    # A cycle's pauses age the nursery, which shows as higher survival for a few collections.
    assert max(sizes) <= 1.25 * median(sizes) + 1 and min(sizes) >= median(sizes) / 1.5 - 1


@examples(12)
@given(setups(), phases(live_mib=one_of(300)), phases(live_mib=one_of(300)))
def test_a_step_change_is_followed_within_ten_collections(setup, first, second):
    outcome = run(setup, settling(first), settling(second), lasting_for(second, 2000))
    tenth, settled = nurseries_mib(in_phase(outcome, 2))[9], nurseries_mib(in_phase(outcome, 3))
    assert min(settled) / 2 - 1 <= tenth <= 2 * max(settled) + 1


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


@examples(12)
@given(setups(), phases(has_cycles=one_of(True, False)), one_of(3, 2, 1.5))
def test_the_limit_is_respected_without_running_into_it(setup, phase, times_live):
    limit_mib = times_live * (phase.live_mib + 16)
    outcome = run(setup, lasting_for(phase, 20 * limit_mib), limit_mib=limit_mib)
    assert max(pause.needed_bytes for pause in outcome.pauses) <= limit_mib * MIB
    assert "out_of_space" not in {pause.reason for pause in outcome.pauses}


@examples(12)
@given(setups(), phases(lasting=one_of(0, 0.01), stop_ms=one_of(0.05, 1)))
def test_a_program_that_begins_to_keep_everything_has_at_most_two_big_nurseries_copied(
        setup, phase):
    keeping = replace(lasting_for(phase, 2000), lasting=1, live_mib=phase.live_mib + 2000)
    pauses = young(in_phase(run(setup, lasting_for(phase, 3000), keeping), 2))
    least_ms = 4 * phase.copy_ms_per_mib  # for the least nursery, and a gen1 of the same size
    long_ns = 2 * max(setup.pause_goal_ms, least_ms) * MS
    assert sum(pause.pause_ns > long_ns for pause in pauses) <= 2


@examples(12)
@given(setups(), phases(mib_per_s=one_of(2000), lasting=one_of(0.2, 0.4), live_mib=one_of(300),
                        mark_ms_per_mib=one_of(4, 8)))
def test_the_short_pauses_of_an_outrun_cycle_do_not_grow_the_nursery(setup, phase):
    pauses = in_phase(run(setup, lasting_for(phase, 2000), lasting_for(phase, 3000)), 2)
    cut = [pause for pause in pauses if pause.nursery < pause.whole_nursery]
    whole = [pause for pause in pauses if pause.nursery == pause.whole_nursery]
    assume(young(cut) and young(whole))
    assert max(nurseries_mib(cut)) <= 1.25 * median(nurseries_mib(whole)) + 1


@examples(12)
@given(setups(pause_goal_ms=one_of(1, 0.01)), phases(roots_ms=one_of(2, 20)))
def test_a_goal_that_no_nursery_can_meet_is_reported_and_does_not_collapse_the_nursery(
        setup, phase):
    steps = settling(phase), lasting_for(phase, 2000)
    hopeless = young(in_phase(run(setup, *steps), 2))
    easy = young(in_phase(run(setup, *steps, pause_goal_ms=2 * phase.roots_ms + 20), 2))
    assert all(pause.goal_unreachable for pause in hopeless)
    assert not any(pause.goal_unreachable for pause in easy)
    tight = young(in_phase(run(setup, *steps, pause_goal_ms=2 * phase.roots_ms), 2))
    assert len(hopeless) <= 1.5 * len(tight)


@examples(12)
@given(setups(), phases(), one_of(0, 1, 3, 5, 7), one_of(1, 2))
def test_more_conserve_memory_never_takes_more_under_a_steady_load(setup, phase, level, more):
    steps = lasting_for(phase, 3000), lasting_for(phase, 3000)
    less, most = (peak_mib(in_phase(run(setup, *steps, conserve=each), 2))
                  for each in (level, level + more))
    assert most <= 1.05 * less + 2


unruly = phases(
    mib_per_s=one_of(2000), live_mib=one_of(50), lasting=one_of(0.3, 1),
    large_mib_per_s=one_of(0, 500), finalizable=one_of(0, 0.05, 0.5),
    induced_per_s=one_of(0, 50, 1500), induced_generation=one_of(0, 1, 2),
    avoids_full=one_of(False, True), has_cycles=one_of(True, False))


@examples(12)
@given(setups(), st.lists(unruly, min_size=1, max_size=3))
def test_memory_is_bounded_under_any_mix_of_requests_latency_modes_and_finalizers(setup, mix):
    """Each run promotes at least 1,800 MiB."""
    outcome = run(setup, *2 * [lasting_for(phase, 3000 / len(mix)) for phase in mix])
    avoids_full = any(phase.avoids_full for phase in mix)
    assert peak_mib(outcome.pauses) <= (1000 if avoids_full else 500)
