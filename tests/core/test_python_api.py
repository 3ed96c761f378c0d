"""The Python API as a user meets it, and that misuse raises instead of crashing."""

import concurrent.futures
import copy
import doctest
import gc
import weakref

import pytest

from core_support import BYTES, KIB, MORTAL, NODE, REFERENCES, age, keep
from pygc import paths
from pygc.api import (F32, I32, REF, STRING, U8, U32, Array, At, Class, ClosedError,
                      DeadObjectError, HandleType, Heap, Inline, LayoutError, MisuseError,
                      OutOfMemoryError, SettingsError, Struct, ValueType)

POINT = Struct("Point", {"x": F32, "label": REF})
SHAPE = Class("Shape", {"id": U8, "corners": Inline(POINT, 2)})
PLUGIN = Class("Plugin", collectible=True)


def test_the_examples_in_the_guide_give_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    guide = paths.source("docs/python.md").read_text().replace("```", "\n")
    examples = doctest.DocTestParser().get_doctest(guide, {}, "python.md", None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert tried and not failed


def test_nested_values_read_back_after_a_move(heap):
    label = heap.new(STRING, "naïve 🧹")
    shape = keep(heap, SHAPE, {"id": 7, "corners": [{"x": 1.5}, {"label": label}]})
    shape["corners"][-1]["x"] = -2.0
    heap.collect(compact=True)
    assert shape["id"] == 7
    assert [corner["x"] for corner in shape["corners"]] == [1.5, -2.0]
    assert shape["corners"][1]["label"] is label and label.text == "naïve 🧹"


def test_a_wrapper_follows_its_object_and_notices_its_death(make_heap):
    heap = make_heap()
    node, garbage = keep(heap, NODE, {"value": 5}), heap.new(NODE)
    before = node.address
    heap.collect(0)
    assert node.address != before and node["value"] == 5
    assert not garbage.alive and repr(garbage) == "<dead Node>"
    for use in (lambda: garbage["value"], lambda: heap.root(garbage), lambda: garbage.size,
                lambda: heap.handle(garbage), lambda: node.__setitem__("next", garbage)):
        with pytest.raises(DeadObjectError, match="Node is dead: .* after collection 1"):
            use()


def test_the_arguments_of_an_allocation_survive_the_collection_that_it_starts(make_heap):
    heap = make_heap(stress=1)
    chain = heap.new(NODE, {"next": heap.new(NODE, {"value": 9})})
    assert heap.collections and chain["next"]["value"] == 9


def test_a_failed_assignment_changes_nothing(heap):
    shape = heap.new(SHAPE)
    before = shape.image()
    with pytest.raises(TypeError):
        shape["corners"] = [{"x": 1.0}, {"label": "text"}]
    assert shape.image() == before


def test_a_bulk_copy_may_overlap_and_needs_no_references(heap):
    numbers = heap.new(Array(I32), [1, 2, 3, 4, 5])
    heap.copy(numbers, 0, numbers, 1, 3)
    assert list(numbers) == [1, 1, 2, 3, 5]
    assert bytes(iter(heap.new(BYTES, b"abc"))) == b"abc"


def test_a_struct_is_copied_whole_and_its_references_get_the_barrier(heap):
    points, shape = keep(heap, Array(POINT), 2), keep(heap, SHAPE)
    age(heap)
    young = heap.new(Array(POINT), [{"x": 1.5, "label": heap.new(STRING, "young")}])
    points[0] = young[0]
    points[1] = points[0]
    points[0]["x"] = 2.5
    shape["corners"] = [points[1], points[0]]
    twin = keep(heap, SHAPE, {"corners": shape["corners"]})
    heap.collect(0)
    assert not young.alive
    assert [(each["x"], each["label"].text) for each in (*points, *twin["corners"])] == [
        (2.5, "young"), (1.5, "young"), (1.5, "young"), (2.5, "young")]


def test_a_copy_of_a_struct_keeps_each_bit_of_fields_that_overlap(heap):
    signalling_nan = 0x7FA00001  # reading it as a float would change it
    unions = heap.new(Array(Struct("Union", {"bits": At(0, U32), "number": At(0, F32)})), 2)
    unions[0]["bits"] = signalling_nan
    unions[1] = unions[0]
    assert unions[1]["bits"] == signalling_nan


def closed(resource):
    resource.close()
    return resource


def unloaded(heap):
    heap.load(PLUGIN, heap.new(NODE))
    heap.collect()
    heap.new(PLUGIN)


def thawed(heap):
    with heap.freeze() as segment:
        node = segment.new(NODE)
    return node["value"]


def thawed_in_use(heap):
    with heap.freeze() as segment:
        keep(heap, NODE, {"next": segment.new(NODE)})


def copied_after_thawing(heap):
    with heap.freeze() as segment:
        holder = heap.freeze().new(REFERENCES, [segment.new(NODE)])
    heap.copy(holder, 0, keep(heap, REFERENCES, 1), 0, 1)


def closed_while_its_contents_are_read(heap):
    segment = heap.freeze()
    segment.new(SHAPE, {"corners": (segment.close() or {} for _ in range(2))})


def store_point(heap, value):
    heap.new(Array(POINT), 1)[0] = value


def copy_references(heap, *numbers):
    array = keep(heap, REFERENCES, [heap.new(NODE)] * 8)
    heap.copy(array, numbers[0], array, *numbers[1:])


def on_another_thread(heap):
    with concurrent.futures.ThreadPoolExecutor() as pool:
        pool.submit(heap.collect).result()


MISUSES = [
    (lambda h: h.new(BYTES, 3)[3], IndexError, "index 3 is out of range"),
    (lambda h: h.new(BYTES, 0)[-1], IndexError, "length 0"),
    (lambda h: h.new(BYTES, 3)["x"], TypeError, "indexed by number"),
    (lambda h: h.new(NODE)["nxt"], KeyError, "no field 'nxt'"),
    (lambda h: len(h.new(NODE)), TypeError, "no array"),
    (lambda h: h.new(NODE).text, TypeError, "no string"),
    (lambda h: h.new(BYTES, [256]), ValueError, "256 does not fit in u8"),
    (lambda h: h.new(NODE, {"next": 8}), TypeError, "Object or None, not int"),
    (lambda h: h.new(NODE, 3), TypeError, "mapping of fields"),
    (lambda h: h.new(BYTES), TypeError, "needs a length"),
    (lambda h: h.new(BYTES, -1), ValueError, "not -1"),
    (lambda h: h.new(POINT), TypeError, "no Class or Array"),
    (lambda h: h.new(NODE, pinned=True, large=True), ValueError, "at most one"),
    (lambda h: h.new(NODE, foreign=True), MisuseError, "foreign=True"),
    (lambda h: h.new(NODE, {"next": Heap().new(NODE)}), MisuseError, "another heap"),
    (lambda h: h.new(PLUGIN), MisuseError, "call Heap.load"),
    (unloaded, MisuseError, "was unloaded"),
    (lambda h: h.load(NODE, h.new(NODE)), MisuseError, "not collectible"),
    (lambda h: h.new(NODE).suppress_finalizer(), MisuseError, "no finalizer"),
    (lambda h: setattr(h.new(NODE), "hash_code", 1 << 30), ValueError, "a hash code is"),
    (lambda h: h.root(h.new(NODE), offset=24), IndexError, "offset 24 is outside"),
    (lambda h: closed(h.root()).target, ClosedError, "Root is closed"),
    (lambda h: closed(h.handle()).target, ClosedError, "Handle is closed"),
    (lambda h: setattr(closed(h.handle()), "target", None), ClosedError, "Handle is closed"),
    (lambda h: h.handle(None, 4), ValueError, "HandleType"),
    (lambda h: h.handle().secondary, MisuseError, "only a DEPENDENT"),
    (lambda h: h.handle(offset=8), MisuseError, "only a WEAK_INTERIOR"),
    (lambda h: setattr(h.handle(None, HandleType.DEPENDENT), "extra", 8), MisuseError, "extra"),
    (lambda h: h.freeze().new(NODE, {"next": h.new(NODE)}), MisuseError, "only refer to frozen"),
    (lambda h: h.freeze().new(MORTAL), MisuseError, "cannot be frozen"),
    (lambda h: h.freeze(KIB).new(BYTES, KIB), OutOfMemoryError, "do not fit"),
    (thawed_in_use, MisuseError, "still referred to"),
    (lambda h: copy.copy(h.new(NODE)), MisuseError, "would not follow"),
    (lambda h: copy.copy(h.handle()), MisuseError, "Handle cannot be copied"),
    (lambda h: setattr(h.new(BYTES, 1), "length", 99), AttributeError, "length"),
    (thawed, DeadObjectError, "frozen segment was closed"),
    (lambda h: h.copy(h.new(BYTES, 8), 0, h.new(REFERENCES, 1), 0, 1), TypeError, "be copied"),
    (lambda h: h.copy(h.new(BYTES, 8), 4, h.new(BYTES, 8), 0, 5), IndexError, "out of range"),
    (lambda h: h.copy(h.new(BYTES, 8), 4, h.new(BYTES, 8), 4, -1), IndexError, "out of range"),
    (lambda h: copy_references(h, 5 / 2, 0, 2), TypeError, "index must be an integer, not 2.5"),
    (lambda h: copy_references(h, 0, 1 / 2, 2), TypeError, "index must be an integer, not 0.5"),
    (lambda h: copy_references(h, 0, 1, 2.0), TypeError, "count must be an integer"),
    (lambda h: h.copy(None, 0, h.new(BYTES, 1), 0, 0), TypeError, "only arrays"),
    (copied_after_thawing, DeadObjectError, "object's frozen segment was closed"),
    (closed_while_its_contents_are_read, ClosedError, "FrozenSegment is closed"),
    (lambda h: store_point(h, h.new(SHAPE)["corners"]), TypeError, "another Point, not a Point"),
    (lambda h: store_point(h, 3), TypeError, "another Point, not 3"),
    (lambda h: store_point(h, h.new(NODE)), TypeError, "another Point, not a Node"),
    (lambda h: h.root(offset=0.5), TypeError, "offset must be an integer"),
    (lambda h: h.load(PLUGIN, None), TypeError, "a type and an Object"),
    (lambda h: Heap({"mode": 0}), TypeError, "a Settings or keywords"),
    (lambda h: Heap(clock=5), SettingsError, "the clock must be a function"),
    (lambda h: ValueType("Odd", 8, 8, [8]), LayoutError, "not an aligned word inside"),
    (lambda h: ValueType("Odd", -8, 8, []), LayoutError, "size -8"),
    (lambda h: Class("Odd", [REF]), LayoutError, "not a mapping"),
    (lambda h: setattr(Array(U8), "element", REF), AttributeError, "element of a type cannot"),
    (lambda h: h.collect(3), ValueError, "0, 1 or 2"),
    (on_another_thread, MisuseError, "thread that made it"),
]


@pytest.mark.parametrize("misuse, error, cause", MISUSES, ids=[row[2] for row in MISUSES])
def test_misuse_names_its_cause_and_leaves_the_heap_intact(make_heap, misuse, error, cause):
    heap = make_heap()
    node = keep(heap, NODE, {"value": 1})
    with pytest.raises(error, match=cause):
        misuse(heap)
    heap.collect()
    assert node["value"] == 1


def test_nothing_of_a_closed_heap_can_be_used(heap):
    node = heap.new(NODE)
    root, handle, segment = heap.root(node), heap.handle(node), heap.freeze()
    heap.close()
    for use in (heap.collect, heap.stats, heap.objects, heap.root, heap.run_finalizers, heap.verify,
                lambda: heap.new(NODE), lambda: node["next"], lambda: node.space, node.slots,
                lambda: root.target, lambda: handle.target, lambda: segment.new(NODE)):
        with pytest.raises(ClosedError, match="the heap is closed"):
            use()
    for resource in (root, handle, segment, heap):
        resource.close()
        assert resource.closed
    assert not node.alive


def test_an_object_keeps_a_dropped_heap_open_and_the_last_one_frees_it():
    node = Heap().new(NODE, {"value": 3})
    gc.collect()
    assert node["value"] == 3
    host = weakref.ref(node.host)
    del node
    gc.collect()
    assert host() is None


def test_a_finalizer_may_allocate_collect_and_resurrect(heap):
    def finalize(mortal):
        heap.collect()
        heap.root(heap.new(NODE, {"next": mortal}))

    mortal = heap.new(Class("Phoenix", finalizer=finalize))
    heap.collect()
    assert heap.run_finalizers() == [mortal]
    heap.collect()
    assert mortal.alive and heap.run_finalizers() == []
