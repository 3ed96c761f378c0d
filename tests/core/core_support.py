"""Types and bulk builders that the core's tests share."""

import itertools

import pytest

from pygc.api import I64, REF, U8, Array, Class, HandleType, Kind, Mode, OutOfMemoryError
from pygc.binding import ffi, slot_at
from pygc.host import platform

KIB, MIB = 1 << 10, 1 << 20
SEGMENT = 32 * KIB  # the smallest
PIECE = 16 * KIB
NODE = Class("Node", {"next": REF, "value": I64})
MORTAL = Class("Mortal", {"next": REF}, finalizer=id)
BYTES, REFERENCES = Array(U8), Array(REF)
every_mode = pytest.mark.parametrize("mode", list(Mode), ids=lambda mode: mode.name)
MOST_STEPS = 100_000


def keep(heap, kind, contents=None, **where):
    """A new object with a root that lasts as long as the heap."""
    return heap.root(heap.new(kind, contents, **where)).target


def age(heap):
    """Takes all that lives to gen2, and cleans the cards."""
    for _ in range(3):
        heap.collect()


def _allocator(heap, kind, length):
    """besom_new with no wrapper made, many times faster than Heap.new."""
    host, result = heap.host, ffi.new("besom_object **")
    host.types[kind.address] = kind
    context = host.contexts.setdefault(0, ffi.new("besom_context *"))

    def allocate():
        assert host.lib.besom_new(host.pointer, context, kind.method_table, length, 0, result) == 0
        return result[0]

    return allocate


def churn(heap, count, kind=BYTES, length=1000, each=None):
    """Allocates garbage, and passes each raw object to `each`."""
    allocate = _allocator(heap, kind, length)

    def run(_pointer):
        for _ in range(count):
            made = allocate()
            if each:
                each(made)

    heap.host.collecting(run)


def litter(heap, size):
    churn(heap, size // PIECE, length=PIECE)


def populate(heap, array, kind=NODE, length=0, indexes=None):
    """Stores a new object in each element of an array of references."""
    indexes = range(len(array)) if indexes is None else indexes
    slots, store = slot_at(array.address + array.type.first), heap.host.lib.besom_store
    order = iter(indexes)
    with heap.root(array, pinned=True):
        churn(heap, len(indexes), kind, length,
              lambda made: store(heap.host.pointer, slots + next(order), made))
    return array


def crowd(heap, count, kind=NODE, length=0):
    """A rooted array of new objects."""
    return populate(heap, keep(heap, REFERENCES, count), kind, length)


def raw_handles(heap, array, kind):
    """A handle for each element, unknown to Heap.handles. A dependent one holds its own target."""
    slots, host = slot_at(array.address + array.type.first), heap.host
    return [host.lib.besom_handle_new(host.pointer, kind, slots[index],
                                      slots[index] if kind is HandleType.DEPENDENT else ffi.NULL)
            for index in range(len(array))]


def fill(heap, length, **where):
    """Keeps byte arrays until memory runs out, and returns their roots."""
    roots = []
    for _ in range(MOST_STEPS):
        try:
            roots.append(heap.root(heap.new(BYTES, length, **where)))
        except OutOfMemoryError:
            return roots
    raise AssertionError("memory never ran out")


def drop(resources):
    for each in resources:
        each.close()


def finish_cycle(heap):
    assert not all(heap.step(1000) for _ in range(MOST_STEPS))
    return heap.collections[-1]


def finish_compaction(heap):
    """Steps until the last cycle's candidates are empty. Returns those pauses."""
    since = count = len(heap.collections)
    while not heap.step(1) and len(heap.collections) > count:
        count = len(heap.collections)
    return heap.collections[since:]


def segment_bytes(heap):
    """Of the segments that are in use."""
    return sum(each.bytes for each in heap.segments() if each.space is not None)


def heap_committed(heap):
    stats = heap.stats()
    return stats.committed_bytes - stats.table_bytes


def counted(heap, since=0):
    return [each for each in heap.collections[since:] if each.kind is not Kind.SLICE]


def never_falls(values):
    return all(earlier <= later for earlier, later in itertools.pairwise(values))


class Famine:
    """Page callbacks that refuse every request inside a `with` block."""

    def __init__(self):
        posix, self.on = platform(), False
        self.callbacks = {
            "reserve": lambda *size: ffi.NULL if self.on else posix.reserve(ffi.NULL, *size),
            "commit": lambda *pages: not self.on and posix.commit(ffi.NULL, *pages)}

    def __enter__(self):
        self.on = True

    def __exit__(self, *_):
        self.on = False
