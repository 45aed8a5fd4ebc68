"""Numbered multicast packets: a paced sender, and a receiver that joins through the kernel."""

import argparse
import contextlib
import itertools
import os
import signal
import socket
import struct
import threading
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mininet_scripts.system import raise_priority, wait_until
from qos_multicast_app.units import format_rate, parse_rate

DEFAULT_PORT = 5001
_PAYLOAD = struct.Struct("!IQdB")  # sender, number, time sent, DSCP
_HEADER_BYTES = {socket.AF_INET: 42, socket.AF_INET6: 62}  # Ethernet, IP and UDP
_LONGEST_BURST = 0.02  # seconds of packets that a late sender may make up for
# Linux socket options that Python does not name.
_SO_RCVBUFFORCE, _SO_TIMESTAMPNS, _MCAST_JOIN_GROUP, _MCAST_JOIN_SOURCE_GROUP = 33, 35, 42, 46
_UDP_SEGMENT = 103


class Packet(NamedTuple):
    sender: int
    number: int
    sent: float
    dscp: int
    arrived: float
    size: int
    source: str
    port: int
    source_port: int = 0


@dataclass(frozen=True)
class Measurement:
    """What arrived between two times; rates count whole Ethernet frames."""

    arrivals: Sequence[Packet]
    start: float
    end: float

    def only(self, **fields: object) -> Measurement:
        """Narrow to one `dscp`, `port` or `source`."""
        kept = [
            packet
            for packet in self.arrivals
            if all(getattr(packet, name) == value for name, value in fields.items())
        ]
        return Measurement(kept, self.start, self.end)

    @property
    def packets(self) -> int:
        return len(self.arrivals)

    @property
    def rate(self) -> float:
        return 8 * sum(packet.size for packet in self.arrivals) / (self.end - self.start)

    @property
    def lost(self) -> int:
        """Numbers missing between the first and the last packet of each sender."""
        return sum(max(seen) - min(seen) + 1 - len(seen) for seen in self._numbers())

    @property
    def duplicates(self) -> int:
        return self.packets - sum(map(len, self._numbers()))

    @property
    def delay_ms(self) -> float:
        """The median one-way delay, or NaN if nothing came."""
        delays = sorted(packet.arrived - packet.sent for packet in self.arrivals)
        return 1000 * delays[len(delays) // 2] if delays else float("nan")

    @property
    def longest_gap(self) -> float:
        """The longest silence in seconds, counting those at the start and the end."""
        times = [self.start, *sorted(packet.arrived for packet in self.arrivals), self.end]
        return max(later - earlier for earlier, later in itertools.pairwise(times))

    def _numbers(self) -> Iterable[set[int]]:
        numbers: dict[int, set[int]] = {}
        for packet in self.arrivals:
            numbers.setdefault(packet.sender, set()).add(packet.number)
        return numbers.values()

    def __repr__(self) -> str:
        return (
            f"{self.packets} packets, {format_rate(round(self.rate, -3))}, {self.lost} lost, "
            f"{self.duplicates} duplicates, delay {self.delay_ms:.1f} ms, "
            f"longest gap {1000 * self.longest_gap:.0f} ms"
        )


def _family(address: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def _host_interface() -> int:
    return next(index for index, name in socket.if_nameindex() if "eth" in name)


def _socket_address(address: str) -> bytes:
    """A struct sockaddr_storage."""
    family = _family(address)
    layout = "H6x120s" if family == socket.AF_INET6 else "H2x124s"
    return struct.pack(layout, family, socket.inet_pton(family, address))


class Receiver:
    """Joins a group in the caller's network namespace, and records until it leaves."""

    def __init__(
        self, group: str, ports: Sequence[int] = (DEFAULT_PORT,), sources: Sequence[str] = ()
    ) -> None:
        self._group = group
        self._arrivals: list[Packet] = []
        self._payloads: dict[int, bytearray] = {}
        self._start = time.time()
        self._lock = threading.Lock()
        self._done = threading.Event()
        self._sockets = {port: self._join(port, sources) for port in ports}
        threading.Thread(target=self._keep_reading, daemon=True).start()

    def _join(self, port: int, sources: Sequence[str]) -> socket.socket:
        family = _family(self._group)
        listener = socket.socket(family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 64 << 20)
        listener.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        listener.bind((self._group, port))
        level = socket.IPPROTO_IPV6 if family == socket.AF_INET6 else socket.IPPROTO_IP
        request = struct.pack("I0P", _host_interface()) + _socket_address(self._group)
        for source in sources:
            listener.setsockopt(level, _MCAST_JOIN_SOURCE_GROUP, request + _socket_address(source))
        if not sources:
            listener.setsockopt(level, _MCAST_JOIN_GROUP, request)
        return listener

    def _keep_reading(self) -> None:
        # The kernel stamps each arrival, so reading late changes no figure.
        while not self._done.wait(0.25):
            self._read()

    def _read(self) -> None:
        with self._lock:
            for port, listener in self._sockets.items():
                with contextlib.suppress(BlockingIOError):
                    while True:
                        self._record(listener, port)

    def _record(self, listener: socket.socket, port: int) -> None:
        data, stamps, _, origin = listener.recvmsg(65536, 64)
        if port in self._payloads:
            self._payloads[port] += data
        elif len(data) >= _PAYLOAD.size:
            seconds, nanoseconds = struct.unpack("ll", stamps[0][2])
            size = len(data) + _HEADER_BYTES[listener.family]
            fields = (*_PAYLOAD.unpack_from(data), seconds + nanoseconds / 1e9, size, origin[0])
            self._arrivals.append(Packet._make((*fields, port, origin[1])))

    def capture(self) -> dict[int, bytearray]:
        """From now on keep each port's payloads instead, for streams that are not numbered."""
        self._read()
        self._payloads = {port: bytearray() for port in self._sockets}
        return self._payloads

    def reset(self) -> None:
        """Start a new measurement now."""
        with self._lock:
            self._start = time.time()
            self._arrivals.clear()

    def result(self) -> Measurement:
        """Everything since the join or the last reset."""
        end = time.time()
        self._read()
        arrivals = [packet for packet in self._arrivals if self._start <= packet.arrived <= end]
        return Measurement(arrivals, self._start, end)

    def wait_for_packets(self, count: int = 1, timeout: float = 30) -> None:
        """Wait until `count` more packets have arrived."""
        wanted = self.result().packets + count
        wait_until(lambda: self.result().packets >= wanted, f"packets of {self._group}", timeout)

    def stop_recording(self) -> None:
        """Stay a member, but let the kernel drop what arrives."""
        self._read()
        self._done.set()
        for listener in self._sockets.values():
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 0)

    def leave(self) -> None:
        self.stop_recording()
        with self._lock:
            while self._sockets:
                self._sockets.popitem()[1].close()


def measure(receivers: Sequence[Receiver], seconds: float) -> list[Measurement]:
    """What each receiver gets over the same coming seconds."""
    for receiver in receivers:
        receiver.reset()
    time.sleep(seconds)
    return [receiver.result() for receiver in receivers]


def _send(options: argparse.Namespace) -> None:
    family = _family(options.group)
    sender = socket.socket(family, socket.SOCK_DGRAM)
    if family == socket.AF_INET6:
        sender.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, 32)
        sender.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_TCLASS, options.dscp << 2)
    else:
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 32)
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, options.dscp << 2)
    interval = 1 / options.pps if options.pps else 8 * options.size / options.rate
    length = options.size - _HEADER_BYTES[family]
    if options.segments > 1:
        sender.setsockopt(socket.IPPROTO_UDP, _UDP_SEGMENT, length)
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    raise_priority()
    print("sending", flush=True)
    due, sent = time.monotonic(), 0
    while sent < (options.count or options.seconds / interval) and not stop.is_set():
        batch = b"".join(
            _PAYLOAD.pack(os.getpid(), number, time.time(), options.dscp).ljust(length, b"\0")
            for number in range(sent, sent + options.segments)
        )
        sender.sendto(batch, (options.group, options.port))
        sent += options.segments
        due = max(due + interval * options.segments, time.monotonic() - _LONGEST_BURST)
        time.sleep(max(0, due - time.monotonic()))
    print(sent, "packets sent")


