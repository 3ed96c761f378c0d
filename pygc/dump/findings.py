"""What `pygc heap` says about one census, or about two: as a page and as text."""

import json
import operator
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from pygc.dump.census import Census, Choice, RootPath, Step, TypeTotal
from pygc.dump.memory import BLANK
from pygc.report.page import Finding, Page, Section, Table
from pygc.report.plot import COLOURS, LONGEST_LABEL, Plot, label, printable
from pygc.report.units import MIB, counted, size

Totals = Mapping[str, TypeTotal]

MOST_STEPS = 16  # of a path; its middle is left out
NOISE_SHARE, SUSPECT_SHARE = 0.01, 0.5  # of the greatest growth
_FRAMEWORK = ("System.", "Microsoft.")
_BAR_INCHES, _AXIS_INCHES = 0.24, 0.7


class Ranking(NamedTuple):
    """The first types by retained size, and by its growth. With one dump, nothing has grown."""

    largest: list[str]
    growth: dict[str, TypeTotal]
    suspect: str | None

    @classmethod
    def of(cls, types: Totals, earlier: Census | None, top: int) -> "Ranking":
        grown = _grown(types, earlier.types) if earlier else {}
        suspect = _suspect(grown)
        shown = {name: change for place, (name, change) in enumerate(grown.items())
                 if place < top or name == suspect}
        return cls(_by_retained(types)[:top], shown, suspect)


def choice(earlier: Census | None, top: int) -> Choice:
    """The paths that `page` needs, with the suspect's first."""
    def choose(types: Totals) -> list[tuple[list[str], Census | None]]:
        ranking = Ranking.of(types, earlier, top)
        return [(sorted(ranking.growth, key=lambda name: name != ranking.suspect), earlier),
                ([name for name in ranking.largest if name not in ranking.growth], None)]
    return choose


def _grown(types: Totals, earlier: Totals) -> dict[str, TypeTotal]:
    """The changes that are more than noise, largest first."""
    changes = {name: TypeTotal(*map(operator.sub, total, earlier.get(name, TypeTotal())))
               for name, total in types.items()}
    most = max((change.retained_bytes for change in changes.values()), default=0)
    return {name: changes[name] for name in _by_retained(changes)
            if changes[name].retained_bytes > most * NOISE_SHARE}


def _suspect(grown: Totals) -> str | None:
    """What leaks is neither the list that holds it nor the buffers that it holds. So among the
    types that explain much of the growth, prefer one with more objects, then the program's own."""
    most = max((change.retained_bytes for change in grown.values()), default=0)
    likely = [name for name in grown if grown[name].retained_bytes >= most * SUSPECT_SHARE]
    likely.sort(key=lambda name: (grown[name].objects <= 0, name.startswith(_FRAMEWORK)))
    return likely[0] if likely else None


def _by_retained(types: Totals) -> list[str]:
    return sorted(types, key=lambda name: (-types[name].retained_bytes, name))


def page(census: Census, earlier: Census | None, top: int) -> Page:
    ranking = Ranking.of(census.types, earlier, top)
    sections = [_growth(ranking.growth, census.types)] if ranking.growth else []
    sections += [_largest(ranking.largest, census.types), _paths(census)]
    if census.memory:
        sections.append(_memory(census, earlier if earlier and earlier.memory else None))
    warnings = [] if census.memory else [
        "The program ran on the stock collector, so its memory is not split by use."]
    if census.damaged:
        warnings.append(f"Left out {counted(census.damaged, 'object')} with a damaged type or "
                        "length, and whatever only they refer to.")
    return Page("Besom heap report", list(_findings(census, earlier, ranking)), warnings, sections)


def _live(census: Census) -> tuple[int, int]:
    totals = census.types.values()
    return sum(each.objects for each in totals), sum(each.own_bytes for each in totals)


def _signed(change: int) -> str:
    return f"{'-' if change < 0 else '+'}{size(abs(change))}"


def _findings(census: Census, earlier: Census | None, ranking: Ranking) -> Iterator[Finding]:
    objects, live = _live(census)
    change = f"That is {_signed(live - _live(earlier)[1])} since the first dump." if earlier else ""
    yield Finding(f"{counted(objects, 'live object')} take {size(live)}.", change)
    if name := ranking.suspect:
        grown = ranking.growth[name]
        yield Finding(f"{name} retains {size(grown.retained_bytes)} more, and went from "
                      f"{census.types[name].objects - grown.objects:,} to "
                      f"{counted(census.types[name].objects, 'object')}.",
                      f"The path to it starts at the {census.paths[name].root}.")
    elif earlier:
        yield Finding("No type retains more than it did.")
    else:
        for name in ranking.largest[:1]:
            yield Finding(f"{name} retains the most: {size(census.types[name].retained_bytes)}.",
                          "Give a later dump too, to see what grows.")


