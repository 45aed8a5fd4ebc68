"""A channel's booking belongs to its programme, and not to whoever sends a packet to its group."""

import pytest

from .recomputation import check_against_recomputation
from .studio import REPORT, Studio
from .television import HIGH, NEWS, channel

ENCODER, VIEWERS, LINE = 11, (21, 22, 31), ((1, 2), (2, 3))


def plain(**settings):
    return {"group": NEWS, "rate": "4M"} | settings


def report(rig, *names, group=NEWS):
    for name in names:
        rig.start(name, group, payload=REPORT, ticks=10)


def most_booked(rig, name):
    """A list that gathers what is booked at a host's port after every message."""
    seen, earlier = [0], rig.watch
    rig.watch = lambda: (earlier(), seen.append(rig.booked(name)))
    return seen


@pytest.mark.parametrize(
    ("declared", "vlan"),
    [
        (plain(), 0),
        (plain(group="ff0e::1"), 9),
        (plain(failover=True, protect=True), 0),
        (plain(sources=["10.0.1.1"], side_sources=["10.0.0.0/16"]), 9),
    ],
)
def test_viewers_reports_are_delivered_and_never_book_room(declared, vlan):
    rig, group = Studio([declared], LINE, vlan=vlan), declared["group"]
    seen = most_booked(rig, 31)
    rig.view(ENCODER, *VIEWERS, group=group)
    report(rig, *VIEWERS, group=group)
    rig.run(6)
    assert max(seen) == 0
    rig.start(ENCODER, group)
    for _ in range(2):
        rig.run(15)
        heard = rig.heard(group)
        assert (heard[ENCODER], heard[31], max(seen)) == ([*VIEWERS], [ENCODER, 21, 22], 4)
        check_against_recomputation(rig)
        rig.restart()
    rig.stop(ENCODER)
    rig.run(40)
    assert (rig.heard(group)[31], rig.booked(31), max(seen)) == ([21, 22], 0, 4)
    assert not rig.driver.notes.warnings


def test_reports_cross_a_full_link_and_keep_no_channel_off_it():
    rig = Studio([plain(), plain(group="239.1.1.2")], LINE)
    rig.narrow(8.2)
    rig.start(ENCODER, NEWS, "239.1.1.2")
    rig.view(12, 21)
    report(rig, 12)
    rig.run(1)
    rig.view(22, group="239.1.1.2")
    assert (rig.heard()[21], rig.heard("239.1.1.2")) == ([ENCODER, 12], {22: [ENCODER]})


def test_a_trickle_from_a_stranger_gives_its_room_to_the_encoder():
    rig = Studio([plain()], LINE)
    rig.narrow(6)
    rig.view(21)
    report(rig, 12)
    rig.run(6)
    assert rig.booked(21) == 4  # It may be all that the channel is.
    rig.start(ENCODER)
    rig.run(1)
    assert (rig.heard(), rig.booked(21)) == ({21: [ENCODER, 12]}, 4)
    assert rig.stream_of(12).is_side


def test_a_viewer_who_comes_to_send_the_programme_is_booked():
    rig = Studio([plain()], LINE)
    rig.view(ENCODER, 21)
    report(rig, ENCODER)
    rig.run(3)
    rig.start(ENCODER)
    rig.run(6)
    assert rig.booked(21) == 4
    del rig.senders[1]
    rig.run(10)
    assert rig.booked(21) == 4  # It has only paused.


@pytest.mark.parametrize("pause", [0, 8])
def test_a_stopped_encoder_makes_way_for_its_standby_and_a_live_one_does_not(pause):
    rig = Studio([plain()], LINE)
    rig.narrow(6)
    rig.start(ENCODER), rig.view(21), rig.run(5)
    rig.stop(ENCODER), rig.run(pause), rig.start(12)
    for _ in range(20):
        rig.run(0.1)
        assert rig.booked(21) <= 4
    assert rig.heard() == {21: [12]}
    for _ in range(80):
        rig.run(0.1)
        assert rig.stream_of(ENCODER).is_side
    rig.start(ENCODER)
    rig.run(10)
    assert rig.heard() == {21: [12]} and not rig.stream_of(ENCODER).is_side


