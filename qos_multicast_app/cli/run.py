"""`qos-multicast run`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

_START = (
    "import sys; from qos_multicast_app.openflow.ryu.launcher import launch; "
    "launch('qos_multicast_app.controller', sys.argv[1:])"
)
PASS_FLAGS = {"allow_extra_args": True, "ignore_unknown_options": True}


def run(
    context: typer.Context,
    config: Annotated[
        Path | None, typer.Option(help="The configuration; else QOS_MULTICAST_CONFIG names it.")
    ] = None,
) -> None:
    """Run the controller, on Ryu where installed, else on os-ken.

    Flags such as --ofp-listen-host, --ofp-tcp-listen-port and --ctl-cert are passed on.
    """
    if config:
        os.environ["QOS_MULTICAST_CONFIG"] = str(config.absolute())
    # Eventlet must patch an interpreter that has made no locks yet.
    os.execv(sys.executable, [sys.executable, "-c", _START, *context.args])
