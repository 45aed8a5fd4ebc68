"""From a topology to the switches, cables and hosts to build, and what to tell the controller."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from ipaddress import ip_address
from typing import TYPE_CHECKING, Any

from mininet_scripts.system import LabError

if TYPE_CHECKING:
    import networkx as nx

# Benchmark instances give rates such as 1, 2 and 4, which no real link has: they become Mb/s.
_ABSTRACT_RATE_LIMIT = 10_000
_FASTEST, _SMALL_FRAME_BITS = 1e9, 8 * 64
_QUEUE_SECONDS, _QUEUE_BYTES = 0.2, (50_000, 250_000)  # at most what a small switch has for a port


@dataclass(frozen=True)
class Host:
    """The n-th host has the addresses 10.0.0.n and fd00::n."""

    name: str
    node: Hashable
    hub: str | None = None
    """Hosts of one switch that name the same hub share one port."""
    vlan: int | None = None
    ipv6: bool = False
    rate: float | None = None
    max_delay: float | None = None
    # The plan fills in the rest.
    number: int = 0
    dpid: int = 0
    port: int = 0

    @property
    def ip(self) -> str:
        return str(ip_address("10.0.0.0") + self.number)

    @property
    def ip6(self) -> str:
        return f"fd00::{self.number}"

    @property
    def mac(self) -> str:
        return (0x020000000000 + self.number).to_bytes(6, "big").hex(":")

    @property
    def addresses(self) -> tuple[str, ...]:
        """All that a controller may know it by; MLD reports come from the link-local address."""
        link_local = ip_address("fe80::ff:fe00:0") + self.number
        return self.ip, self.ip6, str(link_local), self.mac


@dataclass(frozen=True)
class Cable:
    """A link between two switch ports; bandwidth in bit/s, delay in ms."""

    a: int
    a_port: int
    b: int
    b_port: int
    bandwidth: float | None
    delay: float | None
    cost: float | None

    @property
    def interfaces(self) -> tuple[str, str]:
        return interface_name(self.a, self.a_port), interface_name(self.b, self.b_port)

    @property
    def netem_limit(self) -> int:
        """In packets: netem's usual 1,000, and those in flight, which count against it too."""
        bits_in_flight = (self.bandwidth or _FASTEST) * (self.delay or 0) / 1000
        return 1000 + round(bits_in_flight / _SMALL_FRAME_BITS)


@dataclass(frozen=True)
class Plan:
    switches: dict[int, dict[str, Any]]
    """The name and coordinates of each datapath id."""
    cables: list[Cable]
    hosts: dict[str, Host]

    def controller_config(self) -> dict[str, Any]:
        """What the topology knows and a controller cannot discover."""
        return {
            "switches": [{"dpid": dpid, **facts} for dpid, facts in self.switches.items()],
            "links": [_given(vars(cable)) for cable in self.cables],
            "receivers": [
                {"host": host.ip, **wishes}
                for host in self.hosts.values()
                if (wishes := _given({"rate": host.rate, "max_delay": host.max_delay}))
            ],
        }


def interface_name(dpid: int, port: int) -> str:
    return f"s{dpid}-eth{port}"


def token_bucket(bandwidth: float) -> str:
    """The words by which `tc` holds an interface to so many bits a second."""
    queue = min(max(bandwidth / 8 * _QUEUE_SECONDS, _QUEUE_BYTES[0]), _QUEUE_BYTES[1])
    burst = min(max(bandwidth / 8 * 0.05, 4000), 1e6)
    return f"tbf rate {bandwidth:.0f}bit burst {burst:.0f} limit {queue:.0f}"


def make_plan(graph: nx.Graph[Any], hosts: Iterable[Host] | None = None) -> Plan:
    """Number the ports of each switch from 1: first its cables, then its hosts."""
    dpids = {node: facts.get("dpid", node) for node, facts in graph.nodes(data=True)}
    if not all(isinstance(dpid, int) and 0 < dpid < 10**7 for dpid in dpids.values()):
        raise LabError("the lab needs datapath ids from 1 to 9999999, to name interfaces by them")
    ports: Counter[int] = Counter()

    def next_port(node: Hashable) -> tuple[int, int]:
        ports[dpids[node]] += 1
        return dpids[node], ports[dpids[node]]

    cables = [
        Cable(
            *next_port(one),
            *next_port(other),
            _bits_a_second(facts.get("capacity")),
            facts.get("delay"),
            facts.get("cost"),
        )
        for one, other, facts in _two_way_edges(graph)
    ]
    placed: dict[str, Host] = {}
    sockets: dict[tuple[Hashable, str], tuple[int, int]] = {}
    for number, host in enumerate(_hosts_of(graph) if hosts is None else hosts, start=1):
        if host.node not in dpids:
            raise LabError(f"host {host.name} is on {host.node!r}, which is no switch")
        socket = host.node, host.hub or host.name
        if socket not in sockets:
            sockets[socket] = next_port(host.node)
        dpid, port = sockets[socket]
        placed[host.name] = replace(host, number=number, dpid=dpid, port=port)
    switches = {
        dpids[node]: {
            "name": str(facts.get("label", node)),
            **_given({axis: facts.get(axis) for axis in ("latitude", "longitude", "x", "y")}),
        }
        for node, facts in graph.nodes(data=True)
    }
    return Plan(switches, cables, placed)


def _two_way_edges(graph: nx.Graph[Any]) -> Iterator[tuple[Any, Any, dict[str, Any]]]:
    """A cable carries both directions, so an arc and its opposite become one."""
    unpaired: Counter[tuple[Any, Any]] = Counter()
    for one, other, facts in graph.edges(data=True):
        if graph.is_directed() and unpaired[other, one]:
            unpaired[other, one] -= 1
        elif one != other:
            unpaired[one, other] += 1
            yield one, other, facts


def _hosts_of(graph: nx.Graph[Any]) -> list[Host]:
    """The file's hosts; else its source and receivers; else one host for each switch."""
    facts = graph.graph
    entries = facts.get("hosts")
    if not entries and "source" in facts:
        bounds = facts.get("max_delay", {})
        entries = [{"node": facts["source"]}] + [
            {"node": node, "rate": rate, "max_delay": bounds.get(node)}
            for node, rate in facts.get("receivers", {}).items()
        ]
    return [
        Host(
            entry.get("name", f"h{number}"),
            entry["node"],
            rate=_bits_a_second(entry.get("rate")),
            max_delay=entry.get("max_delay"),
        )
        for number, entry in enumerate(entries or [{"node": node} for node in graph], start=1)
    ]


def _bits_a_second(rate: float | None) -> float | None:
    if not rate or rate == float("inf"):
        return None
    return rate * 1e6 if rate < _ABSTRACT_RATE_LIMIT else rate


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
