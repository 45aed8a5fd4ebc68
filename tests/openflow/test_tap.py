"""The framework reads whole messages, less those that are ours, however the bytes arrive."""

import socket

import eventlet
import pytest
from eventlet.greenio import GreenSocket

from qos_multicast_app.openflow.ryu.tap import Tap
from qos_multicast_app.openflow.wire.framing import HEADER

THEIRS, OURS = 2, 10


def message(kind, length):
    return HEADER.pack(4, kind, length, length) + bytes([kind]) * (length - HEADER.size)


@pytest.fixture
def ends():
    near, far = map(GreenSocket, socket.socketpair())
    with near, far, eventlet.Timeout(20):
        yield Tap(near), far


def read_to_the_end(connection, size):
    pieces = list(iter(lambda: connection.recv(size), b""))
    assert all(len(piece) <= size for piece in pieces)
    return b"".join(pieces)


@pytest.mark.parametrize(("piece", "longest"), [(1, 300), (7, 300), (5000, 65535), (10**6, 65535)])
@pytest.mark.parametrize("size", [8, 2048])
def test_messages_are_sorted_whole_wherever_the_bytes_are_cut(ends, piece, longest, size):
    (tap, switch), seen = ends, []
    sent = [message(kind, length) for length in (8, longest, 9, 256) for kind in (OURS, THEIRS)]
    data = b"".join(sent) + message(THEIRS, 20)[:-1]

    def intercept(messages):
        seen.extend(messages)
        return [each for each in messages if each[1] == THEIRS]

    def send():
        for start in range(0, len(data), piece):
            switch.sendall(data[start : start + piece])
            eventlet.sleep(0)
        switch.shutdown(socket.SHUT_WR)

    tap.intercept = intercept
    eventlet.spawn(send)
    assert read_to_the_end(tap, size) == b"".join(sent[1::2])
    assert seen == sent


def test_a_length_shorter_than_a_header_is_an_error_of_the_connection(ends):
    tap, switch = ends
    switch.sendall(HEADER.pack(4, THEIRS, 7, 0))
    with pytest.raises(OSError, match="shorter than its header"):
        tap.recv(8)


def test_what_the_socket_cannot_take_at_once_is_handed_back(ends):
    (tap, switch), data = ends, bytes(range(251)) * 20_000
    rest = tap.send_at_once(data)
    assert 0 < len(rest) < len(data)
    assert tap.send_at_once(rest) == rest
    reader = eventlet.spawn(read_to_the_end, switch, 2**16)
    tap.sendall(rest)
    tap.shutdown(socket.SHUT_WR)
    assert reader.wait() == data


def test_nothing_cuts_into_a_message_that_the_framework_is_sending(ends):
    (tap, switch), data = ends, bytes(5_000_000)
    writer = eventlet.spawn(tap.sendall, data)
    received = 0
    while received < len(data) // 2:
        received += len(switch.recv(2**20))
        assert tap.send_at_once(b"ours") == b"ours"
    reader = eventlet.spawn(read_to_the_end, switch, 2**20)
    writer.wait()
    tap.sendall(b"ours")
    tap.shutdown(socket.SHUT_WR)
    assert reader.wait() == data[received:] + b"ours"
