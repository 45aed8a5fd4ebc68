"""What a source's first packets show of its media."""

import pytest

from qos_multicast_app.control.packets import media_of
from tests.fakeswitch import udp_frame

MPEG_TS = b"\x47" + bytes(187)
RTP, FEC = (bytes([0x80, kind]) + bytes(10) + MPEG_TS for kind in (33, 96))
SENDER_REPORT, RECEIVER_REPORT = (bytes([0x80, kind, 0, 6]) + bytes(24) for kind in (200, 201))


def frame(port, payload, source="10.0.0.1", group="239.1.1.1", vlan=0):
    return udp_frame(bytes(6), source, group, port=port, payload=payload, vlan=vlan)


@pytest.mark.parametrize("addresses", [(), ("2001:db8::1", "ff0e::1", 9)])
@pytest.mark.parametrize(
    ("packets", "is_rtp"),
    [
        ([(5000, MPEG_TS)], False),
        ([(5000, b"")], False),
        ([(5000, RTP)], True),
        ([(5000, bytes([0x80, 0x80 | 96]) + bytes(10))], True),  # With the marker bit.
        ([(5001, SENDER_REPORT)], True),
        ([(4001, SENDER_REPORT), (5002, FEC), (5000, RTP), (5004, FEC)], True),
        ([(5000, RTP), (5000, bytes(20))], False),
        ([(5000, RTP[:11])], False),
        ([(5000, bytes([0x82]) + RTP[1:19])], False),  # Too short for its contributing sources.
        ([(5000, bytes([0x80, 50]) + bytes(10))], False),
    ],
)
def test_the_port_and_protocol_that_a_player_must_open(packets, is_rtp, addresses):
    media = min(media_of(frame(*packet, *addresses)) for packet in packets)
    assert (media.udp_port, media.is_rtp) == (5000, is_rtp)


def test_reports_of_receivers_fragments_and_other_protocols_show_nothing():
    whole = frame(5000, RTP)
    later_fragment, tcp = whole[:21] + b"\x01" + whole[22:], whole[:23] + b"\x06" + whole[24:]
    for data in (frame(5001, RECEIVER_REPORT), later_fragment, tcp, whole[:40]):
        assert media_of(data) is None
