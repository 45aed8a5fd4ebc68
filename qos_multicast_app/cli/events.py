"""`qos-multicast events`: what happened, and when."""

import json
import re
from collections.abc import Callable
from datetime import datetime, time, timedelta
from typing import Annotated, Any

import typer

from qos_multicast_app.units import parse_duration

from .client import DEFAULT_URL, UNREACHABLE, Client, Url, fail

_USUAL_COUNT = 50  # Events listed unless more are asked for: about a screen.
_GAP = "some events of this time are no longer kept; the log has them"


def parse_moment(text: str) -> datetime:
    """The time that a flag means: a date, the latest such time of day, or so long ago."""
    now = datetime.now()
    try:
        if re.match(r"\d\d?:", text):
            today = datetime.combine(now, time.fromisoformat(text.zfill(text.count(":") * 3 + 2)))
            return today - timedelta(days=today.timestamp() > now.timestamp())
        if re.match(r"\d{4}-", text):
            return datetime.fromisoformat(text.replace("Z", "+00:00"))
        return now - timedelta(seconds=parse_duration(re.sub(r"(?<=\d)m$", "min", text)))
    except ValueError, OverflowError:
        forms = "20:41, 2030-01-31, '2030-01-31 20:41', or how long ago, as in 10min"
        raise typer.BadParameter(f"{text!r} is not a time: write {forms}") from None


def _parse_end(text: str) -> datetime:
    """A date as the end of a span takes in that whole day."""
    moment = parse_moment(text)
    return datetime.combine(moment, time.max) if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else moment


def _moment(parser: Callable[[str], datetime], meaning: str) -> Any:
    return typer.Option(parser=parser, metavar="TIME", help=meaning)


def events(
    since: Annotated[
        datetime | None,
        _moment(parse_moment, "Such as 20:41, 2030-01-31, or 10min for so long ago."),
    ] = None,
    until: Annotated[
        datetime | None, _moment(_parse_end, "The same; a date's whole day counts.")
    ] = None,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Wait for more.")] = False,
    last: Annotated[
        int | None, typer.Option(min=1, help=f"So many; {_USUAL_COUNT} without --since.")
    ] = None,
    kind: Annotated[str | None, typer.Option(help="Such as link, or link,switch,tree.")] = None,
    group: Annotated[str | None, typer.Option(help="An address or a channel's name.")] = None,
    host: Annotated[str | None, typer.Option(help="A receiver or a source.")] = None,
    switch: Annotated[str | None, typer.Option(help="A name or dpid.")] = None,
    url: Url = DEFAULT_URL,
    as_json: Annotated[bool, typer.Option("--json", help="Print an object a line.")] = False,
) -> None:
    """List what has happened, the oldest first."""
    client = Client(url)
    found = client.events(
        since=since and since.timestamp(),
        until=until and until.timestamp(),
        last=last or (None if since else _USUAL_COUNT),
        follow=follow,
        kind=kind,
        group=group and client.group(group),
        host=host,
        dpid=switch and client.dpid(switch),
    )
    for event in found:
        if as_json:
            typer.echo(json.dumps(event))
        elif event["kind"] == "gap":
            typer.echo(f"warning: {_GAP}", err=True)
        else:
            at = datetime.fromtimestamp(event["time"]).isoformat(" ", "milliseconds")
            typer.echo(f"{at}  {event['kind']:<12}  {event['text']}")
    if follow and not until:
        fail("the controller has stopped", UNREACHABLE)
