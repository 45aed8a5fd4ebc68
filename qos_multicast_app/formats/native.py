"""Our own YAML and JSON, and networkx's node-link and adjacency JSON."""

from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import contextmanager
from typing import Any

from ..units import parse_delay, parse_number, parse_rate
from . import topohub
from .adjacency import adjacency_links
from .document import Document, parse_document
from .draft import LINK_VALUES, Draft, node_id, suggestion
from .limits import check_size
from .text import FormatError

_TOP_KEYS = (
    *("name", "description", "directed", "nodes", "links", "edges"),
    *("source", "receivers", "max_delay", "idle_hosts", "optimum"),
)
_NODE_KEYS = ("id", "label", "dpid", "latitude", "longitude", "x", "y")
_END_KEYS = (("a", "b"), ("u", "v"), ("source", "target"), ("src", "dst"), ("from", "to"))
_VALUE_KEYS = tuple(alias for _, aliases in LINK_VALUES.values() for alias in aliases)
_RECEIVER_KEYS = ("node", "rate", "max_delay")
_LINK_KEYS = ("links", "edges", "adjacency")
_OTHER_KINDS = {"elements": "Cytoscape's JSON", "children": "networkx's tree JSON"}
_USE_NODE_LINK = "save it with networkx's node_link_data"


def read_native(text: str) -> Draft:
    return _Reader(parse_document(text)).read()


