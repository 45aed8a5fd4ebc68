"""The command that moves the stored state."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .terminal import plain_errors


class Target(StrEnum):
    """The stores to which the state can be copied."""

    etcd = "etcd"
    sqlite = "sqlite"


def move_state(
    to: Annotated[Target, typer.Option(help="Where the state goes.")],
    config: Annotated[
        Path | None, typer.Option(help="Names `state` and `cluster`; else QOS_MULTICAST_CONFIG.")
    ] = None,
    state: Annotated[Path | None, typer.Option(help="Another SQLite file than `state`.")] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Drop what only the target holds.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Copy the stored REST changes and the history from SQLite to etcd, or back."""
    from qos_multicast_app.cluster.moving import to_etcd, to_sqlite
    from qos_multicast_app.config import load_config

    with plain_errors():
        settings = load_config(config)
        if settings.cluster is None:
            raise ValueError("name a configuration that has a `cluster` section with --config")
        move = to_etcd if to is Target.etcd else to_sqlite
        stored = move(state or settings.state, settings.cluster, replace, settings.domain)
    counts = {kind: len(records) for kind, records in stored._asdict().items()}
    listed = ", ".join(f"{kind}: {number}" for kind, number in counts.items())
    typer.echo(json.dumps(counts) if as_json else f"copied to {to.value}; {listed}")
