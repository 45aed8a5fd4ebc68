"""What a parsed packet says, whichever protocol and version carried it.

Versions are counted as in IGMP: MLDv1 is version 2 and MLDv2 is version 3.
"""

import re
from dataclasses import dataclass, field
from enum import IntEnum

from .addresses import QUERIER_MAC, is_link_local

_ARP = 0x0806
_MULTICAST = re.compile(r"2(2[4-9]|3\d)\.|ff\w\w:")  # 224/4 and ff00::/8.


class MalformedPacket(ValueError):
    """A packet that must be ignored. `reason` is one of a few fixed labels, fit for a counter."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class RecordType(IntEnum):
    """The group record types of RFC 3376, section 4.2.12."""

    IS_INCLUDE = 1
    IS_EXCLUDE = 2
    TO_INCLUDE = 3
    TO_EXCLUDE = 4
    ALLOW = 5
    BLOCK = 6


@dataclass(frozen=True, slots=True)
class GroupRecord:
    """One statement by a host about one group."""

    type: RecordType
    group: str
    sources: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Report:
    """A report or leave. Before version 3 a join reads IS_EXCLUDE and a leave TO_INCLUDE."""

    records: tuple[GroupRecord, ...]
    version: int = 3


@dataclass(frozen=True, slots=True)
class Query:
    """A query, general if `group` is None. Times are in seconds; 0 means "not stated"."""

    group: str | None = None
    sources: tuple[str, ...] = ()
    max_response: float = 10.0
    robustness: int = 0
    interval: float = 0.0
    suppress: bool = False
    version: int = 3


@dataclass(frozen=True, slots=True)
class Beacon:
    """A PIM hello or a router advertisement: its sender routes multicast for `hold` seconds more.

    `generation` changes when the router has restarted.
    """

    protocol: str
    hold: float
    generation: bytes = b""


@dataclass(slots=True, unsafe_hash=True)  # Nothing changes one, but a frozen one is slow to make.
class Frame:
    """An Ethernet frame. `vlan` is 0 if untagged; for ARP the addresses are sender and target.

    A switch reads past one tag only, so behind a second the contents are `hidden` from its rules.
    """

    src_mac: bytes
    dst_mac: bytes
    vlan: int
    ethertype: int
    src_ip: str | None = None
    dst_ip: str | None = None
    message: Report | Query | None = None
    beacon: Beacon | None = None
    hidden: bool = False
    group: str | None = field(init=False)  # The IP destination, if that is multicast.

    def __post_init__(self) -> None:
        is_multicast = self.dst_ip and self.ethertype != _ARP and _MULTICAST.match(self.dst_ip)
        self.group = self.dst_ip if is_multicast else None

    @property
    def is_join(self) -> bool:
        """Whether it reports on a group that needs a tree."""
        report = self.message
        return isinstance(report, Report) and not all(
            is_link_local(r.group) for r in report.records
        )

    @property
    def proves_sender(self) -> bool:
        """Whether `src_ip` is surely the sender's own, since no router passes such a frame on."""
        if self.ethertype == _ARP or self.message or self.dst_mac == QUERIER_MAC:
            return True
        group = self.group
        return (self.src_ip or "").startswith("fe80:") or bool(group and is_link_local(group))
