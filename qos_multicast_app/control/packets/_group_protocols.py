"""IGMP (RFC 3376) and MLD (RFC 3810) message bodies, which differ only in layout.

Checksums are left to the caller, since MLD's covers part of the IP header.
"""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from ._fields import address_bytes, address_text, decode_time, encode_time, require_length
from .messages import GroupRecord, MalformedPacket, Query, RecordType, Report

_REPORT_HEADER = struct.Struct("!B5xH")
_RECORD_HEADER = struct.Struct("!BBH")
_QUERY_TAIL = struct.Struct("!BBH")
_SUPPRESS = 0x08
_MAX_ROBUSTNESS = 0x07
_RECORD_TYPES = {int(record_type): record_type for record_type in RecordType}
_IGMPV1_RESPONSE_TIME = 10.0
_SHORT_BYTES = 48  # Enough for a report on one group and source, in MLD too.


@dataclass(frozen=True, eq=False)
class GroupProtocol:
    """The layout of IGMP or MLD, with the methods to read and write it."""

    name: str
    address_size: int
    multicast_first_bytes: range
    header: struct.Struct  # type, response time code, group: all of a message before version 3
    time_code_bits: int
    time_units_per_second: int
    query_type: int
    report_type: int
    older_types: Mapping[int, tuple[int, RecordType]]  # message type -> version, meaning
    all_hosts: str
    all_routers: str
    report_address: str

    def defines(self, message_type: int) -> bool:
        """Say whether a type is one of this protocol's queries, reports or leaves."""
        return (
            message_type in (self.query_type, self.report_type) or message_type in self.older_types
        )

    def parse(self, body: bytes) -> Report | Query:
        """Read a message whose type this protocol defines."""
        return _parse_short(self, body) if len(body) <= _SHORT_BYTES else self._parse(body)

    def _parse(self, body: bytes) -> Report | Query:
        if body[0] == self.report_type:
            return self._parse_report(body)
        require_length(body, self.header.size, f"an {self.name} message")
        if body[0] == self.query_type:
            return self._parse_query(body)
        version, meaning = self.older_types[body[0]]
        return Report(
            (GroupRecord(meaning, self._group(self.header.unpack_from(body)[2])),), version
        )

    def encode_query(self, query: Query) -> tuple[str, bytes]:
        """Return the destination and the body of a query."""
        group = address_bytes(query.group) if query.group else b""
        response_time = max(1, round(query.max_response * self.time_units_per_second))
        code = encode_time(response_time, self.time_code_bits)
        robustness = query.robustness if query.robustness <= _MAX_ROBUSTNESS else 0
        tail = _QUERY_TAIL.pack(
            _SUPPRESS * query.suppress | robustness,
            encode_time(round(query.interval), 8),
            len(query.sources),
        )
        body = self.header.pack(self.query_type, code, group) + tail + _pack(query.sources)
        return query.group or self.all_hosts, body

    def encode_report(self, report: Report) -> tuple[str, bytes]:
        """Return the destination and the body of a report."""
        if report.version == 3:
            body = _REPORT_HEADER.pack(self.report_type, len(report.records))
            for record in report.records:
                body += _RECORD_HEADER.pack(record.type, 0, len(record.sources))
                body += _pack((record.group, *record.sources))
            return self.report_address, body
        for message_type, (version, meaning) in self.older_types.items():
            group = report.records[0].group
            if report == Report((GroupRecord(meaning, group),), version):
                destination = group if meaning is RecordType.IS_EXCLUDE else self.all_routers
                return destination, self.header.pack(message_type, 0, address_bytes(group))
        raise ValueError(f"{self.name} has no message for {report}")

    def _parse_report(self, body: bytes) -> Report:
        require_length(body, _REPORT_HEADER.size, f"an {self.name} report")
        records = []
        offset = _REPORT_HEADER.size
        for _ in range(_REPORT_HEADER.unpack_from(body)[1]):
            group_at = offset + _RECORD_HEADER.size
            sources_at = group_at + self.address_size
            _require_counted(body, sources_at, "group records")
            record_type, extra_words, count = _RECORD_HEADER.unpack_from(body, offset)
            offset = sources_at + count * self.address_size + 4 * extra_words
            _require_counted(body, offset, "sources or auxiliary data")
            if record_type in _RECORD_TYPES:  # The RFCs say to skip the others.
                group = self._group(body[group_at:sources_at])
                sources = self._sources(body, sources_at, count)
                records.append(GroupRecord(_RECORD_TYPES[record_type], group, sources))
        return Report(tuple(records))

    def _parse_query(self, body: bytes) -> Query:
        _, code, packed_group = self.header.unpack_from(body)
        group = self._group(packed_group) if any(packed_group) else None
        if len(body) == self.header.size:
            if code == 0 and self is IGMP:
                return Query(max_response=_IGMPV1_RESPONSE_TIME, version=1)
            return Query(group, max_response=code / self.time_units_per_second, version=2)
        sources_at = self.header.size + _QUERY_TAIL.size
        require_length(body, sources_at, f"an {self.name} query")
        flags, interval_code, count = _QUERY_TAIL.unpack_from(body, self.header.size)
        _require_counted(body, sources_at + count * self.address_size, "sources")
        return Query(
            group,
            self._sources(body, sources_at, count),
            max_response=decode_time(code, self.time_code_bits) / self.time_units_per_second,
            robustness=flags & _MAX_ROBUSTNESS,
            interval=decode_time(interval_code, 8),
            suppress=bool(flags & _SUPPRESS),
        )

    def _group(self, packed: bytes) -> str:
        if packed[0] not in self.multicast_first_bytes:
            raise MalformedPacket("address", f"{address_text(packed)} is not a multicast group")
        return address_text(packed)

    def _sources(self, body: bytes, start: int, count: int) -> tuple[str, ...]:
        size = self.address_size
        return tuple(
            address_text(body[at : at + size]) for at in range(start, start + count * size, size)
        )


# All viewers of a channel send the same few messages.
_parse_short = lru_cache(maxsize=4096)(GroupProtocol._parse)


def _pack(addresses: tuple[str, ...]) -> bytes:
    return b"".join(map(address_bytes, addresses))


def _require_counted(body: bytes, end: int, what: str) -> None:
    if end > len(body):
        raise MalformedPacket("miscounted", f"the message announces more {what} than it holds")


IGMP = GroupProtocol(
    name="IGMP",
    address_size=4,
    multicast_first_bytes=range(224, 240),
    header=struct.Struct("!BB2x4s"),
    time_code_bits=8,
    time_units_per_second=10,
    query_type=0x11,
    report_type=0x22,
    older_types={
        0x12: (1, RecordType.IS_EXCLUDE),
        0x16: (2, RecordType.IS_EXCLUDE),
        0x17: (2, RecordType.TO_INCLUDE),
    },
    all_hosts="224.0.0.1",
    all_routers="224.0.0.2",
    report_address="224.0.0.22",
)

MLD = GroupProtocol(
    name="MLD",
    address_size=16,
    multicast_first_bytes=range(255, 256),
    header=struct.Struct("!B3xH2x16s"),
    time_code_bits=16,
    time_units_per_second=1000,
    query_type=130,
    report_type=143,
    older_types={131: (2, RecordType.IS_EXCLUDE), 132: (2, RecordType.TO_INCLUDE)},
    all_hosts="ff02::1",
    all_routers="ff02::2",
    report_address="ff02::16",
)