def _bars(description: str, sizes: Mapping[str, int]) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        bars = axes.barh(range(len(sizes)), [each / MIB for each in sizes.values()],
                         color=COLOURS[0])
        axes.bar_label(bars, [size(each) for each in sizes.values()], padding=3)
        axes.set_yticks(range(len(sizes)), [_short(name) for name in sizes])
        axes.set(xlabel="MiB", ylim=(len(sizes) - 0.4, -0.6))
        axes.margins(x=0.1)
        axes.grid(False, axis="y")
    return Plot(description, _AXIS_INCHES + _BAR_INCHES * len(sizes), draw)


def _short(name: str) -> str:
    """A long name loses its namespace first."""
    outer, bracket, arguments = name.partition("<")
    return label(name if len(name) <= LONGEST_LABEL
                 else outer.rpartition(".")[2] + bracket + arguments)


def _growth(growth: Totals, types: Totals) -> Section:
    rows = [(name, _signed(each.retained_bytes), _signed(each.own_bytes), f"{each.objects:+,}",
             f"{types[name].objects:,}") for name, each in growth.items()]
    return Section(
        "What grew", "The change from the first dump to the second, in live objects alone.",
        [_bars("Growth of retained size", {n: each.retained_bytes for n, each in growth.items()})],
        [Table(("Type", "Retained", "Own size", "Objects", "Objects now"), rows)])


def _largest(names: Sequence[str], types: Totals) -> Section:
    rows = [(name, size(types[name].retained_bytes), size(types[name].own_bytes),
             f"{types[name].objects:,}") for name in names]
    return Section(
        "Largest types", "An object retains itself, and all that is reachable only through it. "
        "One type's retained bytes may thus be part of another's.",
        [_bars("Retained size by type", {name: types[name].retained_bytes for name in names})],
        [Table(("Type", "Retained", "Own size", "Objects"), rows)])


def _paths(census: Census) -> Section:
    return Section(
        "Paths from the roots", "For each type above, the shortest path to one object, chosen "
        "from where the type grew most, or else retains most. Each row refers to the next.",
        tables=[Table((), _path_rows(path), is_prose=True, caption=(
            f"{name}: {path.objects:,} of {census.types[name].objects:,} are held like this"))
            for name, path in census.paths.items()])


def _path_rows(path: RootPath) -> list[tuple[str, str]]:
    *way, end = path.steps
    rows = [("via", _step_text(step)) for step in way]
    if len(rows) > MOST_STEPS:
        left_out = sum(step.repeats for step in way[MOST_STEPS // 2:-MOST_STEPS // 2])
        rows[MOST_STEPS // 2:-MOST_STEPS // 2] = [("via", counted(left_out, "more object"))]
    text = "" if path.text is None else f", starting {json.dumps(path.text, ensure_ascii=False)}"
    return [("root", path.root), *rows, ("to", f"{end.type} at {path.address:x}{text}")]


def _step_text(step: Step) -> str:
    repeats = f", {step.repeats:,} in a row" if step.repeats > 1 else ""
    return f"{step.type}{step.field and f', through {step.field}'}{repeats}"


def _memory(census: Census, earlier: Census | None) -> Section:
    sizes = {part.name: part.size for part in census.memory}
    resident = sum(sizes.values()) - sizes[BLANK]
    before = {part.name: part.size for part in earlier.memory} if earlier else {}
    columns = ["Part", "Size", *(["Change"] if earlier else []), "What it is"]
    rows = [[part.name, size(part.size),
             *([_signed(part.size - before[part.name])] if earlier else []), part.meaning]
            for part in census.memory]
    return Section(
        "Memory", f"The collector holds {size(sum(sizes.values()))}. A dump does not say which "
        f"pages are resident; all but the blank ones make {size(resident)}. The runtime's own "
        "memory and native libraries come on top.",
        [_bars("The collector's memory by use", sizes)], [Table(columns, rows, is_prose=True)])


def text(page: Page) -> str:
    """The page for a terminal, without its plots. No name can break a line or give an order."""
    lines = [*page.verdict, *(f"Note: {warning}" for warning in page.warnings)]
    for section in page.sections:
        lines += ["", section.heading]
        for table in section.tables:
            lines += ["", f"  {table.caption}"] if table.caption else []
            lines += [f"    {line}".rstrip() for line in _table_lines(table)]
    return "\n".join(str(printable(line)).replace("\n", "\ufffd") for line in lines)


def _table_lines(table: Table) -> Iterator[str]:
    """Among figures, the name goes last: it may be longer than a line."""
    rows = [table.columns, *table.rows] if table.columns else table.rows
    if not table.is_prose:
        rows = [[*row[1:], row[0]] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows)][:-1]
    align = str.ljust if table.is_prose else str.rjust
    for row in rows:
        yield "  ".join([*map(align, row, widths), row[-1]])
