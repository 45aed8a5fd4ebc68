"""Switches, links and hosts' places as the API's models, those that have failed too."""

import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import paced, paced_list, paced_sort
from qos_multicast_app.config import SwitchSettings
from qos_multicast_app.control.bridging.hosts import Host
from qos_multicast_app.control.engine import Engine
from qos_multicast_app.control.network.topology import End, Hop, Link
from qos_multicast_app.control.packets import StreamKey

from .addresses import in_numeric_order

LeftAt = Mapping[int, float]
"""For each switch that is away, the Unix time at which it left."""


def hosts(engine: Engine) -> list[models.Host]:
    """Each address, but for those at a lost switch."""
    places = (
        place(host, address)
        for host in paced(engine.hosts)
        if not _is_gone(engine, host.end[0])
        for address in host.addresses
    )
    return paced_list(paced_sort(places, key=lambda each: in_numeric_order(each.host)))


def place(host: Host, address: str) -> models.Host:
    (dpid, port), vlan = host.end, host.interface.vlan or None
    return models.Host(host=address, mac=host.mac.hex(":"), dpid=dpid, port=port, vlan=vlan)


def switches(engine: Engine) -> models.Switches:
    fabric, network = engine.fabric, engine.fabric.topology
    settings = {switch.dpid: switch for switch in fabric.config.switches}
    found = models.Switches(switches=[], lost_switches=[])
    # A switch that was forgotten is still the far end of its neighbours' dead links.
    ends = (dpid for cable in network.outages for dpid in (cable.src, cable.dst))
    for dpid in paced(sorted({*network.switches, *ends})):
        given = settings.get(dpid) or SwitchSettings(dpid=dpid)
        x, y = (given.x, given.y) if given.longitude is None else (given.longitude, given.latitude)
        switch = models.Switch(
            dpid=dpid,
            name=given.name,
            x=x,
            y=y,
            warnings=fabric.warnings(dpid),
            drained=(dpid,) in network.drains,
        )
        (found.lost_switches if _is_gone(engine, dpid) else found.switches).append(switch)
    return found


def links(engine: Engine, left_at: LeftAt) -> models.Links:
    working = _working(engine, sorted(engine.fabric.topology.links))
    return models.Links(
        links=paced_list(models.Link(**_figures(engine, link)) for link in working),
        down_links=down_links(engine, left_at),
    )


def down_links(engine: Engine, left_at: LeftAt) -> list[models.DownLink]:
    network = engine.fabric.topology
    offset = time.time() - time.monotonic()
    causes: dict[Hop, tuple[float | None, str]] = {
        cable: (round(since + offset, 2), reason)
        for cable, (since, reason) in network.outages.items()
    }
    for dpid in filter(network.is_lost, network.absent):
        for link in network.outgoing[dpid].values():
            causes[link.hop.cable] = left_at.get(dpid), f"switch {dpid} is lost"
    hops = sorted(hop for cable in causes for hop in (cable, cable.reverse))
    return [
        models.DownLink(
            **_cable(engine, hop), since=causes[hop.cable][0], reason=causes[hop.cable][1]
        )
        for hop in paced(hops)
    ]


def links_between(engine: Engine, a: int, b: int, left_at: LeftAt) -> models.LinksInUse:
    """Those from `a` come first."""
    outgoing = engine.fabric.topology.outgoing
    ends = [
        end
        for src, dst in dict.fromkeys(((a, b), (b, a)))
        for end, link in sorted(outgoing.get(src, {}).items())
        if link.hop.dst == dst
    ]
    return models.LinksInUse(
        links=[
            models.LinkInUse(**_figures(engine, link), streams=_bookings(engine, link.hop.out))
            for link in _working(engine, ends)
        ],
        down_links=[each for each in down_links(engine, left_at) if {each.src, each.dst} == {a, b}],
    )


def _is_gone(engine: Engine, dpid: int) -> bool:
    network = engine.fabric.topology
    return dpid not in network.switches or network.is_lost(dpid)


def _working(engine: Engine, ends: Iterable[End]) -> Iterator[Link]:
    for end in paced(ends):
        link = engine.fabric.topology.links.get(end)
        if link and not _is_gone(engine, end[0]) and not _is_gone(engine, link.hop.dst):
            yield link


def _cable(engine: Engine, hop: Hop) -> dict[str, Any]:
    """What can be said of a link whether or not it works."""
    (src, src_port), (dst, dst_port) = hop
    parts = (src,), (dst,), (min(src, dst), max(src, dst))
    drained = any(part in engine.fabric.topology.drains for part in parts)
    return {"src": src, "src_port": src_port, "dst": dst, "dst_port": dst_port, "drained": drained}


def _figures(engine: Engine, link: Link) -> dict[str, Any]:
    fabric, ledger, end = engine.fabric, engine.streams.ledger, link.hop.out
    return _cable(engine, link.hop) | {
        "bandwidth": fabric.topology.bandwidth[end],
        "reserved": ledger.reserved(end) + round(sum(ledger.undeclared(end).values())),
        "backup_reserved": ledger.backup_reserved(end),
        "delay_ms": link.delay,
        "cost": link.cost,
        "measured": fabric.dataplane.readings.port_rate(end),
        "lossy": end in fabric.topology.lossy,
    }


def _bookings(engine: Engine, end: End) -> list[models.Booking]:
    """The largest first."""
    ledger, readings = engine.streams.ledger, engine.fabric.dataplane.readings
    rates = {**ledger.users(end), **ledger.undeclared(end)}
    backups: dict[StreamKey, int] = {}
    for streams in ledger.backups(end).values():
        for key, rate in streams.items():
            backups[key] = max(rate, backups.get(key, 0))
    found = [
        models.Booking(
            group=key.group,
            source=key.source,
            vlan=key.vlan or None,
            priority=stream.priority,
            rate=round(rates.get(key, 0)),
            backup_rate=backups.get(key, 0),
            measured_rate=readings.outlets(key, end[0]).get(end[1], (None, 0))[0],
        )
        for key in paced({**rates, **backups})
        if (stream := engine.streams.all.get(key))
    ]
    return list(
        paced_sort(found, key=lambda b: (-b.rate, -b.backup_rate, in_numeric_order(b.group)))
    )
