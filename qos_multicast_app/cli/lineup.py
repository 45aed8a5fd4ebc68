"""The commands that bring a line-up in, hand it out, and show and choose its sources."""

import sys
import time
from collections import Counter
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urljoin

import typer

from qos_multicast_app.units import format_rate

from . import listing
from .client import DEFAULT_URL, NOT_SERVED, Client, Group, Json, Url, fail, print_warnings
from .terminal import plain_errors

_TAKEOVER_SECONDS = 3  # How long `source` waits. It outlasts a switch that stalls.
_POLL_SECONDS = 0.05  # Between its looks; most takeovers are done by the first or second.


def import_file(
    file: Annotated[
        Path,
        typer.Argument(help="An M3U playlist, CSV, SDP or a bridge's ports; - for standard input."),
    ],
    rate: Annotated[
        str | None, typer.Option(help="Such as 8M, for channels whose rate the file lacks.")
    ] = None,
) -> None:
    """Print a line-up as `channels`, or `ovs-vsctl --format=json list port` as `ports`."""
    from qos_multicast_app import lineup
    from qos_multicast_app.formats.text import FormatError, read_bytes

    try:
        choices = lineup.Choices(None if rate is None else lineup.stated_rate(rate))
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--rate") from None
    is_piped = str(file) == "-"
    name = "standard input" if is_piped else file
    with plain_errors():
        try:
            content = sys.stdin.buffer.read() if is_piped else read_bytes(file)
            channels, ports, notes = lineup.Imported.of(lineup.read_records(content, choices))
        except FormatError as error:
            raise FormatError(error.cause, error.line, name) from None
    for note in notes:
        typer.echo(f"{name}{f', line {note.line}' if note.line else ''}: {note.text}", err=True)
    section, records = ("ports", ports) if ports else ("channels", channels)
    if not records:
        fail(f"{name}: it gives no channel, and no port with a VLAN")
    # A configuration is UTF-8 whatever the terminal's locale.
    typer.echo("\n".join(lineup.as_yaml(section, records)).encode())
    if skips := sum(note.is_skip for note in notes):
        typer.echo(f"{section}: {len(records)}, skipped: {skips}", err=True)


def playlist(
    link: Annotated[
        bool, typer.Option("--link", help="Print its address, which needs no token.")
    ] = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Print the line-up as an M3U playlist for players."""
    response = Client(url).request("GET", "playlist.m3u")
    print_warnings(response)
    if link:
        typer.echo(urljoin(response.url, response.headers["Content-Location"]))
    else:
        typer.echo(response.content, nl=False)


def channels(
    group: Annotated[str | None, typer.Argument(help="An address or a channel's name.")] = None,
    url: Url = DEFAULT_URL,
    as_json: Json = False,
) -> None:
    """List the channels, idle ones too; or one channel's renditions and sources."""
    client = Client(url)
    answer = client.read("lineup", group=group and client.group(group))
    if group is None:
        rows = map(_channel_row, answer["channels"])
        listing.show(answer, "group name rate sources receivers stored_by?", rows, as_json=as_json)
    elif answer["channels"]:
        _show_sources(client, answer, as_json)
    else:
        fail(f"no channel is declared for {group}")


def _channel_row(status: Any) -> list[object]:
    channel = status["channel"]
    rates = sorted((each["rate"] for each in channel["renditions"]), reverse=True)
    rates = rates or [channel["rate"] or sum(each["rate"] for each in channel["layers"])]
    sources = listing.by_state(Counter(each["state"] for each in status["sources"]))
    shown = ", ".join(map(format_rate, rates))
    return [
        channel["group"],
        channel["name"],
        shown,
        sources,
        listing.by_state(status["receivers"]),
        channel.get("stored_by"),
    ]


def _show_sources(client: Client, answer: Any, as_json: bool) -> None:
    rows = (
        [each["group"], each["source"], each["vlan"], client.end(each["dpid"], each["port"])]
        + [each["state"], listing.rate(each["measured_rate"]), each["receivers"]]
        + ["by hand" if each["chosen"] else None, each["reason"]]
        for each in answer["channels"][0]["sources"]
    )
    headings = "group source vlan? port state measured receivers chosen? reason"
    listing.show(answer, headings, rows, as_json=as_json)


def source(
    group: Group,
    wanted: Annotated[
        str | None,
        typer.Argument(metavar="[SOURCE]", help="An address, or SWITCH:PORT where two share one."),
    ] = None,
    release: Annotated[
        bool, typer.Option("--release", help="Let the channel choose by itself again.")
    ] = False,
    url: Url = DEFAULT_URL,
    as_json: Json = False,
) -> None:
    """Switch a channel that fails over to one of its sources, or release that choice."""
    if (wanted is None) != release:
        raise typer.BadParameter("give either a source or --release")
    client = Client(url)
    group = client.group(group)
    if wanted is None:
        client.request("DELETE", "channels", group, "source")
    else:
        client.request("PUT", "channels", group, "source", body=_choice(client, wanted))
    deadline = time.monotonic() + _TAKEOVER_SECONDS
    while True:
        answer = client.read("lineup", group=group)
        chosen = [each["state"] for each in answer["channels"][0]["sources"] if each["chosen"]]
        is_done = release or set(chosen) == {"forwarded"}
        if is_done or time.monotonic() > deadline:
            break
        time.sleep(_POLL_SECONDS)
    _show_sources(client, answer, as_json)
    if not is_done:
        raise typer.Exit(NOT_SERVED)


def _choice(client: Client, wanted: str) -> dict[str, object]:
    try:
        return {"source": str(ip_address(wanted))}
    except ValueError:
        switch, _, port = wanted.rpartition(":")
    if not switch:
        fail(f"{wanted!r} is neither a source's address nor a port such as core:3")
    return {"dpid": client.dpid(switch), "port": port}
