"""Old objects move in short pauses, and every barrier and table of the runtime follows them."""

import pytest
from dotnet_publish import program
from dotnet_runs import VERIFIED
from dotnet_scenarios import run_one

pytestmark = pytest.mark.dotnet

SPARSE = "Compaction.a_sparse_heap_is_compacted_unasked_and_loses_nothing"
GEN2 = 2


def gen2_bytes(record, when):
    return record[f"bytes_{when}"][GEN2] + record[f"gaps_{when}"][GEN2]


@pytest.mark.parametrize("runtime", ["net10", "nativeaot"])
def test_young_pauses_empty_a_sparse_heap_while_threads_store_through_every_barrier(runtime):
    outcome = run_one(SPARSE, VERIFIED.plus(BesomPauseGoal=1), program(runtime))
    (pauses,) = outcome.spans("unasked")
    emptying = [each for each in pauses if each["kind"] == "young" and each["reason"] != "induced"
                and gen2_bytes(each, "after") < gen2_bytes(each, "before")]
    assert len(emptying) >= 2