@pytest.mark.parametrize(
    ("declared", "group", "why"),
    [
        (plain(sources=["10.0.1.1"], side_sources=["10.0.1.2"]), NEWS, "among side_sources"),
        (channel(), HIGH, "encoders send to the renditions' groups"),
    ],
)
def test_a_sender_of_side_traffic_only_is_held_to_a_trickle(declared, group, why):
    rig = Studio([declared], LINE)
    rig.start(ENCODER, group), rig.start(12), rig.run(1), rig.view(21), rig.run(6)
    (copy,) = rig.network.trace(rig.hosts[12].end, rig.senders[1].frame).at(rig.hosts[21].end)
    assert copy.rate_limit == 100_000 and rig.stream_of(12).is_side
    assert rig.heard() == {21: [ENCODER, 12]}
    (warning,) = rig.driver.state.warnings(1)
    assert "limits 239.1.1.1 from 10.0.1.2 to 100" in warning and why in warning


def test_others_than_sources_and_side_sources_stay_out():
    rig = Studio([plain(sources=["10.0.1.1"], side_sources=["10.0.2.0/24"])], LINE)
    rig.view(ENCODER)
    report(rig, 21, 31)
    rig.run(1)
    assert rig.heard() == {ENCODER: [21]}


def test_a_group_that_is_no_longer_declared_has_no_side_traffic():
    rig = Studio([plain()], LINE)
    rig.view(21, 31), report(rig, 21), rig.run(1)
    rig.configure(channels=[])
    rig.run(1)
    assert rig.heard() == {31: [21]} and not rig.stream_of(21).is_side


@pytest.mark.parametrize("overlap", [2, 12])
def test_two_encoders_at_full_rate_get_a_warning_unless_one_only_relieves_the_other(overlap):
    rig = Studio([plain()], LINE)
    rig.start(ENCODER), rig.view(31), rig.run(10)
    rig.start(21), rig.run(overlap), rig.stop(ENCODER), rig.run(10)
    warnings = rig.driver.notes.warnings
    assert len(warnings) == (overlap > 5)
    assert all(word in each for each in warnings for word in ("10.0.1.1", "10.0.2.1", "failover"))


def test_a_stopped_encoder_that_turns_up_at_another_port_is_booked_at_once():
    rig = Studio([plain()], LINE)
    rig.start(ENCODER), rig.start(12), rig.view(31), rig.run(5)
    rig.stop(12), rig.run(12)
    assert rig.stream_of(12).is_side
    rig.start(21, address="10.0.1.2", payload=bytes(100))
    assert rig.booked(31) == 8


@pytest.mark.parametrize("away", [False, True])
def test_an_encoder_that_resumes_gets_its_rate_only_once_it_has_left_a_full_link(away):
    rig = Studio([plain()], LINE)
    rig.configure(links=[{"a": 2, "b": 3, "bandwidth": "6M"}])
    rig.start(ENCODER), rig.view(21, 31), rig.start(12), rig.run(5)
    rig.stop(12), rig.run(12), rig.start(12)
    end, frame = rig.hosts[12].end, rig.senders[-1].frame

    def check():
        copies = rig.network.trace(end, frame).at(rig.hosts[31].end)
        assert all(each.rate_limit < 2e6 for each in copies)

    rig.watch = check
    rig.stalled.update([2] * away)
    rig.run(5)
    rig.stalled.clear()
    rig.run(5)
    assert rig.heard()[31] == [ENCODER] and not rig.stream_of(12).is_side


def test_a_source_that_returns_as_the_programme_stays_so_while_its_layers_get_their_rules():
    layers = [{"dscp": 0, "rate": "100k"}, {"dscp": 8, "rate": "100k"}]
    rig, sides = Studio([{"group": NEWS, "layers": layers}], LINE), []
    rig.start(ENCODER), rig.start(12), rig.view(31), rig.run(5)
    rig.stop(12), rig.run(12), rig.start(12)
    source = rig.driver.engine._streams.sources._sources[rig.stream_of(12)]
    for _ in range(80):
        rig.run(0.1)
        sides.append((rig.stream_of(12).is_side, source.programme_since > rig.now))
    assert sides == sorted(sides, reverse=True) and sides[-1] == (False, False)


def test_reports_that_a_restart_finds_standing_by_become_side_traffic():
    rig = Studio([plain(failover=True)], LINE)
    rig.start(ENCODER), rig.view(31), rig.run(1)
    rig.start(21, payload=REPORT)
    assert rig.stream_of(21).is_standby
    rig.view(21), rig.restart(), rig.run(12)
    assert rig.heard()[31] == [ENCODER, 21]


def test_a_stopped_encoder_gets_a_gate_when_failover_is_switched_on():
    rig = Studio([plain()], LINE)
    rig.start(ENCODER), rig.start(12), rig.view(31), rig.run(5)
    rig.stop(12), rig.run(12)
    rig.configure(channels=[plain(failover=True)])
    rig.run(1), rig.start(12)
    assert rig.heard() == {31: [ENCODER]}
