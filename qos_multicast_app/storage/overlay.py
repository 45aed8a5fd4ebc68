"""Lays stored link overrides over those of the configuration file."""

from collections.abc import Iterable, Iterator

from qos_multicast_app.config import LinkOverride

_VALUES = {"bandwidth", "delay", "cost", "stored_by"}


def laid_over(
    declared: Iterable[LinkOverride], stored: Iterable[LinkOverride]
) -> tuple[LinkOverride, ...]:
    """The overrides in force.

    The narrower entry wins on a link, so a stored value is written into each that it meets.
    """
    links = {link.key: link for link in declared}
    between: dict[frozenset[int], list[LinkOverride]] = {}
    for link in links.values():
        between.setdefault(frozenset((link.a, link.b)), []).append(link)
    for link in sorted(stored, key=_narrowness):
        values = link.model_dump(include=_VALUES, exclude_none=True)
        others = between.get(frozenset((link.a, link.b)), ())
        for part in (link, *(shared for other in others for shared in _overlap(link, other))):
            # Moved to the end, since the later of two equally narrow entries wins.
            links[part.key] = links.pop(part.key, part).model_copy(update=values)
    return tuple(links.values())


def _narrowness(link: LinkOverride) -> int:
    return sum((link.a_port is not None, link.b_port is not None, link.one_way))


def _overlap(link: LinkOverride, other: LinkOverride) -> Iterator[LinkOverride]:
    """Yield an entry without values for the links that both name, if there are any."""
    if link.a != other.a and link.one_way and other.one_way:
        return
    ports = {link.a: link.a_port, link.b: link.b_port}
    for dpid, port in ((other.a, other.a_port), (other.b, other.b_port)):
        if port and ports[dpid] not in (None, port):
            return
        ports[dpid] = port or ports[dpid]
    a, b = (other.a, other.b) if other.one_way else (link.a, link.b)
    yield LinkOverride(
        a=a, b=b, a_port=ports[a], b_port=ports[b], one_way=link.one_way or other.one_way
    )
