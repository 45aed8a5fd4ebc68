"""The commands that show the network as a whole."""

from collections import Counter
from collections.abc import Iterator
from importlib.resources import files
from typing import Annotated, Any

import typer

from .client import DEFAULT_URL, NOT_SERVED, Client, Json, Url
from .listing import by_state, channel, moment, print_json, print_rows, rate, reasons, share, show

_HOSTS_NAMED = 3  # In a problem's row, which must leave room for the reason.
_SwitchArgument = Annotated[str | None, typer.Argument(help="A switch's name or dpid.")]


def status(url: Url = DEFAULT_URL, as_json: Json = False) -> None:
    """Show the controller's role and what it serves."""
    client = Client(url)
    topology, streams = client.call("GET", "topology"), client.call("GET", "streams")["streams"]
    summary = client.health | {name: len(topology[name]) for name in ("switches", "links")}
    summary["down_links"] = len(topology["down_links"])
    summary["hosts"] = len({(host["mac"], host["vlan"]) for host in topology["hosts"]})
    summary["trees"] = len(streams)
    counts: Counter[str] = Counter()
    for stream in streams:
        counts.update(stream["receivers"] | stream["deliveries"])
    for name in ("active", "pending", "degraded", "refused", "lossy", "dark"):
        summary[name] = counts[name]
    is_leader = summary["role"] == "leader"
    summary["problems"] = len(client.read("problems")["problems"]) if is_leader else None
    known = {name: value for name, value in summary.items() if value is not None}
    show(summary, " ".join(known), [list(known.values())], as_json=as_json)


def problems(
    show_all: Annotated[
        bool, typer.Option("--all", help="List under each cause all that follows from it.")
    ] = False,
    url: Url = DEFAULT_URL,
    as_json: Json = False,
) -> None:
    """List all that is wrong by its cause, each with the number of viewers that it hits."""
    client = Client(url)
    causes = client.read("problems", "causes")["causes"]
    if as_json:
        print_json({"problems": client.read("problems")["problems"], "causes": causes})
    elif causes:
        rows = (row for each in causes for row in _cause_rows(each, show_all))
        print_rows("problem of viewers receivers? reason", rows)
        if not show_all and (effects := sum(len(each["effects"]) for each in causes)):
            typer.echo(f"\n--all lists what follows from these: {effects:,} more.")
    else:
        typer.echo("Nothing is wrong.")
    if causes:
        raise typer.Exit(NOT_SERVED)


def _cause_rows(cause: Any, show_all: bool) -> Iterator[list[object]]:
    def row(problem: Any, indent: str, viewers: object) -> list[object]:
        kind = indent + problem["kind"].replace("_", " ")
        return [kind, indent + problem["subject"], viewers, _sufferers(problem), _why(problem)]

    yield row(cause, "", cause["viewers"])
    if show_all:
        yield from (row(each, "  ", "") for each in cause["effects"])


def _sufferers(problem: Any) -> str | None:
    more = problem["receivers"] - _HOSTS_NAMED
    return ", ".join(problem["hosts"][:_HOSTS_NAMED]) + (f" +{more}" if more > 0 else "") or None


def _why(failure: Any) -> str:
    return failure["reason"] + (f", since {moment(failure['since'])}" if failure["since"] else "")


def links(
    a: _SwitchArgument = None,
    b: _SwitchArgument = None,
    url: Url = DEFAULT_URL,
    as_json: Json = False,
) -> None:
    """List the links, the fullest first; or one switch's; or the streams between two."""
    client = Client(url)
    if a and b:
        found = client.read("links", client.dpid(a), client.dpid(b))
    else:
        found = client.read("links")
    if a and not b:
        dpid = client.dpid(a)
        found = {
            name: [link for link in each if dpid in (link["src"], link["dst"])]
            for name, each in found.items()
        }
    if as_json:
        print_json(found)
        return
    down = (
        [*_ends(client, link), "down", *[None] * 6, _note(link)] for link in found["down_links"]
    )
    working = (
        [*_ends(client, link), share(link["load"])]
        + [rate(link[key]) for key in ("bandwidth", "reserved", "backup_reserved", "measured")]
        + [link["delay_ms"], link["cost"], _note(link)]
        for link in found["links"]
    )
    headings = "from to load bandwidth booked backup measured delay_ms cost note"
    print_rows(headings, [*down, *working])
    for link in found["links"] if b else ():
        _print_bookings(" to ".join(_ends(client, link)), link)


