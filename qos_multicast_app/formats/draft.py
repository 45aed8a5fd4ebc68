"""What every reader fills in, and the checks and graph that all formats share."""

import difflib
import functools
import math
import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import networkx as nx

from ..units import parse_delay, parse_number, parse_rate
from .limits import check_size

# For each edge attribute, its parser and the names that files give it, the preferred one first.
LINK_VALUES: dict[str, tuple[Callable[[object], float], tuple[str, ...]]] = {
    "cost": (parse_number, ("cost", "weight")),
    "delay": (parse_delay, ("delay", "delay_ms", "latency")),
    "capacity": (parse_rate, ("capacity", "bandwidth")),
}
_VALUE_LIKE = re.compile(
    r"value|length|distance|metric|bw|speed|.*(cost|weight|delay|latency|bandwidth|capacity).*"
)
_COORDINATES = {
    "latitude": (90.0, ("latitude", "lat")),
    "longitude": (180.0, ("longitude", "lon", "lng")),
    "x": (math.inf, ("x",)),
    "y": (math.inf, ("y",)),
}
_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,19}")


@dataclass
class Draft:
    """A topology being read. Methods raise ValueError; the reader adds the place in the file."""

    directed: bool = False
    nodes: dict[Hashable, dict[str, Any]] = field(default_factory=dict)
    links: list[tuple[Hashable, Hashable, dict[str, Any]]] = field(default_factory=list)
    hosts: list[dict[str, Any]] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    _dpids: set[int] = field(default_factory=set)
    _one_way: set[int] = field(default_factory=set)
    _unused: set[str] = field(default_factory=set)

    def add_node(self, node: Hashable, attributes: Mapping[str, Any] | None = None) -> None:
        if node in self.nodes:
            raise ValueError(f"node {node!r} is declared twice")
        check_size(nodes=len(self.nodes) + 1)
        given = _lowercase(attributes or {})
        values: dict[str, Any] = {}
        if label := given.get("label", given.get("name")):
            values["label"] = _as_typed(str(label))
        for name, (limit, aliases) in _COORDINATES.items():
            if alias := next((alias for alias in aliases if alias in given), None):
                values[name] = coordinate(name, given[alias], limit)
        if "dpid" in given:
            values["dpid"] = self._claim_dpid(given["dpid"])
        self.nodes[node] = values

    def add_link(
        self,
        tail: Hashable,
        head: Hashable,
        attributes: Mapping[str, Any],
        *,
        declare_ends: bool = False,
        one_way: bool = False,
    ) -> None:
        """Add a link. Beside `one_way` links, each of the others becomes a pair of arcs."""
        check_size(links=len(self.links) + 1)
        for end in (tail, head):
            if end not in self.nodes:
                if not declare_ends:
                    raise ValueError(f"a link ends at node {end!r}, which is not declared")
                self.add_node(end)
        given = _lowercase(attributes)
        values = {}
        for name, (parse, aliases) in LINK_VALUES.items():
            alias = next((alias for alias in aliases if alias in given), None)
            if alias is None or (name == "capacity" and given[alias] == math.inf):
                continue
            try:
                values[name] = parse(given[alias])
            except ValueError as error:
                raise ValueError(f"{alias} {error}") from None
        self._unused.update(filter(_resembles_a_value, given))
        if one_way:
            self._one_way.add(len(self.links))
        self.links.append((tail, head, values))

    def add_host(self, role: str, node: object, **wishes: float) -> None:
        """Attach the `source`, a `receiver` (with `rate` and `max_delay`) or an `idle` host."""
        name = f"h{len(self.hosts) + 1}"
        self.hosts.append(
            {"name": name, "node": find_node(self.nodes, node), "role": role, **wishes}
        )

    def graph(self) -> nx.Graph:
        """Return the simplest kind of networkx graph that keeps every link."""
        if not self.nodes:
            raise ValueError("the file holds no nodes and no links")
        self._assign_dpids()
        self._note_missing_values()
        if self._one_way and not self.directed:
            self._pair_two_way_links()
        ends: Callable[[Any], Hashable] = tuple if self.directed else frozenset
        if len({ends(link[:2]) for link in self.links}) < len(self.links):
            graph = nx.MultiDiGraph() if self.directed else nx.MultiGraph()
        else:
            graph = nx.DiGraph() if self.directed else nx.Graph()
        graph.add_nodes_from(self.nodes.items())
        graph.add_edges_from((tail, head, {"cost": 1.0} | data) for tail, head, data in self.links)
        graph.graph.update(self.facts, assumed=self.assumed, **self._request())
        return graph

    def _pair_two_way_links(self) -> None:
        self.directed = True
        self.links += [
            (head, tail, data)
            for index, (tail, head, data) in enumerate(self.links)
            if index not in self._one_way
        ]

    def _request(self) -> dict[str, Any]:
        request: dict[str, Any] = {"hosts": self.hosts} if self.hosts else {}
        for host in self.hosts:
            node = host["node"]
            if host["role"] == "source":
                request["source"] = node
            # Receivers that share a switch share a branch, which must satisfy all of them.
            for wish, key, strictest in ("rate", "receivers", max), ("max_delay", "max_delay", min):
                if wish in host:
                    by_node = request.setdefault(key, {})
                    by_node[node] = strictest(host[wish], by_node.get(node, host[wish]))
        return request

    def _claim_dpid(self, value: object) -> int:
        dpid = node_id(value)
        if not isinstance(dpid, int) or not 0 < dpid < 2**64:
            raise ValueError(f"dpid {value!r} is not a number from 1 to 2**64 - 1, as 10 or 0xa")
        if dpid in self._dpids:
            raise ValueError(f"dpid {dpid} is given to two nodes")
        self._dpids.add(dpid)
        return dpid

    def _assign_dpids(self) -> None:
        waiting = {node: data for node, data in self.nodes.items() if "dpid" not in data}
        if all(isinstance(n, int) and 0 < n < 2**64 and n not in self._dpids for n in waiting):
            free: Iterable[Hashable] = list(waiting)
        else:
            free = (dpid for dpid in range(1, len(self.nodes) + 1) if dpid not in self._dpids)
        for data, dpid in zip(waiting.values(), free, strict=False):
            data["dpid"] = dpid

    def _note_missing_values(self) -> None:
        for name, default in ("cost", "1"), ("delay", "0 ms"), ("capacity", "unlimited"):
            if missing := sum(name not in data for _, _, data in self.links):
                self.assume(missing, f"no {name}: taken as {default}")
        if self._unused:
            names = ", ".join(sorted(self._unused))
            self.assumed.append(f"these link attributes are not used: {names:.200}")

    def assume(self, link_count: int, what: str) -> None:
        """Report a value that the file does not state."""
        self.assumed.append(f"{link_count} of {len(self.links)} links have {what}")


