"""The controller's answers as tables."""

import json
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

import typer

from qos_multicast_app.units import format_cost, format_rate

from .terminal import number, print_table


def print_json(data: object) -> None:
    typer.echo(json.dumps(data, indent=2))


def print_rows(headings: str, rows: Iterable[Sequence[object]]) -> None:
    print_table(headings.split(), ([_cell(cell) for cell in row] for row in rows))


def show(data: object, as_json: bool, headings: str, rows: Iterable[Sequence[object]]) -> None:
    if as_json:
        print_json(data)
    else:
        print_rows(headings, rows)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return number(value)
    return "-" if value is None else value


def rate(value: float | None) -> str | None:
    return None if value is None else format_rate(value)


def cost(value: float | None) -> str | None:
    return None if value is None else format_cost(value)


def share(value: float | None) -> str | None:
    return None if value is None else f"{value:.0%}"


def moment(seconds: float | None) -> str | None:
    return None if seconds is None else f"{datetime.fromtimestamp(seconds):%Y-%m-%d %H:%M:%S}"


def channel(stream: Any) -> str:
    text = f"{stream['name']} ({stream['group']})" if stream["name"] else stream["group"]
    return text + (f" on VLAN {stream['vlan']}" if stream["vlan"] else "")


def reasons(receiver: Any) -> str | None:
    return "; ".join(filter(None, (receiver["reason"], receiver["delivery_reason"]))) or None
