"""The page of `pygc simulate`: what the policy decided, and what came of it."""

import math
from collections.abc import Callable
from dataclasses import fields

from pygc.report import log_plots, plot, units
from pygc.report.page import Finding, Page, Section, Table
from pygc.report.plot import Figure, Plot
from pygc.simulate import Outcome, Pause, Phase, Setup, Totals, Workload, summary

HEIGHT_INCHES = 2.8
YOUNG_SIZES = {"nursery": "nursery", "gen1 is collected at": "gen1", "copied": "moved_bytes"}
OLD_SIZES = {"old spaces": "old_bytes", "goal": "old_goal", "alive": "live_bytes",
             "a full collection starts at": "old_trigger", "committed": "committed_bytes"}


def build(workload: Workload, outcome: Outcome) -> Page:
    sections = [Section("Workload", tables=[_setup_table(workload.setup), _phases_table(workload)])]
    if pauses := outcome.pauses:
        timeline = log_plots.Timeline([pause.start_ns / units.NS_PER_S for pause in pauses],
                                      "simulated seconds")
        sections[:0] = [
            Section("Memory", plots=[_sizes(pauses, timeline, OLD_SIZES,
                                            "The heap and its bounds after each pause.")]),
            Section("Young generations", plots=[_sizes(
                pauses, timeline, YOUNG_SIZES, "Their sizes, and what each pause copied.")]),
            Section("Pauses", plots=[log_plots.pauses(outcome, timeline,
                                                      workload.setup.pause_goal_ms / 1000)],
                    tables=[_kinds_table(pauses)])]
    findings = [Finding(*each) for each in summary.findings(workload, outcome)]
    return Page("Besom simulation", findings, summary.warnings(workload, outcome), sections)


def _extremes(values: list[float]) -> list[int]:
    """The places of the least and the most in each stretch, which keep a long line's shape."""
    stride = math.ceil(2 * len(values) / log_plots.MOST_VECTOR_POINTS)
    choices: tuple[Callable[..., int], ...] = (min, max)
    return sorted({choose(range(start, min(start + stride, len(values))), key=values.__getitem__)
                   for start in range(0, len(values), stride) for choose in choices})


def _sizes(pauses: list[Pause], timeline: log_plots.Timeline, names: dict[str, str],
           description: str) -> Plot:
    def draw(figure: Figure) -> None:
        axes = timeline.axes(figure, "MiB")
        for colour, (label, name) in enumerate(names.items()):
            sizes = [getattr(pause, name) / units.MIB for pause in pauses]
            places = _extremes(sizes)
            style = ({"linestyle": "", "marker": ".", "markersize": 2} if name == "moved_bytes"
                     else timeline.line_style)
            axes.plot([timeline.positions[place] for place in places],
                      [sizes[place] for place in places], label=label, color=plot.COLOURS[colour],
                      **style)
        axes.set_ylim(bottom=0)
        plot.legend_above(figure, [axes])

    return Plot(description, HEIGHT_INCHES, draw)


def _kinds_table(pauses: list[Pause]) -> Table:
    rows = []
    for kind in log_plots.KINDS:
        if alike := [pause for pause in pauses if pause.kind == kind]:
            totals = Totals.of(alike)
            rows.append((kind, f"{len(alike):,}", summary.time(totals.pause_ns),
                         summary.time(totals.longest_pause_ns),
                         str(max(pause.workers for pause in alike)),
                         units.size(sum(pause.moved_bytes for pause in alike))))
    return Table(("Kind", "Pauses", "Total", "Longest", "Most workers", "Copied"), rows)


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(f"{share:.3g} to {age:.3g} MiB" for age, share in value)
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
    return str(value).lower()


def _setup_table(setup: Setup) -> Table:
    names = [each.name for each in fields(Setup)]
    return Table(names, [[_shown(getattr(setup, name)) for name in names]], "The setup")


def _phases_table(workload: Workload) -> Table:
    names = [each.name for each in fields(Phase)]
    rows = [(str(number), *(_shown(getattr(phase, name)) for name in names))
            for number, phase in enumerate(workload.phases, 1)]
    return Table(("Phase", *names), rows, "The phases", folded=True)
