"""What the kernel's serial log says beside its collections: its scenarios, and how it ended."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from pygc.report import units
from pygc.report.page import Finding, Section, Table

LONGEST_LINE_LETTERS = 4096
MOST_LISTED = 1000
PASSED, FAILED, SKIPPED, UNFINISHED, PANICKED = "ok", "FAILED", "skipped", "unfinished", "PANICKED"
# A terminal or a CI service may put anything before a line, so its first mark decides what it is.
# The marks of a program's output and of a collection are here to hide what follows them.
_MARK = re.compile(r'(# [>~{]|# boot (?=\{)|# start |# failed |Bail out!|(?<!\w)1\.\.(?=\d)'
                   r'|(?<!\w)(?:not )?ok (?=\d+ - ))(.*)')
_PASTED_SPACE = "\N{NO-BREAK SPACE}"  # in a log copied from a web page
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


@dataclass
class Outcome:
    name: str
    result: str = UNFINISHED
    details: list[str] = field(default_factory=list)


class Serial:
    """Unlike pygc.kernel.log, it takes any part of a log, or of several, amid other output."""

    def __init__(self) -> None:
        self.booted = False
        self.planned = 0
        self.panics: list[Finding] = []
        self.outcomes: list[Outcome] = []
        self._running: Outcome | None = None

    def watch(self, blocks: Iterable[str]) -> Iterator[str]:
        """Passes the blocks on, and reads them as they go by: a pipe can be read only once."""
        rest = ""
        for block in blocks:
            lines, _, rest = (rest + block.replace(_PASTED_SPACE, " ")).rpartition("\n")
            rest = rest[:LONGEST_LINE_LETTERS]
            if self.booted or "# " in lines or "Bail out!" in lines:
                self._read(lines)
            yield block
        self._read(rest)

    def _read(self, lines: str) -> None:
        for mark, rest in _MARK.findall(_COLOUR.sub("", lines)):
            self._take(mark.strip(), rest[:LONGEST_LINE_LETTERS].strip())

    def _take(self, mark: str, rest: str) -> None:
        running = self._running
        if mark == "# boot":
            self.booted, self._running = True, None
        elif mark == "1.." and self.booted and re.fullmatch("[0-9]{1,9}", rest):
            self.planned += int(rest)
        elif mark == "# start":
            self._running = Outcome(rest)
            self.outcomes.append(self._running)
        elif mark == "Bail out!":
            place = f" in {running.name}" if running else ""
            self.panics.append(Finding(f"The kernel panicked{place}:", rest))
            self._finish(PANICKED, rest)
        elif mark == "# failed" and running:
            running.details.append(rest)
        elif mark in ("ok", "not ok") and running:
            _, skipped, reason = rest.partition("# SKIP")
            failed = mark != "ok" or running.details
            self._finish(FAILED if failed else SKIPPED if skipped else PASSED, reason.strip())

    def _finish(self, result: str, detail: str) -> None:
        if self._running:
            self._running.result = result
            self._running.details += [detail] * bool(detail)
        self._running = None

    def findings(self) -> list[Finding]:
        """The worst news first."""
        found = self.panics[:MOST_LISTED]
        results = [outcome.result for outcome in self.outcomes]
        total = max(self.planned, len(results))
        if not found and (UNFINISHED in results or len(results) < total):
            place = f" in {self._running.name}" if self._running else ""
            found.append(Finding(f"The kernel's log is cut short{place}."))
        others = [f"{results.count(result)} {words}." for result, words
                  in ((FAILED, "failed"), (SKIPPED, "skipped")) if result in results]
        if total:
            passed = f"{results.count(PASSED)} of {units.counted(total, 'scenario')} passed."
            found.append(Finding(passed, " ".join(others)))
        return found or [Finding("The kernel's log is cut short before its first scenario.")]

    def sections(self) -> list[Section]:
        rows = [(each.name, each.result, "; ".join(each.details))
                for each in self.outcomes[-MOST_LISTED:]]
        text = f"The last {MOST_LISTED} are listed." if len(rows) < len(self.outcomes) else ""
        table = Table(("Scenario", "Result", "Cause"), rows, is_prose=True)
        return [Section("Scenarios", text, tables=[table])] if rows else []
