"""Declared layouts, their GCDesc words, and the collector's decoding of them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pygc.api import (F64, I16, I32, I64, REF, STRING, U8, Array, At, Class, Heap, Inline,
                      LayoutError, Mode, Struct)
from pygc.strategies import object_types

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=150)
NESTED = Struct("NestedStruct", {"NestedField1": REF, "NestedField2": I64})
BASE = Class("BaseClass", {"BaseField1": REF, "BaseField2": I64})
WIDE = Struct("Wide", {"a": At(32, REF), "b": At(48, REF), "c": REF, "end": At(72, I64)})

# A type, a length, its words and its slots: the worked examples of Kevin Gosse's "Writing a .NET
# Garbage Collector in C#", part 5, and then types as the NativeAOT compiler emits them.
EXAMPLES = [
    (Class("One", {"Field1": REF}), None, (1, 8, -16), [8]),
    (Class("Two", {"Field1": REF, "Field2": REF}), None, (1, 8, -16), [8, 16]),
    (Class("Gap", {"a": REF, "b": REF, "c": I64, "d": REF}), None,
     (2, 8, -32, 32, -40), [8, 16, 32]),
    (Class("Nesting", {"Field3": REF, "Field1": I64, "Field2": NESTED}), None,
     (2, 8, -40, 24, -40), [8, 24]),
    (Class("Derived", {"Field1": REF}, base=BASE), None, (2, 8, -32, 24, -32), [8, 24]),
    (Array(REF), 3, (1, 16, -24), [16, 24, 32]),
    (Array(NESTED), 3, (-1, 16, 1 | 8 << 32), [16, 32, 48]),
    (Class("Forty", {"a": REF, "b": REF, "c": I64}), None, (1, 8, -24), [8, 16]),
    (Array(Struct("Refs", {"a": REF, "b": REF})), 1, (1, 16, -24), [16, 24]),
    (Array(WIDE), 2, (-2, 48, 1 | 8 << 32, 2 | 48 << 32), [48, 64, 72, 128, 144, 152]),
    (Array(WIDE), 0, (-2, 48, 1 | 8 << 32, 2 | 48 << 32), []),
    (Array(I32), 5, (), []),
]


@pytest.mark.parametrize("kind, length, words, slots", EXAMPLES, ids=[e[0].name for e in EXAMPLES])
def test_a_known_type_has_the_known_gcdesc_and_slots(make_heap, kind, length, words, slots):
    assert kind.gcdesc == words
    assert make_heap().new(kind, length).slots() == slots


@pytest.fixture(scope="module")
def shared_heap():
    with Heap(manual=True) as heap:
        yield heap


@SEEDED
@given(object_types(), st.integers(0, 5))
def test_decoded_slots_are_the_declared_references(shared_heap, kind, length):
    made = shared_heap.new(kind, length if isinstance(kind, Array) else None)
    assert sorted(made.slots()) == list(kind.slots(length))
    assert made.size == kind.size(length)


@settings(SEEDED, max_examples=40)
@given(object_types(), st.integers(1, 40), st.sampled_from(Mode))
def test_each_declared_reference_keeps_its_target_from_an_old_object(kind, length, mode):
    with Heap(mode=mode, manual=True, range_bytes=1 << 28) as heap:
        holder = heap.root(heap.new(kind, length if isinstance(kind, Array) else None)).target
        heap.collect()
        targets = {offset: heap.new(STRING, str(offset)) for offset in kind.slots(length)}
        holder.store(list(targets.items()))
        heap.collect(0)
        heap.collect(compact=True)
        assert [each.text for each in targets.values()] == list(map(str, targets))


def test_fields_take_their_natural_alignment_in_the_order_given():
    kind = Struct("Mixed", {"a": U8, "b": I16, "c": U8, "d": F64, "e": I32})
    assert [field.offset for field in kind.fields.values()] == [0, 2, 4, 8, 16]
    assert (kind.size, Struct("Empty", {}).size, Class("Empty").base_size) == (24, 1, 24)
    assert (STRING.base_size, STRING.size(1), STRING.size(2)) == (22, 24, 32)


@pytest.mark.parametrize("declare, cause", [
    (lambda: Class("C", {"a": At(4, REF)}), "C.a holds a reference that is not aligned"),
    (lambda: Struct("S", {"a": REF, "b": At(4, I32)}), "S.b overlaps a"),
    (lambda: Struct("S", {"a": At(-8, I32)}), "negative"),
    (lambda: Class("C", {"a": int}), "no value type"),
    (lambda: Class("C", {"a": BASE}), "held through REF"),
    (lambda: Class("C", {"BaseField1": I32}, base=BASE), "both have a field 'BaseField1'"),
    (lambda: Class("C", base=NESTED), "no class"),
    (lambda: Class("C", critical=True), "has no finalizer"),
    (lambda: Class("C", finalizer=True), "not callable"),
    (lambda: Array(Inline(U8, 0x10000)), "at most 65535"),
    (lambda: Inline(REF, 0), "one or more"),
    (lambda: Inline(REF, 1 << 40), "the most is"),
])
def test_an_impossible_layout_is_refused_with_its_cause(declare, cause):
    with pytest.raises(LayoutError, match=cause):
        declare()
