"""The waits of a new controller: for links, for reports, and before it calls a drain safe."""

import math
from unittest.mock import Mock

import pytest

from qos_multicast_app.config import Config, Drain
from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.control.dataplane import PacketArrived, RulesInherited
from qos_multicast_app.control.engine import Engine
from qos_multicast_app.control.network.events import SwitchReady
from qos_multicast_app.control.network.ports import Role
from qos_multicast_app.control.network.topology import Absence
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.planning.stream import State
from qos_multicast_app.control.streams.changes import Inheritance
from qos_multicast_app.control.streams.drains import Drains
from tests.model.driver import Notes

from .networks import ABLE, GROUP, PLAIN, PROTECTED, SOURCE, M, asks, hop, host, out, path
from .running import Running

KEY, VIEWER = StreamKey(0, "10.0.0.1", GROUP), host(2)
WHOLE = Inheritance(SOURCE, {2: hop(1, 2)}, {2: tuple(path(1, 3, 2))}, {VIEWER: asks(8)}, [], False)
UNFINISHED = Inheritance(SOURCE, {}, {}, {}, [host(1, 3)], False)


class Heir(Running):
    """Switch 1 holds a stream's rules, which make the tree `found`."""

    def __init__(self, found, channel=PLAIN, keys=(KEY,), **settings):
        super().__init__([channel], **settings)
        self.found, self.restart, self.context.returns_until = found, self.streams.restart, 12
        self.dataplane.trees.trace = lambda *_: self.found
        self.dataplane.trees.estimate = lambda *_: {out(1, 2): 8 * M, out(1, 3): 2 * M}
        self.dataplane.trees.adopt.return_value = True
        self.restart.inherit(1, keys)
        self.stream = self.context.streams.all[KEY]

    def at(self, now):
        self.clock.now = now
        self.restart.tick()
        return self.work().stream


@pytest.mark.parametrize(
    ("settings", "seconds"),
    [({}, 12), ({"restart_grace": 20}, 20), ({"igmp": {"querier": False}}, 260)],
)
def test_a_branch_stays_for_a_round_of_queries_and_at_least_the_grace(settings, seconds):
    rig = Heir(WHOLE, **settings).work()
    assert rig.at(seconds - 0.1).confirmed.load(VIEWER) and not rig.at(seconds).confirmed.load(
        VIEWER
    )


def test_the_wait_for_reports_begins_again_while_the_switch_is_away_and_when_it_returns():
    rig = Heir(WHOLE).work()
    rig.network.set_absence(2, Absence.SLOW)
    assert rig.at(12).receivers.stale and rig.at(20).receivers.stale
    rig.network.set_absence(2, None)
    assert rig.work().at(31.9).receivers.stale and not rig.at(32).receivers.stale


@pytest.mark.parametrize(("channel", "booked"), [(PROTECTED, 8 * M), (PLAIN, 0)])
def test_a_detour_is_taken_over_only_if_the_channel_is_still_protected(channel, booked):
    rig = Heir(WHOLE, channel)
    rig.restart.work()
    ledger = rig.context.ledger
    assert (ledger.reserved(out(1, 2)), ledger.backup_reserved(out(3, 2))) == (8 * M, booked)
    assert not ledger.claims(out(1, 2)) and ledger.claims(out(1, 3))[KEY].rate == 2 * M
    assert not rig.work().run(0.5).context.ledger.claims(out(1, 3))


@pytest.mark.parametrize("is_found", [True, False])
def test_a_tree_that_lacks_a_link_holds_its_room_until_that_is_found_or_given_up(is_found):
    rig = Heir(UNFINISHED)
    assert rig.at(11.9).state is State.RECOVERING and rig.restart.is_under_way
    assert rig.context.ledger.promised(out(1, 2)) == 8 * M and rig.send(end=host(3)) is None
    if is_found:
        rig.found = WHOLE
        rig.restart.link_found(host(1, 3))
    assert rig.at(11.95 if is_found else 12).state is State.STABLE
    assert not rig.restart.is_under_way
    rig.restart.inherit(3, [KEY])
    rig.dataplane.trees.disown.assert_called_once_with(KEY, 3)


@pytest.mark.parametrize("root", [None, (1, 99)])
def test_a_tree_without_its_sources_port_is_removed(root):
    rig = Heir(UNFINISHED._replace(root=root))
    assert rig.at(12).root is None
    assert rig.told("tree") == [f"{KEY} ends: its source's port was not found"]


def test_no_new_source_is_taken_while_a_known_switch_has_yet_to_return():
    rig = Heir(UNFINISHED._replace(root=None)).work()
    rig.context.ports.set_role(rig.context.ports[host(1, 3)], Role.FORMER_LINK)
    assert rig.send() is None is rig.send("239.7.7.7")
    rig.context.ports.set_role(rig.context.ports[host(1, 3)], Role.LINK)
    assert rig.send() is rig.stream and rig.send("239.7.7.7")


def test_trees_are_traced_a_few_at_a_time_and_not_while_switches_are_read():
    rig = Heir(WHOLE, keys=[KEY._replace(vlan=vlan) for vlan in range(20)])
    left = []
    for rig.dataplane.is_reading in (True, False, False):
        rig.restart.work()
        left.append(sum(each.state is State.RECOVERING for each in rig.context.streams))
    assert left == [20, 4, 0]


@pytest.mark.parametrize(
    ("dpid", "absence", "is_explored", "is_safe"),
    [(3, None, False, True), (3, Absence.SLOW, False, False), (3, Absence.SLOW, True, True),
     (9, None, False, False), (9, None, True, True)],
)  # fmt: skip
def test_a_switch_that_cannot_be_read_is_safe_only_if_no_way_is_unexplored(
    dpid, absence, is_explored, is_safe
):
    rig, drain = Running([PLAIN]), Drain(dpid=dpid)
    drains, rig.dataplane.is_reading = Drains(rig.context, rig.streams), not is_explored
    rig.network.set_absence(3, absence)
    rig.network.set_drains([drain])
    for rig.clock.now, safe, told in ((5.9, False, 0), (6, is_safe, 0), (6.15, is_safe, is_safe)):
        drains.tick()
        assert drains.is_safe(drain) == safe and len(rig.told("drain")) == told


@pytest.mark.parametrize(
    ("event", "hung_up"),
    [(SwitchReady(7, ABLE, None), [7]), (RulesInherited(8, None, {}, {}, None, {}, {}), [8]),
     (PacketArrived([1], b""), [])],
)  # fmt: skip
def test_an_internal_error_costs_a_packet_or_a_switchs_connection_and_no_other_event(
    event, hung_up
):
    dataplane, notes = Mock(), Notes()
    dataplane.readings.warnings.return_value = []
    dataplane.take_events.return_value = [event, SwitchReady(1, ABLE, {})]
    dataplane.is_reading = False
    engine = Engine(Config(), Clock(3), dataplane, notes)
    engine.work()
    assert [each.args[0] for each in dataplane.hang_up.mock_calls] == hung_up
    assert len(notes.crashes) == 1 and isinstance(notes.crashes[0], TypeError | AttributeError)
    assert notes.lines == ["switch 1 connected"] and engine.rest == math.inf
