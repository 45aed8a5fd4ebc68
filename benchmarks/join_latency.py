"""From an IGMP report on the wire to the first packet, beside a minimal Ryu app. Needs root.

    python -m benchmarks.join_latency [--joins 240]

The network is a fat-tree of 20 Open vSwitch switches, and each receiver is five switches from the
source. We build the whole path for a first receiver. A running tree, which another receiver is
already watching, needs a branch of two switches or one more port.

One peer always finds the stream waiting at the receiver's switch, and changes one flow. The other
serves only first receivers, and changes one flow on each switch of a path that it has been given.
CPU time is that of the app's event loop, from just before the join until its first packet.
"""

import argparse
import json
import random
import socket
import struct
import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from statistics import median, quantiles
from typing import NamedTuple

import networkx as nx

from mininet_scripts.controller import RYU_MANAGER
from mininet_scripts.lab import CHECKOUT, Lab
from mininet_scripts.plan import Host
from mininet_scripts.system import LabError, wait_until

GROUP = "239.1.1.1"
PACKETS_A_SECOND = 2000
ROUNDS = 3
SO_TIMESTAMPNS, ALL_PROTOCOLS = 35, 3
IGMP, UDP = 2, 17
RECORD, JOIN = 46, 4  # Where a Linux report's first record starts, and its type in a join.
PATIENCE_SECONDS = 30
PEER, PATH_PEER, OURS = "minimal app", "minimal app for five switches", "qos-multicast"
FIRST_RECEIVER = "first receiver"


class Join(NamedTuple):
    milliseconds: float
    cpu_milliseconds: float


def fat_tree() -> nx.Graph:
    graph = nx.Graph()
    for pod in range(4):
        for side in (0, 1):
            middle = 5 + 2 * pod + side
            graph.add_edges_from((middle, 1 + 2 * side + core) for core in (0, 1))
            graph.add_edges_from((middle, 13 + 2 * pod + edge) for edge in (0, 1))
    return graph


SOURCE = Host("h1", 13)
NEIGHBOURS = {15: 16, 17: 18, 19: 20, 20: 19}  # Each joiner's switch, and the other of its pod.
HOSTS = [
    SOURCE,
    *(Host(f"j{dpid}", dpid) for dpid in NEIGHBOURS),
    *(Host(f"w{dpid}", dpid) for dpid in range(15, 21)),
]
# For each case, the switch at which another receiver watches, given the joiner's.
CASES = {
    FIRST_RECEIVER: lambda dpid: None,
    "running tree, two switches away": NEIGHBOURS.get,
    "running tree, at the same switch": lambda dpid: dpid,
}


def sniff(lab: Lab, host: str) -> socket.socket:
    with lab.inside(host):
        sniffer = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ALL_PROTOCOLS))
    sniffer.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    return sniffer


def stamps(sniffer: socket.socket) -> Iterator[tuple[int, float]]:
    """The kernel's stamp on each report of a join, and on each packet of the stream."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    sniffer.settimeout(1)
    while time.monotonic() < deadline:
        try:
            frame, ancillary, _, _ = sniffer.recvmsg(64, 64)
        except TimeoutError:
            continue
        protocol = frame[23] if frame[12:14] == b"\x08\x00" else None
        if protocol == UDP or (protocol == IGMP and frame[RECORD : RECORD + 1] == bytes([JOIN])):
            seconds, nanoseconds = struct.unpack("ll", ancillary[0][2])
            yield protocol, seconds + nanoseconds / 1e9
    raise LabError(f"no packet came within {PATIENCE_SECONDS} s of a join")


def wait_for_silence(lab: Lab, host: str) -> None:
    """A leave takes as long as the machine is busy, and a join during it would measure nothing."""

    def silent() -> bool:
        before = lab.sent_bytes(lab.hosts[host].dpid, host)
        time.sleep(random.uniform(0.1, 0.15))  # Out of step with the controller's timers.
        return lab.sent_bytes(lab.hosts[host].dpid, host) == before

    wait_until(silent, f"the stream to leave {host}", PATIENCE_SECONDS)


def cpu_milliseconds(pid: int) -> float:
    """What a process's main thread has used."""
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e6


def join_once(lab: Lab, host: str, pid: int) -> Join | None:
    """The time from the report to the first packet, or None if that packet came first.

    That is left to a stalled switch or sender, whose silence passes for the end of a leave.
    """
    with sniff(lab, host) as sniffer:
        cpu = cpu_milliseconds(pid)
        receiver, reported, milliseconds = lab.join(host, GROUP), None, None
        for protocol, stamp in stamps(sniffer):
            if protocol == UDP:
                milliseconds = reported and 1000 * (stamp - reported)
                break
            reported = reported or stamp
        cpu = cpu_milliseconds(pid) - cpu
    time.sleep(0.05)
    receiver.leave()
    wait_for_silence(lab, host)
    return Join(milliseconds, cpu) if milliseconds else None


