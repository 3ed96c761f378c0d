"""How the budgets answer what a program does, under a clock that charges each pause the same."""

import threading

import pytest

from core_support import (BYTES, MIB, MORTAL, NODE, PIECE, REFERENCES, churn, counted, crowd, keep,
                          litter, populate)
from pygc.api import FakeClock, Kind, Space
from pygc.binding import address_of, constants, ffi

PATIENCE_SECONDS = 60


@pytest.fixture
def make_timed(make_heap):
    def make(**changes):
        return make_heap(clock=FakeClock(tick_ns=2000), verify=False, count_objects=False,
                         **changes)
    return make


def litter_until_collected(heap):
    since = len(heap.collections)
    while len(heap.collections) == since:
        litter(heap, MIB)


def test_a_gen1_whose_objects_all_die_shrinks_and_grows_again_when_they_live_longer(make_timed):
    heap = make_timed()

    def settled_gen1(kept):
        ring = keep(heap, REFERENCES, kept)
        for turn in range(300):
            populate(heap, ring, BYTES, PIECE, [(4 * turn + at) % kept for at in range(4)])
            litter(heap, MIB)
        return heap.stats().budget_bytes[1]

    assert settled_gen1(16) == MIB
    assert settled_gen1(128) > 2 * MIB


def test_gen1_does_not_shrink_when_its_survivors_are_buffers_that_need_no_copy(make_timed):
    heap = make_timed()
    ring = keep(heap, REFERENCES, 128)
    for turn in range(300):
        populate(heap, ring, BYTES, 4 * PIECE, [turn % 128])
        litter(heap, MIB)
    assert heap.stats().budget_bytes[1] > 2 * MIB


def test_a_slow_pause_that_copies_little_leaves_the_budget_of_gen1_alone(make_heap):
    heap = make_heap(clock=FakeClock(tick_ns=1_000_000), verify=False)
    before = heap.stats().budget_bytes[1]
    keep(heap, BYTES, PIECE)
    litter(heap, 6 * MIB)
    assert counted(heap) and heap.stats().budget_bytes[1] >= before


def test_finalizable_objects_in_gen2_start_a_collection_before_their_bytes_would(make_timed):
    def collects(kind):
        heap = make_timed()
        crowd(heap, 40_000, kind)
        heap.collect(1)
        heap.collect(1)
        litter(heap, 10 * MIB)
        return any(each.generation == 2 for each in counted(heap))

    assert collects(MORTAL) and not collects(NODE)


@pytest.mark.parametrize("one_in, space", [(2, Space.GEN1), (8, Space.GEN0)])
def test_pins_leave_gen0_when_they_fill_their_segment_densely(make_timed, one_in, space):
    heap, pins = make_timed(), []
    for _ in range(MIB // PIECE // one_in):
        pins.append(heap.root(heap.new(BYTES, PIECE), pinned=True))
        litter(heap, (one_in - 1) * PIECE)
    litter(heap, 3 * MIB)
    assert counted(heap) and pins[0].target.space is space


@pytest.mark.parametrize("referred, generation", [(True, 1), (False, 0)])
def test_pins_that_older_objects_refer_to_count_towards_gen1(make_timed, referred, generation):
    heap, pins = make_timed(nursery_bytes=16 * MIB), []
    holder = keep(heap, REFERENCES, 1)
    for _ in range(300):
        pins.append(heap.root(heap.new(BYTES, PIECE), pinned=True))
        litter(heap, 2 * PIECE)
    holder[0] = pins[0].target if referred else None
    litter(heap, 24 * MIB)
    assert [each.generation for each in counted(heap)][:2] == [0, generation]


def test_one_slow_pause_changes_neither_the_nursery_nor_where_pins_stay(make_heap):
    clock = FakeClock(tick_ns=2000)
    heap, pins = make_heap(clock=clock, verify=False, count_objects=False), []
    litter(heap, 200 * MIB)
    for _ in range(4000):
        pins.append(heap.root(heap.new(NODE), pinned=True))
        churn(heap, 1)
    before = heap.stats().budget_bytes[0]
    clock.tick_ns, since = 100_000_000, len(heap.collections)
    litter_until_collected(heap)
    assert heap.stats().budget_bytes[0] == before
    clock.tick_ns = 2000
    litter(heap, 2 * before)
    assert len(heap.collections) > since + 1
    assert {pin.target.space for pin in pins} == {Space.GEN0}


def test_dead_objects_that_skipped_gen1_do_not_make_their_successors_skip_it(make_timed):
    heap = make_timed(nursery_bytes=32 * MIB)
    heap.configure(avoid_full=True)

    def serve(requests, remembered):
        """Each request outlives a collection, and ends with a reply that fills gen1."""
        for _ in range(requests):
            request = heap.root(heap.new(REFERENCES, 576))
            litter_until_collected(heap)
            generation = request.target.space
            populate(heap, request.target, BYTES, PIECE)
            if not remembered:
                request.close()
            yield generation

    assert Space.GEN2 in list(serve(5, remembered=True))
    assert Space.GEN2 not in list(serve(30, remembered=False))[-10:]


def test_the_background_thread_makes_resident_what_the_next_pause_copies_into(make_timed):
    touched, progress = [], threading.Semaphore(0)

    def prefault(start, size):
        if size == MIB:
            touched.append(address_of(start))
            progress.release()

    heap = make_timed(nursery_bytes=2 * MIB,
                      callbacks={"prefault": prefault, "scan_weak_roots": None})
    assert heap.host.lib.besom_heap_set(heap.host.pointer, constants.BESOM_OPTION_BACKGROUND,
                                        constants.BESOM_BACKGROUND_THREAD) == constants.BESOM_OK
    litter(heap, 3 * MIB)
    assert [each.kind for each in heap.collections] == [Kind.YOUNG]
    for _ in range(2):
        assert progress.acquire(timeout=PATIENCE_SECONDS)
    litter(heap, 20 * MIB)
    assert len(set(touched)) == len(touched) <= 4


def test_each_worker_is_kept_apart_from_the_thread_that_wakes_it(make_heap):
    kept = []
    heap = make_heap(workers=3, always_parallel=True, manual=True,
                     callbacks={"keep_apart": kept.append})
    heap.collect()
    assert len(set(kept)) == 2 and ffi.NULL not in kept


def test_collections_follow_the_bytes_that_a_thousand_slow_threads_allocate(make_timed):
    heap = make_timed()
    host, made = heap.host, ffi.new("besom_object **")
    contexts = [host.contexts.setdefault(1 + index, ffi.new("besom_context *"))
                for index in range(1000)]

    def allocate(pointer):
        for context in 100 * contexts:
            host.lib.besom_new(pointer, context, BYTES.method_table, 176, 0, made)

    host.collecting(allocate)
    assert 0 < len(heap.collections) <= 4 * 20 // 3  # 20 MB, and a nursery of at least 3 MiB


def test_a_small_process_starts_with_smaller_budgets_and_segments(make_heap):
    usual, small = make_heap(), make_heap(base_bytes=4 << 20)
    assert small.settings.segment_bytes == usual.settings.segment_bytes // 8
    assert 0 < small.stats().budget_bytes[0] <= usual.stats().budget_bytes[0] // 8
