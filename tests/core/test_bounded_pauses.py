"""What would make pauses grow with the heap, under a clock that charges a pause for its copying."""

import pytest

from core_support import (BYTES, MIB, MOST_STEPS, PIECE, REFERENCES, SEGMENT, age, counted,
                          crowd, finish_cycle, keep, litter, populate)
from pygc.api import FakeClock, Kind, Space
from pygc.binding import constants

GOAL_NS = 5_000_000


class CopyClock(FakeClock):
    """Within the goal, a young collection copies `capacity` bytes: gen1, and half of gen0."""

    def __init__(self, capacity):
        super().__init__(tick_ns=100_000)
        self.capacity, self.record = capacity, None

    def event(self, event, record):
        if event == constants.BESOM_EVENT_BEGIN:
            self.record = record if record.kind == Kind.YOUNG else None

    def __call__(self):
        if self.record and self.record.phase_ns[constants.BESOM_PHASE_ROOTS]:
            before = self.record.bytes_before
            copied = before[Space.GEN0] / 2 + before[Space.GEN1] * self.record.generation
            self.now_ns += int(GOAL_NS * copied / self.capacity)
            self.record = None
        return super().__call__()


@pytest.fixture
def make_charged(make_heap):
    def make(capacity=3 * MIB, **changes):
        clock = CopyClock(capacity)
        heap = make_heap(clock=clock, callbacks={"event": clock.event}, background=True,
                         verify=False, count_objects=False, **changes)
        heap.configure(avoid_full=True)  # cycles start only when asked for
        return heap
    return make


def nursery(heap):
    return heap.stats().budget_bytes[0]


def open_long_cycle(heap):
    """Returns the array of what the marker has yet to do."""
    old = crowd(heap, 700_000)
    age(heap)
    litter(heap, 100 * MIB)
    heap.collect(background=True)
    return old


def test_one_huge_array_does_not_make_the_program_help_the_marker(make_charged):
    heap = make_charged()
    open_long_cycle(heap)
    since = len(heap.collections)
    keep(heap, REFERENCES, 8 * MIB)
    litter(heap, 20 * MIB)
    assert {each.kind for each in heap.collections[since:]} == {Kind.YOUNG}
    assert heap.stats().cycle_running


def test_a_huge_buffer_that_dies_young_does_not_excuse_a_late_cycle(make_charged):
    heap = make_charged()
    open_long_cycle(heap)
    since = len(heap.collections)
    heap.new(BYTES, 200 * MIB)
    litter(heap, 20 * MIB)
    for _ in range(30):
        keep(heap, BYTES, MIB, pinned=True)
    assert Kind.SLICE in {each.kind for each in heap.collections[since:]}


def keep_half(heap, pieces):
    """The collections of a program that keeps every other object for good."""
    kept = keep(heap, REFERENCES, pieces)
    for first in range(0, len(kept), 8):
        populate(heap, kept, BYTES, PIECE, range(first, first + 8))
        litter(heap, 8 * PIECE)
    return counted(heap)


@pytest.fixture
def half_kept(make_charged):
    return keep_half(make_charged(), 20_000)[20:]


def test_sampling_gen1_takes_no_longer_than_skipping_it(half_kept):
    assert sum(each.bytes_before[Space.GEN1] > MIB for each in half_kept) > 2
    assert max(each.pause_ns for each in half_kept) < 1.3 * GOAL_NS


def test_what_survives_gen1_is_no_reason_to_promote_gen0_untraced(half_kept):
    assert {each.kind for each in half_kept if each.generation < 2} == {Kind.YOUNG}


def test_a_halved_nursery_does_not_make_room_under_a_limit_look_ample(make_charged):
    heap = make_charged(capacity=MIB, limit_bytes=40 * MIB, segment_bytes=MIB)
    keep(heap, BYTES, 23 * MIB, pinned=True)
    young = [each for each in keep_half(heap, 384) if each.generation < 2]
    traced = [each for each in young if each.bytes_before[Space.GEN0] > MIB / 2]
    assert len(traced) >= 5 and all(each.bytes_after[Space.GEN1] for each in traced)


def test_a_program_that_keeps_pages_dirty_is_slowed_down_before_pauses_grow(make_charged):
    heap = make_charged()
    old = open_long_cycle(heap)
    whole, since, nurseries = nursery(heap), len(heap.collections), {}
    for _ in range(MOST_STEPS):
        nurseries[len(heap.collections) - since] = nursery(heap)
        heap.copy(old, 0, old, 1, len(old) - 1)
        if not heap.step(10 * len(old)):
            break
    assert list(nurseries.values()) == [whole] * 3 + [MIB] * 3
    assert nursery(heap) > MIB and heap.collections[-1].kind is Kind.BACKGROUND
    marking_ns = [each.phase_ns[constants.BESOM_PHASE_MARK] for each in heap.collections[since:]]
    assert max(marking_ns[:-1]) < GOAL_NS < marking_ns[-1]


def close_cycle(heap):
    heap.collect(background=True)
    return finish_cycle(heap)


@pytest.mark.parametrize("promote", [lambda heap: heap.collect(1), close_cycle],
                         ids=["young", "closing"])
@pytest.mark.parametrize("load, searches_on", [(0, False), (99, True)])
def test_a_pause_gives_up_on_small_gaps_unless_memory_is_short(make_heap, promote, load,
                                                               searches_on):
    clock, loads = FakeClock(), [0]
    heap = make_heap(segment_bytes=SEGMENT, manual=True, verify=False, background=True,
                     clock=clock, pause_goal_ns=2_000_000, memory_load=lambda: loads[-1])
    old = crowd(heap, 50_000, BYTES, 232)
    age(heap)
    for index in range(len(old)):
        if index % 8 == 0 or index % 128 < 5:  # one gap in each segment fits a survivor
            old[index] = None
    queued = heap.collect().partial_segments
    loads.append(load)
    clock.now_ns += 10**9
    crowd(heap, 300, BYTES, 1000)
    heap.collect(0)
    promotion = promote(heap)
    swept_bytes = (queued - promotion.partial_segments) * SEGMENT
    assert swept_bytes > 4 * promotion.moved_bytes > 0
    assert (swept_bytes > 20 * promotion.moved_bytes) == searches_on
