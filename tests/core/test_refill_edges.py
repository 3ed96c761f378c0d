"""Objects at the edges of a context's refills, which have no start bits of their own."""

import pytest

from core_support import KIB, NODE, REFERENCES, SEGMENT, keep
from pygc.api import I64, REF, Class
from pygc.binding import constants, ffi

CARD = 1 << constants.BESOM_CARD_SHIFT
# 32 bytes, so that refills can begin on a card. Its first field is no valid type pointer.
CELL = Class("Cell", {"number": I64, "next": REF})
SHIFTER = Class("Shifter", {"number": I64})


def test_a_card_that_starts_at_a_refill_of_an_untraced_segment_is_scanned(make_heap):
    heap = make_heap(manual=True, verify=False, count_objects=False)
    heap.new(SHIFTER)
    cells = [heap.new(CELL, {"number": 12345}) for _ in range(6000)]
    heap.collect(0, untraced=True)
    on_a_card = [cell for cell in cells if cell.address % CARD == 0]
    assert len(on_a_card) > 100
    for cell in reversed(on_a_card):  # so that no scan has indexed the refill before
        cell["next"] = heap.new(NODE, {"value": cell.address})
        heap.collect(0)
    assert all(cell["next"]["value"] == cell.address for cell in on_a_card)
    heap.verify()


@pytest.mark.parametrize("settings, largest", [({"segment_bytes": SEGMENT}, SEGMENT // 4),
                                               ({"large_bytes": 5 * KIB}, 5 * KIB)])
def test_an_inline_allocator_is_never_given_room_for_a_large_object(make_heap, settings, largest):
    heap = make_heap(**settings)
    for _ in range(200):
        keep(heap, REFERENCES, 100)
        context = heap.host.contexts[0]
        assert ffi.cast("char *", context.limit) - context.next < largest
