"""Starts an app as `ryu-manager` does, since os-ken has no such command."""

import logging
from collections.abc import Sequence
from contextlib import suppress

from qos_multicast_ryu_hook import silence_notices

from ..wire.framework import NAME, load


def launch(app: str, flags: Sequence[str]) -> None:
    """Run until interrupted. `flags` are the framework's own, such as --ofp-tcp-listen-port."""
    silence_notices()
    import eventlet

    eventlet.monkey_patch()  # This also makes os-ken's threads green, like Ryu's.
    manager = load("base.app_manager").AppManager.get_instance()
    load("controller.controller")  # Declares the flags.
    load("cfg").CONF(args=list(flags), project=NAME, prog="qos-multicast run")
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    manager.load_apps([app])
    services = manager.instantiate_apps(**manager.create_contexts())
    with suppress(KeyboardInterrupt):
        for service in services:
            service.wait()
