"""`qos-multicast dismiss`: stop listing a part that is gone for good."""

from typing import Annotated

import typer

from .client import DEFAULT_URL, Client, Json, Url
from .listing import print_json


def dismiss(
    a: Annotated[str, typer.Argument(help="A switch's name or dpid.")],
    b: Annotated[
        str | None, typer.Argument(help="With it, the links that are down between the two.")
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(min=1, help="Only the link, or the border, at this port of the first."),
    ] = None,
    url: Url = DEFAULT_URL,
    as_json: Json = False,
) -> None:
    """Forget a lost switch, or a link or a border that is down, since it is gone for good."""
    client = Client(url)
    dpids = [client.dpid(each) for each in (a, b) if each is not None]
    near = client.switch_name(dpids[0]) if port is None else client.end(dpids[0], port)
    if dpids[1:]:
        part = f"The link between {near} and {client.switch_name(dpids[1])}"
        client.request("DELETE", "links", *dpids, a_port=port)
    elif port is not None:
        part = f"The border at {near}"
        client.request("DELETE", "borders", *dpids, port)
    else:
        part = f"Switch {near}"
        client.request("DELETE", "switches", *dpids)
    if as_json:
        print_json({"dismissed": dpids, "port": port})
    else:
        typer.echo(f"{part} is dismissed. If it returns, it is used again.")
