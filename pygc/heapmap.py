"""A picture of a heap: its segments by space, with their live, pinned and free bytes."""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import Any

from pygc.faults import MisuseError
from pygc.files import write_atomically
from pygc.heap import Heap
from pygc.records import Segment, Space

COLOURS = {"live": "#0072b2", "pinned": "#d55e00", "free": "#dddddd"}
SPACES = (*Space, None)
INCHES = (10, 6.5)
DOTS_PER_INCH = 110
MOST_OUTLINED = 200  # beyond this many in a row, outlines would hide the segments
KIB = 1024


def heap_map(heap: Heap, path: str | os.PathLike[str] | None = None) -> Any:
    """Returns a matplotlib Figure, and saves it in the format that the path's suffix names.

    Each space is a row. Each segment is a column as wide as its size, in address order.
    """
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    segments = heap.segments()
    rows = {space: [each for each in segments if each.space is space] for space in SPACES}
    widest = max(sum(each.bytes for each in row) for row in rows.values()) or KIB
    figure = Figure(figsize=INCHES, dpi=DOTS_PER_INCH, layout="constrained")
    for axes, (space, row) in zip(figure.subplots(len(rows), sharex=True), rows.items()):
        _draw_row(axes, space, row)
    axes.set_xlim(0, widest / KIB)
    axes.set_xlabel("KiB of segments, in address order")
    figure.suptitle(f"Heap map: {_summary(segments)}", x=0.01, horizontalalignment="left")
    figure.legend(handles=[Patch(color=colour, label=part) for part, colour in COLOURS.items()],
                  loc="upper right", ncols=len(COLOURS), frameon=False)
    if path is not None:
        _save(figure, Path(path))
    return figure


def _parts(segment: Segment) -> dict[str, int]:
    return {"live": segment.live_bytes - segment.pinned_bytes, "pinned": segment.pinned_bytes,
            "free": segment.bytes - segment.live_bytes}


def _summary(segments: list[Segment]) -> str:
    totals = [f"{sum(_parts(each)[part] for each in segments) / KIB:,.0f} KiB {part}"
              for part in COLOURS]
    return ", ".join([f"{len(segments)} segment{'' if len(segments) == 1 else 's'}", *totals])


def _draw_row(axes: Any, space: Space | None, row: list[Segment]) -> None:
    from matplotlib.collections import PolyCollection

    boxes: dict[str, list[Any]] = {part: [] for part in COLOURS}
    left = 0.0
    for segment in row:
        right, bottom = left + segment.bytes / KIB, 0.0
        for part, size in _parts(segment).items():
            top = bottom + size / segment.bytes
            boxes[part].append([(left, bottom), (right, bottom), (right, top), (left, top)])
            bottom = top
        left = right
    for part, colour in COLOURS.items():
        axes.add_collection(PolyCollection(boxes[part], facecolors=colour, label=part))
    if len(row) <= MOST_OUTLINED:
        axes.vlines([box[1][0] for box in boxes["free"]], 0, 1, colors="white")
    axes.set_title(_summary(row) if row else "none", loc="left", fontsize="small", pad=2)
    axes.set_ylabel("empty" if space is None else space.name.lower(), rotation=0,
                    horizontalalignment="right", verticalalignment="center")
    axes.set(ylim=(0, 1), yticks=[])
    axes.spines[["top", "right", "left"]].set_visible(False)


def _save(figure: Any, path: Path) -> None:
    suffix = path.suffix.lstrip(".").lower()
    if suffix not in figure.canvas.get_supported_filetypes():
        raise MisuseError(f"{path} names no picture format: end it in .png, .svg or .pdf")
    picture = io.BytesIO()
    figure.savefig(picture, format=suffix)
    write_atomically(path, picture.getvalue())
