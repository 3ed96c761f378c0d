"""`pygc gcdesc`: a type's layout beside its GCDesc."""

import click


@click.command("gcdesc")
@click.argument("declarations", nargs=-1, required=True)
def command(declarations: tuple[str, ...]) -> None:
    """Show a type's layout beside its GCDesc words, and explain them.

    DECLARATIONS are classes and structs with fields, written as in C#. The last type declared or
    named is shown. Fields stay in the order written; .NET itself moves a type's references first.

    \b
    pygc gcdesc 'class Node { Node next; long id; string name; }'
    pygc gcdesc 'struct Pair { object key; int hash; }' 'Pair[]'
    """
    from rich.columns import Columns
    from rich.console import Console
    from rich.table import Table

    from pygc import explain
    from pygc.declarations import parse

    def table(headers: explain.Row, rows: list[explain.Row]) -> Table:
        made = Table(box=None, pad_edge=False)
        for header in headers:
            made.add_column(header, justify="left" if made.columns else "right", overflow="fold")
        for row in rows:
            made.add_row(*row)
        return made

    kind = parse("\n".join(declarations))
    words = explain.gcdesc_rows(kind)
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(explain.heading(kind) + "\n")
    console.print(Columns([
        table(("offset", "field", "type"), explain.layout_rows(kind)),
        table(("word", "value", "meaning"), words) if words else "No references, so no GCDesc.",
    ], padding=(1, 3)))
