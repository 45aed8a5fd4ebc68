"""The real controller process, and fake switches that speak OpenFlow to it over loopback."""

import gc
import json
import math
import os
import random
import re
import select
import selectors
import socket
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from ipaddress import IPv4Address
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import networkx as nx

from qos_multicast_app.control.base.timers import Timers
from qos_multicast_app.control.packets import (
    GroupRecord,
    RecordType,
    Report,
    build_report,
    parse_frame,
)
from tests.fakeswitch import Channel, Network, Trace, udp_frame
from tests.fakeswitch.codec import Type
from tests.fakeswitch.packet import header_fields
from tests.fakeswitch.switch import Switch
from tests.model.rig import booked_rate

CHECKOUT = Path(__file__).resolve().parents[1]
LOOPBACK = "127.0.0.1"
PORT_SPEED = 10e9
MODIFICATIONS = (Type.FLOW_MOD, Type.GROUP_MOD, Type.METER_MOD)
RATES = (8_000_000, 3_000_000, 1_000_000)
PACKETS_A_SECOND, STREAMS_A_PORT = 800, 10
PULSE_SECONDS, HOST_TICK_SECONDS = 5.0, 0.01
# A line of the log about a receiver: its time, the host, what has become of it, and the group.
NEWS = re.compile(r"^(\S+ \S+) INFO (\S+) (is \w+ in|left) (\S+)", re.MULTILINE)


@dataclass(eq=False)
class Host:
    """A machine on its own switch port."""

    end: tuple[int, int]
    address: IPv4Address
    rate: int
    groups: set[str] = field(default_factory=set)

    @property
    def mac(self) -> bytes:
        return b"\x02\x00" + self.address.packed


