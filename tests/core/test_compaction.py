"""Sparse segments are emptied in short pauses or slid in place, and nothing is lost either way."""

import random

import pytest

from core_support import (BYTES, KIB, MIB, MORTAL, NODE, REFERENCES, SEGMENT, age, counted, crowd,
                          finish_compaction, finish_cycle, keep, litter, segment_bytes)
from pygc.api import FakeClock, HandleType, Kind, OutOfMemoryError, Space
from pygc.binding import address_of, ffi, slot_at

COUNT, ONE_IN = 60_000, 10


def thin_out(heap, kind=NODE, length=0):
    """An old array, and its few survivors, which lie all over gen2."""
    array = crowd(heap, COUNT, kind, length)
    age(heap)
    survivors = keep(heap, REFERENCES, [array[index] for index in range(0, COUNT, ONE_IN)])
    heap.copy(heap.new(REFERENCES, COUNT), 0, array, 0, COUNT)
    return survivors


def mark_twice(heap):
    """The first cycle finds the gaps, and the second notes the references into them."""
    for _ in range(2):
        heap.collect(background=True)
        finish_cycle(heap)


@pytest.fixture
def make_batched(make_heap):
    """Heaps whose pauses have time for one small batch each."""
    return lambda **changes: make_heap(**{
        "background": True, "manual": True, "segment_bytes": SEGMENT, "clock": FakeClock(10_000),
        "pause_goal_ns": 50_000, "verify": False, "verify_inside": True, **changes})


def test_a_sparse_gen2_is_emptied_over_many_pauses_that_each_move_little(make_batched):
    heap = make_batched()
    survivors = thin_out(heap)
    for index, each in enumerate(survivors):
        each["value"] = index
    mark_twice(heap)
    before = segment_bytes(heap)
    pauses = finish_compaction(heap)
    assert len(pauses) >= 10 and {each.kind for each in pauses} == {Kind.YOUNG}
    assert max(each.moved_bytes for each in pauses) <= SEGMENT
    assert before - segment_bytes(heap) >= 0.7 * COUNT * 32
    assert [each["value"] for each in survivors] == list(range(len(survivors)))


@pytest.mark.parametrize("workers", [1, 3])
def test_references_stored_between_those_pauses_follow_their_targets(make_batched, workers):
    heap, chance = make_batched(workers=workers, always_parallel=True), random.Random(1)
    nodes = list(thin_out(heap))
    holders = [*nodes, keep(heap, NODE, pinned=True)]
    expected, handles = {}, []
    mark_twice(heap)
    pins = [heap.root(each, pinned=True) for each in nodes[::500]]
    addresses = [each.address for each in nodes]
    while True:
        holders.append(keep(heap, NODE))
        for holder in [*chance.sample(holders, 200), *holders[-3:], *nodes[::500]]:
            holder["next"] = expected[holder] = chance.choice(nodes)
        target = chance.choice(nodes)
        handles.append((heap.handle(target, chance.choice([HandleType.WEAK_SHORT,
                                                           HandleType.STRONG])), target))
        if chance.random() < 0.3:
            heap.collect(0)
        if heap.collect(1).moved_bytes < KIB:
            break
    assert sum(node.address != old for node, old in zip(nodes, addresses)) > 0.7 * len(nodes)
    assert [pin.target.address for pin in pins] == addresses[::500]
    assert all(holder["next"] is target for holder, target in expected.items())
    assert all(handle.target is target for handle, target in handles)


@pytest.mark.parametrize("interrupt", [lambda heap: heap.collect(1, untraced=True),
                                       lambda heap: heap.collect(),
                                       lambda heap: heap.collect(background=True)],
                         ids=["untraced promotion", "full collection", "next cycle"])
def test_a_compaction_that_is_cut_short_loses_nothing(make_batched, interrupt):
    heap = make_batched()
    nodes = list(thin_out(heap))
    mark_twice(heap)
    heap.step(1)
    young = keep(heap, REFERENCES, nodes)
    heap.collect(0)
    interrupt(heap)
    while heap.step(10_000):
        pass
    finish_compaction(heap)
    assert list(young) == nodes


def test_a_blocking_collection_compacts_as_much_as_pays_whatever_the_pause_goal(make_batched):
    heap = make_batched()
    survivors = thin_out(heap, BYTES, 200)
    before = segment_bytes(heap)
    heap.collect()
    assert segment_bytes(heap) <= before / 5 and len(survivors[-1]) == 200
    assert not heap.collect().moved_bytes


