"""Programs and machines for the policy's properties. SIMULATIONS=N tries N new ones for each."""

import os
from dataclasses import replace

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from pygc.simulate import Phase, Setup, Workload, simulate

MIB, MS = 1 << 20, 10**6
ASKED = int(os.environ.get("SIMULATIONS", 0))


def examples(count):
    return settings(max_examples=ASKED or count, derandomize=not ASKED, database=None,
                    deadline=None, suppress_health_check=list(HealthCheck))


def one_of(*values):
    return st.sampled_from(values)


def phases(**fixed):
    return st.builds(Phase, **{
        "mib_per_s": one_of(500, 100, 2000),
        "survival": one_of((), ((0.25, 0.5),), ((1, 0.5), (8, 0.05)), ((32, 0.2),)),
        "lasting": one_of(0.01, 0, 0.05, 0.2),
        "live_mib": one_of(100, 10, 1000),
        "fragmentation": one_of(0, 0.25, 0.9),
        "cards_per_mib": one_of(0, 200),
        "roots_ms": one_of(0.05, 0.5),
        "copy_ms_per_mib": one_of(1, 0.5, 3),
        "mark_ms_per_mib": one_of(0.5, 2), **fixed})


def setups(**fixed):
    return st.builds(Setup, **{"cores": one_of(2, 1, 8, 64), "pause_goal_ms": one_of(5, 2, 50),
                               **fixed})


def lasting_for(phase, mib):
    """The phase, for as long as it takes to allocate so much."""
    return replace(phase, seconds=mib / phase.mib_per_s)


def run(setup, *steps, **changes):
    """Builds the first step's live data, as phase 0, and then runs the steps."""
    return simulate(Workload((steps[0].loading(), *steps), setup), **changes)


def in_phase(outcome, place):
    return [pause for pause in outcome.pauses if pause.phase == place]


def young(pauses):
    return [pause for pause in pauses if pause.generation < 2]


def peak_mib(pauses):
    return max(pause.committed_bytes for pause in pauses) / MIB
