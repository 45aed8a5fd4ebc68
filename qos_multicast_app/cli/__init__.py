"""The `qos-multicast` command. Each command imports its heavy modules only when it runs."""

import atexit
import gc
from typing import Annotated

import typer

from .. import __version__
from .check import check
from .compare import compare
from .dismiss import dismiss
from .drains import drain, undrain
from .events import events
from .forest import forest
from .generate import generate
from .lineup import channels, import_file, playlist, source
from .operate import explain, join, leave, rules, trees
from .overview import alert_rules, borders, dashboard, hosts, links, problems, status
from .path import path
from .run import PASS_FLAGS, run
from .simulate import simulate
from .solve import solve
from .state import move_state
from .what_if import what_if

__all__ = ["main"]

app = typer.Typer(
    help="QoS multicast trees: an SDN controller, and its algorithms offline.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (solve, compare, simulate, what_if, forest, path, generate):
    app.command(rich_help_panel="Offline")(_command)
app.command(rich_help_panel="Operating", context_settings=PASS_FLAGS)(run)
for _operation in (join, leave, source, drain, undrain, dismiss):
    app.command(rich_help_panel="Operating")(_operation)
for _tool in (check, playlist, move_state, alert_rules):
    app.command(rich_help_panel="Operating")(_tool)
app.command("import", rich_help_panel="Operating")(import_file)
app.command(rich_help_panel="Operating")(dashboard)
for _view in (status, problems, channels, links, borders, hosts, events, trees, explain, rules):
    app.command(rich_help_panel="Watching")(_view)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"qos-multicast {__version__}")
        raise typer.Exit


@app.callback()
def _common_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """The entry point of the console script."""
    atexit.register(gc.freeze)  # Else the last collection walks all of Numba's objects.
    app(prog_name="qos-multicast")
