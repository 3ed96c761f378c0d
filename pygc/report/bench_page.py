"""The report on benchmark results: the verdict, then the evidence, then the method."""

from collections.abc import Iterator

from pygc.bench import peers, suites
from pygc.bench import summary as measures
from pygc.bench.ratios import CONFIDENCE, Ratio
from pygc.bench.results import Results
from pygc.bench.summary import Summary
from pygc.bench.tables import tables
from pygc.bench.verdict import verdict
from pygc.errors import PygcError
from pygc.report import bench_plots, units
from pygc.report.comparison import Comparison, comparisons, main_measure
from pygc.report.page import Finding, Page, Section, Table

# Each case takes a panel, and each peer a colour.
MAX_CASES = 200
MAX_PEERS = 32
FINDINGS_PER_SUITE = 2
TARGETS, FAILURES = "Targets", "Failed runs"  # the tables that get a section of their own
METHOD = (
    "Each run is a new process. The peers take turns within a round; each run reports which "
    "collector it loaded, and all runs of a workload must agree on its checksum. A figure is the "
    "geometric mean over the rounds. “Best stock” is the stock setting with the lowest wall time "
    f"in each workload. Intervals are {CONFIDENCE:.0%} intervals from Welch's t on logarithms: "
    "they hold the noise between runs, and say nothing of other programs or machines."
)


def build(results: Results) -> Page:
    for what, count, limit in (("cases", len({run.case for run in results.runs}), MAX_CASES),
                               ("peers", len({run.peer for run in results.runs}), MAX_PEERS)):
        if count > limit:
            raise PygcError(f"the results hold {count} {what}; a report's limit is {limit}")
    summary = Summary(results)
    tabulated = {table.title: table for table in tables(summary)}
    targets, failures = (
        Section(title, tables=[Table(table.heading, table.rows, is_prose=True)]
                if (table := tabulated.pop(title, None)) else [])
        for title in (TARGETS, FAILURES))
    figures = Section("All figures", tables=[Table(table.heading, table.rows, title, folded=True)
                                             for title, table in tabulated.items()])
    sections = [_ratios(summary), targets, *_curves(summary), figures, failures, _method(results)]
    return Page("Besom benchmark", _verdict(summary), list(_warnings(results)),
                [section for section in sections if section.plots or section.tables])


def _title(suite: str) -> str:
    return suites.SUITES[suite].title if suite in suites.SUITES else suite.capitalize()


def _judgement(found: Ratio, measure: measures.Measure) -> str:
    interval = found.interval()
    if interval is None:
        return "was run too few times to tell it from"
    if interval[0] <= 1 <= interval[1]:
        return "is within the noise of"
    if measure is not measures.WALL:
        return "needs less memory than" if found.value < 1 else "needs more memory than"
    return "is faster than" if found.value < 1 else "is slower than"


def _finding(summary: Summary, suite: str, pair: Comparison) -> Finding:
    cases, subject = summary.cases(suite), f"{_title(suite)}: {pair.subject}"
    failed = sum(summary.failures(case, pair.ours) > 0 for case in cases)
    failures = f" It failed in {failed} of {units.counted(len(cases), 'case')}." if failed else ""
    main = main_measure(suite)
    overall = pair.ratio(summary, cases, main)
    if overall is None:
        return Finding(f"{subject} finished no case that {pair.rival} finished.", failures.strip())
    finished = [case for case in cases if pair.ratio(summary, [case], main)]
    shares = [f", {found.value:.2f} of its {measure.name}"
              for measure in (measures.MEMORY, measures.WORST_STALL)
              if (found := pair.ratio(summary, cases, measure))]
    return Finding(f"{subject} {_judgement(overall, main)} {pair.rival}:",
                   f"{overall} of its {main.name}{''.join(shares)}, "
                   f"over {units.counted(len(finished), 'case')}.{failures}")


def _verdict(summary: Summary) -> list[Finding]:
    """What `pygc bench` concludes, then a finding for each suite."""
    findings = [_finding(summary, suite, pair) for suite in summary.suites()
                for pair in comparisons(summary, suite)[:FINDINGS_PER_SUITE]]
    return [*map(Finding, verdict(summary)),
            *(findings or [Finding("These results compare Besom with no other collector.")])]


def _warnings(results: Results) -> Iterator[str]:
    if reused := sum(run.reused for run in results.runs):
        yield (f"{units.counted(reused, 'run')} came from earlier results, "
               "not interleaved with the rest.")
    yield from results.notes


def _ratios(summary: Summary) -> Section:
    section = Section("Ratios", "Besom's figure over the peer's: below 1, Besom needs less.")
    for suite in summary.suites():
        cases, pairs = summary.cases(suite), comparisons(summary, suite)
        shown = [measure for measure in (main_measure(suite), measures.MEMORY, measures.WORST_STALL)
                 if any(pair.ratio(summary, cases, measure) for pair in pairs)]
        if not shown:
            continue
        groups = [(case.label, [case]) for case in cases]
        groups += [("geometric mean", cases)] * (len(cases) > 1)
        section.plots.append(bench_plots.ratios(summary, _title(suite), groups, pairs, shown))
    return section


def _curves(summary: Summary) -> list[Section]:
    stalls = Section("Stalls", "How long work that arrives at a random moment waits for the "
                               "program's next step, whatever the cause.")
    memory, limits = Section("Memory over time"), Section("Time against heap limit")
    for suite in summary.suites():
        free = [case for case in summary.cases(suite) if not case.limit_factor]
        limited = [case for case in summary.cases(suite) if case.limit_factor]
        stalls.plots += bench_plots.stalls(summary, _title(suite), free)
        memory.plots += bench_plots.memory(summary, _title(suite), free)
        limits.plots += bench_plots.limits(summary, limited)
    return [stalls, memory, limits]


def _method(results: Results) -> Section:
    facts = [("command", results.command), ("started", results.started),
             ("rounds", str(results.rounds)), *results.machine.items()]
    descriptions = {run.peer: peers.PEERS[run.peer].description
                    for run in results.runs if run.peer in peers.PEERS}
    descriptions |= sorted(results.peers.items())
    return Section("Machine and method", METHOD, tables=[
        Table((), facts, is_prose=True),
        Table((), list(descriptions.items()), "Peers", is_prose=True)])
