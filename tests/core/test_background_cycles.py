"""Background cycles, stepped by hand: what the program does between steps loses nothing."""

import pytest

from core_support import (BYTES, KIB, MIB, MORTAL, NODE, REFERENCES, SEGMENT, age, churn, crowd,
                          finish_compaction, finish_cycle, keep, populate)
from pygc.api import FakeClock, HandleType, Kind, Space
from pygc.binding import constants

LINKS = 400


@pytest.fixture
def make_stepped(make_heap):
    """Heaps whose pauses are always over their goal, so that steps do the marking."""
    return lambda **changes: make_heap(**{
        "background": True, "manual": True, "pause_goal_ns": 1, "segment_bytes": SEGMENT,
        "clock": FakeClock(1000), "range_bytes": 1024 * MIB, **changes})


def chain(heap):
    """A rooted list, which a marker can only walk in order. Returns its nodes, head first."""
    nodes = [None]
    for _ in range(LINKS):
        nodes.append(heap.new(NODE, {"next": nodes[-1]}))
    heap.root(nodes[-1])
    return nodes[:0:-1]


def hide_by_copy(heap, holder, prize):
    heap.copy(heap.new(REFERENCES, [prize]), 0, holder, 0, 1)


def hide_by_copy_and_clean_the_cards(heap, holder, prize):
    hide_by_copy(heap, holder, prize)
    heap.collect(0)


def hide_in_a_promoted_object(heap, holder, prize):
    holder[0] = heap.new(NODE, {"next": prize})
    heap.collect(0)
    heap.collect(1)


def hide_in_an_untraced_object(heap, holder, prize):
    holder[0] = heap.new(NODE, {"next": prize})
    heap.collect(0, untraced=True)
    heap.collect(1, untraced=True)


def hide_in(**where):
    return lambda heap, holder, prize: holder.__setitem__(
        0, heap.new(NODE, {"next": prize}, **where))


HIDING = {
    "a store": lambda heap, holder, prize: holder.__setitem__(0, prize),
    "a bulk copy": hide_by_copy,
    "a bulk copy before a young collection": hide_by_copy_and_clean_the_cards,
    "a root": lambda heap, holder, prize: heap.root(prize),
    "a handle": lambda heap, holder, prize: heap.handle(prize),
    "a secondary": lambda heap, holder, prize: heap.handle(holder, HandleType.DEPENDENT,
                                                           secondary=prize),
    "a young object": hide_in(),
    "a new large object": hide_in(large=True),
    "a new pinned object": hide_in(pinned=True),
    "a promoted object": hide_in_a_promoted_object,
    "an untraced object": hide_in_an_untraced_object,
}


