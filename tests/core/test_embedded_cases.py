"""Faults that users of small and embedded collectors have met, at the level of the core."""

import random

import pytest

from core_support import (BYTES, KIB, MIB, NODE, REFERENCES, SEGMENT, Famine, churn, crowd, drop,
                          every_mode, fill, heap_committed, keep, never_falls, populate)
from pygc.api import (I64, STRING, U8, Array, Class, HandleType, Inline, OutOfMemoryError, Reason,
                      Space)
from pygc.binding import address_of, constants, ffi


def test_the_header_after_a_dead_object_outlives_the_reuse_of_the_gap(heap):
    marked = []
    for index in range(200):
        heap.new(BYTES, index)
        marked.append(heap.root(heap.new(NODE), pinned=True).target)
        marked[-1].hash_code = index + 1
    for _ in range(3):
        heap.collect()
        crowd(heap, 2000, BYTES, 8)
    assert [each.hash_code for each in marked] == list(range(1, 201))


@every_mode
@pytest.mark.parametrize("length", [0, 1000, 5000])
def test_the_first_collection_can_be_started_by_a_failed_refill(make_heap, mode, length):
    heap = make_heap(mode=mode, limit_bytes=2 * MIB, manual=True)
    first = keep(heap, NODE, {"value": 1})
    while not heap.collections:
        churn(heap, 50, BYTES, length)
    assert heap.collections[0].reason is Reason.OUT_OF_SPACE
    fresh = [each.address for each in crowd(heap, 50, BYTES, length)]
    assert len(set(fresh)) == 50 and first["value"] == 1


