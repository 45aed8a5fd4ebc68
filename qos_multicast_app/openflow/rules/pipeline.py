"""Table 0: the priorities, the rules that every switch needs, and the labels of streams."""

from collections.abc import Iterable, Iterator, Mapping
from enum import IntEnum
from functools import lru_cache
from itertools import product, starmap
from typing import NamedTuple

from qos_multicast_app.config import Layer
from qos_multicast_app.control.bridging.unicast import Pair
from qos_multicast_app.control.membership.router_ports import Router, Uplink
from qos_multicast_app.control.network.drop_rules import ForeignVlan, PacketKind
from qos_multicast_app.control.network.topology import Abilities
from qos_multicast_app.control.packets import PASSING_PREFIX, QUERIER_MAC, TWINS, StreamKey

from .selectors import VLAN_PRESENT, Selector, Value, field, from_fields, selector
from .values import CONTROLLER, Installed, Owner, Rule, Rules


class Priority(IntEnum):
    """The priorities of table 0. A rule that sends to the controller has its mute rule one above.

    Rules that mask the same field differently never share one: some switches take them for equal.
    """

    OTHER = 1
    SEEN_VLAN = 3_000
    SPARE = 4_000
    FLOOD = 5_000
    UNSEEN_IP = 6_000
    ONE_CABLE = 7_000
    UNICAST = 10_000
    RTP = 14_000
    CHOSEN = 14_010
    SIDE_TRAFFIC = 14_020
    NEW_MULTICAST = 15_000
    FORBIDDEN = 16_000
    LINK_LOCAL = 17_000
    FOREIGN_VLAN = 18_000
    LOST_LABEL = 20_002
    MASK_TEST = 21_000
    LOOP = 29_000  # Below streams, which cross a border that is blocked for all else.
    STREAM = 30_000
    UNLAYERED = 30_004
    LAYER = 30_010
    GATE = 30_020
    RELEASED_LOOP = 40_000  # Where earlier releases have put `LOOP`.
    ROUTER = 49_000  # Plus the router's version.
    MEMBERSHIP = 50_000
    PROBE = 60_000


BASE, FLOOD, MASK_TEST = "base", "flood", "mask test"  # Owners that every switch has once.
BRIDGE_GROUP = "01:80:c2:00:00:00"
_IP_GROUP_MACS = (
    ("01:00:5e:00:00:00", "ff:ff:ff:80:00:00"),
    ("33:33:00:00:00:00", "ff:ff:00:00:00:00"),
)
VERSIONS = 256  # One byte of a label.
ANY_UNTAGGED = field("vlan_vid", (0, 0xFFF))
"""Matches a frame without a tag, and one whose tag only gives a priority."""
# Such a rule lies above the one that matches only the former, so that either can replace the other.
_ABOVE_EXACT = 2
# Each further twin's rules lie so much higher. At the source, nothing else tells whose they are.
_TWIN_STEP = 100


def _both(*priorities: int) -> frozenset[int]:
    return frozenset(each + more for each in priorities for more in (0, _ABOVE_EXACT))


# In the order of the fields of `Marks`.
MARK_KINDS = (Priority.GATE, Priority.RTP, Priority.CHOSEN, Priority.SIDE_TRAFFIC)
_TREE_KINDS = (Priority.STREAM, Priority.UNLAYERED, Priority.LAYER)
_STREAM_KINDS = {
    priority: (kind, twin)
    for kind in (Priority.FORBIDDEN, *MARK_KINDS, *_TREE_KINDS)
    for twin in range(TWINS)
    for priority in _both(kind + _TWIN_STEP * twin)
}
_INGRESS_PRIORITIES = frozenset(
    priority for priority, (kind, _) in _STREAM_KINDS.items() if kind >= Priority.STREAM
)
TREE_PRIORITIES = frozenset(
    priority for priority, (kind, _) in _STREAM_KINDS.items() if kind in _TREE_KINDS
)
_FLOOD_PRIORITIES = (
    Priority.SPARE,
    Priority.FLOOD,
    Priority.LINK_LOCAL,
    Priority.LOOP,
    Priority.RELEASED_LOOP,
)
_UNICAST_PRIORITIES = _both(Priority.UNICAST)
_LABEL_PREFIXES = tuple(f"{twin << 2 | 3:02x}:51" for twin in range(TWINS))  # Local and multicast.
_ANY_LABEL = (f"{_LABEL_PREFIXES[0]}:00:00:00:00", "f3:ff:00:00:00:00")
_DETOUR_IDS = 2**24 - 3  # Three bytes of a label. A prime, so that regular dpids seldom clash.
_MASK_TEST_MAC = f"{_LABEL_PREFIXES[0]}:ff:ff:ff:ff"  # A label that no stream has.
MASK_TEST_FRAME = (
    bytes.fromhex(_MASK_TEST_MAC.replace(":", "")) + QUERIER_MAC + b"\x88\xb5" + bytes(46)
)
_IPV4, _IPV6, _LLDP = 0x0800, 0x86DD, 0x88CC
_INNER_TAGS = (0x8100, 0x88A8, 0x9100)  # A switch takes a second tag's type for the frame's.
_IGMP, _UDP, _ICMPV6 = 2, 17, 58
_MLD_TYPES = (130, 131, 132, 143)
_Fields = dict[str, Value | tuple[Value, Value]]


