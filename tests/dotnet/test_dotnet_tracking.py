"""ComWrappers' reference tracking, which rewrites handles as a full collection begins."""

import subprocess

import pytest
from dotnet_publish import MAJOR, program
from dotnet_runs import HERE, STOCK, VERIFIED, Collector
from dotnet_scenarios import find, run_one

pytestmark = pytest.mark.dotnet

CYCLE, HANDED_OVER = map(str, find("runtime/Tracking.cs"))
BLOCKING = Collector("blocking", VERIFIED.settings | {"gcConcurrent": 0})


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    path = tmp_path_factory.mktemp("tracker") / "libtracker.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-Wall", "-Wextra", "-Werror", "-o", path,
                    HERE / "runtime" / "tracker.c"], check=True)
    return path


@pytest.mark.parametrize(("runtime", "collector"), [
    *((runtime, VERIFIED) for runtime in MAJOR), ("net10", BLOCKING)], ids=str)
def test_automatic_collections_free_a_cycle_through_a_native_object(library, runtime, collector):
    outcome = run_one(CYCLE, collector, program(runtime), library=library)
    (pauses,) = outcome.spans("automatic")
    assert pauses and "induced" not in {pause["reason"] for pause in pauses}


@pytest.mark.parametrize("runtime", MAJOR)
def test_a_secondary_given_as_the_closing_pause_begins_survives(library, runtime):
    outcome = run_one(HANDED_OVER, VERIFIED, program(runtime), library=library)
    assert len(outcome.started.records("background")) >= 4


@pytest.mark.parametrize("scenario", [CYCLE, HANDED_OVER])
def test_the_stock_collector_does_the_same(library, scenario):
    run_one(scenario, STOCK, library=library)
