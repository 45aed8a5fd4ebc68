"""The operator's commands for one stream or receiver."""

import json
import time
from collections.abc import Iterator
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qos_multicast_app.units import COST_UNIT, format_rate

from . import listing
from .client import DEFAULT_URL, NOT_SERVED, Client, Group, Json, Url, fail

if TYPE_CHECKING:
    from qos_multicast_app.config import Channel

_CONFIRMATION_SECONDS = 3  # How long `join` waits for the switches. It outlasts one that stalls.
_POLL_SECONDS = 0.05  # Between its looks; most joins are confirmed by the first or second.
_MEASURING_ERROR = 0.1  # The share by which a measured rate may be off without remark.
_SOURCE_STATES = {
    "forwarded": "is forwarded",
    "standby": "stands by",
    "unready": "is not ready to take over",
    "silent": "is silent",
    "missing": "is missing",
}


def _path_to(dpid: int | None, tree: Any) -> list[int]:
    parents = {branch["dst"]: branch["src"] for branch in tree["branches"]}
    path = []
    while dpid is not None:
        path.append(dpid)
        dpid = parents.pop(dpid, None)
    return path[::-1]


def _receptions(client: Client, group: str, host: str) -> list[Any]:
    """What the host gets from each source of the group."""
    return [
        {
            "source": tree["source"],
            "vlan": tree["vlan"],
            **receiver,
            "source_rate": tree["measured_rate"],
            "domains": tree["domains"],
            "entry": client.end(tree["root"], tree["root_port"]) if tree["domains"] else None,
            "path": _path_to(receiver["dpid"], tree) if receiver["granted_rate"] else [],
        }
        for tree in client.read("trees", group, host=host)["trees"]
        for receiver in tree["receivers"]
    ]


def _show_receptions(client: Client, found: list[Any], as_json: bool) -> None:
    rows = (
        [each["source"], each["rendition"], each["state"], each["delivery"]]
        + [listing.rate(each[key]) for key in ("rate", "granted_rate", "measured_rate")]
        + [
            each["delay_ms"],
            each["max_delay_ms"],
            client.route(each["path"]),
            listing.reasons(each),
        ]
        for each in found
    )
    headings = (
        "source rendition? state delivery asked granted measured delay_ms bound_ms path reason"
    )
    listing.show({"receivers": found}, headings, rows, as_json=as_json)


def _exit_unless_served(found: list[Any]) -> None:
    if any(each["state"] in ("refused", "degraded") for each in found):
        raise typer.Exit(NOT_SERVED)


def _shortfalls(reception: Any, channel: Channel | None) -> Iterator[str]:
    """Why a receiver that was given all it asked for may still lack quality."""
    asked, sent = reception["rate"], reception["source_rate"]
    full_rate = channel.full_rate if channel else None
    if full_rate and asked < full_rate:
        yield (
            f"It asks for {format_rate(asked)} of the channel's {format_rate(full_rate)}, "
            "by its subscription or a `receivers` rule."
        )
    if reception["rendition"]:
        full_rate = reception["granted_rate"]
    if sent is not None and sent < reception["granted_rate"] * (1 - _MEASURING_ERROR):
        yield f"{reception['source']} sends only {format_rate(sent)}."
    if sent is not None and full_rate and sent > full_rate * (1 + _MEASURING_ERROR):
        yield f"{reception['source']} sends {format_rate(sent)}, and is policed to the channel's."


def _choices(reception: Any, status: Any) -> Iterator[str]:
    """Which of a channel's renditions and sources a receiver gets, and what else there is."""
    rates = sorted((each["rate"] for each in status["channel"]["renditions"]), reverse=True)
    if rates and reception["rendition"]:
        yield (
            f"It gets the rendition {reception['rendition']}, of "
            f"{format_rate(reception['granted_rate'])}; the channel has "
            f"{', '.join(map(format_rate, rates))}."
        )
    for each in status["sources"] if status["channel"]["failover"] else ():
        is_its_own = each["group"] == (reception["rendition"] or each["group"])
        if is_its_own and each["vlan"] == reception["vlan"] and each["state"] != "side":
            why = f": {each['reason']}" if each["reason"] else ""
            yield f"{each['source'] or 'A source'} {_SOURCE_STATES[each['state']]}{why}."


def _way_here(reception: Any) -> Iterator[str]:
    """Through which other domains a stream comes, since its path and delay begin at the border."""
    if domains := [f"domain {d['name']} ({d['url']})" for d in reception["domains"]]:
        yield f"It comes from {' through '.join(domains)}, over the border at {reception['entry']}."


def _overlap(client: Client, shared: Any, other: Channel | None) -> str:
    """What a single failure could take from both copies of a redundant pair."""
    copy = f"{other.name} ({shared['group']})" if other and other.name else shared["group"]
    parts = [
        f"link {client.end(link['a'], link['a_port'])} to {client.end(link['b'], link['b_port'])}"
        for link in shared["links"]
    ] + [f"switch {client.switch_name(dpid)}" for dpid in shared["switches"]]
    common = ", ".join(parts) or "no link, and no switch but the ends"
    return f"With the other copy, {copy}, its path shares {common}."


class Drawing(StrEnum):
    """The formats in which trees are printed as graphs."""

    dot = "dot"
    graphml = "graphml"


