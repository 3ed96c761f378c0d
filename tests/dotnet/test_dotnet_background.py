"""Background cycles lose nothing while threads keep moving the only references."""

import pytest
from dotnet_publish import program
from dotnet_runs import BESOM, STOCK, TIMEOUT_SECONDS, VERIFIED, assert_level, long_seconds
from dotnet_scenarios import run_one

pytestmark = pytest.mark.dotnet

SHUFFLE = "Shuffle.no_token_is_lost"


# The verifier names a fault at once; without it the threads do far more within each cycle.
@pytest.mark.parametrize(("collector", "cycles"), [(VERIFIED, 20), (BESOM, 60)], ids=str)
@pytest.mark.parametrize("workers", [1, 4])
def test_no_old_object_is_lost_while_its_only_reference_keeps_moving(collector, cycles, workers):
    outcome = run_one(SHUFFLE, collector.plus(GCHeapCount=workers), cycles=cycles)
    assert len(outcome.started.records("background")) >= cycles
    assert outcome.started.records("young")


def test_no_old_object_is_lost_under_the_write_barrier_of_nativeaot():
    outcome = run_one(SHUFFLE, VERIFIED, program("nativeaot"), cycles=20)
    assert len(outcome.started.records("background")) >= 20


def test_the_shuffle_itself_loses_nothing_on_the_stock_collector():
    run_one(SHUFFLE, STOCK, cycles=3)


@pytest.mark.long
@pytest.mark.timeout(0)
def test_ten_minutes_of_moving_references_lose_nothing_and_keep_memory_level():
    outcome = run_one(SHUFFLE, VERIFIED, cycles=20, seconds=long_seconds(),
                      timeout=long_seconds() + TIMEOUT_SECONDS)
    assert len(outcome.started.records("background")) >= 20
    assert_level(outcome.facts["resident"])
