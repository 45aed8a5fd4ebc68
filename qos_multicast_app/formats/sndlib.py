"""SNDlib's networks, in its native format and in XML."""

import re
from collections import Counter
from collections.abc import Sequence

from ..units import parse_number
from .draft import Draft, node_id
from .geography import derive_plane_delays, fits_the_globe, looks_like_a_map, move_to_the_globe
from .limits import check_marks, check_size
from .lines import at_line, content_lines
from .markup import Element, parse_xml
from .text import FormatError

_SECTION = re.compile(r"([A-Za-z_]+)\s*\((\s*\))?")
_NODE = re.compile(r"([^\s()]+)(?:\s*\(\s*([^\s()]+)\s+([^\s()]+)\s*\))?")
_LINK = re.compile(r"[^\s()]+\s*\(\s*([^\s()]+)\s+([^\s()]+)\s*\)([^()]*)\(([^()]*)\)")
_SECTIONS = ("META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS")
_UNITS = {"KBITPERSEC": (1e3, "kb/s"), "MBITPERSEC": (1e6, "Mb/s"), "GBITPERSEC": (1e9, "Gb/s")}
_LINK_PARTS = (
    *("source", "target", "routingCost", "setupCost"),
    *("preInstalledModule", "additionalModules"),
)


def read_sndlib(text: str) -> Draft:
    return _read_xml(text) if text.lstrip().startswith("<") else _read_native(text)


class _Network:
    """What the two forms mean by their numbers."""

    def __init__(self, unit: str) -> None:
        self.draft = Draft()
        self._bits, self._unit = _UNITS.get(unit.upper(), _UNITS["MBITPERSEC"])
        self._from_module: Counter[str] = Counter(capacity=0, cost=0)

    def add_link(
        self, ends: Sequence[str], capacity: str, routing_cost: str, module: Sequence[str]
    ) -> None:
        offered = dict(zip(("capacity", "cost"), map(parse_number, module), strict=False))
        values = {}
        for name, text in ("capacity", capacity), ("cost", routing_cost):
            if stated := parse_number(text or 0):
                values[name] = stated
            elif offered:
                values[name] = offered[name]
                self._from_module[name] += 1
        if "capacity" in values:
            values["capacity"] *= self._bits
        self.draft.add_link(node_id(ends[0]), node_id(ends[1]), values)

    def finish(self, is_map: bool) -> Draft:
        draft = self.draft
        if not draft.links:
            raise ValueError("there are no links: a file of demands alone is not a network")
        for name, count in self._from_module.items():
            if count:
                draft.assume(count, f"the {name} of their first module")
        if any("capacity" in data for _, _, data in draft.links):
            draft.assumed.append(f"capacities are in {self._unit}")
        if is_map:
            move_to_the_globe(draft)
        else:
            derive_plane_delays(draft)
        return draft


def _read_native(text: str) -> Draft:
    sections = _sections(text)
    meta = dict(line.replace(" ", "").partition("=")[::2] for _, line in sections["META"])
    network = _Network(meta.get("unit", ""))
    for number, line in sections["NODES"]:
        with at_line(number):
            if not (match := _NODE.fullmatch(line)):
                raise ValueError("expected a node, as in: NAME ( LONGITUDE LATITUDE )")
            network.draft.add_node(node_id(match[1]), {"x": match[2], "y": match[3]})
    for number, line in sections["LINKS"]:
        with at_line(number):
            match = _LINK.fullmatch(line)
            if not match or len(match[3].split()) != 4 or len(match[4].split()) % 2:
                raise ValueError(
                    "expected a link, as in: NAME ( FROM TO ) CAPACITY CAPACITY_COST ROUTING_COST "
                    "SETUP_COST ( MODULE_CAPACITY MODULE_COST ... )"
                )
            capacity, _, routing_cost, _ = match[3].split()
            network.add_link(match.group(1, 2), capacity, routing_cost, match[4].split())
    return network.finish(looks_like_a_map(network.draft))


def _sections(text: str) -> dict[str, list[tuple[int, str]]]:
    sections: dict[str, list[tuple[int, str]]] = {"META": [], "NODES": [], "LINKS": []}
    depth = opened_at = 0
    name = ""
    for number, line in content_lines(text):
        line = line.partition("#")[0].strip()
        if line.startswith("?"):
            continue
        if depth == 0:
            match = _SECTION.fullmatch(line)
            if not match or match[1].upper() not in _SECTIONS:
                known = ", ".join(_SECTIONS)
                raise FormatError(f"expected a section ({known}), as in: NODES (", number)
            name, opened_at = match[1].upper(), number
        elif line != ")" and name in sections:
            sections[name].append((number, line))
            check_size(len(sections["NODES"]) + len(sections["META"]), len(sections["LINKS"]))
        depth += line.count("(") - line.count(")")
    if depth:
        raise FormatError(f"a bracket in section {name} is never closed", opened_at)
    return sections


def _read_xml(text: str) -> Draft:
    check_marks(text, nodes=r"<node\s", links=r"<link[\s>]")
    root = parse_xml(text, "network")
    network = _Network(root.value("meta/unit"))
    kind = None
    for structure in root.parts("networkStructure", beside=("meta", "demands")):
        for nodes in structure.parts("nodes", beside=("links",)):
            kind = nodes.get("coordinatesType")
            for node in nodes.parts("node"):
                with at_line(node.line):
                    place = {axis: node.value(f"coordinates/{axis}") for axis in "xy"}
                    if any(place.values()) and not all(place.values()):
                        raise ValueError("coordinates need both <x> and <y>")
                    network.draft.add_node(node_id(node.get("id")), place)
        for links in structure.parts("links", beside=("nodes",)):
            for link in links.parts("link"):
                with at_line(link.line):
                    _add_xml_link(network, link)
    if kind is None:
        return network.finish(looks_like_a_map(network.draft))
    return network.finish(kind == "geographical" and fits_the_globe(network.draft))


def _add_xml_link(network: _Network, link: Element) -> None:
    link.parts(*_LINK_PARTS)
    ends = (link.value("source"), link.value("target"))
    if not all(ends):
        raise ValueError("a link needs a <source> and a <target>")
    module = [link.value(f"additionalModules/addModule/{part}") for part in ("capacity", "cost")]
    installed = link.value("preInstalledModule/capacity")
    network.add_link(ends, installed, link.value("routingCost"), module if any(module) else [])
