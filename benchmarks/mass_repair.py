"""How long one cut link keeps many unprotected streams dark. Needs root.

    python -m benchmarks.mass_repair [--streams 300 1000] [--cuts 3] [--undeclared]

Three switches form a triangle, and all streams cross the cut link. One has a higher priority, and
is sent a thousand times a second. The peer is a script that waits for the same news from the
switch, and then sends the same number of ready-made rules: that is the switch's own limit.
CPU time is that of the controller's event loop in the two seconds after the cut, so it includes
the work that follows the last repair.
"""

import argparse
import os
import socket
import threading
import time
from contextlib import suppress
from itertools import pairwise
from statistics import median

from benchmarks.join_latency import cpu_milliseconds
from mininet_scripts.lab import Lab
from mininet_scripts.plan import Host
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.openflow.rules.pipeline import Priority, stream_fields
from qos_multicast_app.openflow.rules.selectors import field, from_fields
from qos_multicast_app.openflow.rules.values import Branch, Installed, Output, Rule, Stage
from qos_multicast_app.openflow.wire import messages
from qos_multicast_app.openflow.wire.framing import HEADER, Message, ofp, split
from tests.lab.many_streams import ManyStreams, groups

TRIANGLE = [(1, 2), (1, 3), (3, 2)]
HOSTS = [Host("h1", 1), Host("h2", 2)]
PACKETS_A_SECOND = 10_000  # Of all ordinary streams together.
OUR_MAC, PEER_PORT = "01:00:5e:00:00:01", 6653


class Peer:
    """Ports are numbered in the order of TRIANGLE, and the hosts' are 3."""

    def __init__(self, lab: Lab, streams: int) -> None:
        with lab.inside():
            server = socket.create_server(("127.0.0.1", PEER_PORT))
        self._switches = {}
        for dpid in lab.plan.switches:
            lab.run(f"ovs-vsctl set-controller s{dpid} tcp:127.0.0.1:{PEER_PORT}")
            self._switches[dpid] = server.accept()[0]
            self._switches[dpid].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._switches[dpid].sendall(_packed([(ofp.OFPT_HELLO, b"")]))
        server.close()
        first, repair = {1: [], 2: []}, {2: [], 3: [], 1: []}
        for number, group in enumerate(groups(streams), 1):
            first[1] += _rule(group, number, 3, 1)
            first[2] += _rule(group, number, 1, 3)
            new_input = _rule(group, number, 2, 3)[-1]
            repair[2] += [messages.delete_flow(_selector(group, 1), 0), new_input]
            repair[3] += _rule(group, number, 1, 2)
            repair[1] += [
                messages.put_group(ofp.OFPGC_MODIFY, number, [Branch(Output(2, OUR_MAC))], {}, 3)
            ]
        for dpid, rules in first.items():
            self._switches[dpid].sendall(_packed(rules))
        self._repair = {dpid: _packed(rules) for dpid, rules in repair.items()}
        for dpid in self._switches:
            threading.Thread(target=self._serve, args=[dpid], daemon=True).start()

    def _serve(self, dpid: int) -> None:
        rest = b""
        with self._switches[dpid] as switch, suppress(OSError):
            while data := switch.recv(2**16):
                whole, rest = split(rest + data)
                for message in whole:
                    if message[1] == ofp.OFPT_ECHO_REQUEST:
                        switch.sendall(message[:1] + bytes([ofp.OFPT_ECHO_REPLY]) + message[2:])
                    elif message[1] == ofp.OFPT_PORT_STATUS:
                        repair, self._repair = self._repair, {}
                        for other, rules in repair.items():
                            self._switches[other].sendall(rules)


def _selector(group: str, in_port: int):
    fields = stream_fields(StreamKey(0, "10.0.0.1", group), None)
    return from_fields(Priority.STREAM, [field("in_port", in_port), *fields])


def _rule(group: str, number: int, in_port: int, out_port: int) -> list[Message]:
    branches = (Branch(Output(out_port, OUR_MAC)),)
    installed = Installed(Rule((Stage(None, branches),)), 0, (0,), (number,))
    return [
        messages.put_group(ofp.OFPGC_ADD, number, branches, {}, in_port),
        messages.add_flow(_selector(group, in_port), installed, 0),
    ]


def _packed(listed: list[Message]) -> bytes:
    return b"".join(
        HEADER.pack(4, kind, HEADER.size + len(body), 0) + body for kind, body in listed
    )


def cut_once(streams: int, by_peer: bool, undeclared: bool) -> tuple[float, float, float]:
    """The first stream's gap, the time from its start until the last was back, and CPU time."""
    with Lab(TRIANGLE, HOSTS) as lab:
        if by_peer:
            Peer(lab, streams)
            pid = os.getpid()
        else:
            first = {"group": groups(1)[0], "rate": "1M", "priority": 1}
            others = [] if undeclared else [{"group": "239.5.0.0/16", "rate": "1M"}]
            pid = lab.start_controller({"channels": [*others, first]}).process.pid
        pps = PACKETS_A_SECOND // streams
        with ManyStreams(lab, "h1", "h2", streams, pps, first_pps=1000) as traffic:
            time.sleep(8)
            traffic.arrivals().clear()
            time.sleep(0.5)
            cpu = cpu_milliseconds(pid)
            lab.run(f"ip link set {lab.cable(1, 2).interfaces[0]} down")
            time.sleep(2)
            cpu = cpu_milliseconds(pid) - cpu
            traffic.wait_for_all()
            arrivals = traffic.arrivals()
    steps = pairwise(arrivals[0])
    _, gap, cut_at = max((b - a, late - early, early) for (early, a), (late, b) in steps)
    # A stream was still dark when the last packet that it lost was sent.
    dark_until = [
        late - 1 / pps
        for each in arrivals.values()
        for (_, one), (late, other) in pairwise(each)
        if other > one + 1
    ]
    return 1000 * gap, 1000 * max(gap, max(dark_until, default=0) - cut_at), cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--streams", type=int, nargs="+", default=[300, 1000])
    parser.add_argument("--cuts", type=int, default=3, help="for each size, and for the peer")
    parser.add_argument("--undeclared", action="store_true", help="all but the first stream")
    options = parser.parse_args()
    for streams in options.streams:
        rounds = [
            [cut_once(streams, peer, options.undeclared) for peer in (False, True)]
            for _ in range(options.cuts)
        ]
        ours, peers = (
            [median(f) for f in zip(*runs, strict=True)] for runs in zip(*rounds, strict=True)
        )
        print(
            f"{streams} streams: the highest priority is back after {ours[0]:.0f} ms, and the last "
            f"after {ours[1]:.0f} ms, for {ours[2]:.0f} ms of CPU; the peer's first after "
            f"{peers[0]:.0f} ms, and its last after {peers[1]:.0f} ms; "
            f"ratio {ours[1] / peers[1]:.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
