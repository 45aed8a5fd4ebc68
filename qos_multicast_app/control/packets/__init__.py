"""The packets that the controller reads and writes: IGMP, MLD and its own link probes."""

from .addresses import (
    AS_SENT,
    QUERIER_MAC,
    TWINS,
    UNSPECIFIED,
    Rewrite,
    StreamKey,
    is_link_local,
    is_mac,
)
from .frames import build_query, build_report, build_solicitation, group_mac, parse_frame
from .media import Media, media_of
from .messages import Beacon, Frame, GroupRecord, MalformedPacket, Query, RecordType, Report
from .probes import (
    PASSING_PREFIX,
    ROUND_LOOPS,
    THROUGH_BRIDGES,
    Probe,
    build_probe,
    is_probe_like,
    parse_probe,
)
from .spanning_tree import is_bpdu, is_for_one_cable, tells_of_topology_change
from .tags import CUSTOMER_TAG, SERVICE_TAG, tag_of, with_tag, without_tag

__all__ = [
    "AS_SENT",
    "CUSTOMER_TAG",
    "PASSING_PREFIX",
    "QUERIER_MAC",
    "ROUND_LOOPS",
    "SERVICE_TAG",
    "THROUGH_BRIDGES",
    "UNSPECIFIED",
    "Beacon",
    "Frame",
    "GroupRecord",
    "MalformedPacket",
    "Media",
    "Probe",
    "Query",
    "RecordType",
    "Report",
    "Rewrite",
    "StreamKey",
    "TWINS",
    "build_probe",
    "build_query",
    "build_report",
    "build_solicitation",
    "group_mac",
    "is_bpdu",
    "is_for_one_cable",
    "is_link_local",
    "is_mac",
    "is_probe_like",
    "media_of",
    "parse_frame",
    "parse_probe",
    "tag_of",
    "tells_of_topology_change",
    "with_tag",
    "without_tag",
]
