"""`qos-multicast drain` and `undrain`: take a link or a switch out of use, and put it back."""

import time
from typing import Annotated, Any

import typer

from qos_multicast_app.units import parse_duration

from .client import DEFAULT_URL, NOT_SERVED, Client, Json, Url, fail
from .listing import channel, print_json, print_rows, rate, show

_POLL_SECONDS = 0.1  # Between looks at a drain, so that the command ends soon after it is safe.
_ROWS_AN_OUTCOME = 20  # Receivers listed for each, which fit a screen. --json has them all.
_OUTCOMES = {
    "refused": "be refused",
    "degraded": "be degraded",
    "staying": "stay on it for lack of another way",
    "moved": "move",
}
_OtherEnd = Annotated[str | None, typer.Argument(help="With it, the links between the two.")]


class _Part:
    """What a drain takes out of use: a switch, or all links between two."""

    def __init__(self, client: Client, a: str, b: str | None) -> None:
        self.dpids = [client.dpid(each) for each in (a, b) if each is not None]
        self.path = "drains", "switches" if b is None else "links", *self.dpids
        self.name = _name(client, self.dpids)


def _name(client: Client, dpids: list[int]) -> str:
    names = " and ".join(map(client.switch_name, dpids))
    return f"the link between {names}" if dpids[1:] else f"switch {names}"


def _dpids(drain: Any) -> list[int]:
    return sorted(drain[key] for key in ("dpid", "a", "b") if drain[key] is not None)


def drain(
    a: Annotated[str | None, typer.Argument(help="A switch; without it, list the drains.")] = None,
    b: _OtherEnd = None,
    force: Annotated[
        bool, typer.Option("--force", help="Also cut off those who have no other way.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would happen; change nothing.")
    ] = False,
    wait: Annotated[
        float, typer.Option(parser=parse_duration, metavar="SECONDS", help="For it to be safe.")
    ] = 60.0,
    url: Url = DEFAULT_URL,
    as_json: Json = False,
) -> None:
    """Move all traffic off a switch or a link, and say when it is safe to switch off."""
    client = Client(url)
    if a is None:
        _list_drains(client, as_json)
        return
    part = _Part(client, a, b)
    forecast = client.call("POST", *part.path, "dry-run", body={"force": force})
    if not as_json:
        _print_forecast(part, forecast)
    status = None
    if not dry_run:
        status = client.call("PUT", *part.path, body={"force": force})
        status = _wait_until_settled(client, part, status, forecast=forecast, wait=wait)
    if as_json:
        print_json({"forecast": forecast, "drain": status})
    elif status:
        _print_status(part, status, forecast, wait=wait)
    is_harmless = not any(forecast[outcome] for outcome in ("refused", "degraded", "staying"))
    if not (status["safe"] if status else is_harmless):
        raise typer.Exit(NOT_SERVED)


def undrain(
    a: Annotated[str, typer.Argument(help="A switch's name or dpid.")],
    b: _OtherEnd = None,
    url: Url = DEFAULT_URL,
    as_json: Json = False,
) -> None:
    """Put a drained switch or link back into use."""
    client = Client(url)
    part = _Part(client, a, b)
    client.request("DELETE", *part.path)
    if as_json:
        print_json({"undrained": part.dpids})
    else:
        typer.echo(f"{_sentence(part.name)} is back in use.")


def _list_drains(client: Client, as_json: bool) -> None:
    found = client.read("drains")["drains"]
    rows = (
        [_name(client, _dpids(each)), *("yes" if each[key] else "no" for key in ("force", "safe"))]
        + [each["streams"], len(each["staying"]), each.get("stored_by")]
        for each in found
    )
    show({"drains": found}, "drained forced safe streams staying stored_by?", rows, as_json=as_json)


def _wait_until_settled(
    client: Client, part: _Part, status: Any, *, forecast: Any, wait: float
) -> Any:
    deadline = time.monotonic() + wait
    while not status["safe"] and not _is_stuck(status, forecast) and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
        drains = client.read("drains")["drains"]
        status = next((each for each in drains if _dpids(each) == sorted(part.dpids)), None)
        if status is None:
            fail(f"someone has put {part.name} back into use")
    return status


def _is_stuck(status: Any, forecast: Any) -> bool:
    """Whether all have left but those who were known to have no other way."""
    now, foreseen = (
        {(each["host"], each["group"], each["source"], each["vlan"]) for each in answer["staying"]}
        for answer in (status, forecast)
    )
    return bool(now) and now <= foreseen


def _print_forecast(part: _Part, forecast: Any) -> None:
    outcomes = [outcome for outcome in _OUTCOMES if forecast[outcome]]
    if not outcomes:
        typer.echo(f"Draining {part.name} concerns no receiver.")
    for outcome in outcomes:
        typer.echo(f"{_receivers(forecast[outcome])} would {_OUTCOMES[outcome]}:")
        _print_receivers(forecast[outcome])
        typer.echo()


def _print_status(part: _Part, status: Any, forecast: Any, *, wait: float) -> None:
    name = _sentence(part.name)
    if status["safe"]:
        typer.echo(f"{name} is drained, and safe to switch off.")
    elif _is_stuck(status, forecast):
        typer.echo(f"{name} is drained, but NOT safe to switch off. No other way leads to:")
        _print_receivers(status["staying"])
        typer.echo("Give them another way, or cut them off with --force.")
    else:
        typer.echo(f"{name} is drained, but NOT safe to switch off after {wait:g} s.")
        typer.echo(f"Streams or backups still on it: {status['streams']}.")
        _print_receivers(status["staying"])
    if status["other_traffic"]:
        typer.echo("Unicast that has no other way still uses it.")


def _print_receivers(receivers: list[Any]) -> None:
    rows = [
        [each["host"], channel(each), each["source"], rate(each["granted_rate"]), each["reason"]]
        for each in receivers[:_ROWS_AN_OUTCOME]
    ]
    if rows:
        print_rows("host channel source granted reason", rows)
    if len(receivers) > len(rows):
        typer.echo(f"and {len(receivers) - len(rows)} more, which --json lists")


def _receivers(found: list[Any]) -> str:
    return f"{len(found)} receiver" + "s" * (len(found) != 1)


def _sentence(start: str) -> str:
    return start[0].upper() + start[1:]
