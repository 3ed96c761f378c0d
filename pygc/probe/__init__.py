"""Asks the .NET runtime for the layout of types, through the C# program beside this file."""

import json
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pygc import dotnet, files
from pygc.errors import InputError, PygcError
from pygc.layout import ObjectType

ASSEMBLY_SUFFIXES = (".dll", ".exe")
COMPILER_LIBRARIES = ("Microsoft.CodeAnalysis.dll", "Microsoft.CodeAnalysis.CSharp.dll")
REFUSED = 3  # the program's exit code when it prints a cause
TIMEOUT_S = 600
KEPT_ERROR_LETTERS = 300


class Refusal(PygcError):
    """The C# does not compile, or names no type that the runtime can lay out."""


class RuntimeType(ObjectType):
    """A type as the runtime laid it out. `parts` holds each field's offset, name and type."""

    def __init__(self, answer: dict[str, Any]) -> None:
        super().__init__(answer["name"], answer["flags"], answer["base_size"], answer["gcdesc"],
                         collectible=False)
        self.parts = [(int(offset), str(name), str(kind)) for offset, name, kind in answer["parts"]]


def layouts(paths: Sequence[Path], snippet: str) -> list[RuntimeType]:
    """`paths` are C# files and assemblies. The result is the type that the snippet names at its
    end, or else the last one that it declares, or else all those of the C# files."""
    sdk = dotnet.sdk()
    aspnet = any((sdk.root / "shared" / dotnet.WEB_FRAMEWORK).glob(f"{sdk.major}.*"))
    assemblies = [path for path in paths if path.suffix.lower() in ASSEMBLY_SUFFIXES]
    request = {
        "files": [{"name": _valid(str(path)), "text": _source(path)}
                  for path in dict.fromkeys(paths) if path not in assemblies],
        "snippet": _valid(snippet),
        "assemblies": [_valid(str(path.resolve())) for path in assemblies],
        "references": list(map(str, sdk.references(aspnet)))}
    program = dotnet.compile_program(
        "probe", Path(__file__).parent.glob("*.cs"), aspnet=aspnet,
        options=[f'-r:"{sdk.csc.with_name(name)}"' for name in COMPILER_LIBRARIES],
        properties={"System.Globalization.Invariant": True})
    return [RuntimeType(each) for each in _ask(dotnet.command(program, sdk.csc.parent), request)]


def _valid(text: str) -> str:
    """An argument may hold bytes that are no UTF-8, and JSON cannot carry those."""
    return text.encode(errors="replace").decode()


def _source(path: Path) -> str:
    """Undecodable bytes in a comment or a string do no harm; elsewhere the compiler names them."""
    text = files.read_text(path)
    if "\0" in text:
        raise InputError(path, "is not C# text; an assembly's name must end in .dll or .exe")
    return text


def _ask(command: list[str], request: dict[str, Any]) -> Any:
    try:
        done = subprocess.run(command, input=json.dumps(request), capture_output=True, text=True,
                              errors="replace", timeout=TIMEOUT_S,
                              env=dotnet.stock_environment(dotnet.COMPILER_SETTINGS))
    except subprocess.TimeoutExpired:
        raise PygcError(f"the runtime gave no layout in {TIMEOUT_S} s") from None
    if done.returncode not in (0, REFUSED):
        said = " ".join(done.stderr.split())[:KEPT_ERROR_LETTERS]
        raise PygcError(f"the runtime failed on these types: {said}")
    answer = json.loads(done.stdout.splitlines()[-1])
    if done.returncode == REFUSED:
        raise Refusal(answer)
    return answer
