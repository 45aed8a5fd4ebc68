"""Addresses with a meaning of their own, and those by which a stream is known."""

from typing import NamedTuple

from qos_multicast_app.text import Text

QUERIER_MAC = bytes.fromhex("02514d000001")
"""The source of the controller's own queries: a locally administered address."""

UNSPECIFIED = ("0.0.0.0", "::")
"""What a host sends from while it has no address."""

TWINS = 4
"""How many encoders may send to one group from one address. A label has two bits for them."""


class StreamKey(NamedTuple):
    """One source's packets to one group on one VLAN, which is 0 for untagged frames.

    `twin` tells apart encoders that send from one address at different ports.
    """

    vlan: int
    source: str
    group: str
    twin: int = 0  # Below `TWINS`.

    def __str__(self) -> Text:
        template = "{group} from {source}" + (" on VLAN {vlan}" if self.vlan else "")
        template += " (encoder {nth})" if self.twin else ""
        fields = {"group": self.group, "source": self.source, "vlan": self.vlan}
        return Text(template, nth=self.twin + 1, **fields)


class Rewrite(NamedTuple):
    """What the last switch changes in a stream's packets for a receiver. None keeps a field."""

    group: str | None = None
    udp_port: int | None = None
    source: str | None = None
    vlan: int | None = None  # 0 takes the tag off.


AS_SENT = frozenset([Rewrite()])
"""The rewrites of a receiver that gets one copy, just as the source has sent it."""


def is_link_local(group: str) -> bool:
    """Say whether a group is flooded whoever listens; in IPv6 the fourth digit is the scope."""
    return group[3] in "012" if ":" in group else group.startswith("224.0.0.")


def is_mac(name: str) -> bool:
    """Whether a receiver goes by its MAC address, as one does that reports from no IP address."""
    return len(name) == 17 and name.count(":") == 5 and "::" not in name
