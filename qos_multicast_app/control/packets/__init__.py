"""The packets that the controller reads and writes: IGMP, MLD and its own link probes."""

from .frames import build_query, build_report, build_solicitation, group_mac, parse_frame
from .messages import Beacon, Frame, GroupRecord, MalformedPacket, Query, RecordType, Report
from .probes import Probe, build_probe, parse_probe

__all__ = [
    "Beacon",
    "Frame",
    "GroupRecord",
    "MalformedPacket",
    "Probe",
    "Query",
    "RecordType",
    "Report",
    "build_probe",
    "build_query",
    "build_report",
    "build_solicitation",
    "group_mac",
    "parse_frame",
    "parse_probe",
]
