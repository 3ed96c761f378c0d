"""besom_follow tells where each survivor went, however it moved, and records sum them by age."""

import bisect
import itertools

import pytest

from core_support import (BYTES, KIB, NODE, REFERENCES, SEGMENT, age, crowd, finish_compaction,
                          finish_cycle, keep)
from pygc.api import FakeClock, Kind
from pygc.binding import constants, ffi

LARGE = 100 * KIB


class Follower:
    def __init__(self, heap):
        self.runs = []
        self.visit = ffi.callback("void(besom_survivors *, void *)", self.note)
        heap.host.lib.besom_follow(heap.host.pointer, self.visit, ffi.NULL)

    def note(self, run, _):
        before, after = (int(ffi.cast("uintptr_t", at)) for at in (run.before, run.after))
        self.runs.append((getattr(run, "pass"), before, after, run.bytes))

    def trails(self, action, objects):
        """For each object, its address before the action and after each pass that names it."""
        trails = [[each.address] for each in objects]
        self.runs.clear()
        action()
        assert [run[0] for run in self.runs] == sorted(run[0] for run in self.runs)
        for _, same_pass in itertools.groupby(sorted(self.runs), lambda run: run[0]):
            runs = [run[1:] for run in same_pass]
            assert all(one[0] + one[2] <= other[0] for one, other in itertools.pairwise(runs))
            for trail in trails:
                before, after, size = runs[bisect.bisect(runs, (trail[-1] + 1,)) - 1]
                if 0 <= trail[-1] - before < size:
                    trail.append(trail[-1] - before + after)
        assert all(trail[-1] == each.address for trail, each in zip(trails, objects) if each.alive)
        return trails


def sparse_and_old(heap, count):
    array = crowd(heap, count)
    age(heap)
    survivors = keep(heap, REFERENCES, [array[index] for index in range(0, count, 10)])
    heap.copy(heap.new(REFERENCES, count), 0, array, 0, count)
    return list(survivors)


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("untraced", [False, True])
@pytest.mark.parametrize("generation", [0, 1])
def test_a_young_collection_names_each_survivor_once_and_none_of_the_dead(
        make_heap, generation, untraced, workers):
    heap = make_heap(manual=True, workers=workers, always_parallel=True)
    objects = [heap.new(BYTES, LARGE if index % 50 < 2 else index) for index in range(200)]
    roots = [heap.root(each, pinned=index % 30 == 0) for index, each in enumerate(objects)]
    if generation:
        heap.collect(0)
    for root in roots[::4] + roots[1::4]:
        root.close()
    trails = Follower(heap).trails(lambda: heap.collect(generation, untraced=untraced), objects)
    assert [len(trail) for trail in trails] == [1 + each.alive for each in objects]
    assert sum(each.alive for each in objects) == (200 if untraced else 100)
    assert any(trail[0] != trail[-1] for trail in trails) != untraced


def test_a_compaction_may_move_an_object_twice_and_moves_large_ones_too(make_heap):
    heap = make_heap(manual=True, segment_bytes=SEGMENT)
    large = [heap.root(heap.new(BYTES, LARGE)) for _ in range(6)]
    old = sparse_and_old(heap, 5000)
    young = [keep(heap, NODE) for _ in range(300)]
    heap.collect(0)
    for root in large[:3]:
        root.close()
    objects = [*(root.target for root in large[3:]), *old, *young]
    trails = Follower(heap).trails(lambda: heap.collect(compact=True, compact_large=True), objects)
    assert any(len(set(trail)) == 2 for trail in trails[:3])
    assert any(len(set(trail)) == 3 for trail in trails)


def test_a_young_collection_that_moves_old_objects_says_so_as_it_begins(make_heap):
    flags = {}

    def event(which, record):
        if which == constants.BESOM_EVENT_BEGIN:
            flags[record.index] = record.flags
    heap = make_heap(background=True, manual=True, segment_bytes=SEGMENT, clock=FakeClock(10_000),
                     pause_goal_ns=50_000, verify=False, callbacks={"event": event})
    objects, pauses = sparse_and_old(heap, 60_000)[::20], []
    for _ in range(2):
        heap.collect(background=True)
        finish_cycle(heap)
    trails = Follower(heap).trails(lambda: pauses.extend(finish_compaction(heap)), objects)
    assert sum(trail[0] != trail[-1] for trail in trails) > len(trails) / 2
    assert {(each.kind, flags[each.index]) for each in pauses} == {
        (Kind.YOUNG, constants.BESOM_COLLECT_COMPACT)}
    assert flags[heap.collect(1).index] == 0


def test_nothing_is_reported_once_following_is_turned_off(make_heap):
    heap = make_heap()
    follower = Follower(heap)
    heap.host.lib.besom_follow(heap.host.pointer, ffi.NULL, ffi.NULL)
    keep(heap, NODE)
    assert heap.collect(0).moved and not follower.runs


@pytest.mark.parametrize("generation", [0, 1, 2])
def test_a_record_sums_the_survivors_by_the_generation_that_they_were_in(make_heap, generation):
    heap = make_heap(manual=True)
    sizes = []
    for count in (50, 30, 7):  # these end in gen2, gen1 and gen0
        heap.collect(1)
        roots = [heap.root(heap.new(BYTES, 1000), pinned=not index) for index in range(2 * count)]
        sizes.insert(0, (count * roots[0].target.size, roots[count:]))
    for _, dying in sizes:
        for root in dying:
            root.close()
    assert heap.collect(generation).young_survived_bytes == (
        sizes[0][0], sizes[1][0] if generation else 0)
