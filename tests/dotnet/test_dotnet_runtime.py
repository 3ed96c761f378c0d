"""What the runtime needs from a collector, in each of Besom's modes.

The stock collector runs the same scenarios, which shows that they ask for nothing but .NET.
"""

import pytest
from dotnet_publish import program
from dotnet_runs import BESOM, MARK_SWEEP, STOCK, VERIFIED, Collector, stressed
from dotnet_scenarios import check, find, run_one

from pygc import paths

pytestmark = pytest.mark.dotnet


def runtime(*groups):
    return find(*(f"runtime/{group}.cs" for group in groups))


# These hold even when stale stack words keep dead objects alive.
SURVIVAL = runtime("Interior", "Headers", "Stacks", "Stores", "Shapes")
EXACT = runtime("Handles", "Finalizers", "Collectible")
HUGE = runtime("Huge")

STRESSED = stressed(allocations=1999)
SERVER = Collector("server", VERIFIED.settings | {"gcServer": 1, "GCHeapCount": 4})
CONSERVATIVE = Collector("conservative", VERIFIED.settings | {"gcConservative": 1})
PLAN = {
    STOCK: SURVIVAL + EXACT,
    VERIFIED: SURVIVAL + EXACT,
    MARK_SWEEP: SURVIVAL + EXACT + HUGE,
    STRESSED: SURVIVAL + EXACT,
    SERVER: SURVIVAL + EXACT,
    CONSERVATIVE: SURVIVAL,
    BESOM: HUGE,
}


@pytest.mark.parametrize(("collector", "scenario"), [
    (collector, scenario) for collector in PLAN for scenario in PLAN[collector]], ids=str)
def test_runtime(collector, scenario):
    check(scenario, collector, among=PLAN[collector])


# .NET 11 has a newer interface, and .NET 8 other type flags. NativeAOT has another barrier and
# stack walker, and emits no code.
OTHER_RUNTIMES = {
    "net11": SURVIVAL + EXACT,
    "net8": EXACT,
    "nativeaot": SURVIVAL + runtime("Handles", "Finalizers"),
}


@pytest.mark.parametrize(("name", "scenario"), [
    (name, scenario) for name in OTHER_RUNTIMES for scenario in OTHER_RUNTIMES[name]], ids=str)
def test_other_runtime(name, scenario):
    check(scenario, VERIFIED, among=OTHER_RUNTIMES[name], program=program(name))


def test_decoded_slots_equal_reflected_ones_for_framework_types_and_their_arrays():
    outcome = run_one("Decoder.decoded_slots_equal_reflected_ones", BESOM,
                      library=paths.artifact("libbesom.so"))
    assert outcome.fact("types_with_references") >= 500
    assert outcome.fact("struct_arrays_with_references") >= 100
