"""Many streams from one host to another, with one process to send and one socket to listen."""

import heapq
import socket
import struct
import sys
import time
from collections import defaultdict
from ipaddress import IPv4Address
from itertools import count

from mininet_scripts.lab import CHECKOUT
from mininet_scripts.system import raise_priority, wait_until

FIRST_GROUP, PORT = IPv4Address("239.5.0.1"), 5001
_PAYLOAD = struct.Struct("!II")  # The stream, and the packet's number in it.
_SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 33, 35
_LONGEST_SECONDS = 120


def groups(streams):
    return [str(FIRST_GROUP + index) for index in range(streams)]


class ManyStreams:
    """Entering starts them all, and waits until each arrives. The first may be sent faster."""

    def __init__(self, lab, sender, receiver, streams, pps, first_pps=0):
        self._lab, self._sender, self._receiver = lab, sender, receiver
        self._arguments = [str(each) for each in (streams, pps, first_pps or pps)]
        self._streams = streams
        self._arrivals = defaultdict(list)
        self.times_from = defaultdict(list)  # Of the arrivals so far, by address and stream.

    def __enter__(self):
        lab, host = self._lab, self._receiver
        lab.run("sysctl -e -w net.ipv4.igmp_max_memberships=5000", host)
        with lab.inside(host):
            self._listener = socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
            # A socket has memory for only so many memberships.
            self._members = [
                socket.socket(type=socket.SOCK_DGRAM) for _ in range(0, self._streams, 100)
            ]
        self._listener.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 512 << 20)
        self._listener.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._listener.bind(("", PORT))
        for index, group in enumerate(groups(self._streams)):
            request = socket.inet_aton(group) + bytes(4)
            self._members[index // 100].setsockopt(
                socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request
            )
        self.process = self.send_from(self._sender)
        self.wait_for_all()
        return self

    def __exit__(self, *_):
        self.process.kill()
        for each in (self._listener, *self._members):
            each.close()

    def send_from(self, host):
        """Start a process that sends all the streams."""
        command = [sys.executable, "-m", __name__, *self._arguments]
        return self._lab.spawn(command, host, log=f"sender-many-{host}", folder=CHECKOUT)

    def arrivals(self):
        """For each stream, the time and number of each packet so far."""
        while True:
            try:
                data, stamps, _, (address, _) = self._listener.recvmsg(64, 64)
            except BlockingIOError:
                return self._arrivals
            (stream, number), (seconds, nanoseconds) = (
                _PAYLOAD.unpack(data),
                struct.unpack("ll", stamps[0][2]),
            )
            self._arrivals[stream].append((seconds + nanoseconds / 1e9, number))
            self.times_from[address, stream].append(seconds + nanoseconds / 1e9)

    def wait_for_all(self):
        """Until every stream has brought a packet from now on."""
        now = time.time()

        def have_come():
            return (
                sum(each[-1][0] > now for each in self.arrivals().values() if each) == self._streams
            )

        wait_until(have_come, "a packet of every stream", 60)

    def lost_and_doubled(self):
        self.wait_for_all()
        numbers = [[number for _, number in each] for each in self.arrivals().values()]
        lost = sum(max(each) - min(each) + 1 - len(set(each)) for each in numbers)
        return lost, sum(len(each) - len(set(each)) for each in numbers)


def _send(streams, pps, first_pps):
    """The streams start one by one, as a port may send the controller only so much."""
    sender, addresses = socket.socket(type=socket.SOCK_DGRAM), groups(streams)
    raise_priority()
    numbers, start = [count() for _ in addresses], time.monotonic()
    due = [(start + (index // 10 + index / streams) / pps, index) for index in range(streams)]
    while due[0][0] < start + _LONGEST_SECONDS:
        when, index = due[0]
        if (pause := when - time.monotonic()) > 0:
            time.sleep(pause)
        sender.sendto(_PAYLOAD.pack(index, next(numbers[index])), (addresses[index], PORT))
        heapq.heapreplace(due, (when + 1 / (pps if index else first_pps), index))


if __name__ == "__main__":
    _send(*map(int, sys.argv[1:]))
