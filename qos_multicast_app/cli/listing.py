"""The controller's answers as tables."""

import json
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

import typer

from qos_multicast_app.units import format_cost, format_rate

from .terminal import number, print_table


def print_json(data: object) -> None:
    """Print what `--json` asks for, indented."""
    typer.echo(json.dumps(data, indent=2))


def print_rows(headings: str, rows: Iterable[Sequence[object]]) -> None:
    """Print a table under headings that spaces separate. None is shown as a dash.

    A column whose heading ends with `?` is left out if no row has anything in it.
    """
    table = list(rows)
    kept = {
        column: heading.removesuffix("?")
        for column, heading in enumerate(headings.split())
        if not heading.endswith("?") or any(row[column] for row in table)
    }
    print_table(list(kept.values()), ([_cell(row[column]) for column in kept] for row in table))


def show(data: object, headings: str, rows: Iterable[Sequence[object]], *, as_json: bool) -> None:
    """Print `data` as JSON if that is asked for, and else the rows as a table."""
    if as_json:
        print_json(data)
    else:
        print_rows(headings, rows)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return number(value)
    return "-" if value is None else value


def rate(value: float | None) -> str | None:
    """A cell for bits a second, such as `8 Mb/s`."""
    return None if value is None else format_rate(value)


def cost(value: float | None) -> str | None:
    """A cell for a tree's cost, as link cost times Mb/s."""
    return None if value is None else format_cost(value)


def share(value: float | None) -> str | None:
    """A cell for a fraction, as a whole percentage."""
    return None if value is None else f"{value:.0%}"


def moment(seconds: float | None) -> str | None:
    """A cell for a Unix time, in the local zone."""
    return None if seconds is None else f"{datetime.fromtimestamp(seconds):%Y-%m-%d %H:%M:%S}"


def channel(stream: Any) -> str:
    """A cell for a stream's group, with its name, rendition, VLAN and role."""
    text = f"{stream['name']} ({stream['group']})" if stream["name"] else stream["group"]
    text += f" as {stream['rendition']}" if stream.get("rendition") else ""
    text += f" on VLAN {stream['vlan']}" if stream.get("vlan") else ""
    return text + {"standby": ", standing by", "side": ", side traffic"}.get(stream.get("role"), "")


def by_state(counts: dict[str, int]) -> str:
    """A cell for receivers or sources that are counted by state."""
    return ", ".join(f"{count} {state}" for state, count in counts.items() if count) or "none"


def reasons(receiver: Any) -> str | None:
    """A cell for why a receiver is granted less, or gets less, than it asked for."""
    return "; ".join(filter(None, (receiver["reason"], receiver["delivery_reason"]))) or None
