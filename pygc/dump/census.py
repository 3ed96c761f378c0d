"""The live objects of a dump by type, and the paths that keep them: runs csharp/ on the dump."""

import json
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple

from pygc import dotnet, nuget
from pygc.dump import convert, stock
from pygc.dump.core_file import CoreFile
from pygc.dump.descriptor import Descriptor, NotBesom
from pygc.dump.memory import Part, split
from pygc.dump.progress import bar
from pygc.dump.walk import Space
from pygc.errors import InputError

CLRMD = {"Microsoft.Diagnostics.Runtime": "4.2.751201"}
_PROPERTIES = {"System.Globalization.Invariant": True, "System.GC.Concurrent": False,
               "System.Runtime.TieredPGO": False}
_SPACES = dict(zip(Space, ("Generation0", "Generation1", "Generation2", "Large", "Pinned")))


class TypeTotal(NamedTuple):
    """The live objects of one type. They retain what would die with any one of them."""

    objects: int = 0
    own_bytes: int = 0
    retained_bytes: int = 0


class Step(NamedTuple):
    """`repeats` objects in a row. `field` is empty in an array and at the end of a path."""

    type: str
    field: str
    repeats: int


class RootPath(NamedTuple):
    """The shortest way to the object at `address`. `objects` of its type are held like it."""

    root: str
    steps: list[Step]
    objects: int
    address: int
    text: str | None  # how it begins, if it is a string


@dataclass
class Census:
    types: dict[str, TypeTotal]
    routes: dict[str, int]  # the bytes retained along each kind of path, by the reader's own keys
    paths: dict[str, RootPath] = field(default_factory=dict)
    memory: list[Part] = field(default_factory=list)  # empty for the stock collector
    damaged: int = 0


# Given the totals: the types that get a path, in groups. A group that comes with an earlier census
# gets the paths that have gained most since then, and any other those that hold most.
Choice = Callable[[dict[str, TypeTotal]], list[tuple[list[str], Census | None]]]


def reader() -> Path:
    sources = Path(__file__).with_name("csharp").glob("*.cs")
    return dotnet.compile_program("census", sources, properties=_PROPERTIES,
                                  references=nuget.assemblies(CLRMD, "clrmd"))


def check(dump: Path) -> None:
    """Raises at once most of what `take` would raise."""
    with CoreFile(dump) as core:
        _describe(core)


def take(dump: Path, choose: Choice = lambda types: [], runtime: Path | None = None) -> Census:
    """`runtime` is the directory of libcoreclr.so."""
    with CoreFile(dump) as core, ExitStack() as stack:
        names, readable = _describe(core), dump
        if names and not stock.is_converted(names):
            readable = Path(stack.enter_context(tempfile.TemporaryDirectory()), "dump")
            convert.convert(names, readable)
        helper = stack.enter_context(_running(dump, readable, runtime))
        with bar(f"Reading {dump.name}", 1) as advance:
            while "progress" in (answer := helper.answer()):
                advance(answer["progress"])
        numbers = {each["name"]: each["number"] for each in answer["types"]}
        census = Census({each["name"]: TypeTotal(*(each[key] for key in TypeTotal._fields))
                         for each in answer["types"]}, answer["routes"])
        for chosen, earlier in choose(census.types):
            census.paths |= zip(chosen, helper.paths([numbers[name] for name in chosen], earlier))
        if names:
            live_bytes = {space: answer["live_bytes"][name] for space, name in _SPACES.items()}
            census.memory, census.damaged = split(names, live_bytes)
    return census


def _describe(core: CoreFile) -> Descriptor | None:
    try:
        return Descriptor(core)
    except NotBesom:
        return None


@dataclass
class _Helper:
    dump: Path
    process: "subprocess.Popen[str]"
    errors: IO[str]

    def answer(self) -> Any:
        assert self.process.stdout
        line = self.process.stdout.readline()
        if not line.endswith("\n"):
            status = self.process.wait()
            self.errors.seek(0)
            raise InputError(self.dump, f"stopped its reader with status {status}: it is damaged, "
                                        f"or memory ran out. {self.errors.readline()}".strip())
        answer = json.loads(line)
        if "error" in answer:
            raise InputError(self.dump, answer["error"])
        return answer

    def paths(self, types: list[int], earlier: Census | None) -> list[RootPath]:
        question = {"types": types, "earlier": earlier.routes if earlier else {}}
        print(json.dumps(question), file=self.process.stdin, flush=True)
        return [RootPath(**path | {"steps": [Step(**step) for step in path["steps"]]})
                for path in self.answer()["paths"]]


@contextmanager
def _running(dump: Path, readable: Path, runtime: Path | None) -> Iterator[_Helper]:
    command = dotnet.command(reader(), *(each.resolve() for each in (readable, runtime) if each))
    with tempfile.TemporaryFile("w+", errors="replace") as errors, subprocess.Popen(
            command, env=dotnet.stock_environment(), stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            stderr=errors, text=True) as process:
        try:
            yield _Helper(dump, process, errors)
        finally:
            process.kill()
