"""Programs that race the collector's threads: briefly here, and at full length in `make races`."""

import pytest
from dotnet_publish import program
from dotnet_runs import BESOM, STOCK, VERIFIED
from dotnet_scenarios import find, run_one

pytestmark = pytest.mark.dotnet

RACES = NATIVE_THREADS, LARGE_ARRAYS = find("runtime/Races.cs")
FULL_LENGTH = {NATIVE_THREADS: 20, LARGE_ARRAYS: 8000}  # seconds, and arrays
FULL_RUNS = 50


@pytest.mark.parametrize(("runtime", "collector"), [
    ("net10", STOCK), ("net10", VERIFIED), ("net11", VERIFIED), ("nativeaot", VERIFIED)], ids=str)
def test_no_stack_is_missed_while_native_threads_come_and_go(runtime, collector):
    run_one(str(NATIVE_THREADS), collector.plus(**NATIVE_THREADS.settings), program(runtime))


@pytest.mark.parametrize(("collector", "arrays"), [(STOCK, 400), (BESOM, 400), (VERIFIED, 80)],
                         ids=str)
def test_large_arrays_replaced_at_random_keep_their_elements(collector, arrays):
    run_one(str(LARGE_ARRAYS), collector, length=arrays)


@pytest.mark.long
@pytest.mark.parametrize("run", range(FULL_RUNS))
@pytest.mark.parametrize("race", RACES, ids=lambda race: race.method)
def test_a_race_of_full_length_loses_nothing(race, run):
    outcome = run_one(str(race), BESOM.plus(**race.settings), length=FULL_LENGTH[race])
    assert outcome.started.records()
