"""Hypothesis strategies for types, heap settings and object graphs."""

from __future__ import annotations

from dataclasses import dataclass

from hypothesis import strategies as st

from pygc.heap import Heap
from pygc.layout import (MAX_COMPONENT_BYTES, PRIMITIVES, REF, STRING, VALUE, Array, Class,
                         Inline, ObjectType, Struct, ValueType)
from pygc.model import Model, ModelObject
from pygc.objects import Object
from pygc.records import Mode, Settings
from pygc.shapes import Scan
from pygc.values import Tagging

__all__ = ["Graph", "arrays", "classes", "graphs", "heap_settings", "object_types",
           "shaped_types", "structs", "taggings", "value_types"]

KIB = 1024
MOST_FIELDS = 5
MOST_INLINE = 4
MOST_LEAVES = 12
MOST_ANCESTORS = 2
REFERENCES = Array(REF)
NAN_BOXES = (0xFFF8 << 48, 0x7FF8 << 48, 0)
BOX_MASK = 0xFFF8 << 48
TAG_MASKS = (1, 3, 7, 6, 15 << 47)


def _named(kinds: list[ValueType], prefix: str = "f") -> dict[str, ValueType]:
    return {f"{prefix}{index}": kind for index, kind in enumerate(kinds)}


def _struct(kinds: list[ValueType]) -> Struct:
    return Struct("{" + ", ".join(kind.name for kind in kinds) + "}", _named(kinds))


def _composites(inner: st.SearchStrategy[ValueType]) -> st.SearchStrategy[ValueType]:
    return (st.lists(inner, min_size=1, max_size=MOST_FIELDS).map(_struct)
            | st.builds(Inline, inner, st.integers(1, MOST_INLINE)))


_VALUE_TYPES = st.recursive(st.just(REF) | st.sampled_from(PRIMITIVES), _composites,
                            max_leaves=MOST_LEAVES)


def value_types() -> st.SearchStrategy[ValueType]:
    """References, primitives, and structs and inline arrays of them, nested."""
    return _VALUE_TYPES


def structs() -> st.SearchStrategy[Struct]:
    return st.lists(value_types(), min_size=1, max_size=MOST_FIELDS).map(_struct)


def _lineage(generations: list[list[ValueType]]) -> Class:
    made: Class | None = None
    for depth, kinds in enumerate(generations):
        name = f"class{kinds}" + (f" : {made.name}" if made else "")
        made = Class(name, _named(kinds, f"d{depth}f"), base=made)
    assert made is not None
    return made


def classes() -> st.SearchStrategy[Class]:
    """Classes, some of which inherit. Each name spells out the layout."""
    return st.lists(st.lists(value_types(), max_size=MOST_FIELDS), min_size=1,
                    max_size=MOST_ANCESTORS + 1).map(_lineage)


def arrays() -> st.SearchStrategy[Array]:
    elements = structs() | value_types()
    return elements.filter(lambda kind: kind.size <= MAX_COMPONENT_BYTES).map(Array)


def object_types() -> st.SearchStrategy[ObjectType]:
    return classes() | arrays() | st.just(STRING)


@st.composite
def shaped_types(draw: st.DrawFn) -> ObjectType:
    """Classes and arrays with VALUE fields, with tails, and scanned in each way."""
    kinds = st.recursive(st.sampled_from([VALUE, REF]) | st.sampled_from(PRIMITIVES), _composites,
                         max_leaves=MOST_FIELDS)
    fields = _named(draw(st.lists(kinds, max_size=MOST_FIELDS)))
    scan = draw(st.sampled_from(Scan))
    if draw(st.booleans()):
        return Array(draw(kinds), fields=fields, scan=scan)
    return Class(f"class{list(fields.values())}", fields, scan=scan)


@st.composite
def taggings(draw: st.DrawFn) -> Tagging:
    """Low-bit tags, NaN-boxing, and both together."""
    box_mask, box = draw(st.sampled_from([(0, 0), *((BOX_MASK, box) for box in NAN_BOXES)]))
    tag_mask = draw(st.sampled_from(TAG_MASKS + (0,) * bool(box_mask)))
    tags = 1 << tag_mask.bit_count()
    return Tagging(box_mask, box, tag_mask, draw(st.integers(1, (1 << tags) - 1)))


def heap_settings() -> st.SearchStrategy[Settings]:
    """Settings that make a small heap do much: tiny segments, nurseries and large objects."""
    return st.builds(
        Settings, mode=st.sampled_from(Mode), background=st.booleans(),
        segment_bytes=st.sampled_from([32 * KIB, 64 * KIB, 256 * KIB]),
        large_bytes=st.sampled_from([0, 4 * KIB]),
        nursery_bytes=st.sampled_from([0, 32 * KIB, 128 * KIB]),
        workers=st.sampled_from([1, 2, 3]), always_parallel=st.booleans(),
        retain_memory=st.booleans(), tagging=st.just(Tagging()) | taggings(),
        ordered_finalizers=st.booleans())


@dataclass(frozen=True)
class Graph:
    """Node n refers to the nodes edges[n], where None is null."""

    edges: tuple[tuple[int | None, ...], ...]
    roots: frozenset[int]

    def model(self) -> Model:
        return Model({node: ModelObject(dict(enumerate(targets)))
                      for node, targets in enumerate(self.edges)},
                     {node: node for node in self.roots})

    def build(self, heap: Heap) -> list[Object]:
        """Makes each node an array of references, and leaves a root on each of `roots`."""
        nodes, roots = [], []
        for targets in self.edges:
            nodes.append(heap.new(REFERENCES, len(targets)))
            roots.append(heap.root(nodes[-1]))
        for node, targets in enumerate(self.edges):
            for index, target in enumerate(targets):
                nodes[node][index] = None if target is None else nodes[target]
            if node not in self.roots:
                roots[node].close()
        return nodes


@st.composite
def graphs(draw: st.DrawFn, max_nodes: int = 30, max_edges: int = 3) -> Graph:
    """Graphs with cycles, shared nodes and garbage."""
    count = draw(st.integers(1, max_nodes))
    nodes = st.integers(0, count - 1)
    targets = st.lists(st.none() | nodes, max_size=max_edges)
    return Graph(tuple(tuple(draw(targets)) for _ in range(count)),
                 draw(st.frozensets(nodes, max_size=max_edges)))
