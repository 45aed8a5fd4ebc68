"""What an app needs from the framework: its base class, its events and its connections."""

import logging
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..wire.framework import NAME, load
from ..wire.framing import HEADER, ofp
from .tap import Tap

_app_manager = load("base.app_manager")  # os-ken needs this one first.
_events, _handler = load("controller.ofp_event"), load("controller.handler")
_controller = load("controller.controller")

App: Any = getattr(_app_manager, "RyuApp" if NAME == "ryu" else "OSKenApp")
MAIN, DEAD = _handler.MAIN_DISPATCHER, _handler.DEAD_DISPATCHER

_HANDSHAKE_SECONDS = 10  # For TLS. A silent peer must not keep a thread for ever.
on_state_change = _handler.set_ev_cls(_events.EventOFPStateChange, [MAIN, DEAD])


_StreamServer: Any = load("lib.hub").StreamServer


class _Server(_StreamServer):
    """The framework's listening socket, with two faults mended.

    Ryu 4.34 uses up its TLS settings on the first switch, and fails every later one.

    Its short queue also turns switches away when all return at once, and each then waits a second.
    """

    def __init__(self, address: Any, handle: Any, ssl_ctx: Any = None, **tls: Any) -> None:
        def shake_hands(connection: Any, peer: Any) -> None:
            connection.settimeout(_HANDSHAKE_SECONDS)
            try:
                secured = ssl_ctx.wrap_socket(connection, server_side=True)
            except OSError as error:
                logging.getLogger("qos_multicast").warning("TLS with %s failed: %s", peer[0], error)
            else:
                handle(secured, peer)

        if ssl_ctx:
            ssl_ctx.load_cert_chain(tls["certfile"], tls["keyfile"])
            if "ca_certs" in tls:
                ssl_ctx.verify_mode = tls["cert_reqs"]
                ssl_ctx.load_verify_locations(tls["ca_certs"])
        super().__init__(address, shake_hands if ssl_ctx else handle)
        self.server.listen(socket.SOMAXCONN)


def prepare_framework() -> None:
    """Call before the framework listens."""
    serve = _controller.datapath_connection_factory
    _controller.datapath_connection_factory = lambda connection, peer: serve(Tap(connection), peer)
    _controller.StreamServer = _Server


class DatapathWire:
    """One switch's socket, without the framework's `send`, which blocks on a slow switch."""

    def __init__(
        self, datapath: Any, receive: Callable[[DatapathWire, list[bytes]], list[bytes]]
    ) -> None:
        """`receive` is called in the switch's own reading thread, and returns what is not ours.

        An app's event queue is short, so under load probes would wait in it until links time out.
        """
        self.dpid: int = datapath.id
        self.address: str = datapath.address[0]
        ports = (port for number, port in datapath.ports.items() if number != ofp.OFPP_LOCAL)
        self.macs = frozenset[str](port.hw_addr for port in ports)
        self._datapath, self._receive = datapath, receive
        self._backlog: list[bytes] = []
        datapath.socket.intercept = self._intercept

    def write(self, data: bytes) -> bool:
        """Send or queue some bytes. False if some are left over for the next call."""
        queue = self._datapath.send_q
        if queue is None:
            return True
        if data and not self._backlog and not queue.qsize():
            data = self._datapath.socket.send_at_once(data)
        if data:
            self._backlog.append(data)
        if self._backlog and queue.qsize() < queue.maxsize // 2:
            self._datapath.send(b"".join(self._backlog))
            self._backlog.clear()
        return not self._backlog

    def ping(self) -> None:
        """Send an echo request, whose answer concerns no app."""
        self.write(HEADER.pack(ofp.OFP_VERSION, ofp.OFPT_ECHO_REQUEST, HEADER.size, 0))

    def close(self) -> None:
        """End the connection."""
        with suppress(OSError):
            self._datapath.socket.shutdown(socket.SHUT_RDWR)

    def _intercept(self, messages: list[bytes]) -> list[bytes]:
        others = self._receive(self, messages)
        if others and not self._datapath.ofp_brick.observers.get(_events.EventOFPPacketIn):
            return [message for message in others if message[1] != ofp.OFPT_PACKET_IN]
        return others
