"""Reads the kernel's serial log: TAP, whose comments carry figures, collections and output."""

import json
from dataclasses import dataclass, field
from typing import Any

from pygc.errors import PygcError

VERSION = 1
TAIL_LINES = 12
TAIL_COLUMNS = 200
WHOLE_LINE, PART_OF_LINE = "# > ", "# ~ "


class KernelError(PygcError):
    """The kernel could not be run, or did not get to the end of its plan."""

    def __init__(self, cause: str, log: str = "") -> None:
        super().__init__(cause, log)
        self.cause, self.log = cause, log

    def __str__(self) -> str:
        lines = self.log.splitlines()[-TAIL_LINES:]
        tail = [f"  {line[:TAIL_COLUMNS]}{'...' if line[TAIL_COLUMNS:] else ''}" for line in lines]
        return "\n".join([self.cause, "The log ends with:", *tail]) if tail else self.cause


@dataclass
class Scenario:
    """What one scenario logged. `collections` holds the records as the collector wrote them."""

    name: str
    ok: bool = False
    skipped: str | None = None  # the reason
    figures: dict[str, int] = field(default_factory=dict)
    collections: list[dict[str, Any]] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    output: str = ""


@dataclass
class KernelRun:
    """A boot that got to the end of its plan."""

    mode: str
    seed: int
    usable_pages: int
    scenarios: dict[str, Scenario]
    log: str

    @property
    def passed(self) -> bool:
        return all(scenario.ok for scenario in self.scenarios.values())


def output_in(line: str) -> str | None:
    """The text of the program's own that a line of the log carries, if any."""
    if line.startswith(WHOLE_LINE):
        return line.removeprefix(WHOLE_LINE) + "\n"
    return line.removeprefix(PART_OF_LINE) if line.startswith(PART_OF_LINE) else None


class _Reader:
    """Takes the log line by line. A line that makes no sense raises ValueError."""

    def __init__(self) -> None:
        from tap.parser import Parser

        self.parser = Parser()
        self.boot: dict[str, Any] = {}
        self.planned: int | None = None
        self.finished: dict[str, Scenario] = {}
        self.running: Scenario | None = None
        self.panic: str | None = None

    def read(self, text: str) -> None:
        line = self.parser.parse_line(text)
        if line.category == "plan":
            self.planned = line.expected_tests
        elif line.category == "bail":
            self.panic = line.reason
        elif line.category == "test":
            self._finish(line)
        elif line.category == "diagnostic":
            self._read_comment(text)

    def _finish(self, result: Any) -> None:
        scenario, name = self.running, result.description.removeprefix("- ").strip()
        if not scenario or scenario.name != name or result.number != len(self.finished) + 1:
            raise ValueError("a result out of turn")
        scenario.ok = result.ok and not scenario.failures
        scenario.skipped = result.directive.reason if result.skip else None
        self.finished[name], self.running = scenario, None

    def _read_comment(self, text: str) -> None:
        word, _, rest = text.removeprefix("# ").partition(" ")
        if word == "boot":
            self.boot = json.loads(rest)
            if self.boot.get("version") != VERSION:
                raise ValueError(f"this pygc reads only version {VERSION} of the kernel's log")
        elif word == "start":
            self.running = Scenario(rest)
        elif self.running is None:
            return
        elif (output := output_in(text)) is not None:
            self.running.output += output
        elif word == "figure":
            name, _, value = rest.rpartition("=")
            self.running.figures[name] = int(value)
        elif word == "failed":
            self.running.failures.append(rest)
        elif word.startswith("{"):
            self.running.collections.append(json.loads(text.removeprefix("# ")))


def parse(log: str) -> KernelRun:
    """The run that the log tells of. Raises KernelError unless it is whole."""
    reader = _Reader()
    *lines, unfinished = log.split("\n")
    for number, line in enumerate(lines, 1):
        try:
            reader.read(line)
        except ValueError as error:
            raise KernelError(f"line {number} of the kernel's log: {error}",
                              "\n".join(lines[:number])) from None
    place = f" in {reader.running.name}" if reader.running else ""
    if reader.panic is not None:
        raise KernelError(f"the kernel panicked{place}: {reader.panic}", log)
    if reader.planned is None or not reader.boot:
        raise KernelError("the kernel's log has no plan", log)
    if unfinished or reader.running or len(reader.finished) != reader.planned:
        raise KernelError(f"the kernel's log is cut short{place}, after {len(reader.finished)} of "
                          f"{reader.planned} scenarios", log)
    return KernelRun(reader.boot["mode"], reader.boot["seed"], reader.boot["usable_pages"],
                     reader.finished, log)