class Muted(NamedTuple):
    """A port whose packets of one kind or VLAN the switch drops for a while."""

    port: int
    kind: PacketKind | ForeignVlan


class Blocked(NamedTuple):
    """A forbidden sender at a port."""

    port: int
    stream: StreamKey


class Mark(NamedTuple):
    """One of a source's marks at its port. Each is an owner, so that none waits for another."""

    port: int
    stream: StreamKey
    kind: Priority


class RouterNote(NamedTuple):
    """Where a router was learnt."""

    port: int
    vlan: int
    ipv6: bool


class VlanNote(NamedTuple):
    """A port whose hosts' VLANs are recorded."""

    port: int


def _to_controller(kind: PacketKind, unicast: bool) -> Iterator[tuple[int, _Fields]]:
    if kind is PacketKind.PROBE:
        yield Priority.PROBE, {"eth_type": _LLDP}
        yield Priority.PROBE, {"eth_dst": _with_prefix(PASSING_PREFIX.hex(":"))}
    elif kind is PacketKind.MEMBERSHIP:
        yield Priority.MEMBERSHIP, {"eth_type": _IPV4, "ip_proto": _IGMP}
        for mld in _MLD_TYPES:
            yield Priority.MEMBERSHIP, {"eth_type": _IPV6, "ip_proto": _ICMPV6, "icmpv6_type": mld}
    else:
        yield Priority.NEW_MULTICAST, {"eth_type": _IPV4, "ipv4_dst": ("224.0.0.0", "240.0.0.0")}
        yield Priority.NEW_MULTICAST, {"eth_type": _IPV6, "ipv6_dst": ("ff00::", "ff00::")}
        yield Priority.NEW_MULTICAST, {"eth_dst": QUERIER_MAC.hex(":")}
        if unicast:
            yield Priority.OTHER, {}
            # Behind two tags, a stream looks like any other multicast, and must not be flooded.
            for (index, macs), inner in product(enumerate(_IP_GROUP_MACS), _INNER_TAGS):
                yield Priority.UNSEEN_IP + 2 * index, {"eth_dst": macs, "eth_type": inner}


def _with_prefix(two_bytes: str) -> tuple[str, str]:
    return f"{two_bytes}:00:00:00:00", "ff:ff:00:00:00:00"


@lru_cache
def base_rules(unicast: bool) -> Rules:
    """The rules that every switch needs: what goes to the controller, and what is dropped."""
    rules = {
        selector(priority, **fields): Rule(port=CONTROLLER)
        for kind in PacketKind
        for priority, fields in _to_controller(kind, unicast)
    }
    for first in (1, 2, 4, 8) if unicast else ():  # The fifteen addresses after that of BPDUs.
        macs = (f"{BRIDGE_GROUP[:-2]}{first:02x}", f"ff:ff:ff:ff:ff:{256 - first:02x}")
        rules[selector(Priority.ONE_CABLE + first, eth_dst=macs)] = Rule()
    return {**rules, selector(Priority.LOST_LABEL, eth_dst=_ANY_LABEL): Rule()}


def mask_test_rules() -> Rules:
    """Rules that return `MASK_TEST_FRAME` to the controller unless `ANY_UNTAGGED` matches it.

    OpenFlow does not define that mask, so a switch may accept it and never match it.
    """
    fields = [field("in_port", CONTROLLER), field("eth_dst", _MASK_TEST_MAC)]
    return {
        on_vlan(Priority.MASK_TEST, [*fields, ANY_UNTAGGED]): Rule(),
        on_vlan(Priority.MASK_TEST, fields): Rule(port=CONTROLLER),
    }


