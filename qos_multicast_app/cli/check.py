"""`qos-multicast check`: whether a configuration is valid, and what it declares."""

import json
from pathlib import Path

import typer

from .client import Json
from .solve import load_own
from .terminal import plain_errors


def check(config: Path, as_json: Json = False) -> None:
    """Check a configuration file without starting the controller, and say what it declares."""
    from qos_multicast_app.config.loading import folder_of, load_config, refuse
    from qos_multicast_app.config.summary import counts, in_words, settings

    with plain_errors():
        found = load_config(config, on_empty=refuse)
        for algorithm in sorted(found.algorithms):
            load_own(algorithm, folder_of(config))
    if as_json:
        typer.echo(json.dumps({"valid": True, **counts(found), "settings": settings(found)}))
    else:
        typer.echo(f"{config} is valid, and {in_words(found)}")
