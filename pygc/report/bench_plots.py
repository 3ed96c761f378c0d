"""The plots of benchmark results."""

import math
from collections.abc import Callable, Sequence

from pygc.bench import peers
from pygc.bench.results import Case, Run
from pygc.bench.summary import WALL, WORST_STALL, Measure, Summary
from pygc.report import plot, units
from pygc.report.comparison import Comparison
from pygc.report.plot import Axes, Figure, Plot

PANELS_ACROSS = 3
PANEL_INCHES = 2.1
SHORTEST_STALL_S = 1e-6
# Percentiles are spaced by their count of nines, and the maximum stands one step beyond them.
PERCENTILE_TICKS = {"50": 50, "90": 90, "99": 99, "99.9": 99.9, "99.99": 99.99, "max": 100}
MAXIMUM_NINES = 5
# An interval from two noisy runs can span decades; the axis shows this much beyond the ratios.
INTERVAL_ROOM = 2
LIVE = "live size"  # drawn among the peers

Points = Sequence[tuple[float, float]]
Panels = dict[str, dict[str, Points]]  # by panel's title, then by peer


def ratios(summary: Summary, title: str, groups: list[tuple[str, list[Case]]],
           pairs: list[Comparison], measures: list[Measure]) -> Plot:
    """A row for each group of cases, and a panel for each measure."""

    def draw_panel(axes: Axes, measure: Measure) -> None:
        values, ends = [1.0], [1.0]
        for place, pair in enumerate(pairs):
            offset = 0.6 * ((place + 0.5) / len(pairs) - 0.5)
            style = plot.series_style(place)
            for row, (_, cases) in enumerate(groups):
                if found := pair.ratio(summary, cases, measure):
                    interval = found.interval() or (found.value, found.value)
                    axes.plot(interval, [row + offset] * 2, color=style["color"], linewidth=1.2)
                    axes.plot(found.value, row + offset, linestyle="", markersize=4.5, **style,
                              label=plot.label(pair.name))
                    values.append(found.value)
                    ends += interval
        low = max(min(ends), min(values) / INTERVAL_ROOM)
        high = min(max(ends), max(values) * INTERVAL_ROOM)
        plot.logarithmic(axes.xaxis, low / 1.1, high * 1.1, "{:g}".format)
        axes.axvline(1, color="black", linewidth=0.8)
        axes.set(title=measure.name, xlabel="ratio (lower is better)")
        axes.grid(False, axis="y")
        for row in range(0, len(groups), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="#f3f5f7", zorder=0)

    def row_name(name: str, cases: list[Case]) -> str:
        failed = any(summary.failures(case, pair.ours) for case in cases for pair in pairs)
        return plot.label(name) + (" (Besom failed)" if failed and len(cases) == 1 else "")

    def draw(figure: Figure) -> None:
        panels = list(figure.subplots(1, len(measures), sharey=True, squeeze=False).flat)
        for axes, measure in zip(panels, measures):
            draw_panel(axes, measure)
        panels[0].set_yticks(range(len(groups)), [row_name(*group) for group in groups])
        panels[0].set_ylim(len(groups) - 0.5, -0.5)
        plot.legend_above(figure, panels)

    height = 1.4 + len(groups) * (0.1 + 0.1 * min(len(pairs), 4))
    return Plot(f"{title}: ratios with their intervals, on a logarithmic scale.", height, draw)