def borders(url: Url = DEFAULT_URL, as_json: Json = False) -> None:
    """List the cables to other domains."""
    client = Client(url)
    found = client.read("topology")["borders"]
    rows = (
        [client.end(each["dpid"], each["port"]), each["domain"]["name"], each["domain"]["url"]]
        + [rate(each[key]) for key in ("bandwidth", "reserved", "reserved_in", "measured")]
        + [_border_note(each)]
        for each in found
    )
    headings = "port domain address bandwidth booked_out booked_in measured_out note"
    show({"borders": found}, headings, rows, as_json=as_json)


def _border_note(border: Any) -> str:
    notes = (
        border["reason"] and f"down: {_why(border)}",
        border["blocked"] and "carries only streams",
        border["domain"]["lost"] and "the domain has no controller",
    )
    return "; ".join(filter(None, notes))


def _note(link: Any) -> str:
    trouble = _why(link) if "reason" in link else link["lossy"] and "loses packets"
    return "; ".join(filter(None, (link["drained"] and "drained", trouble)))


def _ends(client: Client, link: Any) -> list[str]:
    return [f"{client.switch_name(link[end])}:{link[f'{end}_port']}" for end in ("src", "dst")]


def _print_bookings(name: str, link: Any) -> None:
    typer.echo(f"\nFrom {name}" + (":" if link["streams"] else ", no stream is booked."))
    rows = [
        [channel(each), each["source"], each["priority"], share(each["rate"] / link["bandwidth"])]
        + [rate(each[key]) for key in ("rate", "backup_rate", "measured_rate")]
        for each in link["streams"]
    ]
    if rows:
        print_rows("channel source priority share booked backup measured", rows)


def hosts(
    host: Annotated[str | None, typer.Argument(help="An IP or MAC address.")] = None,
    url: Url = DEFAULT_URL,
    as_json: Json = False,
) -> None:
    """List the hosts, or what one of them watches and sends."""
    client = Client(url)
    if host is None:
        found = client.read("hosts")["hosts"]
        rows = (
            [each["host"], each["mac"], client.end(each["dpid"], each["port"])]
            + [each["vlan"], each["watching"], each["sending"], " ".join(each["addresses"][1:])]
            for each in found
        )
        show(
            {"hosts": found},
            "host mac port vlan watching sending other_addresses",
            rows,
            as_json=as_json,
        )
    elif as_json:
        print_json(client.read("hosts", host))
    else:
        _print_activity(client, client.read("hosts", host))


def _print_activity(client: Client, activity: Any) -> None:
    places = [
        [each["host"], each["mac"], client.end(each["dpid"], each["port"]), each["vlan"]]
        for each in activity["places"]
    ]
    watching = [
        [channel(each), each["source"], each["state"], each["delivery"]]
        + [rate(each[key]) for key in ("rate", "granted_rate", "measured_rate")]
        + [reasons(each)]
        for each in activity["watching"]
    ]
    sending = [
        [channel(each), rate(each["measured_rate"]), by_state(each["receivers"])]
        for each in activity["sending"]
    ]
    tables = (
        ("address mac port vlan", places, "It has not been seen."),
        (
            "watches source state delivery asked granted measured reason",
            watching,
            "It watches nothing.",
        ),
        ("sends measured receivers", sending, "It sends nothing."),
    )
    for number, (headings, rows, instead) in enumerate(tables):
        typer.echo("\n" * bool(number) + ("" if rows else f"{instead}\n"), nl=False)
        if rows:
            print_rows(headings, rows)


def alert_rules() -> None:
    """Print alert rules for Prometheus."""
    _print_shipped("rules.yml")


def dashboard() -> None:
    """Print a dashboard for Grafana."""
    _print_shipped("dashboard.json")


def _print_shipped(name: str) -> None:
    typer.echo(files("qos_multicast_app").joinpath("alerts", name).read_text(), nl=False)
