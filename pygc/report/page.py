"""What a report consists of, and its HTML. All text is escaped, and the page runs no script."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import jinja2

from pygc import __version__
from pygc.report.plot import Plot, printable


@dataclass
class Table:
    """The first cell of each row is its heading."""

    columns: Sequence[str]  # empty for a list of names and values
    rows: Sequence[Sequence[str]]
    caption: str = ""
    folded: bool = False  # closed until the reader opens it
    is_prose: bool = False  # its cells are words, not figures


@dataclass
class Section:
    heading: str
    text: str = ""
    plots: list[Plot] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)


class Finding(NamedTuple):
    """A paragraph of the verdict."""

    claim: str
    evidence: str = ""


@dataclass
class Page:
    title: str
    findings: list[Finding]
    warnings: list[str]
    sections: list[Section]
    advice: list[Finding] = field(default_factory=list)  # follows the verdict

    @property
    def verdict(self) -> list[str]:
        return [" ".join(finding).strip() for finding in self.findings]

    @property
    def main_plot(self) -> Plot | None:
        return next((plot for section in self.sections for plot in section.plots), None)

    def html(self, source: str) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("pygc.report", "."), autoescape=True, finalize=printable,
            undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True)
        template = environment.get_template("page.html")
        return template.render(page=self, source=source, version=__version__)