@every_mode
@pytest.mark.parametrize("workers", [1, 3])
def test_all_survive_when_the_mark_stack_cannot_grow(make_heap, mode, workers):
    famine = Famine()
    heap = make_heap(mode=mode, manual=True, workers=workers, always_parallel=True,
                     callbacks=famine.callbacks)
    count = 100_000
    array = crowd(heap, count)
    # A chain of wide arrays, so that no order of marking keeps the stack short.
    head = array
    for _ in range(100):
        head[len(head) // 2] = head = populate(heap, heap.new(REFERENCES, 200), REFERENCES, 1)
    for generation in (0, 2):
        with famine:
            heap.collect(generation)
    assert sum(each.freed_objects for each in heap.collections) == 100


@every_mode
@pytest.mark.parametrize("length", [0, 8, 16, 24, 1000, 1008, 1016])
def test_every_page_comes_back_whatever_contexts_left_unused(make_heap, mode, length):
    heap = make_heap(mode=mode, manual=True, segment_bytes=SEGMENT)
    for round_ in range(20):
        churn(heap, 100 + round_, BYTES, length)
        heap.new(BYTES, 8 * round_, context=round_ % 3)
        heap.verify()
    heap.collect(release=True)
    assert heap.segments() == []
    assert (heap.stats().heap_bytes, heap_committed(heap)) == (0, 0)


@every_mode
def test_holes_around_one_survivor_a_segment_are_reused(make_heap, mode):
    heap = make_heap(mode=mode, segment_bytes=SEGMENT, nursery_bytes=8 * SEGMENT)
    survivors, sizes = [], []
    for index in range(600):
        survivors.append(keep(heap, STRING, str(index)))
        churn(heap, SEGMENT // 256, length=256 - BYTES.base_size)
        sizes.append(heap_committed(heap))
    assert max(sizes[300:]) <= max(sizes[:300]) + 4 * SEGMENT <= 40 * SEGMENT
    assert [each.text for each in survivors] == list(map(str, range(600)))


@pytest.mark.parametrize("how", [{}, {"pinned": True}, {"conservative": True}], ids=str)
@pytest.mark.parametrize("size", [10 * KIB, 80 * KIB, 3 * MIB])
def test_a_pointer_to_the_middle_keeps_an_array(heap, how, size):
    contents = random.Random(size).randbytes(size)
    before, array, after = heap.new(NODE), heap.new(BYTES, contents), heap.new(NODE)
    root = heap.root(array, offset=size // 2, **how)
    for generation in (0, 1, 2):
        heap.collect(generation, compact=True, compact_large=True)
    assert root.target is array and array.image().endswith(contents)
    assert not before.alive and not after.alive


def test_a_guess_at_a_field_that_looks_like_an_object_changes_nothing(heap):
    literal = heap.freeze().new(STRING, "literal")
    heap.new(NODE)
    decoy = Class("Decoy", {"pad": I64, "type": I64, "more": Inline(I64, 4)})
    victims = [heap.new(decoy, {"type": NODE.address}), heap.new(decoy, {"type": STRING.address}),
               heap.new(NODE, {"next": literal}), literal]
    images = [each.image() for each in victims]
    for victim in victims:
        for offset in range(-8, victim.size, 4):
            heap.guess(victim.address + offset)
    for word in (0, 1, NODE.address, (1 << 64) - 1, victims[0].address + 100 * MIB):
        heap.guess(word)
    for generation in (0, 1, 2):
        heap.collect(generation, compact=True)
        assert [each.image() for each in victims] == images


def test_a_guess_at_freed_memory_brings_nothing_back(heap):
    first = heap.root(heap.new(NODE), pinned=True).target
    dead = heap.new(REFERENCES, [heap.new(NODE)] * 10).address
    last = heap.root(heap.new(NODE), pinned=True).target
    heap.collect()
    for offset in range(0, 80, 8):
        heap.guess(dead + offset)
        assert heap.find(dead + offset) is None
    heap.collect()
    assert heap.objects() == [first, last]


def test_a_cleared_weak_handle_keeps_its_slot_until_it_is_freed(heap):
    weak = heap.handle(heap.new(NODE), HandleType.WEAK_SHORT)
    heap.collect()
    node = keep(heap, NODE)
    others = {heap.handle(node, HandleType.WEAK_SHORT).address for _ in range(10_000)}
    assert len(others) == 10_000 and weak.address not in others
    assert weak.target is None and heap.stats().handles == 10_001


def test_handles_to_frozen_objects_stay_and_a_null_secondary_keeps_nothing(heap):
    frozen = heap.freeze().new(STRING, "frozen")
    weak = [heap.handle(frozen, kind) for kind in HandleType]
    keeps = heap.handle(frozen, HandleType.DEPENDENT, secondary=heap.new(NODE, {"value": 4}))
    empty = heap.handle(heap.new(NODE), HandleType.DEPENDENT)
    to_frozen = heap.handle(heap.new(NODE), HandleType.DEPENDENT, secondary=frozen)
    for generation in (0, 1, 2):
        heap.collect(generation)
        assert all(each.target is frozen for each in weak) and keeps.secondary["value"] == 4
        assert (empty.target, to_frozen.target, to_frozen.extra) == (None, None, 0)


@every_mode
@pytest.mark.parametrize("length, status", [
    (-1, "BAD_LENGTH"), (-1 << 63, "BAD_LENGTH"), (1 << 31, "BAD_LENGTH"), (1 << 32, "BAD_LENGTH"),
    (1 << 49, "BAD_LENGTH"), (1 << 17, "OUT_OF_MEMORY"), ((1 << 31) - 1, "OUT_OF_MEMORY")])
def test_an_impossible_array_is_a_clear_failure(make_heap, mode, length, status):
    heap = make_heap(mode=mode, limit_bytes=64 * MIB)
    kind, result = Array(Inline(U8, 1 << 15)), ffi.new("besom_object **", ffi.cast("void *", 8))
    assert heap.host.collecting(
        heap.host.lib.besom_new, ffi.new("besom_context *"), kind.method_table, length, 0,
        result) == getattr(constants, f"BESOM_{status}")
    assert address_of(result[0]) == 0


@pytest.mark.parametrize("size", [(1 << 64) - 1, (1 << 64) - 8, 1 << 63, 1 << 48])
@pytest.mark.parametrize("flags", [0, constants.BESOM_ALLOC_LARGE, constants.BESOM_ALLOC_PINNED])
def test_a_size_that_overflows_when_rounded_gets_null(make_heap, size, flags):
    host = make_heap().host
    assert not host.collecting(host.lib.besom_alloc, ffi.new("besom_context *"), size, flags)


@every_mode
@pytest.mark.parametrize("manual", [False, True])
def test_pinned_allocation_alone_starts_collections(make_heap, mode, manual):
    heap = make_heap(mode=mode, limit_bytes=2 * MIB, manual=manual)
    for _ in range(1000):
        assert heap.new(BYTES, 8 * KIB, pinned=True).space is Space.PINNED
    assert heap.collections
    roots = fill(heap, 8 * KIB, pinned=True)
    with pytest.raises(OutOfMemoryError):
        heap.new(BYTES, 8 * KIB, pinned=True)
    drop(roots)
    assert heap.new(BYTES, 8 * KIB, pinned=True).alive


def test_total_allocated_never_falls_and_the_heap_counts_pinned_objects(heap):
    totals, made, kept = [], 0, []
    for round_ in range(30):
        kept += [keep(heap, BYTES, 100), keep(heap, BYTES, 1000 + round_, pinned=True)]
        made += kept[-1].size + kept[-2].size + heap.new(BYTES, 5000, pinned=round_ % 2).size
        totals.append(heap.stats().allocated_bytes)
        heap.collect(round_ % 3)
        totals.append(heap.stats().allocated_bytes)
    stats = heap.stats()
    assert never_falls(totals) and stats.allocated_bytes == stats.granted_bytes == made
    assert stats.heap_bytes == sum(each.size for each in kept) == made - stats.freed_bytes
    assert stats.space_bytes[Space.PINNED] == sum(each.size for each in kept[1::2])
