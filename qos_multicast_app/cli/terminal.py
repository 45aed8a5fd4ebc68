"""How the commands talk: errors, notes, progress and tables."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import typer

_REDRAW_SECONDS = 0.1


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn a refused input or an unwritable file into one line and exit status 1."""
    try:
        yield
    except BrokenPipeError:
        raise
    except (ValueError, OSError) as error:
        typer.echo(f"error: {error}", err=True)
        raise typer.Exit(1) from None


@contextmanager
def progress(activity: str) -> Iterator[None]:
    """Show the activity and its elapsed time on a terminal, until it ends."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as display:
        display.add_task(activity)
        yield


@contextmanager
def progress_bar(activity: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that shows on a terminal how much of a total is done.

    The bar appears at its first call. No thread draws it, so the caller may fork.
    """
    from rich.console import Console
    from rich.progress import Progress

    console, is_shown = Console(stderr=True), sys.stderr.isatty()
    display = Progress(
        console=console,
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task, drawn_at = display.add_task(activity), -math.inf

    def show(done: int, total: int) -> None:
        nonlocal drawn_at
        if is_shown and time.monotonic() - drawn_at >= _REDRAW_SECONDS:
            drawn_at = time.monotonic()
            display.start()
            display.update(task, completed=done, total=total, refresh=True)

    try:
        yield show
    finally:
        if display.live.is_started:
            display.stop()


@contextmanager
def solving(activity: str) -> Iterator[None]:
    """`progress`, once the kernels are compiled: that shows its own progress."""
    from ..trees.solver import warm_up

    warm_up()
    with progress(activity):
        yield


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns that are never cut or wrapped, so that they survive a pipe."""
    lines = [list(headings), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        typer.echo("  ".join(map(str.ljust, line, widths, strict=True)).rstrip())


def number(value: float) -> str:
    """A number with thousands separated, and at most four decimals."""
    return f"{round(value, 4):,.15g}"