def path_to(lab: Lab, dpid: int) -> list[tuple[int, int]]:
    """The switches between the source and one, the nearest to that first, with their ports."""
    path = nx.single_source_shortest_path(fat_tree(), SOURCE.node)[dpid]
    cables = [(near, lab.cable(near, far)) for near, far in pairwise(path)]
    return [(near, c.a_port if c.a == near else c.b_port) for near, c in reversed(cables)]


def bring_stream(lab: Lab, dpids: set[int]) -> None:
    for each in lab.plan.switches:
        lab.ofctl("del-flows", each, "udp")
    outputs = defaultdict(set)
    for dpid in dpids:
        for near, port in path_to(lab, dpid):
            outputs[near].add(f"output:{port}")
    for dpid, actions in outputs.items():
        lab.ofctl("add-flow", dpid, f"priority=1,udp,actions={','.join(actions)}")


def start_peer(lab: Lab, upstream: dict[int, list[tuple[int, int]]]) -> int:
    """Return its process id."""
    command = [RYU_MANAGER[0], "--ofp-listen-host", "127.0.0.1", "benchmarks.minimal_app"]
    environment = {"PYTHONPATH": str(CHECKOUT), "UPSTREAM": json.dumps(upstream)}
    process = lab.spawn(command, log="peer", environment=environment)
    for dpid in lab.plan.switches:
        lab.run(f"ovs-vsctl set-controller s{dpid} tcp:127.0.0.1:6653")
    switches = lab.plan.switches
    wait_until(lambda: all("CONTROLLER" in lab.ofctl("dump-flows", d) for d in switches), "flows")
    return process.pid


def join_repeatedly(
    lab: Lab, dpid: int, watched_at: int | None, *, joins: int, pid: int
) -> list[Join | None]:
    watcher = watched_at and lab.join(f"w{watched_at}", GROUP)
    if watcher:
        watcher.wait_for_packets(PACKETS_A_SECOND // 4)
        watcher.stop_recording()
    times = [join_once(lab, f"j{dpid}", pid) for _ in range(joins)]
    if watcher:
        watcher.leave()
        wait_for_silence(lab, f"w{watched_at}")
    return times


def measure(app: str, joins: int) -> dict[str, list[Join | None]]:
    """So many joins at each joiner's switch, in each case."""
    with Lab(fat_tree(), HOSTS) as lab:
        if app == OURS:
            config = {"channels": [{"group": GROUP, "rate": "8M"}], "igmp": {"fast_leave": True}}
            pid = lab.start_controller(config).process.pid
        else:
            pid = start_peer(lab, {d: path_to(lab, d) for d in NEIGHBOURS if app == PATH_PEER})
        for host in HOSTS:  # One report for each change, so that none falls into the next join.
            lab.run("sysctl -w net.ipv4.igmp_qrv=1", host.name)
            lab.run(
                f"sysctl -w net.ipv4.conf.{host.name}-eth0.igmpv3_unsolicited_report_interval=10",
                host.name,
            )
        lab.send(SOURCE.name, GROUP, pps=PACKETS_A_SECOND, size=200, seconds=24 * 3600)
        time.sleep(3)
        times = defaultdict(list)
        for case, watching in CASES.items():
            for dpid in NEIGHBOURS if app != PATH_PEER or case == FIRST_RECEIVER else ():
                if app == PEER:
                    bring_stream(lab, {dpid, watching(dpid) or dpid})
                times[case] += join_repeatedly(lab, dpid, watching(dpid), joins=joins, pid=pid)
        return times


def report(case: str, times: dict[str, list[Join | None]]) -> None:
    print(case)
    medians = {}
    for app, tried in times.items():
        found = [each for each in tried if each is not None]
        if len(found) < 2:
            raise LabError(f"the machine is too busy: only {len(found)} joins could be timed")
        waits, cpu = zip(*found, strict=True)
        medians[app], p99 = median(waits), quantiles(waits, n=100, method="inclusive")[98]
        timed = f"{len(found)} of {len(tried)} joins timed"
        figures = f"median {medians[app]:.1f} ms, p99 {p99:.1f} ms, CPU {median(cpu):.1f} ms"
        print(f"  {app}: {figures}, {timed}")
    for peer in (app for app in medians if app != OURS):
        print(f"  ratio of medians to the {peer}: {medians[OURS] / medians[peer]:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--joins", type=int, default=240, help="for each app and case")
    joins = max(1, parser.parse_args().joins // (ROUNDS * len(NEIGHBOURS)))
    times = {case: defaultdict(list) for case in CASES}
    for app in (PEER, PATH_PEER, OURS) * ROUNDS:
        for case, found in measure(app, joins).items():
            times[case][app] += found
    for case in CASES:
        report(case, times[case])


if __name__ == "__main__":
    main()
