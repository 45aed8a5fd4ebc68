"""The operator's commands."""

import json
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum
from pathlib import Path
from typing import Annotated, Any, NoReturn
from urllib.parse import quote

import typer

from qos_multicast_app.units import format_rate

from .terminal import number, plain_errors, print_table

_DEFAULT_URL = "http://127.0.0.1:8090"
_FAILED, _UNREACHABLE, _NOT_SERVED = 1, 3, 4
_TIMEOUT_SECONDS = 5, 120  # to connect, and for a large network's lists
_CONFIRMATION_SECONDS = 3
_MEASURING_ERROR = 0.1
_Url = Annotated[str, typer.Option(envvar="QOS_MULTICAST_URL", help="The controller's address.")]
_Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def _fail(sentence: str, status: int) -> NoReturn:
    typer.echo(f"error: {sentence}", err=True)
    raise typer.Exit(status)


def _request(url: str, method: str, *path: str, body: Any = None, **query: object) -> Any:
    import requests

    url = url if "://" in url else f"http://{url}"
    token = os.environ.get("QOS_MULTICAST_TOKEN", "").strip()
    headers = {"Prefer": b"return=minimal"}
    if token:
        headers["Authorization"] = f"Bearer {token}".encode()
    address = "/".join([url.rstrip("/"), "api/v1", *(quote(part, safe="") for part in path)])
    try:
        response = requests.request(
            method,
            address,
            params={key: str(value) for key, value in query.items() if value is not None},
            json=body,
            headers=headers,
            timeout=_TIMEOUT_SECONDS,
            proxies={"no_proxy": f"localhost,127.0.0.1,::1,{os.environ.get('no_proxy', '')}"},
        )
        cause = None if response.ok else response.json()["error"]
    except requests.exceptions.SSLError:
        _fail(f"TLS with {url} failed; name its authority in REQUESTS_CA_BUNDLE", _UNREACHABLE)
    except (OSError, ValueError, LookupError):
        _fail(f"no controller answers at {url}", _UNREACHABLE)
    if response.status_code == 401:
        _fail("put the controller's api.token in QOS_MULTICAST_TOKEN", _FAILED)
    if cause:
        _fail(cause, _FAILED)
    return response


def _call(url: str, method: str, *path: str, body: Any = None, **query: object) -> Any:
    try:
        return _request(url, method, *path, body=body, **query).json()
    except ValueError:
        _fail(f"what answers at {url} is not the controller", _UNREACHABLE)


def _read(url: str, *path: str, **query: object) -> Any:
    """A standby knows no trees, and an empty list from it would mislead."""
    _require_leader(url)
    return _call(url, "GET", *path, **query)


def _require_leader(url: str) -> None:
    health = _call(url, "GET", "health")
    if health["role"] == "standby":
        leader = health["leader_url"] or health["leader"] or "not elected"
        _fail(f"{url} is a standby; the leader is {leader}", _FAILED)


def _show(data: object, as_json: bool, headings: str, rows: Iterable[Sequence[object]]) -> None:
    if as_json:
        typer.echo(json.dumps(data, indent=2))
    else:
        print_table(headings.split(), ([_cell(cell) for cell in row] for row in rows))


def _cell(value: object) -> object:
    if isinstance(value, float):
        return number(value)
    return "-" if value is None else value


def _rate(value: float | None) -> str | None:
    return None if value is None else format_rate(value)


def _share(value: float | None) -> str | None:
    return None if value is None else f"{value:.0%}"


def _route(switches: Sequence[int]) -> str | None:
    return ">".join(map(str, switches)) or None


def _path_to(dpid: int | None, tree: Any) -> list[int]:
    parents = {branch["dst"]: branch["src"] for branch in tree["branches"]}
    path = []
    while dpid is not None:
        path.append(dpid)
        dpid = parents.pop(dpid, None)
    return path[::-1]