def _receive(options: argparse.Namespace) -> None:
    receiver = Receiver(options.group, [options.port], options.source)
    with contextlib.suppress(KeyboardInterrupt):
        for _ in range(round(options.seconds)):
            print(*measure([receiver], 1), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True, dest="command")
    send = commands.add_parser("send", help="send numbered packets")
    receive = commands.add_parser("receive", help="join, and report every second")
    for command, action in ((send, _send), (receive, _receive)):
        command.set_defaults(action=action)
        command.add_argument("group")
        command.add_argument("--port", type=int, default=DEFAULT_PORT)
        command.add_argument("--seconds", type=float, default=600)
    send.add_argument("--rate", type=parse_rate, default="1M", help="of whole Ethernet frames")
    send.add_argument("--pps", type=float, help="packets a second, instead of a rate")
    send.add_argument("--count", type=int, help="packets to send, instead of a time")
    send.add_argument("--size", type=int, default=1250, help="bytes in a frame")
    send.add_argument("--dscp", type=int, default=0, choices=range(64), metavar="0-63")
    send.add_argument(
        "--segments",
        type=int,
        default=1,
        choices=range(1, 65),
        metavar="1-64",
        help="packets to hand to the kernel at once, with UDP_SEGMENT",
    )
    receive.add_argument("--source", action="append", default=[], help="join this source only")
    options = parser.parse_args()
    try:
        options.action(options)
    except (OSError, ZeroDivisionError) as error:
        parser.exit(1, f"error: cannot {options.command} {options.group}: {error}\n")


if __name__ == "__main__":
    main()
