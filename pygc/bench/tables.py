"""Lays results out as tables, for the terminal and as Markdown."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from pygc.bench import beside, peers
from pygc.bench.results import Case, Results, Run
from pygc.bench.suites import SUITES
from pygc.bench.summary import (
    AVERAGE_LIVE, AVERAGE_MEMORY, BEST_STOCK, COLLECTION, CPU, FINAL_MEMORY, LATENCY_P999, MEMORY,
    OVER_GOAL, PAUSE, SMALLEST_LIMIT, STALL_P999, THROUGHPUT, WALL, WORST_STALL, Measure, Summary,
)
from pygc.bench.targets import BESOM, DEFAULT, targets
from pygc.bench.verdict import COMMAND_SUITE, verdict

MEASURES = (WALL, CPU, MEMORY, AVERAGE_MEMORY, AVERAGE_LIVE, FINAL_MEMORY, SMALLEST_LIMIT, PAUSE,
            OVER_GOAL, STALL_P999, WORST_STALL, COLLECTION, THROUGHPUT, LATENCY_P999)
# Besom's ratios, case by case: (measure, Besom's peer, the other).
_AGAINST_STOCK = (
    (WALL, BESOM, BEST_STOCK), (WALL, BESOM, DEFAULT), (CPU, BESOM, BEST_STOCK),
    (MEMORY, BESOM, DEFAULT), (PAUSE, BESOM, DEFAULT), (WORST_STALL, BESOM, DEFAULT),
)
_RATIOS = {
    "workloads": _AGAINST_STOCK, "programs": _AGAINST_STOCK, "limits": _AGAINST_STOCK,
    "lifecycle": ((AVERAGE_MEMORY, BESOM, DEFAULT), (AVERAGE_MEMORY, BESOM, peers.SERVER.name),
                  (MEMORY, BESOM, DEFAULT), (CPU, BESOM, DEFAULT), (WORST_STALL, BESOM, DEFAULT)),
    "smallest-limit": ((SMALLEST_LIMIT, BESOM, DEFAULT),),
    "scheme": tuple((each, peers.GENERATIONAL.name, peers.BOEHM.name)
                    for each in (WALL, CPU, MEMORY)),
    "c": ((WALL, peers.GENERATIONAL.name, peers.BOEHM.name),
          (WALL, peers.GENERATIONAL.name, peers.MIMALLOC.name),
          (WALL, peers.MARK_SWEEP.name, peers.BOEHM_SAME_HEAP.name),
          (MEMORY, peers.MARK_SWEEP.name, peers.BOEHM_SAME_HEAP.name)),
}
PIPED_WIDTH = 200
FIGURE_WIDTH = len("1.23 ms")


@dataclass(frozen=True)
class Table:
    title: str
    heading: Sequence[str]
    rows: Sequence[Sequence[str]]


def printable(text: str) -> str:
    """Without control characters, which a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def outcome(run: Run) -> str:
    if run.error:
        return printable(f"FAILED: {run.error}")
    figures = ((each, each.read(run)) for each in (
        WALL, MEMORY, AVERAGE_MEMORY, FINAL_MEMORY, SMALLEST_LIMIT, PAUSE, WORST_STALL))
    return ", ".join(f"{each.name} {each.show(figure)}" for each, figure in figures if figure)


def _title(suite: str) -> str:
    return SUITES[suite].title if suite in SUITES else suite.capitalize()


def _figures(summary: Summary, suite: str) -> Table:
    entries = [(case, peer) for case in summary.cases(suite) for peer in summary.peers(case)]
    measures = [each for each in MEASURES if any(summary.figures(*at, each) for at in entries)]

    def row(case: Case, peer: str) -> Iterator[str]:
        if suite != COMMAND_SUITE:
            yield case.label if peer == summary.peers(case)[0] else ""
        failures = summary.failures(case, peer)
        yield peer + (f" ({failures} FAILED)" if failures else "")
        for measure in measures:
            figure = summary.figure(case, peer, measure)
            yield "" if figure is None else measure.show(figure)

    heading = ["workload"] * (suite != COMMAND_SUITE) + ["peer", *(each.name for each in measures)]
    return Table(_title(suite), heading, [list(row(*entry)) for entry in entries])