def trees(
    group: Annotated[str | None, typer.Argument(help="An address or a channel's name.")] = None,
    url: Url = DEFAULT_URL,
    as_json: Json = False,
    drawing: Annotated[Drawing | None, typer.Option("--format", help="Print a graph.")] = None,
) -> None:
    """List the streams and their trees."""
    client = Client(url)
    path = ("trees", client.group(group)) if group else ("trees",)
    if drawing:
        client.require_leader()
        typer.echo(client.request("GET", *path, format=drawing.value).text, nl=False)
        return
    answer = client.read(*path)
    keys = "group name source vlan algorithm"
    rows = (
        [
            *map(tree.get, keys.split()),
            listing.cost(tree["cost"]),
            listing.cost(tree["lower_bound"]),
        ]
        + [listing.share(tree["saving"]), len(tree["receivers"]), tree["rendition"]]
        + [None if tree["role"] == "forwarded" else tree["role"]]
        for tree in answer["trees"]
    )
    listing.show(
        answer, f"{keys} cost lower_bound saving receivers rendition? role?", rows, as_json=as_json
    )
    if answer["trees"] and not as_json:
        typer.echo(f"A cost is {COST_UNIT}.", err=True)


def rules(group: Group, url: Url = DEFAULT_URL, as_json: Json = False) -> None:
    """List the flows, groups and meters that each switch holds for a group."""
    client = Client(url)
    group = client.group(group)
    answer = client.read("trees", group, "rules")
    rows = (
        [held["rendition"], held["source"], client.switch_name(held["dpid"]), kind, rule]
        for held in answer["switches"]
        for kind in ("flow", "group", "meter")
        for rule in held[f"{kind}s"]
    )
    listing.show(answer, "rendition? source switch kind rule", rows, as_json=as_json)


def join(
    group: Group,
    host: str,
    rate: Annotated[str | None, typer.Option(help="Such as 3M.")] = None,
    max_delay: Annotated[str | None, typer.Option(help="Such as 20ms.")] = None,
    source: Annotated[str | None, typer.Option(help="Receive only this source.")] = None,
    dpid: Annotated[int | None, typer.Option(help="The host's switch.")] = None,
    port: Annotated[str | None, typer.Option(help="The host's port: a number, or LOCAL.")] = None,
    url: Url = DEFAULT_URL,
    as_json: Json = False,
    min_rate: Annotated[str | None, typer.Option(help="The least that it accepts.")] = None,
    vlan: Annotated[int | None, typer.Option(help="The host's VLAN.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what it would get; change nothing.")
    ] = False,
) -> None:
    """Subscribe a host to a group, or change its subscription."""
    client = Client(url)
    group = client.group(group)
    body = {"rate": rate, "min_rate": min_rate, "max_delay": max_delay, "source": source}
    place = {"dpid": dpid, "port": port, "vlan": vlan}
    path = "groups", group, "receivers", host
    if dry_run:
        _show_verdicts(client, client.call("POST", *path, "dry-run", body=body | place), as_json)
        return
    client.request("PUT", *path, body=body | place)
    deadline = time.monotonic() + _CONFIRMATION_SECONDS
    while True:
        found = _receptions(client, group, host)
        pending = [each["source"] for each in found if each["state"] == "pending"]
        unconfirmed = any(pending) or (pending and _has_renditions_on_air(client, group))
        if not unconfirmed or time.monotonic() > deadline:
            break
        time.sleep(_POLL_SECONDS)
    _show_receptions(client, found, as_json)
    _exit_unless_served(found)


def _has_renditions_on_air(client: Client, group: str) -> bool:
    """A viewer of those has no source for the moment in which its rendition is chosen."""
    streams = client.read("streams", group=group)["streams"]
    return any(each["rendition"] and each["source"] for each in streams)


def _show_verdicts(client: Client, answer: Any, as_json: bool) -> None:
    rows = (
        [each["source"], each["rendition"], each["state"], listing.rate(each["granted_rate"])]
        + [each["delay_ms"], listing.cost(each["added_cost"]), client.route(each["path"])]
        + [each["stepping_down"], each["reason"]]
        for each in answer["verdicts"]
    )
    headings = "source rendition? state granted delay_ms added_cost path stepping_down? reason"
    listing.show(answer, headings, rows, as_json=as_json)
    _exit_unless_served(answer["verdicts"])


def leave(group: Group, host: str, url: Url = DEFAULT_URL, as_json: Json = False) -> None:
    """End a host's subscription."""
    client = Client(url)
    group = client.group(group)
    client.request("DELETE", "groups", group, "receivers", host)
    typer.echo(json.dumps({"group": group, "host": host}) if as_json else f"{host} left {group}")


def explain(group: Group, host: str, url: Url = DEFAULT_URL, as_json: Json = False) -> None:
    """Show what a receiver gets, and why."""
    from qos_multicast_app.config import Channel
    from qos_multicast_app.config.channels import Channels
    from qos_multicast_app.config.values import RECORDED

    client = Client(url)
    group = client.group(group)
    found = _receptions(client, group, host)
    declared = client.call("GET", "channels")["channels"]
    channels = Channels(Channel.model_validate(each, context=RECORDED) for each in declared)
    channel = channels.get(group)
    has_alternatives = channel and (channel.renditions or channel.failover)
    statuses = client.read("lineup", group=group)["channels"] if has_alternatives else []
    for each in found:
        each["notes"] = [*_way_here(each), *_shortfalls(each, channel)]
        each["notes"] += [note for status in statuses for note in _choices(each, status)]
        if shared := each["shared_with_other_copy"]:
            each["notes"].append(_overlap(client, shared, channels.get(shared["group"])))
    if found or as_json:
        _show_receptions(client, found, as_json)
    if not found:
        fail(f"{host} has not joined {group}")
    if not as_json:
        for note in dict.fromkeys(note for each in found for note in each["notes"]):
            typer.echo(note)
    _exit_unless_served(found)
