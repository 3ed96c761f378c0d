"""The heap map shows the heap's own figures."""

import pytest

from core_support import BYTES, KIB, SEGMENT, keep
from pygc.api import HandleType, MisuseError, heap_map


def drawn_bytes(axes):
    return {boxes.get_label(): round(sum(path.get_extents().width * path.get_extents().height
                                         for path in boxes.get_paths()) * KIB)
            for boxes in axes.collections[:3]}


def test_the_areas_drawn_are_the_live_pinned_and_free_bytes(make_heap, tmp_path):
    heap = make_heap(segment_bytes=SEGMENT, manual=True)
    plain, held = keep(heap, BYTES, 5000), heap.new(BYTES, 3000)
    heap.handle(held, HandleType.PINNED)
    pinned = keep(heap, BYTES, 2000, pinned=True)
    rows = {axes.get_ylabel(): drawn_bytes(axes)
            for axes in heap_map(heap, tmp_path / "map.png").axes}
    assert rows["gen0"] == {"live": plain.size, "pinned": held.size,
                            "free": SEGMENT - plain.size - held.size}
    assert (rows["pinned"]["live"], rows["pinned"]["pinned"]) == (0, pinned.size)
    assert not any(rows["gen2"].values())
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_an_unknown_picture_format_is_refused_and_nothing_is_written(make_heap, tmp_path):
    with pytest.raises(MisuseError, match="no picture format"):
        heap_map(make_heap(), tmp_path / "map.txt")
    assert not list(tmp_path.iterdir())