def _receptions(url: str, group: str, host: str) -> list[Any]:
    """What the host gets from each source of the group."""
    return [
        {
            "source": tree["source"],
            **receiver,
            "source_rate": tree["measured_rate"],
            "path": _path_to(receiver["dpid"], tree) if receiver["granted_rate"] else [],
        }
        for tree in _read(url, "trees", group, host=host)["trees"]
        for receiver in tree["receivers"]
    ]


def _reasons(receiver: Any) -> str | None:
    return "; ".join(filter(None, (receiver["reason"], receiver["delivery_reason"]))) or None


def _show_receptions(found: list[Any], as_json: bool) -> None:
    rows = (
        [each["source"], each["state"], each["delivery"]]
        + [_rate(each[key]) for key in ("rate", "granted_rate", "measured_rate")]
        + [each["delay_ms"], each["max_delay_ms"], _route(each["path"]), _reasons(each)]
        for each in found
    )
    headings = "source state delivery asked granted measured delay_ms bound_ms path reason"
    _show({"receivers": found}, as_json, headings, rows)


def _exit_unless_served(found: list[Any]) -> None:
    if any(each["state"] in ("refused", "degraded") for each in found):
        raise typer.Exit(_NOT_SERVED)


def _shortfalls(reception: Any, full_rate: float | None) -> Iterator[str]:
    """Why a receiver that was given all it asked for may still lack quality."""
    asked, sent = reception["rate"], reception["source_rate"]
    if full_rate and asked < full_rate:
        yield (
            f"It asks for {format_rate(asked)} of the channel's {format_rate(full_rate)}, "
            "by its subscription or a `receivers` rule."
        )
    if sent is not None and sent < reception["granted_rate"] * (1 - _MEASURING_ERROR):
        yield f"{reception['source']} sends only {format_rate(sent)}."
    if sent is not None and full_rate and sent > full_rate * (1 + _MEASURING_ERROR):
        yield f"{reception['source']} sends {format_rate(sent)}, and is policed to the channel's."


def status(url: _Url = _DEFAULT_URL, as_json: _Json = False) -> None:
    """Show the controller's role and what it serves."""
    summary = _call(url, "GET", "health")
    summary |= {name: len(items) for name, items in _call(url, "GET", "topology").items()}
    streams = _call(url, "GET", "streams")["streams"]
    summary["trees"] = len(streams)
    for state in ("active", "pending", "degraded", "refused"):
        summary[state] = sum(stream["receivers"][state] for stream in streams)
    for delivery in ("lossy", "dark"):
        summary[delivery] = sum(stream["deliveries"][delivery] for stream in streams)
    known = {name: value for name, value in summary.items() if value is not None}
    _show(summary, as_json, " ".join(known), [list(known.values())])


class Drawing(str, Enum):
    dot = "dot"
    graphml = "graphml"


def trees(
    group: Annotated[str | None, typer.Argument()] = None,
    url: _Url = _DEFAULT_URL,
    as_json: _Json = False,
    drawing: Annotated[Drawing | None, typer.Option("--format", help="Print a graph.")] = None,
) -> None:
    """List the streams and their trees."""
    path = ("trees", group) if group else ("trees",)
    if drawing:
        _require_leader(url)
        typer.echo(_request(url, "GET", *path, format=drawing.value).text, nl=False)
        return
    answer = _read(url, *path)
    keys = "group source vlan algorithm cost lower_bound"
    rows = (
        [*map(tree.get, keys.split()), _share(tree["saving"]), len(tree["receivers"])]
        for tree in answer["trees"]
    )
    _show(answer, as_json, f"{keys} saving receivers", rows)


def rules(group: str, url: _Url = _DEFAULT_URL, as_json: _Json = False) -> None:
    """List the flows, groups and meters that each switch holds for a group."""
    answer = _read(url, "trees", group, "rules")
    rows = (
        [held["source"], held["dpid"], kind, rule]
        for held in answer["switches"]
        for kind in ("flow", "group", "meter")
        for rule in held[f"{kind}s"]
    )
    _show(answer, as_json, "source dpid kind rule", rows)


