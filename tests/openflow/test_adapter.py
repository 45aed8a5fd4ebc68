"""A slow switch never blocks a write, and Ryu's other apps get only what they listen for."""

import socket
import ssl
from queue import Queue
from types import SimpleNamespace
from unittest.mock import Mock

import eventlet
import pytest

from qos_multicast_app.openflow.ryu.adapter import DatapathWire, _Server
from qos_multicast_app.openflow.wire.framework import load
from tests.fakeswitch.codec import Type, message


class Datapath:
    """As the framework's: `send` would block on a full queue. The socket takes `room` bytes."""

    def __init__(self, room=0):
        self.id, self.room, self.sent = 7, room, b""
        self.address, self.ports = ("192.0.2.1", 40000), {}
        self.send_q = Queue(maxsize=16)
        self.send = self.send_q.put_nowait
        self.socket = Mock(send_at_once=self._send_at_once)
        self.ofp_brick = SimpleNamespace(observers={})

    def drain(self):
        while not self.send_q.empty():
            self.sent += self.send_q.get()

    def _send_at_once(self, data):
        taken = data[: self.room]
        self.sent, self.room = self.sent + taken, self.room - len(taken)
        return data[len(taken) :]


def wire_to(datapath):
    return DatapathWire(datapath, lambda wire, messages: messages)


def test_what_the_socket_takes_needs_no_turn_of_the_sending_thread():
    datapath = Datapath(room=100)
    assert wire_to(datapath).write(b"hello")
    assert (datapath.sent, datapath.send_q.qsize()) == (b"hello", 0)


def test_bytes_wait_for_a_slow_switch_and_keep_their_order():
    datapath = Datapath(room=4)
    wire, pieces = wire_to(datapath), [b"%03d" % number for number in range(50)]
    is_taken = [wire.write(piece) for piece in pieces[:-1]]
    assert is_taken[0] and not is_taken[-1]
    assert not datapath.send_q.full()  # The framework's own echoes need room too.
    datapath.drain()
    datapath.room = 100
    assert wire.write(pieces[-1])
    datapath.drain()
    assert datapath.sent == b"".join(pieces)


def test_a_connection_that_has_ended_takes_everything_and_can_be_closed_again():
    datapath = Datapath(room=100)
    wire, datapath.send_q = wire_to(datapath), None
    datapath.socket.shutdown.side_effect = OSError("not connected")
    assert wire.write(b"hello") and not datapath.sent
    wire.close()
    datapath.socket.shutdown.assert_called_once_with(socket.SHUT_RDWR)


@pytest.mark.parametrize("is_wanted", [False, True])
def test_packets_that_are_not_ours_reach_the_framework_only_if_an_app_listens(is_wanted):
    datapath, seen = Datapath(), []
    ours, packet, echo = (
        message(kind, 1) for kind in (Type.BARRIER_REPLY, Type.PACKET_IN, Type.ECHO_REQUEST)
    )

    def receive(wire, messages):
        seen.append(wire.dpid)
        return [each for each in messages if each != ours]

    DatapathWire(datapath, receive)
    if is_wanted:
        datapath.ofp_brick.observers[load("controller.ofp_event").EventOFPPacketIn] = {"app": []}
    passed = datapath.socket.intercept([ours, packet, echo])
    assert (seen, passed) == ([7], [packet, echo] if is_wanted else [echo])


def serve(connections, **tls):
    """Let switches connect, one after another, and return the sockets that the framework gets."""
    served = []
    server = _Server(("127.0.0.1", 0), lambda connection, peer: served.append(connection), **tls)
    with server.server as listener, eventlet.Timeout(20):
        for _ in range(connections):
            with eventlet.connect(listener.getsockname()):
                connection, peer = listener.accept()
                with connection:
                    server.handle(connection, peer)
    return served


def test_without_tls_each_switch_is_served():
    assert len(serve(2)) == 2


def test_a_failed_handshake_is_logged_and_later_switches_still_get_tls(caplog):
    context = Mock(wrap_socket=Mock(side_effect=["first", ssl.SSLError("unknown ca"), "third"]))
    files = {"certfile": "cert.pem", "keyfile": "key.pem", "ca_certs": "ca.pem"}
    assert serve(3, ssl_ctx=context, cert_reqs=ssl.CERT_REQUIRED, **files) == ["first", "third"]
    (line,) = caplog.messages
    assert line.startswith("TLS with 127.0.0.1 failed") and "unknown ca" in line
    assert context.verify_mode == ssl.CERT_REQUIRED
    context.load_verify_locations.assert_called_once_with("ca.pem")
    context.load_cert_chain.assert_called_once_with("cert.pem", "key.pem")
