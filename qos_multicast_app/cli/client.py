"""How the operator's commands talk to the controller."""

import json
import os
from collections.abc import Iterable, Iterator
from functools import cached_property
from ipaddress import ip_address
from typing import Annotated, Any, NoReturn
from urllib.parse import quote

import typer

from qos_multicast_app.text import port_name

DEFAULT_URL = "http://127.0.0.1:8090"
# Exit statuses. The parser has 2 for wrong usage.
FAILED = 1
UNREACHABLE = 3
NOT_SERVED = 4  # The command worked, and found that someone lacks something.
_CONNECT_SECONDS = 5  # Enough to repeat a lost SYN twice.
_ANSWER_SECONDS = 120  # A busy controller builds a large network's lists slowly.

Url = Annotated[str, typer.Option(envvar="QOS_MULTICAST_URL", help="The controller's address.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Group = Annotated[str, typer.Argument(help="A group's address, or a channel's name.")]


def fail(sentence: str, status: int = FAILED) -> NoReturn:
    """End the command with one line on standard error, and an exit status."""
    typer.echo(f"error: {sentence}", err=True)
    raise typer.Exit(status)


def print_warnings(response: Any) -> None:
    """Pass on the hints in an answer's `Warning` headers."""
    for hint in response.headers.get("Warning", "").split('"')[1::2]:
        typer.echo(f"warning: {hint}", err=True)


class Client:
    """A controller's REST interface. Any failure ends the command with one sentence."""

    def __init__(self, url: str, answer_seconds: float | None = _ANSWER_SECONDS) -> None:
        self._answer_seconds = answer_seconds
        self._url = url if "://" in url else f"http://{url}"

    def request(
        self, method: str, *path: object, body: Any = None, stream: bool = False, **query: object
    ) -> Any:
        """Send a request below `/api/v1`, and return the response if it has succeeded."""
        import requests

        url, token = self._url, os.environ.get("QOS_MULTICAST_TOKEN", "").strip()
        headers = {"Prefer": b"return=minimal"}
        if token:
            headers["Authorization"] = f"Bearer {token}".encode()
        parts = (quote(str(part), safe="") for part in path)
        try:
            response = requests.request(
                method,
                "/".join([url.rstrip("/"), "api/v1", *parts]),
                params=[(key, str(each)) for key, value in query.items() for each in _all(value)],
                json=body,
                headers=headers,
                stream=stream,
                timeout=(_CONNECT_SECONDS, self._answer_seconds),
                proxies={"no_proxy": f"localhost,127.0.0.1,::1,{os.environ.get('no_proxy', '')}"},
            )
            cause = None if response.ok else response.json()["error"]
        except requests.exceptions.SSLError:
            fail(f"TLS with {url} failed; name its authority in REQUESTS_CA_BUNDLE", UNREACHABLE)
        except OSError, ValueError, LookupError:
            fail(f"no controller answers at {url}", UNREACHABLE)
        if response.status_code == 401:
            fail("put the controller's api.token or api.read_token in QOS_MULTICAST_TOKEN")
        if cause:
            fail(cause)
        if body is not None:
            print_warnings(response)
        return response

    def call(self, method: str, *path: object, body: Any = None, **query: Any) -> Any:
        """The JSON answer to a request."""
        try:
            return self.request(method, *path, body=body, **query).json()
        except ValueError:
            fail(f"what answers at {self._url} is not the controller", UNREACHABLE)

    def read(self, *path: object, **query: object) -> Any:
        """The JSON answer to a GET that only the leader can answer."""
        self.require_leader()
        return self.call("GET", *path, **query)

    def require_leader(self) -> None:
        """Fail on a standby, which knows no trees: an empty list from it would mislead."""
        if self.health["role"] == "standby":
            leader = self.health["leader_url"] or self.health["leader"] or "not elected"
            fail(f"{self._url} is a standby; the leader is {leader}")

    def events(self, **query: Any) -> Iterator[Any]:
        """The events that the query selects, as they arrive."""
        with self.request("GET", "events", stream=True, **query) as response:
            try:
                for line in response.iter_lines(chunk_size=None):
                    if line.startswith(b"data: "):
                        yield json.loads(line.removeprefix(b"data: "))
            except OSError:
                fail(f"the controller at {self._url} has gone away", UNREACHABLE)

    @cached_property
    def health(self) -> Any:
        """The controller's role, which is asked for once."""
        return self.call("GET", "health")

    @cached_property
    def _switch_names(self) -> dict[int, str | None]:
        found = self.read("switches")
        return {each["dpid"]: each["name"] for each in found["switches"] + found["lost_switches"]}

    def switch_name(self, dpid: int) -> str:
        """A switch's configured name, or else its dpid."""
        return self._switch_names.get(dpid) or str(dpid)

    def route(self, switches: Iterable[int]) -> str | None:
        """A path as a table shows it, such as `core>east>leaf`."""
        return ">".join(map(self.switch_name, switches)) or None

    def end(self, dpid: int | None, port: int | None) -> str | None:
        """A port as a table shows it, such as `core:3`."""
        return None if dpid is None else f"{self.switch_name(dpid)}:{port_name(port)}"

    def dpid(self, switch: str) -> int:
        """The switch that the user means by a name or a number.

        A name comes before a number, since tables show names, and a name may be a number.
        """
        if named := _named(switch, self._switch_names, things="switches", key="dpid"):
            return named[0]
        try:
            return int(switch, 16 if len(switch) == 16 else 0)
        except ValueError:
            fail(f"no switch is named {switch!r}")

    def group(self, channel: str) -> str:
        """The group that the user means by an address or a channel's name."""
        try:
            return str(ip_address(channel))
        except ValueError:
            names = {each["group"]: each["name"] for each in self.read("channels")["channels"]}
        if not (named := _named(channel, names, things="channels", key="group")):
            fail(f"{channel!r} is neither a group's address nor a channel's name")
        if "/" in named[0]:
            fail(f"{channel} names the prefix {named[0]}; give one group of it")
        return named[0]


def _all(value: object) -> list[object]:
    """The values of one key of a query. A list repeats the key, and None leaves it out."""
    return value if isinstance(value, list) else [] if value is None else [value]


def _named(name: str, names: dict[Any, str | None], *, things: str, key: str) -> list[Any]:
    """The key that has this name, if any. Case counts only where it tells names apart."""
    found = [each for each, its in names.items() if its == name]
    found = found or [each for each, its in names.items() if its and its.lower() == name.lower()]
    if len(found) > 1:
        fail(f"several {things} are named {name}; give a {key}: {', '.join(map(str, found))}")
    return found
