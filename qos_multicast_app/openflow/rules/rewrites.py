"""The copies that a host port sends: what a receiver's rewrites change in a packet, and back."""

from functools import lru_cache
from ipaddress import ip_address

from qos_multicast_app.control.packets import Rewrite, StreamKey, group_mac

from .selectors import VLAN_PRESENT, Value
from .values import POP_VLAN, PUSH_VLAN, Branch, Buckets, Output

_TAG_EDITS = (PUSH_VLAN, POP_VLAN, "vlan_vid")


@lru_cache(maxsize=2**13)
def copies(stream: StreamKey, port: int, rewrites: frozenset[Rewrite]) -> tuple[Branch, ...]:
    """The buckets for a host port, in the order in which they are read back."""
    return tuple(map(Branch, sorted({_output(stream, port, each) for each in rewrites})))


@lru_cache(maxsize=4096)
def mac_of(group: str) -> str:
    """A group's Ethernet address."""
    return group_mac(ip_address(group).packed).hex(":")


def with_udp_ports_kept(buckets: Buckets, source_port: int | None) -> Buckets:
    """The same for packets that keep their UDP port. None goes back to its source as it came."""
    found = dict(buckets)
    for port, branches in buckets.items():
        if any(branch.output.edits for branch in branches):
            outputs = sorted({_without_udp_port(branch.output) for branch in branches})
            found[port] = tuple(Branch(o) for o in outputs if o.edits or port != source_port)
    return {port: branches for port, branches in found.items() if branches}


def rewrite_of(output: Output) -> Rewrite:
    """The rewrite that an earlier controller's bucket makes."""
    edits = dict(output.edits)
    group, source = (edits.get(f"ipv4_{end}") or edits.get(f"ipv6_{end}") for end in ("dst", "src"))
    return Rewrite(
        group=str(group) if group else None,
        udp_port=int(edits.get("udp_dst", 0)) or None,
        source=str(source) if source else None,
        vlan=vlan_leaving(output, None),
    )


def vlan_leaving[Arriving](output: Output, arriving: Arriving) -> int | Arriving:
    """The VLAN that a copy leaves on, which is `arriving` unless its tag is changed."""
    edits = dict(output.edits)
    if "vlan_vid" in edits:
        return int(edits["vlan_vid"]) & ~VLAN_PRESENT
    return 0 if POP_VLAN in edits else arriving


def retagged(output: Output, arriving: int, leaving: int) -> Output:
    """The same copy of a packet that arrives on one VLAN, leaving on another."""
    edits = {name: value for name, value in output.edits if name not in _TAG_EDITS}
    if leaving != arriving:
        edits |= {"vlan_vid": leaving | VLAN_PRESENT} if leaving else {POP_VLAN: 0}
        edits |= {} if arriving else {PUSH_VLAN: 0}
    return output._replace(edits=tuple(sorted(edits.items())))


def _without_udp_port(output: Output) -> Output:
    return output._replace(edits=tuple(each for each in output.edits if each[0] != "udp_dst"))


def _output(stream: StreamKey, port: int, rewrite: Rewrite) -> Output:
    family, edits = "ipv6" if ":" in stream.group else "ipv4", dict[str, Value]()
    for end, old, new in (
        ("dst", stream.group, rewrite.group),
        ("src", stream.source, rewrite.source),
    ):
        if new and new != old:
            edits[f"{family}_{end}"] = str(ip_address(new))
    if rewrite.udp_port:
        edits["udp_dst"] = rewrite.udp_port
    output = Output(port, mac_of(rewrite.group or stream.group), tuple(edits.items()))
    return retagged(output, stream.vlan, stream.vlan if rewrite.vlan is None else rewrite.vlan)