@pytest.mark.parametrize("marked", [0, LINKS // 2])
@pytest.mark.parametrize("way", HIDING)
def test_a_reference_moved_behind_the_marker_is_not_lost(make_stepped, way, marked):
    heap = make_stepped()
    nodes = chain(heap)
    holder = keep(heap, REFERENCES, 1)
    prize = nodes[-1]["next"] = heap.new(NODE, {"next": heap.new(NODE, {"value": 8})})
    age(heap)
    assert heap.collect(background=True).kind is Kind.SLICE
    assert heap.step(marked)
    HIDING[way](heap, holder, prize)
    nodes[-1]["next"] = None
    assert finish_cycle(heap).kind is Kind.BACKGROUND
    assert prize["next"]["value"] == 8


@pytest.mark.parametrize("untraced", [False, True])
@pytest.mark.parametrize("generations", [(), (0,), (0, 1)], ids=str)
def test_a_young_target_that_the_marker_skipped_is_kept_however_it_ages(
        make_stepped, generations, untraced):
    heap = make_stepped(pause_goal_ns=0)
    holder = keep(heap, NODE)
    age(heap)
    heap.collect(background=True)
    target = holder["next"] = heap.new(NODE)
    assert heap.step(MIB)  # cleans the written page, and leaves only the closing pause
    for generation in generations:
        heap.collect(generation, untraced=untraced)
    finish_cycle(heap)
    assert target.alive


def test_a_store_just_before_the_closing_pause_is_seen(make_stepped):
    heap = make_stepped(pause_goal_ns=0)
    holder = keep(heap, NODE)
    with heap.root(heap.new(NODE)) as root:
        age(heap)
        weak = heap.handle(root.target, HandleType.WEAK_SHORT)
    heap.collect(background=True)
    assert heap.step(MIB)
    holder["next"] = weak.target
    finish_cycle(heap)
    assert weak.target is holder["next"] is not None


@pytest.mark.parametrize("kind", [HandleType.STRONG, HandleType.WEAK_SHORT], ids=str)
def test_a_handle_stored_to_after_the_marker_passed_it_is_looked_at_again(make_stepped, kind):
    heap = make_stepped(pause_goal_ns=0)
    handle = heap.handle(keep(heap, NODE), kind)
    with heap.root(heap.new(NODE)) as root:
        age(heap)
        unmarked = root.target
    heap.collect(background=True)
    assert heap.step(MIB)
    handle.target = unmarked
    finish_cycle(heap)
    assert handle.target is (unmarked if kind is HandleType.STRONG else None)
    assert unmarked.alive == (kind is HandleType.STRONG)


def test_a_cycle_frees_and_finalizes_what_was_dead_at_its_start(make_stepped):
    heap = make_stepped()
    chain(heap)
    roots = [heap.root(each) for each in (
        heap.new(NODE), heap.new(REFERENCES, MIB // 8), heap.new(BYTES, MIB),
        heap.new(NODE, pinned=True), heap.new(MORTAL))]
    age(heap)
    *garbage, mortal = (root.target for root in roots)
    weak = heap.handle(mortal, HandleType.WEAK_SHORT)
    for root in roots:
        root.close()
    heap.collect(background=True)
    assert heap.stats().cycle_running and heap.stats().collections[2] == 3
    finish_cycle(heap)
    assert not any(each.alive for each in garbage)
    assert weak.target is None and heap.due_finalizers() == [mortal]
    assert (heap.stats().background_collections, heap.stats().collections[2]) == (1, 4)


def test_the_host_is_told_when_to_watch_stores(make_stepped):
    events = []
    heap = make_stepped(callbacks={"event": lambda event, _: events.append(event)})
    barrier = heap.host.lib.besom_heap_barrier(heap.host.pointer)
    heap.collect(background=True)
    assert barrier.watching
    finish_cycle(heap)
    assert not barrier.watching
    on, off = constants.BESOM_EVENT_WATCH_ON, constants.BESOM_EVENT_WATCH_OFF
    assert [each for each in events if each in (on, off)] == [on, off]


@pytest.mark.parametrize("interrupt", [lambda heap: heap.collect(), lambda heap: heap.hold(MIB)],
                         ids=["a full collection", "a hold"])
def test_a_running_cycle_gives_way(make_stepped, interrupt):
    heap = make_stepped()
    nodes = chain(heap)
    age(heap)
    heap.collect(background=True)
    heap.step(LINKS // 2)
    interrupt(heap)
    assert not heap.stats().cycle_running and all(each.alive for each in nodes)


def test_a_full_collection_frees_what_a_running_cycle_has_marked(make_stepped):
    heap = make_stepped()
    nodes = chain(heap)
    age(heap)
    heap.collect(background=True)
    heap.step(LINKS // 2)
    nodes[0]["next"] = None
    heap.collect()
    assert heap.objects() == nodes[:1]


def test_turning_cycles_off_lets_the_running_one_finish(make_stepped):
    heap = make_stepped()
    heap.collect(background=True)
    heap.configure(background=False)
    assert finish_cycle(heap).kind is Kind.BACKGROUND
    assert heap.collect(background=True).kind is Kind.FULL and not heap.step()


def test_a_program_that_outruns_the_marker_pays_in_slices(make_stepped):
    heap = make_stepped(manual=False, nursery_bytes=256 * KIB, pause_goal_ns=100_000, verify=False)
    crowd(heap, 50_000)
    ring = keep(heap, REFERENCES, 200)
    for round_ in range(40):
        populate(heap, ring, BYTES, 10 * KIB)
    kinds = [each.kind for each in heap.collections]
    assert Kind.BACKGROUND in kinds and Kind.FULL not in kinds
    assert max(each.objects_visited for each in heap.collections
               if each.kind in (Kind.SLICE, Kind.BACKGROUND)) < 50_000
    heap.verify()


@pytest.mark.parametrize("workers", [1, 3])
def test_references_made_during_a_cycle_follow_the_objects_that_it_moves(make_stepped, workers):
    heap = make_stepped(workers=workers, always_parallel=True, pause_goal_ns=0)
    array = crowd(heap, 2000, BYTES, 1000)
    early, late = keep(heap, REFERENCES, 100), keep(heap, REFERENCES, 100)
    age(heap)
    survivors = [array[index] for index in range(0, 2000, 20)]
    for index in range(2000):
        array[index] = array[index] if index % 20 == 0 else None
    heap.collect(background=True)
    finish_cycle(heap)
    addresses = [each.address for each in survivors]
    heap.collect(background=True)
    heap.step(10)
    heap.copy(heap.new(REFERENCES, survivors), 0, early, 0, 100)
    promoted = keep(heap, REFERENCES, survivors)
    heap.collect(0)
    heap.collect(1)
    heap.step(1000)
    for index, each in enumerate(survivors):
        late[index] = each
    young, handles = keep(heap, REFERENCES, survivors), [heap.handle(each) for each in survivors]
    pin = heap.root(survivors[50], pinned=True)
    churn(heap, 10)
    finish_cycle(heap)
    finish_compaction(heap)
    assert promoted.space is Space.GEN2 and pin.target.address == addresses[50]
    assert [each.address for each in survivors] != addresses
    for holder in (early, late, promoted, young, [each.target for each in handles]):
        assert list(holder) == survivors


def test_an_endless_pause_goal_is_cut_so_that_doubled_deadlines_cannot_wrap(make_heap):
    heap = make_heap(background=True, manual=True, pause_goal_ns=constants.BESOM_FOREVER)
    assert 0 < heap.settings.pause_goal_ns < constants.BESOM_FOREVER >> 24


def test_a_marker_that_was_interrupted_in_an_array_leaves_nothing_to_the_next(make_stepped):
    heap = make_stepped()
    with heap.root(heap.new(REFERENCES, 4096)) as array:
        with heap.root(heap.new(REFERENCES, MIB // 8)):  # puts the targets far from the array
            populate(heap, array.target)
            age(heap)
        heap.collect(background=True)
        assert heap.step(1)
    assert heap.collect().survived_bytes == 0
