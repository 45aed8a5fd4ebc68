"""How the commands talk: errors, notes, progress and tables."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import typer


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
