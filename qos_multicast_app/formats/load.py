"""`load_topology`: choose the reader for a file and return its graph."""

import os
import re
from pathlib import PurePath

import networkx as nx

from .draft import Draft
from .foreign import binary_refusal
from .geography import derive_delays
from .recognition import FORMATS, format_name, narrow, recognise
from .text import FormatError, decode_as_saved, read_bytes

__all__ = ["load_topology"]


def load_topology(path: str | os.PathLike[str], format: str | None = None) -> nx.Graph:
    """Read a topology or instance file into a networkx graph.

    The format follows from the content and the suffix. `format` overrides both with one of yaml
    (also JSON), csv (any edge list), gml, graphml, gexf, steinlib (also PACE), sndlib, gtitm,
    brite, inet, repetita, rocketfuel, rocketfuel-weights and rocketfuel-latencies.

    The graph is directed if the file is, and a multigraph if links are parallel. Edges have `cost`
    and, where known, `delay` (ms) and `capacity` (bit/s). Nodes have `dpid`. `graph.graph` has
    `name` and `assumed` (sentences on what the file left open) and, if the file gives them,
    `source`, `receivers` (node to rate), `max_delay` (node to ms), `hosts` and `optimum`.

    Raises `FormatError`, a ValueError that names the file, the line and the cause.
    """
    file = PurePath(re.sub(r"(?i)\.(gz|bz2|xz)$", "", PurePath(path).name))
    try:
        name = None if format is None else format_name(format)
        text, assumed = _read(path, file.suffix.lower())
        draft = _parse(text, file, name)
        derive_delays(draft)
        draft.facts.setdefault("name", file.stem)
        draft.assumed += assumed
        return draft.graph()
    except FormatError as error:
        raise FormatError(error.cause, error.line, path) from None
    except ValueError as error:
        raise FormatError(str(error), path=path) from None


def _read(path: str | os.PathLike[str], suffix: str) -> tuple[str, list[str]]:
    """Return a file's text, and what was assumed to decode it."""
    content = read_bytes(path)
    if refusal := binary_refusal(content, suffix):
        raise ValueError(refusal)
    return decode_as_saved(content, path)


def _parse(text: str, file: PurePath, given: str | None) -> Draft:
    if not text or text.isspace():
        raise ValueError("the file is empty")
    suffix = file.suffix.lower()
    name = given or recognise(text, suffix)
    read = FORMATS[narrow(name, text, file)].read
    try:
        return read(text)
    except ValueError as error:
        fault = error if isinstance(error, FormatError) else FormatError(str(error))
        # The fault may be that the format is another than the one that its owner takes it for.
        likely = recognise(text, suffix) if given else name
        if likely in (given, "csv") or (likely == "yaml" and not given):
            raise fault from None
        cause = f"{fault.cause} (the file looks like {FORMATS[likely].title})"
        raise FormatError(cause, fault.line) from None
