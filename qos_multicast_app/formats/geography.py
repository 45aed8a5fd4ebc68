"""Link delays from the places of their ends."""

import math
import statistics
from collections.abc import Mapping

from .draft import Draft

FIBRE_KM_PER_MS = 200.0
_EARTH_RADIUS_KM = 6371.0


def derive_delays(draft: Draft) -> None:
    """Give links without a delay that of light in fibre along the great circle."""
    waiting = [link for link in draft.links if "delay" not in link[2]]
    placed = {node for node, data in draft.nodes.items() if {"latitude", "longitude"} <= set(data)}
    derived = []
    for tail, head, data in waiting:
        if tail in placed and head in placed:
            distance = great_circle_km(draft.nodes[tail], draft.nodes[head])
            data["delay"] = round(distance / FIBRE_KM_PER_MS, 6)
            derived.append(data["delay"])
    if not derived:
        return
    draft.assume(len(derived), f"a delay from coordinates, at {FIBRE_KM_PER_MS:g} km/ms")
    if unplaced := len(waiting) - len(derived):
        # Zero would draw every delay-bounded tree onto the links that we know least about.
        median = statistics.median(derived)
        for _, _, data in waiting:
            data.setdefault("delay", median)
        draft.assume(unplaced, f"an end without coordinates: delay taken as {median:.3g} ms")


def derive_plane_delays(draft: Draft) -> None:
    """Give links the delay of a straight fibre, taking a unit of the plane as a kilometre."""
    places = {node: (data["x"], data["y"]) for node, data in draft.nodes.items() if "y" in data}
    placed = [link for link in draft.links if link[0] in places and link[1] in places]
    for tail, head, data in placed:
        data["delay"] = round(math.dist(places[tail], places[head]) / FIBRE_KM_PER_MS, 6)
    if placed:
        draft.assume(len(placed), "a delay from plane coordinates, taken as kilometres")


def fits_the_globe(draft: Draft) -> bool:
    """Tell whether every node's x and y could be a longitude and a latitude."""
    return all(abs(place["x"]) <= 180 and abs(place["y"]) <= 90 for place in _places(draft))


def looks_like_a_map(draft: Draft) -> bool:
    """Drawings use the same two columns as maps, but with whole numbers or beyond the globe."""
    return fits_the_globe(draft) and any(at["x"] % 1 or at["y"] % 1 for at in _places(draft))


def move_to_the_globe(draft: Draft) -> None:
    for place in _places(draft):
        place.update(longitude=place.pop("x"), latitude=place.pop("y"))


def _places(draft: Draft) -> list[dict[str, float]]:
    return [data for data in draft.nodes.values() if "x" in data and "y" in data]


def great_circle_km(start: Mapping[str, float], end: Mapping[str, float]) -> float:
    start_latitude, end_latitude = math.radians(start["latitude"]), math.radians(end["latitude"])
    across = math.radians(end["longitude"] - start["longitude"])
    haversine = (
        math.sin((end_latitude - start_latitude) / 2) ** 2
        + math.cos(start_latitude) * math.cos(end_latitude) * math.sin(across / 2) ** 2
    )
    return 2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))
