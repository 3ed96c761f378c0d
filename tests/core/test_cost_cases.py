"""What a collection may cost, counted in work done and never in time."""

import random

import pytest

from core_support import (KIB, MIB, MORTAL, NODE, REFERENCES, age, churn, counted, crowd, keep,
                          populate, raw_handles)
from pygc.api import REF, Class, FakeClock, HandleType, Kind, Space

MANY = 30_000
FEW = 100


def work(record):
    return (record.objects_visited + record.cards_visited + record.handles_visited
            + record.finalizers_visited)


@pytest.fixture
def moving(make_heap):
    return make_heap(manual=True, verify=False, count_objects=False)


def test_a_young_collection_follows_the_stores_and_not_the_array(make_heap):
    def cost(length, stores):
        with make_heap(manual=True, verify=False, count_objects=False) as heap:
            array = keep(heap, REFERENCES, length)
            age(heap)
            indexes = random.Random(1).sample(range(length), stores)
            populate(heap, array, indexes=indexes)
            record = heap.collect(0)
            assert all(array[index].space is Space.GEN1 for index in indexes)
            return record.cards_visited, work(record)

    cards, small = cost(500_000, FEW)
    assert 0 < cards <= 2 * FEW
    assert cost(10_000_000, FEW)[1] <= 1.2 * small
    assert cost(10_000_000, 10 * FEW)[1] >= 5 * small


def test_a_card_is_not_visited_again_once_its_targets_are_old(moving):
    array = keep(moving, REFERENCES, 100_000)
    age(moving)
    populate(moving, array, indexes=range(0, 100_000, 1000))
    assert moving.collect(0).cards_visited >= 100
    moving.collect(1)
    assert moving.collect(1).cards_visited == 0


@pytest.mark.parametrize("depth", [1, 5, 1000])
def test_a_full_collection_scans_each_entry_about_once_however_long_the_chains(make_heap, depth):
    """The collector counts an object once however often it scans it, so the host counts instead:
    each entry's key is a foreign object, which the collector asks about at every scan."""
    entries, asked = 5000, []

    def find_foreign(pointer):
        asked.append(pointer)
        return heap.host.foreign.find(pointer)

    heap = make_heap(manual=True, verify=False, count_objects=False, foreign=True,
                     callbacks={"find_foreign": find_foreign})
    entry = Class("Entry", {"key": REF, "next": REF})
    key = keep(heap, NODE, foreign=True)
    buckets = keep(heap, REFERENCES, entries // depth)
    for index in range(entries):
        slot = index % len(buckets)
        buckets[slot] = heap.new(entry, {"key": key, "next": buckets[slot]})
    age(heap)
    asked.clear()
    heap.collect()
    assert entries <= len(asked) <= 1.5 * entries


def test_disposed_finalizable_objects_die_young(make_heap):
    heap, plain = (make_heap(nursery_bytes=128 * KIB) for _ in range(2))
    churn(heap, MANY, MORTAL, each=heap.host.lib.besom_finalizer_suppress)
    churn(plain, MANY, Class("Plain"))
    heap.collect(0)
    stats = heap.stats()
    assert 3 <= len(heap.collections) <= len(plain.collections) + 2
    assert all(each.survived_bytes == 0 for each in heap.collections)
    assert (stats.heap_bytes, stats.finalizers_ready, stats.finalizers_registered) == (0, 0, 0)
    assert sum(each.finalizers_visited for each in heap.collections) <= 2 * MANY


def test_old_objects_handles_and_finalizers_add_nothing_to_a_young_collection(make_heap):
    def cost(old):
        heap = make_heap(manual=True, verify=False, count_objects=False)
        array = crowd(heap, old, MORTAL)
        for kind in (HandleType.WEAK_SHORT, HandleType.DEPENDENT, HandleType.STRONG):
            raw_handles(heap, array, kind)
        age(heap)
        for _ in range(5):
            for _ in range(FEW):
                key = keep(heap, MORTAL)
                heap.handle(key, HandleType.DEPENDENT, secondary=heap.new(NODE))
                heap.handle(key, HandleType.WEAK_SHORT)
            heap.collect(0)
        return sum(map(work, heap.collections[-5:]))

    assert cost(MANY) <= 1.5 * cost(0)


def test_old_handles_that_are_pointed_at_young_objects_cost_only_their_neighbours(moving):
    handles = [moving.handle(each) for each in crowd(moving, 5000)]
    age(moving)
    handles[2500].target = moving.new(NODE, {"value": 3})
    assert moving.collect(0).handles_visited <= 1000
    assert handles[2500].target["value"] == 3


@pytest.mark.parametrize("order", ["forward", "backward", "shuffled"])
@pytest.mark.parametrize("generation", [0, 2])
def test_a_chain_of_dependent_handles_takes_linear_work(heap, order, generation):
    links = 2000
    nodes = [heap.new(NODE) for _ in range(links + 1)]
    indexes = {"forward": range(links), "backward": reversed(range(links)),
               "shuffled": random.Random(5).sample(range(links), links)}[order]
    for index in indexes:
        # Every other value holds the next key through a field.
        value = heap.new(NODE, {"next": nodes[index + 1]}) if index % 2 else nodes[index + 1]
        heap.handle(nodes[index], HandleType.DEPENDENT, secondary=value)
    root = heap.root(nodes[0])
    record = heap.collect(generation)
    assert record.freed_objects == 0 and links <= work(record) <= 15 * links
    root.target = nodes[links // 2]
    heap.collect()
    assert [each.alive for each in nodes] == [False] * (links // 2) + [True] * (links // 2 + 1)


def settled_budget(make_heap, cache_bytes):
    """The nursery after a steady load, under a clock that charges each pause the same."""
    clock = FakeClock(tick_ns=2000)
    heap = make_heap(cache_bytes=cache_bytes, clock=clock, verify=False, count_objects=False)
    ring = keep(heap, REFERENCES, 64)
    for round_ in range(1500):
        populate(heap, ring, REFERENCES, 100, [round_ % len(ring)])
        churn(heap, 8, length=60 * KIB)
        clock.now_ns += 200_000
    assert len(counted(heap)) >= 10
    return heap.stats().budget_bytes[0]


def test_budgets_settle_alike_whatever_cache_size_the_host_reports(make_heap):
    truthful = settled_budget(make_heap, 8 * MIB)
    for reported in (0, 16 * KIB, 1024 * MIB):
        assert settled_budget(make_heap, reported) == pytest.approx(truthful, rel=0.25)


def test_a_nursery_that_all_survives_is_promoted_untraced_until_that_stops_paying(make_heap):
    heap = make_heap(nursery_bytes=256 * KIB, segment_bytes=32 * KIB, verify=False)
    crowd(heap, 8000, REFERENCES, 100)
    assert Kind.PROMOTE in {each.kind for each in heap.collections}
    churn(heap, 30_000)
    assert Kind.PROMOTE not in {each.kind for each in heap.collections[-20:]}


def test_a_full_collection_that_moves_nothing_leaves_no_cards_to_the_next_young_one(make_heap):
    heap = make_heap(manual=True)
    source, target = crowd(heap, 20_000), keep(heap, REFERENCES, 20_000)
    age(heap)
    heap.copy(source, 0, target, 0, len(source))
    assert not heap.collect().moved
    assert heap.collect(0).cards_visited == 0
