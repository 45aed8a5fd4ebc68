"""The formats, and how a file is told to be in one of them."""

import re
from collections.abc import Callable
from pathlib import PurePath
from typing import NamedTuple

from . import foreign
from .brite import read_brite
from .draft import Draft
from .edge_list import read_edge_list
from .gexf import read_gexf
from .gml import read_gml
from .graphml import read_graphml
from .gtitm import read_gtitm
from .inet import looks_like_inet, read_inet
from .lines import split_at_content
from .native import read_native
from .repetita import read_repetita
from .rocketfuel import read_rocketfuel_latencies, read_rocketfuel_map, read_rocketfuel_weights
from .sndlib import read_sndlib
from .steinlib import read_steinlib


class Format(NamedTuple):
    title: str
    read: Callable[[str], Draft]
    suffixes: str = ""
    mark: str = ""  # A pattern for the start of a line that gives the format away.


FORMATS = {
    "steinlib": Format(
        "SteinLib's format",
        read_steinlib,
        ".stp .gr",
        r"(?i:33D32945|SECTION[ \t]+(Graph|Comments?)[ \t]*(#|$))",
    ),
    "sndlib": Format("SNDlib's format", read_sndlib, "", r"(?i:\?SNDlib|NODES[ \t]*\([ \t]*(#|$))"),
    "gtitm": Format("GT-ITM's output", read_gtitm, ".alt", r"(?i:GRAPH[ \t]*\(#nodes)"),
    "brite": Format("BRITE's output", read_brite, ".brite", r"(?i:Topology:\s*\(\s*\d+\s+Nodes)"),
    "repetita": Format(
        "a REPETITA topology", read_repetita, "", r"(?i:NODES[ \t\d]*\n\s*label[ \t]+x[ \t]+y\b)"
    ),
    "inet": Format("Inet's output", read_inet, ".inet"),
    "rocketfuel": Format(
        "a Rocketfuel file",
        read_rocketfuel_map,
        ".cch .intra",
        r"-?\d+[ \t]+@\S*[ \t].*->|-\d+[ \t]+=\S*[ \t]+r\d"
        r"|[^\s,]+,\+[^\s,]*[^\s,\d]\d+[ \t]+\S+[ \t]+[\d.]+[ \t]*$",
    ),
    "rocketfuel-weights": Format("Rocketfuel's weights", read_rocketfuel_weights),
    "rocketfuel-latencies": Format("Rocketfuel's latencies", read_rocketfuel_latencies),
    "graphml": Format("GraphML", read_graphml, ".graphml .xml"),
    "gexf": Format("GEXF", read_gexf, ".gexf"),
    "gml": Format("GML", read_gml, ".gml", r"(?i:graph)\s*\["),
    "yaml": Format(
        "YAML or JSON",
        read_native,
        ".yaml .yml .json",
        r"\{\s*(\"|\w+[ \t]*:)|(links|edges|nodes)[ \t]*:[ \t]*([\[#&]|$)",
    ),
    "csv": Format("an edge list", read_edge_list, ".csv .tsv .edges .edgelist"),
}
_OTHER_NAMES = {
    **dict.fromkeys(("json", "topohub"), "yaml"),
    **dict.fromkeys(("pace", "stp"), "steinlib"),
    "edgelist": "csv",
}
_XML_ROOTS = {"graphml": "graphml", "graph": "graphml", "gexf": "gexf", "network": "sndlib"}
_XML_PROLOGUE = re.compile(r"<!--.*?-->|<[?!][^<>]*>?", re.DOTALL)
_XML_TAG = re.compile(r"<(?:[\w.-]+:)?([\w.-]+)[\s/>]")


def format_name(given: str) -> str:
    """Return the key in FORMATS of a name that a user gave."""
    name = _OTHER_NAMES.get(given.lower(), given.lower())
    if name not in FORMATS:
        raise ValueError(f"unknown format {given!r}; accepted: {', '.join(FORMATS)}")
    return name


def recognise(text: str, suffix: str) -> str:
    """Return the name of a file's format, or raise a ValueError that says what else it is.

    How a file begins counts for most, since suffixes such as .xml, .txt and .graph are shared. Then
    come the suffix and a mark further down. The rest must prove to be an edge list, row by row.
    """
    _, beginning = split_at_content(text)
    if beginning.startswith("<") and (tag := _XML_TAG.search(_XML_PROLOGUE.sub("", beginning))):
        if tag[1] not in _XML_ROOTS:
            raise ValueError(foreign.xml_refusal(tag[1], suffix))
        return _XML_ROOTS[tag[1]]
    marks = {name: format.mark for name, format in FORMATS.items() if format.mark}
    for name, mark in marks.items():
        if re.match(mark, beginning, re.MULTILINE):
            return name
    if refusal := foreign.text_refusal(text, suffix):
        raise ValueError(refusal)
    if beginning[:1].isdecimal() and looks_like_inet(text):
        return "inet"
    for name, format in FORMATS.items():
        if suffix in format.suffixes.split():
            return name
    for name, mark in marks.items():
        if re.search(rf"^[ \t]*(?:{mark})", beginning[:16384], re.MULTILINE):
            return name
    return "csv"


def narrow(name: str, text: str, file: PurePath) -> str:
    """Tell Rocketfuel's three kinds apart. Two of them differ only in their file names."""
    if name != "rocketfuel" or file.suffix.lower() == ".cch":
        return name
    if re.match(r"-?\d+\s+[@=]", split_at_content(text)[1]):
        return name
    is_weights, is_latencies = (word in file.name.lower() for word in ("weight", "latenc"))
    if is_weights == is_latencies:
        raise ValueError(
            "this looks like Rocketfuel's weights or latencies, and its name does not say which: "
            "give the format, rocketfuel-weights or rocketfuel-latencies"
        )
    return "rocketfuel-weights" if is_weights else "rocketfuel-latencies"