class Simulation:
    """A small-world network of degree 4, whose hosts answer queries and keep streams alive."""

    def __init__(self, switches: int, streams: int, hosts_per_switch: int = 4) -> None:
        gc.disable()  # A full collection would stall every switch at once.
        self.random = random.Random(1)
        self.network = Network()
        self.network.on_trace = self._note_packet_out
        graph = nx.connected_watts_strogatz_graph(switches, 4, 0.3, seed=1)
        for node in graph:
            self.network.add_switch(node + 1)
        for first, second in graph.edges:
            self.network.add_link(first + 1, second + 1, PORT_SPEED)
        self.hosts = [
            Host(
                self.network.add_port(index // hosts_per_switch + 1, PORT_SPEED),
                IPv4Address("10.0.0.1") + index,
                self.random.choice(RATES),
            )
            for index in range(switches * hosts_per_switch)
        ]
        self.sources = {
            str(IPv4Address("239.1.0.1") + index): host
            for index, host in enumerate(self.random.sample(self.hosts, streams))
        }
        self.last_change = time.monotonic()
        self._groups = list(self.sources)
        self._hosts_by_end = {host.end: host for host in self.hosts}
        self._answers: Timers[Host] = Timers()
        self._pulses: dict[str, float] = {}
        self._selector = selectors.DefaultSelector()
        self._unsent: dict[socket.socket, bytes] = {}
        self._channels: dict[socket.socket, Channel] = {}
        self._hosts_ran_at = 0.0
        self._dark_flow: object = None
        self._probes_to_lose: dict[tuple[int, int], int] = {}

    def configuration(self) -> dict[str, Any]:
        return {
            "channels": [{"group": group, "rate": RATES[0]} for group in self.sources],
            "receivers": [{"host": str(host.address), "rate": host.rate} for host in self.hosts],
        }

    def connect(self, port: int, cleanup: ExitStack) -> None:
        for connection, channel in self._channels.items():
            self._selector.unregister(connection)
            channel.close()
        self._channels, self._unsent = {}, {}
        for switch in self.network.switches.values():
            connection = cleanup.enter_context(socket.create_connection((LOOPBACK, port), 30))
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._channels[connection], self._unsent[connection] = switch.connect(), b""
            self._channels[connection].on_answer = partial(self._unsent.setdefault, connection, b"")
            self._selector.register(connection, selectors.EVENT_READ, connection)
            self.serve(0)

    def modifications(self) -> int:
        return sum(map(_modifications, self._channels.values()))

    def lose_probes(self, count: int) -> None:
        """Lose the next probes each way on the link that carries the most streams."""
        traces = (self.network.trace(s.end, self.packet(g)) for g, s in self.sources.items())
        ((end, _),) = Counter(copy[:2] for t in traces for copy in t.crossings).most_common(1)
        self._probes_to_lose = {end: count, self.network.cables[end]: count}
        self.network.silent = set(self._probes_to_lose)

    def start_streams(self) -> None:
        now = time.monotonic()
        self._pulses = {group: now + self.random.random() * PULSE_SECONDS for group in self.sources}

    def pick_newcomer(self) -> tuple[Host, str]:
        while True:
            host, group = self.random.choice(self.hosts), self.random.choice(self._groups)
            if group not in host.groups and host is not self.sources[group]:
                return host, group

    def join_any(self) -> tuple[Host, str]:
        self.join(*(member := self.pick_newcomer()))
        return member

    def join(self, host: Host, group: str) -> None:
        host.groups.add(group)
        self._report(host, RecordType.TO_EXCLUDE, [group])

    def leave(self, host: Host, group: str) -> None:
        host.groups.remove(group)
        self._report(host, RecordType.TO_INCLUDE, [group])

    def serve(self, timeout: float = 0.01) -> None:
        """Move waiting bytes both ways and let hosts do what is due."""
        now = time.monotonic()
        self._answer_queries(now)
        if now - self._hosts_ran_at > HOST_TICK_SECONDS:
            self._hosts_ran_at = now
            self._run_hosts(now)
        for connection in list(self._unsent):
            self._write(connection)
        for key, _ in self._selector.select(timeout):
            self._read(key.data)

    def ping(self) -> None:
        """Send an echo request from one switch, and serve only that one until it is answered."""
        connection, channel = next(iter(self._channels.items()))
        answers = channel.switch.received[Type.ECHO_REPLY]
        channel.send(Type.ECHO_REQUEST, 0)
        while channel.switch.received[Type.ECHO_REPLY] == answers:
            if connection in self._unsent:
                self._write(connection)
            if select.select([connection], [], [], HOST_TICK_SECONDS)[0]:
                self._read(connection)

    def serve_until(self, done: Callable[[], bool], timeout: float = 600) -> None:
        deadline = time.monotonic() + timeout
        while not done():
            if time.monotonic() > deadline:
                raise TimeoutError(f"the controller did not get there in {timeout} s")
            self.serve()

    def wait(self, seconds: float) -> None:
        """Serve for so long."""
        end = time.monotonic() + seconds
        self.serve_until(lambda: time.monotonic() > end, timeout=math.inf)

    def settle(self, quiet: float = PULSE_SECONDS + 1) -> None:
        """Serve until no rule has changed for `quiet` seconds."""
        start = time.monotonic()
        self.serve_until(lambda: time.monotonic() > max(start, self.last_change) + quiet)

    def count_wrong_deliveries(self) -> int:
        """Trace every stream; count hosts that do not get exactly what they asked for."""
        wrong = 0
        for group, source in self.sources.items():
            got: dict[Host, list[float]] = {}
            for copy in self.network.trace(source.end, self.packet(group)).deliveries:
                got.setdefault(self._hosts_by_end[copy[:2]], []).append(booked_rate(copy))
            wanted = {host: [host.rate] for host in self.hosts if group in host.groups}
            wrong += sum(got.get(host) != wanted.get(host) for host in got.keys() | wanted.keys())
            self.serve(0)
        return wrong

    def packet(self, group: str) -> bytes:
        source = self.sources[group]
        return udp_frame(source.mac, source.address, group)

    def darken_one_link(self) -> None:
        """Stop the counters of one stream at the far end of its tree's last link."""
        group, source = self.random.choice(list(self.sources.items()))
        last = self.network.trace(source.end, self.packet(group)).crossings[-1]
        dpid, port = self.network.cables[last[:2]]
        fields = {**header_fields(last.frame), "in_port": port}
        self._dark_flow = self.network.switches[dpid].tables.lookup(0, fields)

    def _write(self, connection: socket.socket) -> None:
        data = self._unsent.pop(connection) + self._channels[connection].read()
        with suppress(BlockingIOError):
            data = data[connection.send(data) :]
        if data:
            self._unsent[connection] = data

    def _read(self, connection: socket.socket) -> None:
        channel, now = self._channels[connection], time.monotonic()
        if not (data := connection.recv(1 << 20)):
            raise ConnectionError(f"the controller dropped switch {channel.switch.dpid}")
        before = _modifications(channel)
        channel.switch.advance(now)
        channel.write(data)
        if any(message[1] == Type.MULTIPART_REQUEST for message in channel.waiting):
            self._count_packets(channel.switch, now)
        while channel.waiting:
            channel.step()
        if _modifications(channel) != before:
            self.last_change = time.monotonic()

    def _count_packets(self, switch: Switch, now: float) -> None:
        """As if every stream sent steadily, which would take far too long to trace."""
        packets = int(now * PACKETS_A_SECOND)
        for counted in (*switch.tables.flows.values(), *switch.tables.meters.values()):
            if counted is not self._dark_flow:
                counted.packets = packets
        for port in switch.ports.values():
            port.packets = port.received = packets * STREAMS_A_PORT

    def _report(self, host: Host, kind: RecordType, groups: list[str]) -> None:
        report = Report(tuple(GroupRecord(kind, group) for group in groups))
        self.network.send(host.end, build_report(report, host.mac, str(host.address)))

    def _count_lost_probes(self, trace: Trace) -> None:
        for end in self.network.silent.intersection(copy[:2] for copy in trace.crossings):
            self._probes_to_lose[end] -= 1
            if not self._probes_to_lose[end]:
                self.network.silent.remove(end)

    def _note_packet_out(self, trace: Trace) -> None:
        self._count_lost_probes(trace)
        for copy in trace.deliveries:
            host, query = self._hosts_by_end[copy[:2]], parse_frame(copy.frame).message
            if host.groups and query and not isinstance(query, Report) and query.group is None:
                # An answer that is due sooner stands (RFC 3376, section 5.2).
                delay = self.random.random() * query.max_response
                self._answers.set_by(host, time.monotonic() + delay)

    def _answer_queries(self, now: float) -> None:
        self._answers.run_due(
            now, lambda host: self._report(host, RecordType.IS_EXCLUDE, sorted(host.groups))
        )

    def _run_hosts(self, now: float) -> None:
        for group in [group for group, due in self._pulses.items() if due <= now]:
            self._pulses[group] = now + PULSE_SECONDS
            # Only the first switch needs to see that the source lives, and whole trees are slow.
            silent, self.network.silent = self.network.silent, self.network.cables.keys()
            self.network.send(self.sources[group].end, self.packet(group))
            self.network.silent = silent


def repeat(simulation: Simulation, action: Callable[[], object], times: int, rate: float) -> None:
    """Do `action` at `rate` a second while the switches keep working."""
    start = time.monotonic()
    for index in range(times):
        while time.monotonic() < start + index / rate:
            simulation.serve(min(HOST_TICK_SECONDS, 1 / rate))
        action()
        if index % 16 == 0:
            simulation.serve(0)


def _modifications(channel: Channel) -> int:
    return sum(map(channel.switch.received.__getitem__, MODIFICATIONS))


@dataclass
class Controller:
    """What can be seen of the running controller from outside."""

    pid: int
    log: Path
    config: Path
    url: str

    def count_in_log(self, text: str) -> int:
        return self.log.read_text().count(text)

    def active(self) -> int:
        """The number of receivers that are active, by the last that the log has said of each."""
        news = {(host, group): what for _, host, what, group in NEWS.findall(self.log.read_text())}
        return Counter(news.values())["is active in"]

    def verdict(self, simulation: Simulation) -> dict[str, object]:
        """What has gone wrong in a run, and the most memory that it took."""
        return {
            "wrong_deliveries": simulation.count_wrong_deliveries(),
            "links_lost": self.count_in_log(" is down"),
            "internal_errors": self.count_in_log("Traceback"),
            "switch_errors": sum(len(s.refusals) for s in simulation.network.switches.values()),
            "peak_megabytes": round(self.megabytes("VmHWM")),
            "solver_peak_megabytes": round(self.solver().megabytes("VmHWM")),
        }

    def solver(self) -> Controller:
        children = Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text()
        return replace(self, pid=int(children.split()[0]))

    def cpu_seconds(self) -> float:
        """The time for which its event loop has run."""
        return int(Path(f"/proc/{self.pid}/schedstat").read_text().split()[0]) / 1e9

    def megabytes(self, kind: str = "VmRSS") -> float:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.partition(f"{kind}:")[2].split()[0]) * 1024 / 1e6


