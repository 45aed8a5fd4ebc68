"""Changes are ordered by barriers, each answer finds its question, and no wait lasts for ever."""

import struct
from unittest.mock import Mock, call

import pytest

from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.openflow.wire.connection import Connection, Rank
from qos_multicast_app.openflow.wire.framing import HEADER, entries, error_name, split
from tests.fakeswitch.codec import Refusal, Type

FLOW, GROUP, ECHO = (Type.FLOW_MOD, b"f"), (Type.GROUP_MOD, b"g"), (Type.ECHO_REQUEST, b"")
LIST = (Type.MULTIPART_REQUEST, b"")
TABLE_FULL = struct.pack("!HH", *Refusal.TABLE_FULL.value)
TIMEOUT = 5


class Line:
    """A connection, with `heard` for all of its callbacks."""

    def __init__(self, first_xid=0):
        self.clock, self.heard = Clock(100), Mock()
        self.connection = Connection(
            self.clock, lambda: None, self.heard.error, self.heard.refusal, first_xid
        )

    def sent(self):
        """The type and xid of each message since the last call."""
        return [HEADER.unpack_from(each)[1::2] for each in split(self.connection.take_bytes())[0]]

    def wait(self, seconds):
        """Whether the connection is still of use."""
        for _ in range(round(seconds * 8)):
            self.clock.advance(self.clock.real + 1 / 8)
            self.clock.tick()
            if not self.connection.check_waits(TIMEOUT):
                return False
        return True


def part(body, is_last):
    return struct.pack("!HH4x", 1, not is_last) + body


def test_a_barrier_follows_each_rank_and_only_the_last_confirms():
    line = Line()
    line.connection.change(FLOW, Rank.FLOWS, line.heard.failed)
    line.connection.change(GROUP, Rank.GROUPS, line.heard.failed)
    line.connection.confirm(line.heard.confirmed)
    kinds, xids = zip(*line.sent(), strict=True)
    assert kinds == (Type.GROUP_MOD, Type.BARRIER_REQUEST, Type.FLOW_MOD, Type.BARRIER_REQUEST)
    for xid, calls in ((xids[1], []), (xids[3], [call.confirmed()])):
        assert line.connection.is_waiting
        assert line.connection.receive(Type.BARRIER_REPLY, xid, b"")
        assert line.heard.mock_calls == calls
    assert not line.connection.is_waiting
    assert not line.connection.receive(Type.ERROR, xids[0], TABLE_FULL)
    assert line.heard.mock_calls == [call.confirmed()]


def test_an_error_reaches_only_the_change_that_caused_it():
    line = Line()
    line.connection.change(GROUP, Rank.GROUPS, line.heard.group_failed)
    line.connection.change(FLOW, Rank.FLOWS, line.heard.flow_failed)
    assert line.connection.receive(Type.ERROR, dict(line.sent())[Type.FLOW_MOD], TABLE_FULL)
    assert line.heard.mock_calls == [
        call.refusal(FLOW, Refusal.TABLE_FULL.value),
        call.error("table full"),
        call.flow_failed("table full"),
    ]


def test_a_lost_barrier_reply_is_made_up_for_by_the_next():
    line = Line()
    line.connection.confirm(line.heard.confirmed)
    line.sent()
    assert line.wait(1 / 8) and not line.sent()
    assert line.wait(1 / 4)
    ((kind, xid),) = line.sent()
    assert kind == Type.BARRIER_REQUEST
    line.connection.receive(Type.BARRIER_REPLY, xid, b"")
    assert line.heard.mock_calls == [call.confirmed()]
    assert line.wait(2 * TIMEOUT) and not line.sent()


def test_a_silent_switch_is_reminded_ever_less_often_and_then_given_up():
    line, reminders = Line(), []
    line.wait(2 * TIMEOUT)  # Idle time does not count against it.
    line.connection.confirm(line.heard.confirmed)
    line.sent()
    for _ in range(8 * TIMEOUT):
        assert line.wait(1 / 8)
        reminders += line.sent()
    assert 3 <= len(reminders) <= 6
    assert not line.wait(1 / 8)


@pytest.mark.parametrize("is_vital", [False, True])
def test_a_request_without_an_answer_lapses_and_only_a_vital_one_ends_the_connection(is_vital):
    line = Line()
    line.connection.request(ECHO, line.heard.answered, line.heard.failed, is_vital=is_vital)
    ((_, xid),) = line.sent()
    assert line.wait(TIMEOUT) and line.connection.is_waiting
    assert line.wait(1) != is_vital
    assert not line.connection.receive(Type.ECHO_REPLY, xid, b"")
    assert not line.connection.receive(Type.ERROR, xid, TABLE_FULL)
    assert not line.heard.mock_calls


def test_a_long_list_is_waited_for_while_its_parts_keep_coming():
    line = Line()
    line.connection.request(LIST, line.heard.answered, is_vital=True)
    ((_, xid),) = line.sent()
    for body in (b"a", b"b", b"c"):
        assert line.wait(TIMEOUT - 1)
        assert line.connection.receive(Type.MULTIPART_REPLY, xid, part(body, is_last=body == b"c"))
    assert line.heard.mock_calls == [call.answered(b"abc")]


def test_a_refused_request_reads_as_empty_unless_its_sender_wants_the_error():
    line = Line()
    line.connection.request(LIST, line.heard.first)
    line.connection.request(LIST, line.heard.second, line.heard.failed)
    assert all(line.connection.receive(Type.ERROR, xid, TABLE_FULL) for _, xid in line.sent())
    refusal = [call.error("table full"), call.failed("table full")]
    assert line.heard.mock_calls == [call.first(b""), *refusal]


def test_other_apps_replies_and_the_switchs_own_messages_are_left_alone():
    line = Line()
    line.connection.request(ECHO, line.heard.answered)
    ((_, xid),) = line.sent()
    for kind in (Type.ECHO_REPLY, Type.BARRIER_REPLY, Type.ERROR):
        assert not line.connection.receive(kind, xid + 1, TABLE_FULL)
    assert not line.connection.receive(Type.ECHO_REQUEST, xid, b"")
    assert not line.heard.mock_calls


def test_xids_wrap_round_past_the_zero_of_unasked_messages():
    line = Line(first_xid=2**32 - 2)
    for _ in range(3):
        line.connection.send(ECHO)
    assert [xid for _, xid in line.sent()] == [2**32 - 1, 1, 2]


@pytest.mark.parametrize(
    ("kind", "code", "name"),
    [(6, 0, "group exists"), (12, 10, "out of meters"), (99, 7, "error 99.7")]
    + [(0xFFFF, 1, "experimenter error")],
)
def test_an_error_is_put_in_words(kind, code, name):
    assert error_name(struct.pack("!HH", kind, code) + bytes(8)) == name


def test_a_list_whose_entry_has_no_length_is_an_error_and_not_an_endless_loop():
    long, short = b"ab\x01\x02" + bytes(254), b"cd\x00\x04"
    assert list(entries(long + short, length_at=2)) == [long, short]
    with pytest.raises(ValueError, match="shorter than its header"):
        list(entries(long + b"cd\x00\x03", length_at=2))
