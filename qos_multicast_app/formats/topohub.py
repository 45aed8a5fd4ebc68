"""TopoHub's places and distances: a node's `pos`, and a link's `dist` in kilometres."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ..units import parse_number
from .draft import Draft, coordinate
from .geography import FIBRE_KM_PER_MS, fits_the_globe, great_circle_km, move_to_the_globe


def has_distances(links: Sequence[Any]) -> bool:
    return any(isinstance(link, dict) and "dist" in link for link in links)


def gather_positions(nodes: Sequence[dict[str, Any]]) -> None:
    """Turn `lon` and `lat` into `pos`, since TopoHub's GML uses them for points on a plane too."""
    for node in nodes:
        if "lon" in node and "lat" in node:
            node["pos"] = [node.pop("lon"), node.pop("lat")]


def read_geography(draft: Draft, nodes: Sequence[Any], links: Sequence[Any]) -> None:
    """Complete the draft from the file's own entries, which are in the order of its own."""
    placed = False
    for data, entry in zip(draft.nodes.values(), nodes, strict=False):
        position = entry.get("pos") if isinstance(entry, dict) else None
        if isinstance(position, list) and not {"x", "latitude"} & {*data}:
            # Other programs keep anything under this name, so what is no point is left alone.
            with suppress(ValueError):
                data["x"], data["y"] = (coordinate("pos", at) for at in position)
                placed = True
    if not placed or not has_distances(links):
        return
    lengths = {}
    for index, ((tail, head, _), entry) in enumerate(zip(draft.links, links, strict=True)):
        if isinstance(entry, dict) and entry.get("dist") is not None:
            try:
                lengths[index] = parse_number(entry["dist"])
            except ValueError as error:
                raise ValueError(f"the link from {tail!r} to {head!r}: dist {error}") from None
    if fits_the_globe(draft) and not _measured_on_a_plane(draft, lengths):
        move_to_the_globe(draft)
    for name, km_per_unit, how in (
        ("cost", 1.0, "their dist as their cost"),
        ("delay", FIBRE_KM_PER_MS, f"a delay from their dist, at {FIBRE_KM_PER_MS:g} km/ms"),
    ):
        waiting = [index for index in lengths if name not in draft.links[index][2]]
        for index in waiting:
            draft.links[index][2][name] = round(lengths[index] / km_per_unit, 9)
        if waiting:
            draft.assume(len(waiting), how)


def _measured_on_a_plane(draft: Draft, lengths: dict[int, float]) -> bool:
    """Tell whether straight lines explain the distances better than great circles do."""
    off_plane = off_globe = 0.0
    for index, length in lengths.items():
        ends = [draft.nodes[end] for end in draft.links[index][:2]]
        if all("x" in end and "y" in end for end in ends):
            off_plane += abs(length - math.dist(*((end["x"], end["y"]) for end in ends)))
            on_globe = ({"longitude": end["x"], "latitude": end["y"]} for end in ends)
            off_globe += abs(length - great_circle_km(*on_globe))
    return off_plane < off_globe
