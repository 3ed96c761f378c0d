"""Nothing is lost where a bulk copy or an interior pointer meets the edge of a table's unit."""

import pytest

from core_support import BYTES, KIB, MIB, NODE, REFERENCES, SEGMENT, age, every_mode, keep
from pygc.binding import constants
from pygc.layout import HEADER_BYTES, WORD

BUNDLE = 1 << constants.BESOM_BUNDLE_SHIFT  # the bytes that one summary of cards covers
BUNDLE_SLOTS = BUNDLE // WORD
CARD_BYTE_SLOTS = (1 << constants.BESOM_CARD_BYTE_SHIFT) // WORD
every_segment_size = pytest.mark.parametrize("segment", [SEGMENT, MIB])


def boundaries_in(array, unit):
    """The addresses among its elements at which a unit starts."""
    first = array.address + array.type.first
    return range(-(-first // unit) * unit, first + len(array) * array.type.element.size, unit)


@pytest.mark.parametrize("before, after", [
    (1, 0), (0, 1), (1, 1), (CARD_BYTE_SLOTS + 1, CARD_BYTE_SLOTS + 1), (1, BUNDLE_SLOTS + 1)])
def test_young_references_copied_across_a_2_mib_boundary_survive(make_heap, before, after):
    # Without the verifier, and far from the array's ends, so that only the copy's cards serve.
    heap = make_heap(manual=True, verify=False)
    holder = keep(heap, REFERENCES, 5 * BUNDLE_SLOTS)
    age(heap)
    start = (boundaries_in(holder, BUNDLE)[1] - holder.address - REFERENCES.first) // WORD - before
    count = before + after
    source = heap.new(REFERENCES, count)
    places = sorted({0, before - 1, before, count // 2, count - 1} - {-1, count})
    for place in places:
        source[place] = heap.new(NODE, {"value": place})
    targets = [source[place] for place in places]
    heap.copy(source, 0, holder, start, count)
    for place in places:
        source[place] = None
    for generation in (0, 1):
        heap.collect(generation)
        assert [target.alive for target in targets] == [True] * len(places)
        assert [holder[start + place] for place in places] == targets
    assert [target["value"] for target in targets] == places


@every_mode
@every_segment_size
@pytest.mark.parametrize("conservative", [False, True], ids=["precise", "conservative"])
@pytest.mark.parametrize("past", [-1, 0, WORD - 1, WORD])
def test_a_pointer_at_a_segment_boundary_keeps_a_3_mib_array(
        make_heap, mode, segment, conservative, past):
    heap = make_heap(mode=mode, manual=True, segment_bytes=segment)
    heap.new(BYTES, 200 * KIB)  # garbage below the array, so that compacting can move it
    array = heap.new(BYTES, 3 * MIB)
    array[-1] = 7
    for generation, which in enumerate((0, 1, -1)):
        offset = boundaries_in(array, segment)[which] + past - array.address
        with heap.root(array, offset=offset, conservative=conservative) as root:
            heap.collect(generation, compact=True, compact_large=True)
            assert array.alive and root.target is array and array[-1] == 7
    heap.collect()
    assert not array.alive


@every_mode
@every_segment_size
def test_an_array_is_found_from_around_each_segment_boundary_in_it(make_heap, mode, segment):
    heap = make_heap(mode=mode, manual=True, segment_bytes=segment)
    array = heap.new(BYTES, 3 * MIB)
    found = {heap.find(boundary + past) for boundary in boundaries_in(array, segment)
             for past in (-WORD, -1, 0, 1, WORD - 1, WORD)}
    assert found == {array}


@every_mode
@pytest.mark.parametrize("short, kept", [(0, True), (WORD, False)])
def test_a_pointer_to_a_segments_start_keeps_only_an_array_that_ends_there(
        make_heap, mode, short, kept):
    def new_array(length):
        heap = make_heap(mode=mode, manual=True, segment_bytes=MIB)
        array = heap.new(BYTES, length)
        return heap, array, array.address - HEADER_BYTES + array.size

    # A first heap shows where in its segment such an array starts.
    _, _, end = new_array(3 * MIB)
    heap, array, end = new_array(3 * MIB - end % MIB - short)
    assert (end + short) % MIB == 0
    heap.guess(end + short)
    heap.collect()
    assert array.alive == kept
