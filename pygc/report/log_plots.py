"""The plots of a collection log."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from pygc.report import plot, units
from pygc.report.log import SPACES, Log, Timed
from pygc.report.plot import Axes, Figure, Plot

HEIGHT_INCHES = 3.2
# Above this many points, dots are drawn as pixels and lines are thinned, for a small, quick page.
MOST_VECTOR_POINTS = 1000
# Below this many, each point is marked: a line through a single point would show nothing.
MOST_MARKED_POINTS = 60
SHORTEST_PAUSE_S = 1e-7
KINDS = ("young", "full", "promote", "background", "slice")


class Paused(Protocol):
    """A log or a simulation."""

    @property
    def pauses(self) -> Sequence[Timed]: ...


@dataclass(frozen=True)
class Timeline:
    """Where each pause lies on the horizontal axis."""

    positions: list[float]
    name: str
    counts: bool = False

    @staticmethod
    def of(log: Log) -> "Timeline":
        first = log.pauses[0].start_ns
        if log.heaps > 1 or log.pauses[-1].start_ns == first:
            return Timeline(list(range(1, len(log.pauses) + 1)), "record", counts=True)
        seconds = [(pause.start_ns - first) / units.NS_PER_S for pause in log.pauses]
        return Timeline(seconds, "seconds since the first pause")

    @property
    def is_dense(self) -> bool:
        return len(self.positions) > MOST_VECTOR_POINTS

    @property
    def line_style(self) -> dict[str, object]:
        marker = "." if len(self.positions) < MOST_MARKED_POINTS else ""
        return {"linewidth": 1, "marker": marker}

    def axes(self, figure: Figure, quantity: str) -> Axes:
        axes = figure.add_subplot(xlabel=self.name, ylabel=quantity)
        axes.xaxis.get_major_locator().set_params(integer=self.counts, min_n_ticks=1)
        return axes


def thinned(log: Log, timeline: Timeline) -> tuple[Log, Timeline]:
    """Of each stretch of a long log, the pauses with the fullest and the emptiest heap."""
    if not timeline.is_dense:
        return log, timeline
    count = len(log.pauses)
    stride = math.ceil(2 * count / MOST_VECTOR_POINTS)
    kept = {0, count - 1}
    for start in range(0, count, stride):
        stretch = range(start, min(start + stride, count))
        kept.add(max(stretch, key=lambda place: sum(log.pauses[place].bytes_before)))
        kept.add(min(stretch, key=lambda place: sum(log.pauses[place].bytes_after)))
    places = sorted(kept)
    return (replace(log, pauses=[log.pauses[place] for place in places]),
            replace(timeline, positions=[timeline.positions[place] for place in places]))


def pauses(log: Paused, timeline: Timeline, goal_s: float = 0) -> Plot:
    def draw(figure: Figure) -> None:
        axes = timeline.axes(figure, "pause")
        lengths = [max(pause.pause_ns / units.NS_PER_S, SHORTEST_PAUSE_S) for pause in log.pauses]
        points: dict[str, list[tuple[float, float]]] = {kind: [] for kind in KINDS}
        for pause, position, length in zip(log.pauses, timeline.positions, lengths):
            points.setdefault(pause.kind, []).append((position, length))
        for place, (kind, series) in enumerate(points.items()):
            if series:
                axes.plot(*zip(*series), linestyle="", markersize=3.5, label=plot.label(kind),
                          rasterized=timeline.is_dense, **plot.series_style(place))
        if goal_s:
            axes.axhline(goal_s, color="grey", linestyle="--", linewidth=1, label="goal")
            lengths.append(goal_s)
        plot.logarithmic(axes.yaxis, min(lengths) / 1.5, max(lengths) * 1.5, units.duration)
        plot.legend_above(figure, [axes])

    return Plot("The length of each pause, on a logarithmic scale.", HEIGHT_INCHES, draw)


def phases(totals: dict[str, Counter[str]], names: list[str]) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.add_subplot(xlim=(0, 100), xlabel="% of the time in all phases")
        rows, left = range(len(totals)), [0.0] * len(totals)
        for place, phase in enumerate(names):
            shares = [100 * total[phase] / max(total.total(), 1) for total in totals.values()]
            axes.barh(rows, shares, left=left, label=plot.label(phase), height=0.6,
                      color=plot.series_style(place)["color"])
            left = [start + share for start, share in zip(left, shares)]
        axes.set_yticks(rows, [plot.label(kind) for kind in totals])
        axes.invert_yaxis()
        axes.grid(False, axis="y")
        plot.legend_above(figure, [axes])

    return Plot("Where each kind of pause spends its time.", 1.4 + 0.35 * len(totals), draw)


def heap(log: Log, timeline: Timeline) -> Plot:
    def draw(figure: Figure) -> None:
        axes = timeline.axes(figure, "MiB")
        for place, space in reversed(list(enumerate(SPACES))):
            if any(pause.bytes_after[place] for pause in log.pauses):
                low, high = ([sum(pause.bytes_after[first:]) / units.MIB for pause in log.pauses]
                             for first in (place + 1, place))
                axes.fill_between(timeline.positions, low, high, label=space, alpha=0.75,
                                  color=plot.COLOURS[place])
        before = [sum(pause.bytes_before) / units.MIB for pause in log.pauses]
        committed = [pause.committed_bytes / units.MIB for pause in log.pauses]
        axes.plot(timeline.positions, before, "--", color="grey", label="objects before",
                  **timeline.line_style)
        axes.plot(timeline.positions, committed, color="black", label="committed",
                  **timeline.line_style)
        axes.set_ylim(bottom=0)
        plot.legend_above(figure, [axes])

    return Plot("Bytes in objects after each pause, stacked by space; the same before the pause; "
                "and committed memory.", HEIGHT_INCHES, draw)


def free_pages(log: Log, timeline: Timeline) -> Plot:
    def draw(figure: Figure) -> None:
        axes = timeline.axes(figure, "free pages")
        counts = [None if pause.free_pages is None else float(pause.free_pages)
                  for pause in log.pauses]
        axes.plot(timeline.positions, counts, color=plot.COLOURS[0], **timeline.line_style)
        axes.set_ylim(bottom=0)

    return Plot("The kernel's free pages after each pause.", HEIGHT_INCHES * 2 / 3, draw)