def _median_runs(summary: Summary, cases: list[Case], measure: Measure,
                 points_of: Callable[[Run], Points]) -> Panels:
    """For each case and peer, the points of the run that is the median by that measure."""
    panels: Panels = {}
    for case in cases:
        for peer in summary.peers(case):
            runs = [run for run in summary.runs(case, peer) if run.error is None and points_of(run)]
            if runs:
                runs.sort(key=lambda run: measure.read(run) or 0)
                panels.setdefault(case.label, {})[peer] = points_of(runs[len(runs) // 2])
    return panels


def _small_multiples(description: str, panels: Panels, finish: Callable[[Axes, Points], None],
                     marked: bool = False) -> list[Plot]:
    """One plot with a line for each peer in each panel, or none if there is nothing to show."""
    names = list(dict.fromkeys(peer for lines in panels.values() for peer in lines))
    order = {name: place for place, name in enumerate(peers.PEERS)}
    names.sort(key=lambda name: order.get(name, len(order)))
    across = min(len(panels), PANELS_ACROSS)
    down = math.ceil(len(panels) / PANELS_ACROSS)

    def draw(figure: Figure) -> None:
        for place, (title, lines) in enumerate(panels.items()):
            axes = figure.add_subplot(down, across, place + 1, title=plot.label(title))
            for peer, points in lines.items():
                if peer == LIVE:
                    axes.fill_between(*zip(*points), label=LIVE, color="#c9ced4", linewidth=0)
                    continue
                style, ours = plot.series_style(names.index(peer)), peers.is_besom(peer)
                axes.plot(*zip(*points), label=plot.label(peer), color=style["color"],
                          marker=style["marker"] if marked or len(points) == 1 else "",
                          markersize=4, linewidth=2.2 if ours else 1.1, zorder=3 if ours else 2)
            finish(axes, [point for points in lines.values() for point in points])
        plot.legend_above(figure, figure.axes)

    return [Plot(description, 0.6 + PANEL_INCHES * down, draw)] if panels else []


def _nines(percentile: float) -> float:
    return -math.log10(max(1 - percentile / 100, 10**-MAXIMUM_NINES))


def stalls(summary: Summary, title: str, cases: list[Case]) -> list[Plot]:
    def curve(run: Run) -> Points:
        return [(_nines(percentile), max(wait, SHORTEST_STALL_S))
                for percentile, wait in (run.stalls.curve if run.stalls else [])]

    def finish(axes: Axes, points: Points) -> None:
        waits = [wait for _, wait in points]
        plot.logarithmic(axes.yaxis, min(waits) / 1.5, max(waits) * 1.5, units.duration)
        axes.set_xticks([_nines(each) for each in PERCENTILE_TICKS.values()], PERCENTILE_TICKS)
        axes.set_xlabel("percentile")

    return _small_multiples(f"{title}: stalls in the run with the median worst stall.",
                            _median_runs(summary, cases, WORST_STALL, curve), finish)


def memory(summary: Summary, title: str, cases: list[Case]) -> list[Plot]:
    def curve(run: Run) -> Points:
        return [(seconds, resident / units.MIB) for seconds, resident in run.memory]

    def finish(axes: Axes, _: Points) -> None:
        axes.set(xlabel="seconds", ylabel="MiB", xlim=(0, None), ylim=(0, None))

    def live(run: Run) -> Points:
        return [(seconds, size / units.MIB) for seconds, size in run.live]

    panels = _median_runs(summary, cases, WALL, curve)
    description = f"{title}: resident memory in the run with the median wall time."
    lives = _median_runs(summary, cases, WALL, live)
    for name, lines in lives.items():
        panels.setdefault(name, {})[LIVE] = next(iter(lines.values()))
    if lives:
        description += " The live size is that of the first peer's run."
    return _small_multiples(description, panels, finish)


def limits(summary: Summary, cases: list[Case]) -> list[Plot]:
    panels: dict[str, dict[str, list[tuple[float, float]]]] = {}
    for case in sorted(cases, key=lambda case: case.limit_factor):
        lines = panels.setdefault(Case(case.suite, case.workload, case.scale).label, {})
        for peer in summary.peers(case):
            wall = None if summary.failures(case, peer) else summary.figure(case, peer, WALL)
            lines.setdefault(peer, []).append((case.limit_factor, wall or math.nan))

    def finish(axes: Axes, points: Points) -> None:
        axes.set(xlabel="limit / live size", ylabel="seconds", ylim=(0, None))
        axes.set_xticks(sorted({factor for factor, _ in points}))

    return _small_multiples("Wall time under a hard limit. A peer has no point where a run failed.",
                            {title: dict(lines) for title, lines in panels.items()}, finish,
                            marked=True)
