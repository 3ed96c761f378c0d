"""Faults that users of other .NET collectors met. Costs are counts from the collection log."""

import pytest
from dotnet_runs import BESOM, MB
from dotnet_scenarios import check, find, run_one

pytestmark = pytest.mark.dotnet

FOOTPRINT = find("cases/Footprint.cs")
WORK = ("objects_visited", "cards_visited", "handles_visited", "finalizers_visited")
LIMIT = 200 * MB


def total(records, *fields):
    return sum(record[field] for record in records for field in fields)


def test_a_young_pause_follows_the_stores_not_the_length_of_the_array():
    outcome = run_one("Costs.scattered_stores", BESOM)
    short, long, more = (total(outcome.measured(name), *WORK)
                         for name in ("short_array", "long_array", "more_stores"))
    assert long <= 1.5 * short
    assert 5 * long <= more <= 12 * long


def test_workers_share_the_trace_of_a_concurrent_dictionary_as_they_do_an_arrays():
    """Each hangs from one root, so only work that is offered reaches a second worker. The log
    counts an object once however often it is scanned: tests/core counts the scans."""
    outcome = run_one("Costs.dictionary_and_array", BESOM)
    for name in "dictionary", "array":
        records = outcome.measured(name)
        assert total(records, "objects_visited") >= 10_000_000, name
        assert max(record["busy_workers"] for record in records) > 1, name


def test_disposed_finalizable_objects_die_young_and_cheaply():
    made = 2_000_000
    outcome = run_one("Costs.disposed_finalizables", BESOM)
    (plain,), (finalizable,) = outcome.spans("plain"), outcome.spans("finalizable")
    assert {record["kind"] for record in finalizable} == {"young"}
    assert len(finalizable) <= 1.5 * len(plain) + 1
    assert total(finalizable, "finalizers_ready") <= 10
    assert made <= total(finalizable, "finalizers_visited") <= 2.1 * made
    assert total(finalizable, "survived_bytes") <= total(finalizable, "freed_bytes") / 100


def test_a_million_old_handles_and_finalizers_add_nothing_to_a_young_collection():
    outcome = run_one("Costs.old_handles", BESOM)
    for work in WORK:
        without, beside = (total(outcome.measured(name), work) for name in ("without", "with"))
        assert beside <= 2 * without + 500, work
    assert total(outcome.measured("with"), "handles_visited") >= 1000


def test_a_chain_of_dependent_handles_takes_linear_work_in_any_order():
    links = 20_000
    outcome = run_one("Costs.dependent_chain", BESOM, links=links)
    collections = [*([record] for record in outcome.measured("young") + outcome.measured("full")),
                   *outcome.spans("background")]
    assert len(collections) == 9
    for pauses in collections:
        assert total(pauses, "handles_visited") <= 20 * links
    assert total(outcome.measured("full"), "handles_visited") >= 3 * links


@pytest.mark.parametrize("length", [100, 4000, 30_000, 80_000, 100_000, 600_000, 5 * MB])
def test_a_limit_is_nine_tenths_full_before_it_throws_and_then_serves_any_space(length):
    outcome = run_one("Limits.fill_then_reuse", BESOM.plus(GCHeapHardLimit=LIMIT),
                      limit=LIMIT, length=length)
    assert 0.9 * LIMIT <= outcome.fact("held") <= LIMIT
    assert 0.9 * LIMIT <= outcome.fact("held_again") <= LIMIT
    assert outcome.fact("full_collections") <= 30
    assert max(record["committed_bytes"] for record in outcome.started.log) <= LIMIT


def test_a_queue_that_keeps_three_fifths_of_a_container_alive_runs_on():
    allocated, live, heap_limit = 10 * LIMIT, LIMIT * 3 // 5, LIMIT * 3 // 4
    outcome = run_one("Limits.queue_of_blocks", BESOM.plus(GCTotalPhysicalMemory=LIMIT),
                      live=live, total=allocated)
    assert outcome.fact("available") == heap_limit
    assert max(record["committed_bytes"] for record in outcome.started.log) <= heap_limit
    # A collector that thrashes gains little from each; here each gains a quarter of the room.
    assert len(outcome.started.records("full", "background")) <= allocated / (
        (heap_limit - live) / 4)


def test_churning_large_buffers_stay_near_the_live_size_and_wait_for_no_whole_cycle():
    outcome = run_one("Costs.large_buffers", BESOM)
    (pauses,) = outcome.spans("churn")
    assert max(record["committed_bytes"] for record in pauses) <= 2.5 * outcome.fact("live")
    assert "full" not in {record["kind"] for record in pauses}
    assert max(record["objects_visited"] for record in pauses) <= outcome.fact("objects") / 2


@pytest.mark.parametrize("scenario", FOOTPRINT, ids=lambda scenario: scenario.method)
def test_footprint(scenario):
    check(scenario, BESOM, among=FOOTPRINT)
