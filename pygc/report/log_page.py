"""The report on a collection log: pauses, phases and heap size."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from pygc.report import log_plots, units
from pygc.report.log import Log, Pause, in_order
from pygc.report.page import Finding, Page, Section, Table

LONGEST_LISTED = 10
NOTABLE_VERIFY_SHARE = 0.05


def build(log: Log) -> Page:
    if log.heaps == 1:  # two threads may write their records out of order
        log = replace(log, pauses=sorted(log.pauses, key=lambda pause: pause.start_ns))
    by_kind = _grouped(log.pauses, lambda pause: pause.kind)
    timeline = log_plots.Timeline.of(log)
    sections = [_heap(*log_plots.thinned(log, timeline))]
    if _paused_ns(log.pauses):
        sections[:0] = [_pauses(log, by_kind, timeline), _phases(by_kind)]
    return Page("Besom collection log", _verdict(log), _warnings(log), sections)


def _grouped(pauses: list[Pause], name_of: Callable[[Pause], str]) -> dict[str, list[Pause]]:
    groups: dict[str, list[Pause]] = {}
    for pause in pauses:
        groups.setdefault(name_of(pause), []).append(pause)
    return groups


def _time(ns: float) -> str:
    return units.duration(ns / units.NS_PER_S)


def _paused_ns(pauses: list[Pause]) -> int:
    return sum(pause.pause_ns for pause in pauses)


def _percentile(pauses: list[Pause], percent: int) -> str:
    """By nearest rank, so it is a pause that happened."""
    lengths = sorted(pause.pause_ns for pause in pauses)
    return _time(lengths[math.ceil(len(lengths) * percent / 100) - 1])


def _verdict(log: Log) -> list[Finding]:
    pauses, collections = log.pauses, log.collections
    count = units.counted(len(collections), "collection")
    if slices := len(pauses) - len(collections):
        count += f" and {units.counted(slices, 'background slice')}"
    if paused := _paused_ns(pauses):
        span = pauses[-1].start_ns + pauses[-1].pause_ns - pauses[0].start_ns
        share = ""
        if log.heaps == 1 and span > paused:
            share = f", {paused / span:.1%} of the {_time(span)} from the first to the last"
        longest = max(pauses, key=lambda pause: pause.pause_ns)
        times = [
            Finding(f"{count} paused the program for {_time(paused)}{share}."),
            Finding(f"The longest pause took {_time(longest.pause_ns)}",
                    f"({longest.kind}, reason: {longest.reason}). Half took at most "
                    f"{_percentile(pauses, 50)}, and 99% at most {_percentile(pauses, 99)}.")]
    else:
        times = [Finding(f"{count},", "with no times: the host has no clock.")]
    peak = max(sum(pause.bytes_before) for pause in pauses)
    committed = max(pause.committed_bytes for pause in pauses)
    return [*times, Finding(f"Objects took at most {units.size(peak)},",
                            f"and {units.size(sum(pauses[-1].bytes_after))} after the last pause. "
                            f"At most {units.size(committed)} was committed after a pause.")]


def _warnings(log: Log) -> list[str]:
    warnings = []
    if log.cut_line:
        warnings.append(f"The file ends in the middle of line {log.cut_line}, which is left out.")
    numbers = Counter(pause.index for pause in log.collections)
    if log.heaps > 1:
        warnings.append(f"The log holds {log.heaps} heaps or processes. The figures cover them "
                        "all, and the plots follow the order of the file.")
    elif numbers:
        if missing := max(numbers) - min(numbers) + 1 - len(numbers):
            warnings.append(f"The log lacks {units.counted(missing, 'collection')} between its "
                            "first and its last, so the totals are too low.")
        if repeats := numbers.total() - len(numbers):
            warnings.append(f"The log repeats {units.counted(repeats, 'collection number')}, "
                            "so the totals may be too high.")
    verifying = sum(pause.phase_ns.get("verify", 0) for pause in log.pauses)
    if (share := verifying / max(_paused_ns(log.pauses), 1)) > NOTABLE_VERIFY_SHARE:
        warnings.append(f"Verifying the heap and counting objects took {share:.0%} of the pauses.")
    return warnings


def _pause_table(column: str, groups: dict[str, list[Pause]]) -> Table:
    rows = [(name, f"{len(pauses):,}", _time(_paused_ns(pauses)),
             *(_percentile(pauses, percent) for percent in (50, 99, 100)),
             units.size(sum(pause.freed_bytes for pause in pauses)))
            for name, pauses in groups.items()]
    return Table((column, "Pauses", "Total", "Median", "p99", "Longest", "Freed"), rows)


def _slowest_phase(pause: Pause) -> str:
    return max(pause.phase_ns, key=pause.phase_ns.__getitem__, default="")


def _pauses(log: Log, by_kind: dict[str, list[Pause]], timeline: log_plots.Timeline) -> Section:
    longest = sorted(log.pauses, key=lambda pause: -pause.pause_ns)[:LONGEST_LISTED]
    rows = [(str(pause.index), pause.kind, pause.reason, _time(pause.pause_ns),
             _slowest_phase(pause), units.size(sum(pause.bytes_before)),
             units.size(sum(pause.bytes_after))) for pause in longest]
    columns = ("Collection", "Kind", "Reason", "Pause", "Slowest phase", "Before", "After")
    return Section("Pauses", plots=[log_plots.pauses(log, timeline)], tables=[
        _pause_table("Kind", by_kind),
        _pause_table("Reason", _grouped(log.pauses, lambda pause: pause.reason)),
        Table(columns, rows, "The longest pauses", folded=True)])


def _phases(by_kind: dict[str, list[Pause]]) -> Section:
    totals = {kind: Counter[str]() for kind in by_kind}
    for kind, pauses in by_kind.items():
        for pause in pauses:
            totals[kind].update(pause.phase_ns)
    named = in_order(tuple(phase for total in totals.values() for phase in total))
    phases = [phase for phase in named if any(total[phase] for total in totals.values())]
    rows = [(kind, *(_time(total[phase]) for phase in phases)) for kind, total in totals.items()]
    if not phases:
        return Section("Phases", "The log holds no times of phases.")
    return Section("Phases", plots=[log_plots.phases(totals, phases)],
                   tables=[Table(("Kind", *phases), rows, "Total time in each phase")])


def _heap(log: Log, timeline: log_plots.Timeline) -> Section:
    plots = [log_plots.heap(log, timeline)]
    if any(pause.free_pages is not None for pause in log.pauses):
        plots.append(log_plots.free_pages(log, timeline))
    return Section("Heap size", plots=plots)
