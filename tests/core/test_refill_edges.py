"""Objects at the edges of a context's refills, which have no start bits of their own."""

import random

import pytest

from core_support import KIB, NODE, REFERENCES, SEGMENT, keep
from pygc.api import I64, REF, Class
from pygc.binding import constants, ffi

CARD = 1 << constants.BESOM_CARD_SHIFT
# Two sizes, so that some refills begin on a card. The first field is no valid type pointer.
CELL = Class("Cell", {"number": I64, "next": REF})
WIDE_CELL = Class("WideCell", {"number": I64, "next": REF, "padding": I64})


def test_a_card_that_starts_at_a_refill_of_an_untraced_segment_is_scanned(make_heap):
    heap = make_heap(manual=True, verify=False, count_objects=False)
    dice, firsts, limit = random.Random(1), [], None
    while len(firsts) < 2:
        cell = heap.new(dice.choice([CELL, WIDE_CELL]), {"number": 12345})
        refilled, limit = heap.host.contexts[0].limit != limit, heap.host.contexts[0].limit
        if refilled and cell.address % CARD == 0:
            firsts.append(cell)
    heap.collect(0, untraced=True)
    for cell in firsts:
        cell["next"] = heap.new(NODE, {"value": cell.address})
    heap.collect(0)
    assert all(cell["next"]["value"] == cell.address for cell in firsts)
    heap.verify()


@pytest.mark.parametrize("settings, largest", [({"segment_bytes": SEGMENT}, SEGMENT // 4),
                                               ({"large_bytes": 5 * KIB}, 5 * KIB)])
def test_an_inline_allocator_is_never_given_room_for_a_large_object(make_heap, settings, largest):
    heap = make_heap(**settings)
    for _ in range(200):
        keep(heap, REFERENCES, 100)
        context = heap.host.contexts[0]
        assert ffi.cast("char *", context.limit) - context.next < largest
