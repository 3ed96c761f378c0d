"""`pygc gcdesc`: a type's layout beside its GCDesc."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pygc import dotnet
from pygc.errors import InputError, PygcError

if TYPE_CHECKING:
    from pygc.layout import ObjectType

# A word such as Node is a type even if a file has that name, so a file needs a suffix or a slash.
FILE_NAME = re.compile(r"[^{};]*\.(cs|dll|exe)", re.IGNORECASE)
WITHOUT_SDK = f"the .NET SDK {dotnet.OLDEST_SDK} or newer, which was not found"


@click.command("gcdesc")
@click.argument("declarations", metavar="[FILE]... [C#]... [TYPE]", nargs=-1, required=True)
def command(declarations: tuple[str, ...]) -> None:
    """Show a type's layout beside its GCDesc words, and explain them.

    Give C# as text or in .cs files, or a built .dll. TYPE picks the type to show; by default it is
    the last one in the text, or every one in the files. The .NET runtime gives the layout. Without
    the SDK, only text that declares plain classes and structs with fields is read.

    \b
    pygc gcdesc 'class Node { Node next; long id; string name; }'
    pygc gcdesc 'struct Pair { object key; int hash; }' 'Pair[]'
    pygc gcdesc Order.cs
    pygc gcdesc bin/Shop.dll 'Cache<int>.Entry[]'
    """
    paths = [Path(word) for word in declarations if _is_file(word)]
    snippet = "\n".join(word for word in declarations if not _is_file(word))
    for path in paths:
        if not path.exists():
            raise InputError(path, "no such file")
    for place, kind in enumerate(_types(paths, snippet)):
        if place:
            click.echo()
        _show(kind)


def _is_file(word: str) -> bool:
    return bool(FILE_NAME.fullmatch(word)) or ("/" in word and os.path.exists(word))


def _types(paths: Sequence[Path], snippet: str) -> Sequence[ObjectType]:
    from pygc import probe
    from pygc.declarations import parse
    from pygc.faults import LayoutError

    failure: PygcError | None = None
    if dotnet.find_sdk():
        try:
            return probe.layouts(paths, snippet)
        except probe.Refusal as refusal:  # `parse` is more lenient than C#, as about a last ';'
            failure = refusal
    if paths:
        raise failure or PygcError(f"reading {paths[0]} needs {WITHOUT_SDK}")
    try:
        return [parse(snippet)]
    except LayoutError as error:
        raise failure or PygcError(f"{error}\nAll of C# is read with {WITHOUT_SDK}.") from None


def _show(kind: ObjectType) -> None:
    from rich.columns import Columns
    from rich.console import Console
    from rich.table import Table

    from pygc import explain

    def table(headers: explain.Row, rows: list[explain.Row]) -> Table:
        made = Table(box=None, pad_edge=False)
        for header in headers:
            made.add_column(header, justify="left" if made.columns else "right", overflow="fold")
        for row in rows:
            made.add_row(*row)
        return made

    words = explain.gcdesc_rows(kind)
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(explain.heading(kind) + "\n")
    console.print(Columns([
        table(("offset", "field", "type"), explain.layout_rows(kind)),
        table(("word", "value", "meaning"), words) if words else "No references, so no GCDesc.",
    ], padding=(1, 3)))
