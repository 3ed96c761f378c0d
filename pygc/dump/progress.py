"""A progress bar on a terminal's standard error. Elsewhere nothing is shown."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress


@contextmanager
def bar(title: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Gives the function that advances it. Without a total, it only shows that work goes on."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda amount: None
        return
    with Progress(console=console, transient=True) as progress:
        task = progress.add_task(escape(title), total=total)
        yield lambda amount: progress.advance(task, amount)
