"""Other domains and the borders to them, as the API's models."""

import time
from collections import Counter
from collections.abc import Iterator

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import paced
from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.control.network.ports import Border, Role
from qos_multicast_app.control.network.topology import End, port_text
from qos_multicast_app.text import Text


def domain(state: Inspection, name: str) -> models.Domain:
    """Another domain, and where its controller answers or last did."""
    assert state.directory
    known = state.directory.others.get(name)
    return models.Domain(name=name, url=known and known.url, lost=state.directory.is_lost(name))


def domain_at(state: Inspection, end: End | None) -> models.Domain | None:
    """The domain to which a port leads, if any."""
    port = state.ports.if_up(end)
    return domain(state, port.border.domain) if port and port.border else None


def borders(state: Inspection) -> list[models.Border]:
    """Each cable to another domain, and those that are down."""
    if state.borders is None:
        return []
    received = Counter[End]()
    for stream in paced(state.streams):
        if stream.root and stream.supply:
            received[stream.root] += stream.supply.rate
    found = [
        _border(
            state,
            port.end,
            port.border,
            blocked=port.role is Role.BLOCKED,
            bandwidth=state.topology.bandwidth[port.end],
            reserved=state.ledger.reserved(port.end),
            reserved_in=received[port.end],
            measured=state.readings.port_rate(port.end),
        )
        for port in state.borders.ports()
        if port.border
    ]
    offset = time.time() - time.monotonic()
    for end, (border, (since, reason)) in sorted(state.borders.outages.items()):
        found.append(_border(state, end, border, reason=reason, since=round(since + offset, 2)))
    return found


def problems(state: Inspection) -> Iterator[models.NetworkProblem]:
    """The borders that are down, and the neighbours that cannot be asked for streams."""
    if state.directory and not state.directory.is_connected:
        reason = "it cannot be reached, so no stream can begin or cease to cross a border"
        yield models.NetworkProblem(kind="warning", subject="etcd", reason=reason, cause=[])
    shown = borders(state)
    for each in shown:
        if each.reason and (each.dpid,) not in state.topology.drains:
            place = port_text((each.dpid, each.port))
            subject = Text(
                "the border to domain {name} at {port}", name=each.domain.name, port=place
            )
            yield models.NetworkProblem(
                kind="link_down",
                subject=state.names.put_into(subject),
                reason=each.reason,
                since=each.since,
                cause=[each.dpid],
            )
    for name in sorted({each.domain.name for each in shown if each.domain.lost}):
        reason = "it has no controller, so its streams go on but cannot change"
        yield models.NetworkProblem(
            kind="warning", subject=f"domain {name}", reason=reason, cause=[]
        )


def _border(state: Inspection, end: End, border: Border, **figures: object) -> models.Border:
    (dpid, port), (far_dpid, far_port) = end, border.far
    ends = {"dpid": dpid, "port": port, "far_dpid": far_dpid, "far_port": far_port}
    return models.Border.model_validate({"domain": domain(state, border.domain)} | ends | figures)