class _Reader:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._draft = Draft()
        top = document.data
        if not isinstance(top, dict):
            raise document.error((), "expected a mapping with the key 'links'")
        # A node-link file carries any attributes; in our own form an unknown key is a slip.
        self._node_link = bool(top.keys() & {"multigraph", "graph", "adjacency"})
        for key, kind in _OTHER_KINDS.items():
            if key in top and not top.keys() & _LINK_KEYS:
                raise FormatError(f"this looks like {kind}, which is not read: {_USE_NODE_LINK}")
        self._check_keys((), _TOP_KEYS)
        if isinstance(top.get("graph"), list):  # Adjacency data has pairs of a key and a value.
            top["graph"] = {
                str(pair[0]): pair[1]
                for pair in top["graph"]
                if isinstance(pair, list) and len(pair) == 2
            }

    def read(self) -> Draft:
        top = self._document.data
        self._draft.directed = bool(self._parsed(("directed",), _boolean))
        given = [key for key in _LINK_KEYS if key in top]
        if len(given) > 1:
            raise self._document.error((given[1],), f"give {given[0]!r} or {given[1]!r}, not both")
        if self._node_link and not given:
            raise FormatError(f"there is no list of 'links' or 'edges': {_USE_NODE_LINK}")
        key = given[0] if given else "links"
        check_size(len(self._list("nodes")), len(self._list(key)))
        for keys in self._entries("nodes"):
            self._read_node(keys)
        links = self._list(key)
        if key == "adjacency":
            links = self._read_adjacency()
        else:
            for keys in self._entries(key):
                self._read_link(keys)
        if self._node_link:
            with self._at(()):
                topohub.read_geography(self._draft, self._list("nodes"), links)
        self._read_request(*(("graph",) if self._node_link and "receivers" not in top else ()))
        return self._draft

    def _read_adjacency(self) -> list[dict[str, Any]]:
        links = adjacency_links(self._document, list(self._draft.nodes), self._draft.directed)
        for keys, tail, head, values in links:
            with self._at(keys):
                self._draft.add_link(tail, head, values)
        return [values for *_, values in links]

    def _read_node(self, keys: tuple[Any, ...]) -> None:
        entry = self._get(keys)
        self._check_keys(keys, _NODE_KEYS)
        with self._at(keys):
            if not isinstance(entry, dict):
                self._draft.add_node(node_id(entry))
            elif "id" in entry:
                self._draft.add_node(node_id(entry["id"]), entry)
            else:
                raise ValueError("a node needs an 'id'")

    def _read_link(self, keys: tuple[Any, ...]) -> None:
        entry = self._get(keys)
        with self._at(keys):
            if isinstance(entry, list) and len(entry) == 2:
                entry = dict(zip("ab", entry, strict=True))
            given = entry if isinstance(entry, dict) else {}
            ends = next((pair for pair in _END_KEYS if all(key in given for key in pair)), None)
            if ends is None:
                raise ValueError("a link needs both of its ends, as in {a: 1, b: 2}")
            self._check_keys(keys, ends + _VALUE_KEYS)
            for _, aliases in LINK_VALUES.values():
                twins = [alias for alias in aliases if alias in entry]
                if len(twins) > 1 and not self._node_link:
                    raise ValueError(f"{' and '.join(twins)} mean the same: keep one")
            tail, head = (node_id(entry[key]) for key in ends)
            self._draft.add_link(tail, head, entry, declare_ends=not self._get(("nodes",)))

    def _read_request(self, *parent: str) -> None:
        for name, parse in ("name", str), ("description", str), ("optimum", parse_number):
            if (value := self._parsed((*parent, name), parse)) is not None:
                self._draft.facts[name] = value
        # Without receivers, a node-link file's `source` more likely says where the data is from.
        if self._node_link and not self._get((*parent, "receivers")):
            return
        self._parsed((*parent, "source"), lambda node: self._draft.add_host("source", node))
        bounds = self._delay_bounds((*parent, "max_delay"))
        for keys, node, rate, bound in self._receivers(*parent, "receivers"):
            with self._at(keys):
                wishes = {"rate": parse_rate(rate)}
                if wishes["rate"] == 0:
                    raise ValueError("a receiver's rate must be above zero")
                if bound is None:
                    bound = bounds.get(node_id(node), bounds.get(None))
                if bound is not None:
                    wishes["max_delay"] = parse_delay(bound)
                self._draft.add_host("receiver", node, **wishes)
        receivers = {host["node"] for host in self._draft.hosts if host["role"] == "receiver"}
        for node in bounds.keys() - receivers - {None}:
            raise self._document.error((*parent, "max_delay"), f"{node!r} is not a receiver's id")
        for keys in self._entries(*parent, "idle_hosts"):
            self._parsed(keys, lambda node: self._draft.add_host("idle", node))

    def _delay_bounds(self, keys: tuple[str, ...]) -> dict[Hashable, float | None]:
        """Return the bounds by node, with the one for all receivers under None."""
        given = self._get(keys)
        if not isinstance(given, dict):
            return {None: self._parsed(keys, parse_delay)}
        return {node_id(node): self._parsed((*keys, node), parse_delay) for node in given}

    def _receivers(self, *parent: str) -> Iterator[tuple[tuple[Any, ...], Any, Any, Any]]:
        if isinstance(rates := self._get(parent), dict):
            yield from (((*parent, node), node, rate, None) for node, rate in rates.items())
            return
        for keys in self._entries(*parent):
            entry = self._get(keys)
            self._check_keys(keys, _RECEIVER_KEYS)
            if not isinstance(entry, dict):
                yield keys, entry, 1, None
            elif "node" in entry and "rate" in entry:
                yield keys, entry["node"], entry["rate"], entry.get("max_delay")
            else:
                raise self._document.error(keys, "a receiver needs a 'node' and a 'rate'")

    def _get(self, keys: tuple[Any, ...]) -> Any:
        value = self._document.data
        for key in keys:
            if isinstance(value, list) and isinstance(key, int):
                value = value[key]
            else:
                value = value.get(key) if isinstance(value, dict) else None
        return value

    def _parsed(self, keys: tuple[Any, ...], parse: Callable[[Any], Any]) -> Any:
        value = self._get(keys)
        with self._at(keys):
            return None if value is None else parse(value)

    def _list(self, *keys: str) -> list[Any]:
        entries = self._get(keys)
        if entries is not None and not isinstance(entries, list):
            raise self._document.error(keys, "expected a list")
        return entries or []

    def _entries(self, *keys: str) -> Iterator[tuple[Any, ...]]:
        return ((*keys, index) for index in range(len(self._list(*keys))))

    def _check_keys(self, keys: tuple[Any, ...], accepted: Collection[str]) -> None:
        entry = self._get(keys)
        if self._node_link or not isinstance(entry, dict):
            return
        for key in entry:
            if key not in accepted:
                cause = f"unknown key{suggestion(key, accepted)}; accepted: {', '.join(accepted)}"
                raise self._document.error((*keys, str(key)), cause)

    @contextmanager
    def _at(self, keys: tuple[Any, ...]) -> Iterator[None]:
        try:
            yield
        except FormatError:
            raise
        except ValueError as error:
            raise self._document.error(keys, str(error)) from None


def _boolean(value: object) -> bool:
    answer = {"true": True, "yes": True, "false": False, "no": False}.get(str(value).lower())
    if answer is None:
        raise ValueError(f"{value!r:.60} is neither true nor false")
    return answer
