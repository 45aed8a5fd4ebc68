"""A packet that is ignored says what is wrong with it, and one at the edge of a format is read."""

import struct

import pytest

from qos_multicast_app.control import packets
from qos_multicast_app.control.packets import (
    GroupRecord,
    MalformedPacket,
    Probe,
    Query,
    RecordType,
    Report,
    StreamKey,
    build_probe,
    build_query,
    build_report,
    parse_frame,
    parse_probe,
)
from qos_multicast_app.control.packets._fields import with_checksum
from tests.model.frames import arp, older_query, pim_hello, tagged

MAC, V4, V6 = b"\x02" * 6, "10.0.0.1", "fe80::1"
JOIN = Report((GroupRecord(RecordType.ALLOW, "239.1.1.1", ("10.0.0.9",)),))
IGMP, MLD = build_report(JOIN, MAC, V4), build_query(Query(), MAC, V6)
BODY, QUERY = IGMP[38:], build_query(Query(), MAC, V4)[38:]


def changed(data, at, *values):
    return data[:at] + bytes(values) + data[at + len(values) :]


def igmp(body, fragment=0):
    head = struct.pack("!BxH2xHBB10x", 0x45, 20 + len(body), fragment, 1, 2)
    return IGMP[:14] + with_checksum(head, 10) + with_checksum(changed(body, 2, 0, 0), 2)


WRONG = {
    "truncated": {
        "an Ethernet header needs 14 bytes, got 13": IGMP[:13],
        "a tagged Ethernet header needs 18 bytes, got 17": tagged(IGMP, 7)[:17],
        "an ARP packet needs 28 bytes, got 27": arp(MAC, V4)[:41],
        "an IPv4 header needs 20 bytes, got 19": IGMP[:33],
        "the IGMP packet needs 44 bytes, got 43": IGMP[:-1],
        "an IGMP message needs 8 bytes, got 7": igmp(BODY[:7]),
        "an IGMP query needs 12 bytes, got 11": igmp(QUERY[:11]),
        "an IPv6 header needs 40 bytes, got 39": MLD[:53],
        "a hop-by-hop header needs 42 bytes, got 41": MLD[:55],
        "an ICMPv6 message needs 1 bytes, got 0": MLD[:62],
        "the MLD packet needs 76 bytes, got 75": MLD[:-1],
    },
    "checksum": {
        "the IPv4 header has a wrong checksum": changed(IGMP, 22, 9),
        "the IGMP message has a wrong checksum": changed(IGMP, 43, 9),
        "the MLD message has a wrong checksum": changed(MLD, 67, 9),
    },
    "header": {
        "the IPv4 header has a wrong version or length": changed(IGMP, 14, 0x44),
        "the IGMP packet is a fragment": igmp(BODY, fragment=1),
        "the IPv6 header has a wrong version": changed(MLD, 14, 0x70),
        "MLD needs hop limit 1 and a link-local source": changed(MLD, 21, 2),
    },
    "miscounted": {
        "the message announces more group records than it holds": igmp(changed(BODY, 7, 2)),
        "the message announces more sources or auxiliary data than it holds": igmp(BODY[:-1]),
        "the message announces more sources than it holds": igmp(changed(QUERY, 11, 1)),
    },
    "address": {
        "240.1.1.1 is not a multicast group": igmp(changed(BODY, 12, 240)),
        "223.1.1.1 is not a multicast group": igmp(changed(BODY, 12, 223)),
    },
}


@pytest.mark.parametrize("reason", WRONG)
def test_a_malformed_frame_has_a_label_for_the_counter_and_its_cause_in_words(reason):
    for detail, frame in WRONG[reason].items():
        with pytest.raises(MalformedPacket) as caught:
            parse_frame(frame)
        assert (caught.value.reason, str(caught.value)) == (reason, detail)


def test_a_false_probe_says_whether_its_length_or_its_signature_is_wrong():
    frame = build_probe(Probe(1, 2, 3, 4.0), b"key", MAC)
    for data, reason, what in ((frame[:-3], "shape", "length"), (frame, "signature", "signature")):
        with pytest.raises(MalformedPacket) as caught:
            parse_probe(data, b"other key")
        assert caught.value.reason == f"probe_{reason}"
        assert str(caught.value) == f"the link probe has a wrong {what}"


def test_a_first_fragment_is_refused_too_and_a_packet_that_forbids_them_is_not():
    with pytest.raises(MalformedPacket, match="fragment"):
        parse_frame(igmp(BODY, fragment=0x2000))
    assert parse_frame(igmp(BODY, fragment=0x4000)).message == JOIN


def test_arp_for_another_protocol_and_a_garbled_ipv6_hello_say_nothing():
    assert parse_frame(changed(arp(MAC, V4), 16, 0x86, 0xDD)).src_ip is None
    assert parse_frame(changed(pim_hello(MAC, V6), 63, 9)).beacon is None


def test_what_no_packet_can_say_is_an_error_of_the_caller():
    with pytest.raises(
        ValueError, match="^fe80::1 and 239.1.1.1 are of different address families"
    ):
        build_query(Query("239.1.1.1"), MAC, V6)
    with pytest.raises(ValueError, match="^IGMP has no message for Report"):
        build_report(Report(JOIN.records, version=2), MAC, V4)


@pytest.mark.parametrize(
    ("asked", "stated"),
    [
        (Query(max_response=9999, interval=99_999), Query(max_response=3174.4, interval=31_744)),
        (Query(max_response=0, robustness=8), Query(max_response=0.1)),
        (Query(max_response=12.7, robustness=7, interval=128, suppress=True),) * 2,
    ],
)
def test_a_query_states_the_nearest_that_its_fields_can_hold(asked, stated):
    assert parse_frame(build_query(asked, MAC, V4)).message == stated


def test_only_igmp_has_a_version_without_a_time_to_answer():
    assert parse_frame(older_query(MAC, V6, 0)).message == Query(max_response=0, version=2)


@pytest.mark.parametrize(
    ("kind", "version", "source", "group", "destination"),
    [
        (RecordType.TO_INCLUDE, 2, V4, "239.1.1.1", "224.0.0.2"),
        (RecordType.TO_INCLUDE, 2, V6, "ff3e::1", "ff02::2"),
        (RecordType.IS_EXCLUDE, 1, V4, "239.1.1.1", "239.1.1.1"),
        (RecordType.IS_EXCLUDE, 3, V4, "239.1.1.1", "224.0.0.22"),
        (RecordType.IS_EXCLUDE, 3, V6, "ff3e::1", "ff02::16"),
    ],
)
def test_each_report_goes_where_its_routers_listen(kind, version, source, group, destination):
    frame = build_report(Report((GroupRecord(kind, group),), version), MAC, source)
    assert parse_frame(frame).dst_ip == destination


def test_a_further_encoder_at_one_address_is_counted_from_one():
    assert str(StreamKey(7, V4, "239.1.1.1", 1)) == f"239.1.1.1 from {V4} on VLAN 7 (encoder 2)"


def test_all_that_the_package_offers_can_be_imported():
    assert set(packets.__all__) <= vars(packets).keys()