@functools.lru_cache(maxsize=256)
def _resembles_a_value(key: str) -> bool:
    known = any(key in aliases for _, aliases in LINK_VALUES.values())
    return not known and bool(_VALUE_LIKE.fullmatch(key))


def node_id(value: object) -> Hashable:
    """Return the node that a value names: `7` and `"7"` are one node, in every format."""
    if isinstance(value, (list, tuple)):
        return tuple(map(node_id, value))  # networkx writes tuples as lists.
    if isinstance(value, str) and (text := _as_typed(value)):
        return int(text) if _WHOLE_NUMBER.fullmatch(text) else text
    if isinstance(value, (int, float)) and not isinstance(value, bool) and value == value:
        return int(value) if value % 1 == 0 else value
    raise ValueError(f"{value!r:.60} is not a node: write a name or a number")


def _as_typed(name: str) -> str:
    """Names that look alike are one name, whichever way their accents and spaces were saved."""
    return unicodedata.normalize("NFC", name).replace("\u00a0", " ").strip()


def find_node(nodes: Mapping[Any, Mapping[str, Any]], name: object) -> Hashable:
    """Return the node with this id or, failing that, the only one with this label."""
    wanted = node_id(name)
    if wanted in nodes:
        return wanted
    names = {node: str(data.get("label", node)) for node, data in nodes.items()}
    matches = [node for node, label in names.items() if str(wanted) in (label, str(node))]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise ValueError(f"the label {wanted!r} is on nodes {matches}: name one by its id")
    raise ValueError(f"there is no node {wanted!r}{suggestion(wanted, names.values())}")


def suggestion(word: object, choices: Iterable[str]) -> str:
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(str(word).casefold(), by_folded, n=1, cutoff=0.7)
    return f" (did you mean {by_folded[close[0]]!r}?)" if close else ""


def _lowercase(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {str(key).lower(): value for key, value in attributes.items() if value not in (None, "")}


def coordinate(name: str, value: Any, limit: float = math.inf) -> float:
    try:
        number = float(value)
    except TypeError, ValueError, OverflowError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{name} {value!r:.60} is not a number")
    if abs(number) > limit:
        raise ValueError(f"{name} {value!r} is not between -{limit:g} and {limit:g} degrees")
    return number
