"""Trees as DOT and GraphML, piece by piece. Each has nodes of its own, so many fit in a file."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

from qos_multicast_app.api.models import Tree
from qos_multicast_app.units import format_rate

MEDIA_TYPES = {"dot": "text/vnd.graphviz", "graphml": "application/graphml+xml"}
_GRAPHML_KEYS = {
    **dict.fromkeys(("kind", "label", "group", "source", "dpid"), ("node", "string")),
    **dict.fromkeys(("state", "reason", "rendition", "role"), ("node", "string")),
    "vlan": ("node", "long"),
    "rate": ("edge", "double"),
    "protected": ("edge", "boolean"),
}


class _Element(NamedTuple):
    """A node, or with a `target` an edge."""

    name: str
    target: str | None
    facts: dict[str, Any]


def draw(trees: Iterable[Tree], names: Mapping[int, str | None], form: str) -> Iterator[str]:
    """The text of a drawing in one of `MEDIA_TYPES`. `names` are those of the switches."""
    if form == "dot":
        yield "digraph trees {\n"
        for number, tree in enumerate(trees):
            channel = f"{tree.name} ({tree.group})" if tree.name else tree.group
            title = f"{channel} from {tree.source or 'no source yet'}"
            title += f" as {tree.rendition}" if tree.rendition else ""
            title += {"standby": ", standing by", "side": ", side traffic"}.get(tree.role or "", "")
            title += f" on VLAN {tree.vlan}" if tree.vlan else ""
            yield f"  subgraph cluster_t{number} {{\n    label={_quoted(title)};\n"
            yield from map(_as_dot, _elements(tree, names, f"t{number}"))
            yield "  }\n"
        yield "}\n"
        return
    yield "<?xml version='1.0' encoding='utf-8'?>\n"
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    for key, (owner, kind) in _GRAPHML_KEYS.items():
        yield f'  <key id="{key}" for="{owner}" attr.name="{key}" attr.type="{kind}"/>\n'
    yield '  <graph edgedefault="directed">\n'
    for number, tree in enumerate(trees):
        yield from map(_as_graphml, _elements(tree, names, f"t{number}"))
    yield "  </graph>\n</graphml>\n"


def _elements(tree: Tree, names: Mapping[int, str | None], prefix: str) -> Iterator[_Element]:
    switches = set()

    def node(key: str, label: str, **facts: object) -> _Element:
        facts |= {"label": label, "group": tree.group, "source": tree.source, "vlan": tree.vlan}
        facts |= {"rendition": tree.rendition, "role": tree.role}
        return _Element(f"{prefix}:{key}", None, facts)

    def edge(start: str, end: str, **facts: object) -> _Element:
        return _Element(f"{prefix}:{start}", f"{prefix}:{end}", facts)

    def new_switches(*dpids: int) -> Iterator[_Element]:
        for dpid in dpids:
            if dpid not in switches:
                switches.add(dpid)
                # As text, since GraphML's integers are signed.
                yield node(f"s{dpid}", names.get(dpid) or str(dpid), kind="switch", dpid=str(dpid))

    if tree.source and tree.root is not None:
        yield node("source", tree.source, kind="source")
        yield from new_switches(tree.root)
        yield edge("source", f"s{tree.root}")
    for branch in tree.branches:
        yield from new_switches(branch.src, branch.dst)
        yield edge(f"s{branch.src}", f"s{branch.dst}", rate=branch.rate, protected=branch.protected)
    for number, each in enumerate(tree.receivers):
        yield node(f"r{number}", each.host, kind="receiver", state=each.state, reason=each.reason)
        if each.dpid is not None and each.granted_rate:
            yield from new_switches(each.dpid)
            yield edge(f"s{each.dpid}", f"r{number}", rate=each.granted_rate)


def _printable(text: str) -> str:
    """XML has no control characters."""
    return text if text.isprintable() else "".join(filter(str.isprintable, text))


def _quoted(text: str) -> str:
    return '"' + _printable(text).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _as_dot(element: _Element) -> str:
    name, target, facts = element
    if target:
        label = format_rate(facts["rate"]) if "rate" in facts else ""
        style = "bold" if facts.get("protected") else "solid"
        return f'    "{name}" -> "{target}" [label="{label}", style={style}];\n'
    label = facts["label"] + (f" ({facts['state']})" if "state" in facts else "")
    shape = "box" if facts["kind"] == "switch" else "ellipse"
    return f'    "{name}" [label={_quoted(label)}, shape={shape}];\n'


def _as_graphml(element: _Element) -> str:
    name, target, facts = element
    data = "".join(
        f'<data key="{key}">{_xml_text(value)}</data>'
        for key, value in facts.items()
        if value is not None
    )
    if target:
        return f'    <edge source="{name}" target="{target}">{data}</edge>\n'
    return f'    <node id="{name}">{data}</node>\n'


def _xml_text(value: object) -> str:
    return escape(_printable(value)) if isinstance(value, str) else str(value).lower()
