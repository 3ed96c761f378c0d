"""The real core under the schedule explorer. `make schedules` runs many more seeds."""

import os
import subprocess

import click
import pytest

from pygc import paths
from schedule_runner import Explorer, batches

# Races with the marker have the narrowest windows, and a sparse heap takes long to make.
SEEDS = {"marking": 2000, "young": 700, "cycle": 700, "full": 700, "emptying": 150, "sliding": 100}
LONG_SEEDS = 10_000
SCENARIOS = ("small", "large", "neighbours", "barrier", "copy", "graphs", "handles", "proofs",
             "finalizers", "threads", "frozen", "sweeping", "loaders", "controls", "memory",
             "tagged")
# What a phase must bring about in most schedules, or its cases would prove little. The last two
# count pauses in which an old object moved while the program's threads were still at work.
PHASES = {"marking": "cycles", "young": "young", "cycle": "cycles", "full": "full",
          "emptying": "emptied", "sliding": "slid"}
CASES = [f"{scenario}/{phase}" for scenario in SCENARIOS for phase in PHASES]


@pytest.fixture(scope="module")
def explorer():
    root = paths.source("Makefile").parent
    build = os.path.relpath(paths.build_directory(), root)
    subprocess.run(["make", "-s", f"BUILD={build}", f"{build}/schedules/explorer"], cwd=root,
                   env=os.environ | {"MAKEFLAGS": ""}, check=True)
    return Explorer(paths.artifact("schedules/explorer"))


@pytest.mark.parametrize("case", CASES)
def test_no_schedule_loses_an_object_crashes_or_hangs(explorer, case):
    phase = case.split("/")[1]
    seeds = SEEDS[phase]
    counts = explorer.explore(case, 0, seeds)
    assert counts["forced_switches"] > seeds
    assert counts[PHASES[phase]] > seeds / (4 if phase == "emptying" else 2)
    assert counts["parallel"] > seeds / 2


@pytest.mark.long
@pytest.mark.parametrize("case", CASES)
def test_no_schedule_of_many_more_fails(explorer, case):
    assert explorer.explore(case, max(SEEDS.values()), LONG_SEEDS)["schedules"] == LONG_SEEDS


def test_the_suite_leaves_out_no_case(explorer):
    assert explorer.cases() == CASES


def test_a_seed_gives_the_same_schedule_alone_as_after_others(explorer):
    for case in CASES:
        first, second, both = (explorer.explore(case, *seeds)["digest"]
                               for seeds in ((5, 1), (6, 1), (5, 2)))
        assert first != second and first ^ second == both, case


def test_a_replay_names_the_lines_of_the_core_where_threads_switched(explorer):
    trace = explorer.replay("small/young", 1)
    assert "has made object 1:" in trace and "besom_collect (" in trace and "@0x" not in trace


def test_an_unknown_case_is_refused_by_name(explorer):
    with pytest.raises(click.ClickException, match="no case named small/old"):
        explorer.explore("small/old", 0, 1)


def test_a_long_run_gives_each_case_every_seed_once():
    work = batches(["a", "b", "c"], 10, 14_000)
    for case in "abc":
        seeds = [seed for name, first, count in work if name == case
                 for seed in range(first, first + count)]
        assert seeds == list(range(10, 10 + 4667))