def test_sliding_goes_around_pins_and_takes_every_kind_of_reference_along(make_batched):
    heap = make_batched()
    mortals = list(thin_out(heap, MORTAL))
    young = heap.root(heap.new(NODE), pinned=True).target
    for each in mortals[::7]:
        each["next"] = young
    pins = [heap.root(each, pinned=True) for each in mortals[5::300]]
    inner = heap.root(mortals[-1], offset=8)
    dependent = heap.handle(mortals[-2], HandleType.DEPENDENT, secondary=mortals[-3])
    addresses = [each.address for each in mortals]
    heap.collect(compact=True)
    heap.run_finalizers()
    heap.collect(compact=True)
    heap.collect(1)
    assert sum(each.address < old for each, old in zip(mortals, addresses)) > 0.9 * len(mortals)
    assert [pin.target.address for pin in pins] == addresses[5::300]
    assert inner.target is mortals[-1] and dependent.secondary is mortals[-3]
    assert all(each["next"] is young for each in mortals[::7])
    assert heap.stats().finalizers_registered == len(mortals)


@pytest.mark.parametrize("reports", [1, 2])
def test_sliding_lets_a_weak_scan_repeat_a_slot_and_read_its_target(make_heap, reports):
    table, misread = ffi.new("besom_object *[]", 20), []

    def scan(visitor, _generation):
        for index in range(len(table)):
            for _ in range(reports if table[index] else 0):
                heap.host.lib.besom_weak_root(visitor, table + index)
            if table[index] and address_of(slot_at(address_of(table[index]))[2]) != index + 1:
                misread.append(index)

    heap = make_heap(verify=False, verify_inside=True, callbacks={"scan_weak_roots": scan})
    survivors = thin_out(heap)
    watched = [survivors[index] for index in range(150, len(survivors), 300)]
    for index, each in enumerate(watched):
        each["value"], table[index] = index + 1, ffi.cast("besom_object *", each.address)
    heap.collect(compact=True)
    assert [address_of(each) for each in table] == [each.address for each in watched]
    assert not misread
    assert heap.collections[-1].moved_bytes > 0.9 * 32 * len(survivors)


def test_a_full_heap_whose_gaps_are_all_small_is_compacted_with_no_free_room(make_heap):
    heap = make_heap(limit_bytes=16 * MIB, verify=False)
    array = keep(heap, REFERENCES, 20_000)
    with pytest.raises(OutOfMemoryError):
        for filled in range(len(array)):
            array[filled] = heap.new(BYTES, 1000)
    for index in range(0, filled, 25):
        array[index] = None
    assert len(heap.new(BYTES, filled // 25 * 1000 // 2))
    heap.verify()


@pytest.mark.parametrize("generation", [0, 1])
@pytest.mark.parametrize("background", [False, True])
def test_young_collections_on_request_starve_no_older_generation(make_heap, generation, background):
    heap = make_heap(verify=False, background=background)
    ring = keep(heap, REFERENCES, 500)
    for turn in range(10_000):
        ring[turn % 500] = heap.new(BYTES, 20_000)
        if turn % 20 == 0:
            heap.collect(generation)
    assert max(each.committed_bytes for each in heap.collections) < 64 * MIB


def test_nothing_is_promoted_untraced_while_young_finalizers_fall_due(make_heap):
    heap = make_heap(verify=False)
    for _ in range(400):
        crowd(heap, 160, BYTES, 1000)
        heap.new(MORTAL)
        heap.run_finalizers()
        assert heap.stats().finalizers_registered < 100


def report_external(heap, size):
    heap.host.collecting(heap.host.lib.besom_report_external, size)


@pytest.mark.parametrize("lifetime", [1, 2000])
def test_memory_outside_the_heap_counts_toward_collections(make_heap, lifetime):
    heap, block = make_heap(verify=False), 100 * KIB
    ring, owned, most = keep(heap, REFERENCES, lifetime), 0, 0
    for turn in range(20_000):
        ring[turn % lifetime] = heap.new(MORTAL)
        report_external(heap, block)
        freed = len(heap.run_finalizers()) * block
        report_external(heap, -freed)
        owned += block - freed
        most = max(most, owned)
    assert most < 3 * lifetime * block + 64 * MIB
    assert len(counted(heap)) < 1000


def test_a_big_heap_that_promotes_nothing_is_still_looked_at_by_the_clock(make_heap):
    clock = FakeClock()
    heap = make_heap(background=True, verify=False, clock=clock)
    with heap.root(heap.new(BYTES, 200 * MIB)):
        age(heap)
    for _ in range(8):
        clock.now_ns += 10**9
        litter(heap, 16 * MIB)
        heap.step(10_000)
    assert heap.stats().space_bytes[Space.LARGE] == 0