def _ratios(summary: Summary, suite: str) -> Table:
    def cells(chosen: Sequence[Case]) -> Iterator[str]:
        return (str(summary.mean_ratio(chosen, ours, theirs, each) or "")
                for each, ours, theirs in columns)

    def name(measure: Measure, ours: str, theirs: str) -> str:
        mode = "" if ours == BESOM else ours.removeprefix(f"{BESOM}-") + " "
        return f"{mode}{measure.name} / {'default' if theirs == DEFAULT else theirs}"

    cases = summary.cases(suite)
    columns = [(each, ours, theirs) for each, ours, theirs in _RATIOS.get(suite, ())
               if summary.mean_ratio(cases, ours, theirs, each)]
    rows = [[case.label, *cells([case])] for case in cases]
    if len(cases) > 1:
        rows.append(["geometric mean", *cells(cases)])
    heading = ["workload", *(name(*column) for column in columns)]
    return Table(f"{_title(suite)}: Besom's ratios", heading, rows if columns else [])


def _beside(summary: Summary) -> Table:
    def cells(chosen: Sequence[beside.Pair]) -> Iterator[str]:
        means = (beside.mean_ratio(summary, chosen, each) for each in beside.MEASURES)
        return (f"{mean:.3f}" if mean else "" for mean in means)

    pairs, rows = beside.pairs(summary), []
    for suite in summary.suites():
        own = [(case, peer) for case, peer in pairs if case.suite == suite]
        rows += [[suite, case.label, peer, *cells([(case, peer)])] for case, peer in own]
        if 1 < len(own) < len(pairs):
            rows.append([suite, "geometric mean", "", *cells(own)])
    if len(pairs) > 1:
        rows.append(["all", "geometric mean", "", *cells(pairs)])
    heading = ["suite", "workload", "peer", *(each.name for each in beside.MEASURES)]
    return Table("This build over the one beside it", heading, rows)


def tables(summary: Summary) -> list[Table]:
    """Details first and targets last, where a terminal leaves them in view."""
    found = [make(summary, suite) for suite in summary.suites() for make in (_figures, _ratios)]
    found.append(_beside(summary))
    failures = Counter((run.case.label, run.peer, run.error)
                       for run in summary.results.runs if run.error)
    found.append(Table("Failed runs", ["workload", "peer", "cause", "runs"],
                       [[*failure, str(count)] for failure, count in failures.items()]))
    found.append(Table("Targets", ["measure", "target", "figure", "result"], [
        [each.name, each.goal, each.figure, each.result] for each in targets(summary)
    ]))
    return [table for table in found if table.rows]


def _closing(summary: Summary) -> list[str]:
    results = summary.results
    machine = ", ".join(f"{name} {value}" for name, value in results.machine.items())
    rounds = (f"{results.rounds} rounds, with 95% intervals" if results.rounds > 1
              else "One round, so the noise is unknown")
    return [f"{rounds}; {machine}.", *results.notes, *verdict(summary)]


def _drawn(table: Table, width: int) -> RichTable:
    """Narrows the columns that have most to spare, so that no word or figure is split."""
    def least(cell: str) -> int:
        return len(cell) if len(cell) <= FIGURE_WIDTH else max(map(len, cell.split()), default=0)

    rows = [[printable(cell) for cell in row] for row in table.rows]
    columns = list(zip(table.heading, *rows))
    widths = [max(map(len, column)) for column in columns]
    floors = [max(map(least, [*name.split(), *cells])) for name, *cells in columns]
    gap = 2 if sum(floors) + 2 * len(floors) <= width else 1
    for _ in range(sum(widths) + gap * (len(widths) - 1) - width):
        widths[max(range(len(widths)), key=lambda at: (widths[at] - floors[at], widths[at]))] -= 1
    drawn = RichTable(box=box.SIMPLE_HEAD, padding=(0, gap - 1, 0, 0), pad_edge=False,
                      show_edge=False)
    for name, column_width in zip(table.heading, widths):
        drawn.add_column(name, width=max(column_width, 1), overflow="fold")
    for row in rows:
        drawn.add_row(*row)
    return drawn


def show(results: Results) -> None:
    summary = Summary(results)
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    for table in tables(summary):
        console.print(printable(table.title), style="bold")
        console.print(_drawn(table, console.width))
        console.print()
    for line in _closing(summary):
        console.print(printable(line), soft_wrap=True)


def _escaped(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~#!$]", r"\\\g<0>", printable(text))


def markdown(results: Results) -> str:
    summary = Summary(results)
    blocks = []
    for table in tables(summary):
        rows = [table.heading, ["---"] * len(table.heading), *table.rows]
        blocks.append(f"### {_escaped(table.title)}")
        blocks.append("\n".join(f"| {' | '.join(map(_escaped, row))} |" for row in rows))
    return "\n\n".join([*blocks, *map(_escaped, _closing(summary))])