def _free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as listener:
        return listener.getsockname()[1]


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


@contextmanager
def running_controller(simulation: Simulation, checkout: Path = CHECKOUT) -> Iterator[Controller]:
    """Start the stock `ryu-manager` command on a checkout, and connect the switches to it."""
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(TemporaryDirectory()))
        api_port, openflow_port = _free_port(), _free_port()
        config, log = folder / "config.json", folder / "controller.log"
        own_settings = {"api": {"port": api_port}, "state": str(folder / "state.db")}
        config.write_text(json.dumps(simulation.configuration() | own_settings))
        command = [str(Path(sys.executable).with_name("ryu-manager"))]
        command += ["--ofp-listen-host", LOOPBACK, "--ofp-tcp-listen-port", str(openflow_port)]
        process = subprocess.Popen(
            [*command, "qos_multicast_app.controller"],
            cwd=checkout,
            env=os.environ | {"QOS_MULTICAST_CONFIG": str(config), "PYTHONPATH": str(checkout)},
            stdout=cleanup.enter_context(log.open("w")),
            stderr=subprocess.STDOUT,
        )
        cleanup.callback(process.wait)
        cleanup.callback(process.kill)
        try:
            while process.poll() is None and not _is_listening(openflow_port):
                time.sleep(0.1)
            simulation.connect(openflow_port, cleanup)
            yield Controller(process.pid, log, config, f"http://{LOOPBACK}:{api_port}/api/v1")
        except OSError:
            print(log.read_text()[-4000:], file=sys.stderr)
            raise