def mute_rules(muted: Muted, unicast: bool) -> Rules:
    """The rules that keep one kind of a port's packets from the controller."""
    if isinstance(muted.kind, ForeignVlan):
        vid = _vid(muted.kind.vlan)
        return {selector(Priority.FOREIGN_VLAN, in_port=muted.port, vlan_vid=vid): Rule()}
    return {
        selector(priority + 1, in_port=muted.port, **fields): Rule()
        for priority, fields in _to_controller(muted.kind, unicast)
    }


def block_rules(blocked: Blocked) -> Rules:
    """The rule that drops a forbidden sender's packets."""
    return _drop_at(blocked.port, blocked.stream, Priority.FORBIDDEN)


def mark_rules(mark: Mark) -> Rules:
    """A gate lies above the stream's rules. Any other mark is a record, which no packet reaches."""
    return _drop_at(*mark)


def _drop_at(port: int, stream: StreamKey, kind: Priority) -> Rules:
    fields = [field("in_port", port), *stream_fields(stream, None)]
    return {stream_selector(kind, stream, fields): Rule()}


def router_rules(note: RouterNote, router: Router) -> Rules:
    """A rule for the router's queries. They match a higher one, so it only serves as a record."""
    fields: _Fields = {"eth_type": _IPV4, "ip_proto": _IGMP, "ipv4_src": router.address}
    if note.ipv6:
        fields = {"eth_type": _IPV6, "ip_proto": _ICMPV6, "ipv6_src": router.address}
        fields["icmpv6_type"] = _MLD_TYPES[0]
    priority = Priority.ROUTER + router.version
    place = selector(priority, in_port=note.port, vlan_vid=_vid(note.vlan), **fields)
    return {place: Rule(port=CONTROLLER)}


def vlan_rules(note: VlanNote, vlans: Iterable[int]) -> Rules:
    """Records too: a higher rule takes all that is sent to the controller's address."""
    own: _Fields = {"in_port": note.port, "eth_dst": QUERIER_MAC.hex(":")}
    places = (selector(Priority.SEEN_VLAN, vlan_vid=_vid(vlan), **own) for vlan in vlans)
    return dict.fromkeys(places, Rule(port=CONTROLLER))


def router_of(dpid: int, note: RouterNote, place: Selector) -> tuple[Uplink, Router]:
    """The router that an earlier controller's rule records."""
    address = place.fields().get("ipv6_src" if note.ipv6 else "ipv4_src", "0.0.0.0")
    uplink = Uplink((dpid, note.port), note.vlan, note.ipv6)
    return uplink, Router(str(address), place.priority - Priority.ROUTER)


def unicast_rules(pair: Pair, in_port: int, out_port: int) -> Rules:
    """A pair's rule on one switch of its route."""
    addresses = {"eth_src": pair.src_mac.hex(":"), "eth_dst": pair.dst_mac.hex(":")}
    fields = [field("in_port", in_port), *starmap(field, addresses.items()), _vlan(pair.vlan)]
    return {on_vlan(Priority.UNICAST, fields): Rule(port=out_port, shared=True)}


def on_vlan(priority: int, fields: list[bytes]) -> Selector:
    """A selector whose priority suits the way in which it matches its VLAN."""
    return from_fields(priority + _ABOVE_EXACT * (ANY_UNTAGGED in fields), fields)


def stream_selector(kind: Priority, stream: StreamKey, fields: list[bytes]) -> Selector:
    """The selector of a rule for one stream, from which `owner_of` can tell the twin."""
    return on_vlan(kind + _TWIN_STEP * stream.twin, fields)


def kind_of(place: Selector) -> Priority | None:
    """The plain priority of a rule for one stream, whatever its twin and VLAN."""
    return _STREAM_KINDS[place.priority][0] if place.priority in _STREAM_KINDS else None


def fitted(rules: Rules, able: Abilities) -> Rules:
    """The same without the shares' meters or the VLAN masks, for a switch that lacks them."""
    if not able.meters:
        rules = {place: rule._replace(shared=False) for place, rule in rules.items()}
    if not able.vlan_masks:
        rules = {_without_vlan_mask(place): rule for place, rule in rules.items()}
    return rules


def _without_vlan_mask(place: Selector) -> Selector:
    if ANY_UNTAGGED not in place.match:
        return place
    match = place.match.replace(ANY_UNTAGGED, field("vlan_vid", 0))
    return place._replace(priority=place.priority - _ABOVE_EXACT, match=match)


