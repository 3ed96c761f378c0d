"""Limits, large objects and pins: memory is used well, and running out is a result."""

import random

import pytest

from core_support import (BYTES, KIB, MIB, NODE, REFERENCES, SEGMENT, age, churn, counted, crowd,
                          drop, every_mode, fill, finish_compaction, heap_committed, keep,
                          raw_handles, segment_bytes)
from pygc.api import FakeClock, HandleType, Kind, Mode, OutOfMemoryError, Reason, Space
from pygc.binding import address_of, ffi
from pygc.host import platform

LIMIT = 32 * MIB
RING = 24
PAUSE_GOAL_NS = 5_000_000


@every_mode
@pytest.mark.parametrize("length", [1000, 8000, 30_000, 80_000, 100_000, MIB])
def test_memory_runs_out_promptly_and_only_when_nine_tenths_are_live(make_heap, mode, length):
    heap = make_heap(mode=mode, limit_bytes=LIMIT, verify=False)
    array = keep(heap, REFERENCES, LIMIT // length)
    with pytest.raises(OutOfMemoryError):
        for index in range(len(array)):
            array[index] = heap.new(BYTES, length)
    assert index * length >= 0.9 * LIMIT
    assert max(each.committed_bytes for each in heap.collections) <= LIMIT
    assert sum(each.kind is Kind.FULL for each in heap.collections) <= 30
    heap.verify()


@every_mode
@pytest.mark.parametrize("length, where", [(8000, {}), (200_000, {}), (8000, {"pinned": True})])
def test_memory_freed_in_one_space_serves_every_other(make_heap, mode, length, where):
    heap = make_heap(mode=mode, limit_bytes=LIMIT, verify=False)
    drop(fill(heap, length, **where))
    for round_ in range(6):
        assert heap.new(BYTES, LIMIT * 4 // 10, pinned=round_ % 3 == 2).alive
    assert len(fill(heap, 8000)) * 8000 >= 0.9 * LIMIT


@every_mode
@pytest.mark.parametrize("background", [False, True])
def test_a_queue_that_keeps_most_of_the_limit_alive_runs_on(make_heap, mode, background):
    heap = make_heap(mode=mode, limit_bytes=LIMIT, background=background, verify=False)
    block = 80 * KIB
    queue = keep(heap, REFERENCES, LIMIT * 6 // 10 // block)
    for index in range(12 * len(queue)):
        queue[index % len(queue)] = heap.new(BYTES, block)
    assert max(each.committed_bytes for each in heap.collections) <= LIMIT
    assert sum(each.generation == 2 for each in counted(heap)) <= 100
    heap.verify()


@every_mode
@pytest.mark.parametrize("alive", [False, True])
def test_a_limit_that_falls_below_the_heap_is_met_or_refused_in_few_collections(
        make_heap, mode, alive):
    limit = [0]
    heap = make_heap(mode=mode, verify=False, clock=FakeClock(10**9),
                     callbacks={"memory_limit": lambda _: limit[0]})
    array = crowd(heap, 8000, BYTES, 8000)
    age(heap)
    for index in range(0 if alive else len(array)):
        array[index] = None
    limit[0], before = LIMIT, len(heap.collections)
    if alive:
        with pytest.raises(OutOfMemoryError):
            for _ in range(8000):
                keep(heap, BYTES, 8000)
    else:
        churn(heap, 8000, length=8000)
    assert len(heap.collections) - before <= 40
    assert alive or heap.stats().committed_bytes <= LIMIT


@every_mode
def test_a_raised_limit_is_noticed_by_an_object_above_the_old_one(make_heap, mode):
    limit = [LIMIT]
    heap = make_heap(mode=mode, limit_bytes=LIMIT, callbacks={"memory_limit": lambda _: limit[0]})
    with pytest.raises(OutOfMemoryError):
        heap.new(BYTES, 2 * LIMIT)
    limit[0] = 3 * LIMIT
    assert heap.new(BYTES, 2 * LIMIT).alive


def churn_buffers(make_heap, kind, tick_ns, background=True):
    """Replaces buffers of 1 MiB in a ring. The clock ticks for every few dozen objects marked."""
    heap = make_heap(background=background, verify=False, count_objects=False,
                     clock=FakeClock(tick_ns))
    crowd(heap, 20_000)
    ring = keep(heap, REFERENCES, RING)
    for index in range(12 * RING):
        ring[index % RING] = heap.new(kind, MIB // kind.element.size)
    return heap.collections


@pytest.mark.parametrize("kind", [BYTES, REFERENCES], ids=str)
@pytest.mark.parametrize("background", [False, True])
def test_large_buffers_churn_near_the_live_size_in_short_pauses(make_heap, background, kind):
    records = churn_buffers(make_heap, kind, 2000, background)
    assert max(each.committed_bytes for each in records) <= 3 * RING * MIB
    assert not background or max(each.pause_ns for each in records) <= 2 * PAUSE_GOAL_NS


def test_a_marker_slower_than_allocation_still_bounds_the_heap(make_heap):
    records = churn_buffers(make_heap, REFERENCES, 50_000)
    assert max(each.committed_bytes for each in records) <= 6 * RING * MIB


@every_mode
def test_gaps_around_long_lived_pins_are_reused(make_heap, mode):
    heap = make_heap(mode=mode, nursery_bytes=MIB, segment_bytes=256 * KIB, verify=False)
    for _ in range(150):
        heap.root(heap.new(BYTES, 100), pinned=True)
        keep(heap, BYTES, 2000)
        churn(heap, 40, length=30 * KIB)
    heap.verify()
    assert heap_committed(heap) <= 8 * MIB  # a segment for each pin would be 37 MiB


def test_the_empty_pages_around_old_pins_are_given_back(make_heap):
    discarded = []
    heap = make_heap(manual=True, callbacks={
        "discard": lambda start, size: discarded.append(range(address_of(start),
                                                              address_of(start) + size))})
    pins = []
    for _ in range(8):
        pins.append(heap.root(heap.new(BYTES, b"pinned"), pinned=True).target)
        churn(heap, 1000)
    age(heap)
    heap.collect(release=True)
    pages = {page for each in discarded for page in each[::4096]}
    assert segment_bytes(heap) - 4096 * len(pages) <= len(pins) * 64 * KIB
    assert not any(pin.address // 4096 * 4096 in pages for pin in pins)


@every_mode
@pytest.mark.parametrize("length", [SEGMENT - 64, SEGMENT - 24, SEGMENT, 4 * MIB])
def test_a_large_threshold_above_the_segment_size_refuses_no_array(make_heap, mode, length):
    heap = make_heap(mode=mode, segment_bytes=SEGMENT, large_bytes=16 * MIB)
    array = keep(heap, BYTES, length)
    array[-1] = 7
    heap.collect(compact=True)
    assert array[-1] == 7


@pytest.mark.parametrize("threshold", [0, 10_000, 200_000])
def test_the_large_space_starts_at_the_threshold(make_heap, threshold):
    heap = make_heap(large_bytes=threshold)
    length = (threshold or 85_000) - BYTES.base_size
    assert heap.new(BYTES, length - 8).space is Space.GEN0
    assert heap.new(BYTES, length).space is Space.LARGE


@pytest.mark.parametrize("where", [{}, {"large": True}, {"pinned": True}], ids=str)
@pytest.mark.parametrize("length", [100, 20 * KIB, 200 * KIB, 3 * MIB])
def test_reused_memory_comes_zeroed(heap, where, length):
    for round_ in range(4):
        arrays = [heap.new(BYTES, length - 8 * round_, **where) for _ in range(3)]
        assert not any(any(each.image()[24:].strip(b"\0")) for each in arrays)
        for each in arrays:
            each.store([(BYTES.first, b"\xff" * len(each))])
        with heap.root(arrays[round_ % 3], pinned=True):
            heap.collect()


def sparse(heap, length, count):
    array = crowd(heap, count, BYTES, length)
    age(heap)
    for index in range(count):
        if index % 8:
            array[index] = None
    return array


@pytest.mark.parametrize("length, count, flag", [(1000, 4000, "compact"),
                                                 (90_000, 96, "compact_large")])
def test_compaction_squeezes_the_gaps_out(make_heap, length, count, flag):
    heap = make_heap(manual=True, segment_bytes=256 * KIB)
    sparse(heap, length, count)
    before = segment_bytes(heap)
    record = heap.collect(**{flag: True})
    assert record.moved and segment_bytes(heap) <= before / 3


@pytest.mark.parametrize("background", [False, True])
def test_a_sparse_old_space_is_defragmented_unasked(make_heap, background):
    heap = make_heap(manual=True, segment_bytes=SEGMENT, background=background)
    sparse(heap, 1000, 8000)
    before = segment_bytes(heap)
    for _ in range(2):
        heap.collect(background=background)
        while heap.step(10_000):
            pass
        finish_compaction(heap)
    assert segment_bytes(heap) <= before / 2


@every_mode
@pytest.mark.parametrize("retain", [False, True])
def test_a_dropped_burst_goes_back_to_the_host_unless_memory_is_retained(make_heap, mode, retain):
    heap = make_heap(mode=mode, retain_memory=retain, verify=False, nursery_bytes=MIB,
                     clock=FakeClock(100_000_000))
    drop([heap.root(heap.new(BYTES, 2 * MIB)) for _ in range(100)])
    peak = heap_committed(heap)
    for _ in range(20):
        heap.collect()
    assert heap_committed(heap) >= peak if retain else heap_committed(heap) <= peak / 5


@every_mode
def test_a_small_program_stays_small(make_heap, mode):
    heap = make_heap(mode=mode, verify=False)
    node = keep(heap, NODE, {"value": 1})
    churn(heap, 5000, length=40 * KIB)
    assert {each.reason for each in heap.collections} == {Reason.ALLOCATION}
    assert heap.stats().committed_bytes <= 40 * MIB and node["value"] == 1


def test_gaps_around_old_pins_serve_allocation_before_memory_runs_out(make_heap):
    heap = make_heap(limit_bytes=4 * MIB, segment_bytes=SEGMENT)
    holder, pins = keep(heap, REFERENCES, 300), []
    for index in range(len(holder)):  # twice as many pins as the limit has segments
        pins.append(heap.root(heap.new(BYTES, b"pin %d" % index), pinned=True).target)
        holder[index] = pins[-1]
        heap.handle(pins[-1], HandleType.WEAK_LONG)
        heap.collect(1)
        heap.collect(1)
    churn(heap, 10_000)
    assert all(holder[index] is pin for index, pin in enumerate(pins))
    assert all(bytes(pin) == b"pin %d" % index for index, pin in enumerate(pins))
    heap.verify()


@pytest.mark.parametrize("where", [{}, {"pinned": True}], ids=["ordinary", "pinned"])
@every_mode
def test_random_replacement_levels_off_although_no_segment_ever_empties(make_heap, mode, where):
    heap = make_heap(mode=mode, verify=False, count_objects=False, background=True)
    dice, length = random.Random(1), 4000
    array = keep(heap, REFERENCES, 8000)
    for turn in range(10 * len(array)):
        array[turn if turn < len(array) else dice.randrange(len(array))] = heap.new(
            BYTES, length, **where)
    young = 0 if where or mode is Mode.MARK_SWEEP else 24 * MIB  # two budgets and their copies
    peak = max(each.committed_bytes for each in heap.collections)
    assert peak <= 2.5 * len(array) * length + young


def test_handles_are_made_while_the_host_grants_single_pages(make_heap):
    posix, most = platform(), [1 << 47]
    heap = make_heap(callbacks={"reserve": lambda size, alignment: (
        posix.reserve(ffi.NULL, size, alignment) if size <= most[0] else ffi.NULL)})
    targets = crowd(heap, 10_000)
    most[0] = 4 * KIB
    assert ffi.NULL not in raw_handles(heap, targets, HandleType.STRONG)
