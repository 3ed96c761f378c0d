"""Tagged values, tails, trace callbacks, conservative objects and ordered finalizers, in Python."""

import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pygc.api import (I64, REF, STRING, VALUE, Array, Class, CorruptHeapError, Heap, LayoutError,
                      MisuseError, Scan, SettingsError, Space, Tagged, Tagging)
from pygc.binding import words_at
from pygc.model import Model, ModelObject
from pygc.strategies import graphs, heap_settings, shaped_types, taggings

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=50)
PLUS_ONE = Tagging(tag_mask=7, reference_tags=1 << 1)
CELL = Class("Cell", {"number": I64, "held": VALUE})
MORTAL = Array(REF, finalizer=id)
GUESSES = Array(REF, scan=Scan.CONSERVATIVE)


@SEEDED
@given(heap_settings(), taggings(), shaped_types(), st.integers(0, 12), st.booleans())
def test_each_slot_of_any_shape_keeps_its_target_and_its_tag(chosen, tagging, kind, length, old):
    with Heap(chosen, tagging=tagging, manual=True, range_bytes=1 << 28) as heap:
        root = heap.root(heap.new(kind, length if isinstance(kind, Array) else None))
        if old:
            heap.collect()
        tags = itertools.cycle(tagging.tags)
        targets = {offset: heap.new(STRING, str(offset)) for offset in kind.slots(length)}
        values = {offset: Tagged(target, next(tags)) if kind.is_tagged(offset) else target
                  for offset, target in targets.items()}
        root.target.store(list(values.items()))
        for how in ({"generation": 0}, {"generation": 1}, {"compact": True}):
            heap.collect(**how)
            for offset, value in values.items():
                address = root.target.address + offset
                assert heap.host.read_slot(address, kind.is_tagged(offset)) == value
        assert [each.text for each in targets.values()] == list(map(str, targets))
        root.close()
        heap.collect()
        assert heap.objects() == []


@SEEDED
@given(heap_settings(), graphs(max_nodes=12), st.sampled_from([0, 2]))
def test_the_finalizers_of_any_graph_come_due_at_once_and_in_order(chosen, graph, generation):
    with Heap(chosen, ordered_finalizers=True, manual=True) as heap:
        nodes = [heap.new(MORTAL, len(targets)) for targets in graph.edges]
        for node, targets in zip(nodes, graph.edges):
            for index, target in enumerate(targets):
                node[index] = None if target is None else nodes[target]
        nodes[-1].register_finalizer()
        heap.collect(generation)
        queue = [nodes.index(each) for each in heap.run_finalizers()]
        assert sorted(queue) == [*range(len(nodes)), len(nodes) - 1]
        graph.model().check_order(queue)


def test_the_model_refuses_a_file_before_its_writer():
    model = Model({1: ModelObject({0: 2}), 2: ModelObject()})
    model.check_order([1, 2])
    with pytest.raises(AssertionError, match="2 is finalized before 1"):
        model.check_order([2, 1])


@pytest.mark.parametrize("granted", range(6))
def test_finalizers_wait_for_the_memory_to_sort_them(make_heap, granted):
    left = [float("inf")]

    def commit(_start, _size):
        left[0] -= 1
        return left[0] >= 0

    heap = make_heap(ordered_finalizers=True, manual=True, callbacks={"commit": commit})
    heap.new(MORTAL, 0)
    heap.collect()  # gives the queue its room
    heap.run_finalizers()
    file = heap.new(MORTAL, 0)
    writer = heap.new(MORTAL, [file])
    left[0] = granted
    heap.collect(0)
    left[0] = float("inf")
    heap.collect()
    assert heap.run_finalizers() == [writer, file]


@pytest.mark.parametrize("large", [False, True])
def test_no_compaction_moves_what_a_conservative_object_refers_to(make_heap, large):
    heap = make_heap(manual=True, segment_bytes=32 << 10)
    kept = [heap.root(heap.new(Array(REF), 200, large=large)) for _ in range(60)]
    heap.collect()
    heap.collect()
    guessed, exact = kept[-1].target, kept[-2].target
    holders = [heap.root(heap.new(kind, [each])).target
               for kind, each in ((GUESSES, guessed), (Array(REF), exact))]
    places = guessed.address, exact.address, kept[30].target.address
    for root in kept[:30] + kept[31:]:
        root.close()
    heap.collect(compact=True, compact_large=True)
    assert guessed.address == places[0] and (exact.address, kept[30].target.address) != places[1:]
    assert holders[0][0] is guessed and holders[0].space is Space.PINNED


def test_a_root_holds_a_number_or_a_reference_with_its_tag(make_heap):
    heap = make_heap(tagging=PLUS_ONE, manual=True)
    text = heap.new(STRING, "x")
    place = text.address
    number, reference = heap.value_root(place), heap.value_root(text)
    heap.collect()
    assert (number.value, reference.value) == (place, Tagged(text, 1)) and text.address != place
    reference.value = 0
    heap.collect()
    assert not text.alive


def test_the_verifier_names_the_type_the_field_and_the_value():
    with Heap(tagging=PLUS_ONE) as heap:
        words_at(heap.new(CELL).address)[2] = 0x123451
        with pytest.raises(CorruptHeapError, match="Cell: the field held at .* holds 0x123451"):
            heap.verify()


def test_reported_bytes_start_collections(make_heap):
    heap = make_heap()
    for _ in range(100):
        heap.report_external(10 << 20)
    assert heap.collections


@pytest.mark.parametrize("misuse, error, cause", [
    (lambda heap: heap.new(CELL, {"held": 0x1001}), ValueError, "tag of a reference"),
    (lambda heap: heap.value_root(Tagged(heap.new(CELL), 2)), ValueError, r"one of \(1,\)"),
    (lambda heap: heap.new(CELL, {"held": 1.5}), TypeError, "integer"),
    (lambda heap: heap.new(GUESSES, 1, foreign=True), MisuseError, "cannot be foreign"),
    (lambda heap: heap.report_external(1 << 63), ValueError, "64 bits"),
    (lambda heap: Class("C", scan="callback"), LayoutError, "member of Scan"),
    (lambda heap: Heap(tagging=7), SettingsError, "use a Tagging"),
    (lambda heap: Heap(tagging=Tagging(tag_mask=15, reference_tags=1)), SettingsError, "range")])
def test_misuse_is_refused_with_its_cause(make_heap, misuse, error, cause):
    with pytest.raises(error, match=cause):
        misuse(make_heap(tagging=PLUS_ONE, foreign=True))