def owner_of(place: Selector) -> Owner:
    """What a rule that was read back is for."""
    if place.priority // 10 * 10 in _FLOOD_PRIORITIES and place.in_port:
        return FLOOD
    if place.eth_dst == _MASK_TEST_MAC:
        return MASK_TEST
    try:
        if place.priority in _STREAM_KINDS and place.in_port:
            return _stream_owner(place.in_port, place, *_STREAM_KINDS[place.priority])
        if place.priority in _UNICAST_PRIORITIES:
            fields = place.fields()
            macs = (str(fields[end]).replace(":", "") for end in ("eth_src", "eth_dst"))
            return Pair(vlan_of(place), *map(bytes.fromhex, macs))
        if place.priority - Priority.ROUTER in (1, 2, 3) and place.in_port:
            return RouterNote(place.in_port, vlan_of(place), place.fields()["eth_type"] == _IPV6)
        if place.priority == Priority.SEEN_VLAN and place.in_port:
            return VlanNote(place.in_port)
        if place.priority == Priority.FOREIGN_VLAN and place.in_port:
            return Muted(place.in_port, ForeignVlan(vlan_of(place)))
    except KeyError:
        return BASE
    kinds = (k for k in PacketKind for p, _ in _to_controller(k, True) if p + 1 == place.priority)
    kind = next(kinds, None) if place.in_port else None
    return Muted(place.in_port, kind) if kind and place.in_port else BASE


def _stream_owner(port: int, place: Selector, kind: Priority, twin: int) -> Owner:
    fields = place.fields()
    family = "ipv4" if fields["eth_type"] == _IPV4 else "ipv6"
    source, group = str(fields[f"{family}_src"]), str(fields[f"{family}_dst"])
    stream = StreamKey(vlan_of(place), source, group, twin)
    if kind in _TREE_KINDS:
        return stream
    return Blocked(port, stream) if kind is Priority.FORBIDDEN else Mark(port, stream, kind)


@lru_cache(maxsize=4096)
def label(twin: int, version: int, detour_to: int | None = None) -> str:
    """The Ethernet destination that a packet carries between switches."""
    detour = 0 if detour_to is None else detour_to % _DETOUR_IDS + 1
    return f"{_LABEL_PREFIXES[twin]}:{(version << 24 | detour).to_bytes(4, 'big').hex(':')}"


def version_of(mac: str | None) -> int | None:
    """The version in a label, or None for an address that is no label."""
    return int(mac[6:8], 16) if mac and mac.startswith(_LABEL_PREFIXES) else None


def _is_passing_detour(place: Selector, dpid: int) -> bool:
    """True for a rule that only passes on the detour to another switch."""
    if (version := version_of(place.eth_dst)) is None:
        return False
    _, twin = _STREAM_KINDS[place.priority]
    return place.eth_dst not in (label(twin, version), label(twin, version, dpid))


def counted_rules(rules: Mapping[Selector, Installed], dpid: int) -> dict[Selector, Installed]:
    """Those of a stream's rules on a switch that bring its receivers their picture."""
    return {
        place: each
        for place, each in rules.items()
        if each.rule.stages
        and kind_of(place) is not Priority.UNLAYERED
        and not _is_passing_detour(place, dpid)
    }


def is_ingress(place: Selector) -> bool:
    """True for a stream's rule or gate at the source's port, where packets have no label yet."""
    return place.eth_dst is None and place.priority in _INGRESS_PRIORITIES


def stream_fields(stream: StreamKey, layer: Layer | None) -> list[bytes]:
    """What a stream's packets are known by, or one layer's, wherever they arrive."""
    family, ethertype = ("ipv6", _IPV6) if ":" in stream.group else ("ipv4", _IPV4)
    fields: dict[str, Value] = {"eth_type": ethertype}
    fields |= {f"{family}_src": stream.source, f"{family}_dst": stream.group}
    if layer and layer.dscp is not None:
        fields["ip_dscp"] = layer.dscp
    elif layer and layer.udp_port:
        fields |= {"ip_proto": _UDP, "udp_dst": layer.udp_port}
    return [*starmap(field, fields.items()), _vlan(stream.vlan)]


def _vid(vlan: int) -> int:
    return vlan and vlan | VLAN_PRESENT


def _vlan(vlan: int) -> bytes:
    return field("vlan_vid", _vid(vlan)) if vlan else ANY_UNTAGGED


def vlan_of(place: Selector) -> int:
    """The VLAN whose frames a rule takes, or 0 if it names none."""
    return place.vlan or int(place.fields().get("vlan_vid", 0)) & ~VLAN_PRESENT
