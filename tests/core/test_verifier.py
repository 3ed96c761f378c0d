"""The verifier finds faults that are planted behind the collector's back."""

import signal
import subprocess
import sys

import pytest

from core_support import BYTES, KIB, NODE, REFERENCES, age, keep
from pygc.api import I64, Array, CorruptHeapError, HandleType
from pygc.binding import constants, ffi, object_at, words_at

NEXT = NODE.fields["next"].offset


def poke(address, word):
    words_at(address)[0] = word


def freed_address(heap):
    """Of an object that died between two that stay."""
    heap.root(heap.new(NODE), pinned=True)
    address = heap.new(BYTES, 200).address
    heap.root(heap.new(NODE), pinned=True)
    heap.collect()
    return address


def dangling_reference(heap, **where):
    holder = keep(heap, NODE, **where)
    age(heap)
    target = freed_address(heap)
    heap.host.lib.besom_store(heap.host.pointer, ffi.cast("void *", holder.address + NEXT),
                              object_at(target))


def dangling_handle(heap):
    target = freed_address(heap)
    heap.host.lib.besom_handle_new(heap.host.pointer, HandleType.STRONG, object_at(target),
                                   ffi.NULL)


def dangling_secondary(heap):
    key = keep(heap, NODE)
    target = freed_address(heap)
    heap.host.lib.besom_handle_new(heap.host.pointer, HandleType.DEPENDENT, object_at(key.address),
                                   object_at(target))


def dangling_root(heap):
    heap.host.roots[ffi.new("uintptr_t *", freed_address(heap))] = 0


def interior_reference(heap):
    node = keep(heap, NODE)
    poke(node.address + NEXT, node.address + 8)


def reference_to_unused_range(heap):
    node = keep(heap, NODE)
    poke(node.address + NEXT, node.address + (1 << 30))


def wrong_generation(heap):
    barrier = heap.host.lib.besom_heap_barrier(heap.host.pointer)
    barrier.generations[keep(heap, NODE).address >> barrier.segment_shift] = 1


def dangling_finalizer(heap):
    heap.host.lib.besom_finalizer_register(heap.host.pointer, object_at(freed_address(heap)))


def written_after_free(offset, word):
    """The free block after a pinned object starts with its size and its link."""
    def plant(heap):
        last = keep(heap, NODE, pinned=True)
        block = last.address + last.size
        poke(block + offset, word(block))
    return plant


def damaged(offset, word, **where):
    def plant(heap):
        array = keep(heap, BYTES, 100, **where)
        keep(heap, BYTES, 100, **where)
        heap.collect()
        poke(array.address + offset, word)
    return plant


FAULTS = {
    "a dangling reference": dangling_reference,
    "a dangling reference in a large object": lambda heap: dangling_reference(heap, large=True),
    "a dangling reference in a pinned object": lambda heap: dangling_reference(heap, pinned=True),
    "a dangling handle": dangling_handle,
    "a dangling secondary": dangling_secondary,
    "a dangling root": dangling_root,
    "an interior reference": interior_reference,
    "a reference to unused range": reference_to_unused_range,
    "a dangling finalizable object": dangling_finalizer,
    "a wrong generation in the barrier's table": wrong_generation,
    "a free block that is too small": written_after_free(0, lambda block: 8),
    "a free list with a cycle": written_after_free(8, lambda block: block),
    "a free list that leaves its space": written_after_free(8, lambda block: block + (1 << 30)),
    "a type that is no address": damaged(0, 8),
    "a null type": damaged(0, 0),
    "a mark left in a type word": damaged(0, BYTES.address | 1),
    "a dirty collector's half of the header": damaged(-8, 1),
    "a length that overlaps the next object": damaged(8, 150),
    "a length that leaves the segment": damaged(8, 1 << 30),
    "a shrunk length": damaged(8, 10),
    "a wrong length in a large object": damaged(8, 5000, large=True),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_found(heap, fault):
    FAULTS[fault](heap)
    with pytest.raises(CorruptHeapError, match="0x"):
        heap.verify()


@pytest.mark.parametrize("where", [{}, {"large": True}, {"pinned": True}], ids=str)
@pytest.mark.parametrize("target_age", [0, 1])
def test_a_missing_card_is_found(make_heap, where, target_age):
    heap = make_heap(manual=True)
    holder = keep(heap, REFERENCES, KIB, **where)
    age(heap)
    target = keep(heap, NODE)
    if target_age:
        heap.collect(0)
    holder[0] = target  # its card must not excuse another
    heap.verify()
    poke(holder.address + REFERENCES.first + 4 * KIB, target.address)
    with pytest.raises(CorruptHeapError, match="card"):
        heap.verify()


def test_references_in_an_object_that_was_allocated_without_any_are_found(make_heap):
    heap = make_heap()
    poke(keep(heap, Array(I64), 100, large=True).address, REFERENCES.address)
    with pytest.raises(CorruptHeapError, match="references"):
        heap.verify()


def test_a_card_without_its_bundle_is_found(make_heap):
    heap = make_heap(manual=True)
    holder = keep(heap, NODE)
    age(heap)
    holder["next"] = heap.new(NODE)
    barrier = heap.host.lib.besom_heap_barrier(heap.host.pointer)
    barrier.bundles[holder.address >> constants.BESOM_BUNDLE_SHIFT] = 0
    with pytest.raises(CorruptHeapError, match="card|bundle"):
        heap.verify()


def test_an_old_handle_aimed_at_a_young_object_without_the_barrier_is_found(make_heap):
    heap = make_heap(manual=True)
    handle = heap.handle(keep(heap, NODE))
    age(heap)
    poke(handle.address, keep(heap, NODE).address)
    with pytest.raises(CorruptHeapError, match="handle"):
        heap.verify()


FAULT_BEFORE_A_PAUSE = """
import resource
from pygc import REF, Array, Heap
from pygc.binding import words_at
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
heap = Heap(verify=False, verify_inside=True)
array = heap.root(heap.new(Array(REF), 4)).target
heap.collect()
print("clean", flush=True)
words_at(array.address)[2] = array.address + 8
heap.collect()
"""


def test_the_verify_setting_reports_a_fault_to_the_host_before_collecting():
    run = subprocess.run([sys.executable, "-c", FAULT_BEFORE_A_PAUSE], capture_output=True,
                         text=True, timeout=60)
    assert (run.returncode, run.stdout) == (-signal.SIGABRT, "clean\n")
    assert run.stderr.startswith("Besom: ")