def links(url: _Url = _DEFAULT_URL, as_json: _Json = False) -> None:
    """List each direction of each link with its load."""
    found = _read(url, "topology")["links"]
    rows = (
        [f"{link['src']}:{link['src_port']}", f"{link['dst']}:{link['dst_port']}"]
        + [_rate(link[key]) for key in ("bandwidth", "reserved", "backup_reserved", "measured")]
        + [link["delay_ms"], link["cost"]]
        for link in found
    )
    _show({"links": found}, as_json, "from to bandwidth booked backup measured delay_ms cost", rows)


def join(
    group: str,
    host: str,
    rate: Annotated[str | None, typer.Option(help="Such as 3M.")] = None,
    max_delay: Annotated[str | None, typer.Option(help="Such as 20ms.")] = None,
    source: Annotated[str | None, typer.Option(help="Receive only this source.")] = None,
    dpid: Annotated[int | None, typer.Option(help="The host's switch.")] = None,
    port: Annotated[int | None, typer.Option(help="The host's port.")] = None,
    url: _Url = _DEFAULT_URL,
    as_json: _Json = False,
    min_rate: Annotated[str | None, typer.Option(help="The least that it accepts.")] = None,
    vlan: Annotated[int | None, typer.Option(help="The host's VLAN.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what it would get; change nothing.")
    ] = False,
) -> None:
    """Subscribe a host to a group, or change its subscription."""
    body = {"rate": rate, "min_rate": min_rate, "max_delay": max_delay, "source": source}
    place = {"dpid": dpid, "port": port, "vlan": vlan}
    path = "groups", group, "receivers", host
    if dry_run:
        _show_verdicts(_call(url, "POST", *path, "dry-run", body=body | place), as_json)
        return
    _request(url, "PUT", *path, body=body | place)
    deadline = time.monotonic() + _CONFIRMATION_SECONDS
    while True:
        found = _receptions(url, group, host)
        unconfirmed = any(each["source"] and each["state"] == "pending" for each in found)
        if not unconfirmed or time.monotonic() > deadline:
            break
        time.sleep(0.05)
    _show_receptions(found, as_json)
    _exit_unless_served(found)


def _show_verdicts(answer: Any, as_json: bool) -> None:
    rows = (
        [each["source"], each["state"], _rate(each["granted_rate"]), each["delay_ms"]]
        + [each["added_cost"], _route(each["path"]), each["reason"]]
        for each in answer["verdicts"]
    )
    _show(answer, as_json, "source state granted delay_ms added_cost path reason", rows)
    _exit_unless_served(answer["verdicts"])


def leave(group: str, host: str, url: _Url = _DEFAULT_URL, as_json: _Json = False) -> None:
    """End a host's subscription."""
    _request(url, "DELETE", "groups", group, "receivers", host)
    typer.echo(json.dumps({"group": group, "host": host}) if as_json else f"{host} left {group}")


def explain(group: str, host: str, url: _Url = _DEFAULT_URL, as_json: _Json = False) -> None:
    """Show what a receiver gets, and why."""
    from qos_multicast_app.config import Channel
    from qos_multicast_app.config.channels import Channels

    found = _receptions(url, group, host)
    declared = map(Channel.model_validate, _call(url, "GET", "channels")["channels"])
    channel = Channels(declared).get(group)
    full_rate = channel.full_rate if channel else None
    for each in found:
        each["notes"] = list(_shortfalls(each, full_rate))
    if found or as_json:
        _show_receptions(found, as_json)
    if not found:
        _fail(f"{host} has not joined {group}", _FAILED)
    if not as_json:
        for note in dict.fromkeys(note for each in found for note in each["notes"]):
            typer.echo(note)
    _exit_unless_served(found)


def check(config: Path, as_json: _Json = False) -> None:
    """Check a configuration file without starting the controller."""
    from qos_multicast_app.config import load_config

    with plain_errors():
        load_config(config)
    typer.echo(json.dumps({"valid": True}) if as_json else f"{config} is valid")
