"""A link that loses only large packets is told from one that loses any."""

from itertools import cycle

import pytest

from qos_multicast_app.runtime.views.causes import causes
from tests.fakeswitch import udp_frame

from .rig import TICK, Rig

GROUP, OTHER = "239.1.1.1", "239.1.1.2"
HINT = "only large packets are lost, of about 1,540 bytes, so the link's MTU may be the cause"
LARGE, SMALL = 1500, 200  # Of a payload.


class Sized(Rig):
    """Two channels go from switch 1 to a host at 2."""

    def __init__(self, **switch_features):
        channels = [{"group": each, "rate": "8M"} for each in (GROUP, OTHER)]
        super().__init__({"channels": channels}, [(1, 2)], **switch_features)
        for group in (GROUP, OTHER):
            self.stream(11, group)
            self.join(21, group)
        self.run(1)

    def send_streams(self):
        """Only `play` sends."""

    def check_rules(self):
        """The trees do not change."""

    def play(self, *packets, seconds=9):
        """Send (group, size, is lost) over and over, and give the first channel's reason."""
        source, turns = self.hosts[11], cycle(packets)
        for _ in range(round(seconds / TICK)):
            for _, (group, size, is_lost) in zip(range(8), turns, strict=False):
                self.network.silent = {self.links[1, 2]} if is_lost else set()
                frame = udp_frame(source.mac, source.address, group, payload=bytes(size))
                self.network.send(source.end, frame)
            self.network.silent = set()
            self.run(TICK)
        return self.driver.tree(GROUP).receivers[0].delivery_reason


@pytest.mark.parametrize("passing", [[], [(GROUP, SMALL, False)], [(OTHER, SMALL, False)]])
def test_the_mtu_is_suspected_where_only_large_packets_are_lost(passing):
    assert Sized().play((GROUP, LARGE, True), *passing).endswith(f"on link 1:3 to 2:3; {HINT}")


@pytest.mark.parametrize("passing", [[], [(OTHER, SMALL, False)]])
def test_the_news_that_a_link_is_avoided_names_the_mtu(passing):
    rig = Sized()
    rig.play((GROUP, LARGE, True), *passing, seconds=20)
    notes = rig.driver.notes
    (told,) = (line for line in notes.lines + notes.warnings if "loses packets" in line)
    assert told.endswith(HINT) and ("which goes round it" in told) == bool(passing)


def test_the_cause_of_several_channels_loss_names_the_mtu():
    rig = Sized()
    rig.play((GROUP, LARGE, True), (OTHER, LARGE, True))
    (cause,) = (each for each in causes(rig.driver.state, {}) if each.viewers)
    assert (cause.subject, len(cause.effects)) == ("link 1:3 to 2:3", 2)
    assert cause.reason == "only large packets are lost, so the link's MTU may be the cause"


@pytest.mark.parametrize(
    "packets",
    [
        [(GROUP, SMALL, True)],
        [(GROUP, LARGE, True), (GROUP, LARGE, False)],
        [(GROUP, size, is_lost) for size in (SMALL, LARGE) for is_lost in (False, True)],
        [(GROUP, LARGE, True), (OTHER, LARGE, False)],
    ],
    ids=["all are small", "some large ones pass", "any size is lost", "another's large ones pass"],
)
def test_other_loss_is_not_put_down_to_the_mtu(packets):
    assert Sized().play(*packets).endswith("on link 1:3 to 2:3")


def test_a_switch_that_counts_no_bytes_gives_no_hint():
    rig = Sized(habits={"counts no bytes"})
    assert rig.play((GROUP, LARGE, True)).endswith("on link 1:3 to 2:3")
