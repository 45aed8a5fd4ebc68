"""Frames that a test sends and reads by itself, at a host's interface."""

import contextlib
import socket
import time

_ALL_PROTOCOLS, _FORCE_BUFFER = 3, 33


def wire(lab, host):
    with lab.inside(host):
        raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_ALL_PROTOCOLS))
        raw.setsockopt(socket.SOL_SOCKET, _FORCE_BUFFER, 64 << 20)
        raw.bind((f"{host}-eth0", 0))
    return raw


def mac_of(lab, host):
    return bytes.fromhex(lab.hosts[host].mac.replace(":", ""))


def send_paced(raw, frames, a_second):
    start = time.monotonic()
    for number, frame in enumerate(frames):
        time.sleep(max(0, start + number / a_second - time.monotonic()))
        raw.send(frame)


def arrivals(raw, head, count):
    """The frames that begin so, once `count` have come or none has for a while."""
    found = []
    raw.settimeout(5)
    with contextlib.suppress(TimeoutError):
        deadline = time.monotonic() + 20
        while len(found) < count and time.monotonic() < deadline:
            found += [frame] if (frame := raw.recv(2000)).startswith(head) else []
    return found
