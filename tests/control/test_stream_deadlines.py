"""The state machine's waits, with a dataplane that answers only when a test says so."""

import pytest

from qos_multicast_app.config import Config
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.planning.planner import Planner
from qos_multicast_app.control.planning.stream import Proposal, State
from qos_multicast_app.control.streams.changes import Rejected
from qos_multicast_app.control.streams.machine import Machine
from qos_multicast_app.control.streams.status import status_of

from .contexts import recorded_context
from .networks import GROUP, PLAIN, SOURCE, TRIANGLE, M, Network, asks, hop, host, out

KEY, VIEWER = StreamKey(0, "10.0.0.1", GROUP), host(2)


class Changes:
    """A stream that reaches switch 2. A switch that is awaited was last heard at `heard_at`."""

    def __init__(self):
        self.network = Network(TRIANGLE, {(1, 2): {"delay": 125}})
        self.context = context = recorded_context(Config(channels=[PLAIN]), self.network)
        self.clock, self.trees, self.notes = (
            context.clock,
            context.dataplane.trees,
            context.observer,
        )
        self.heard_at = lambda: 0
        self.trees.lagging.return_value = ()
        self.trees.awaited = lambda _: {2: self.heard_at()}
        self.machine = Machine(context, Planner(context))
        self.stream = self.machine.open(KEY, State.STABLE)
        self.machine.set_source(self.stream, SOURCE)
        self.join(VIEWER).confirm()

    def join(self, end):
        self.stream.receivers.update(str(end), {end: asks(8)}, self.clock.now)
        self.machine.replan(self.stream)
        self.machine.work()
        return self

    def move(self):
        self.machine.propose(self.stream, Proposal(self.stream.revision, DETOUR))
        self.machine.work()
        assert self.change.new_version
        return self

    @property
    def change(self):
        return self.trees.install.call_args.args[1]

    def confirm(self):
        self.machine.confirmed(self.stream, self.change.ticket)
        self.machine.work()
        return self

    def until(self, now):
        while self.clock.now < now:
            self.clock.now += 1 / 16
            self.machine.tick()
            self.machine.work()
        return self.stream.state


DETOUR = {3: hop(1, 3), 2: hop(3, 2)}


def test_a_switch_that_confirms_nothing_for_a_second_is_at_fault():
    rig = Changes().join(host(2, 2))
    assert rig.until(0.9) is State.INSTALLING and not rig.stream.faults
    rig.until(1)
    assert rig.notes.warnings == [f"{KEY} keeps its old tree: switch 2 does not answer"]
    assert rig.change.spared.keys() == {2} and rig.trees.abandon.called


def test_a_repair_has_half_as_long():
    rig = Changes()
    rig.network.cut(1, 2)
    rig.machine.repair(rig.stream)
    rig.machine.work()
    rig.network.plug(1, 2)
    shown = status_of(rig.stream, VIEWER, asks(8), context=rig.context)
    assert shown == ("pending", 0, ("unanswered", "its path is being repaired"))
    assert rig.until(0.4) is State.INSTALLING and not rig.stream.faults
    rig.until(0.5)
    assert rig.stream.faults.keys() == {2}


@pytest.mark.parametrize(("stalls_at", "fails_at"), [(3, 4), (3.1, 4.25), (99, 30)])
def test_a_switch_that_gets_on_with_other_changes_has_up_to_half_a_minute(stalls_at, fails_at):
    rig = Changes().join(host(2, 2))
    rig.heard_at = lambda: min(rig.clock.now, stalls_at)
    assert rig.until(fails_at - 0.1) is State.INSTALLING and not rig.stream.faults
    rig.until(fails_at)
    assert rig.stream.faults.keys() == {2}


def test_the_confirmation_of_an_earlier_change_confirms_nothing():
    rig = Changes().join(host(2, 2))
    rig.machine.confirmed(rig.stream, rig.change.ticket - 1)
    assert rig.stream.state is State.INSTALLING and rig.confirm().stream.state is State.STABLE


@pytest.mark.parametrize(
    ("error", "why"),
    [(None, "switch 2 is not connected"), ("table full", "switch 2 rejected a rule: table full")],
)
def test_a_rejection_is_told_once_unless_the_old_rules_go_too_and_is_tried_again(error, why):
    rig = Changes().join(host(2, 2))
    for intact, count in ((True, 1), (True, 1), (False, 2), (True, 2), (False, 2)):
        rig.machine.rejected(rig.stream, Rejected(KEY, 2, error, intact))
        assert rig.notes.warnings == [f"{KEY} keeps its old tree: {why}"] * count
    assert rig.stream.state is State.ROLLING_BACK
    rig.machine.work()
    assert rig.confirm().until(0.9) is State.BACKING_OFF
    assert rig.until(1) is State.INSTALLING and not rig.stream.faults
    assert rig.confirm().stream.back_off.failures == 0
    assert rig.stream.confirmed.load(host(2, 2)) == 8 * M


@pytest.mark.parametrize(("refusals", "freed_at"), [(0, 0.5), (2, 1)])
def test_an_old_version_keeps_its_room_until_its_packets_have_arrived(refusals, freed_at):
    rig = Changes().move().confirm()
    rig.trees.release.side_effect = [False] * refusals + [True]
    for now, booked in ((freed_at - 0.1, 8 * M), (freed_at, 0)):
        rig.until(now)
        assert rig.context.ledger.reserved(out(1, 2)) == booked
    rig.trees.release.assert_called_with(KEY, rig.change.ticket)


def test_a_change_that_waits_for_nothing_is_an_internal_error_and_goes_in_afresh():
    rig = Changes().join(host(2, 2))
    rig.trees.awaited = lambda _: {}
    assert rig.until(1.05) is State.ROLLING_BACK and rig.trees.install.call_count == 2
    assert list(map(str, rig.notes.crashes)) == [f"the change to {KEY} waits for nothing"]
    rig.until(1.125)
    assert rig.trees.install.call_count == 3 and rig.change.switches is None
    assert rig.confirm().stream.state is State.STABLE and not rig.notes.warnings


@pytest.mark.parametrize(("now", "state"), [(1.75, State.INSTALLING), (2, State.STABLE)])
def test_a_confirmation_that_waits_for_other_repairs_is_no_fault_and_ends_in_time(now, state):
    rig = Changes().join(host(2, 2))
    rig.machine.repair(rig.machine.open(KEY._replace(source="10.0.0.2"), State.STABLE))
    rig.machine.confirmed(rig.stream, rig.change.ticket)
    rig.clock.now = now
    rig.machine.tick()
    assert rig.stream.state is state and not rig.stream.faults


def test_the_solver_has_a_new_problem_only_when_another_switch_is_served():
    rig = Changes()
    assert rig.machine.take_settled() == {rig.stream: True}
    revision = rig.stream.revision
    assert rig.join(host(2, 2)).confirm().machine.take_settled() == {rig.stream: False}
    assert rig.stream.revision == revision
    rig.join(host(3)).confirm().join(host(3, 2)).confirm()
    assert rig.machine.take_settled() == {rig.stream: True} and rig.stream.revision > revision
