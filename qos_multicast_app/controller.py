"""The Ryu app: `ryu-manager qos_multicast_app.controller`."""

from typing import Any

import eventlet

from qos_multicast_app.config import ConfigError
from qos_multicast_app.openflow.ryu import adapter
from qos_multicast_app.openflow.wire.framing import ofp
from qos_multicast_app.runtime.process import Process
from qos_multicast_app.storage import StateError

__all__ = ["QosMulticast"]


class QosMulticast(adapter.App):
    """The controller as an app of Ryu or os-ken. It hands each switch to the `Loop`."""

    OFP_VERSIONS = [ofp.OFP_VERSION]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        adapter.prepare_framework()
        try:
            self._process = Process()
        except (ConfigError, StateError, OSError) as error:
            raise SystemExit(f"error: {error}") from None
        self._wires: dict[Any, adapter.DatapathWire] = {}
        self._running: list[Any] = []

    def start(self) -> None:
        super().start()
        self._running = [eventlet.spawn(thread) for thread in self._process.threads]

    def stop(self) -> None:
        for thread in self._running:
            thread.kill()
        super().stop()

    @adapter.on_state_change
    def _state_changed(self, event: Any) -> None:
        datapath, loop = event.datapath, self._process.loop
        if event.state == adapter.MAIN:
            wire = self._wires[datapath] = adapter.DatapathWire(datapath, loop.received)
            loop.connected(wire)
        elif datapath in self._wires:
            loop.disconnected(self._wires.pop(datapath))
