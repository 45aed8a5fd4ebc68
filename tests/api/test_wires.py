"""Which of two connections with one datapath id is served."""

from unittest.mock import Mock

import pytest

from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.runtime.wires import Wires


def wire(address="192.0.2.1", mac="02:00:00:00:00:01"):
    return Mock(dpid=1, address=address, macs=frozenset([mac]))


class Bench:
    def __init__(self):
        self.clock, self.taken, self.clashed = Clock(0), [], Mock()
        self.wires = Wires(self.clock, self.taken.append, self.clashed)
        self.wires.connected(first := wire())
        self.first = first

    def run(self, seconds, *talking):
        for _ in range(10 * seconds):
            self.clock.advance(self.clock.real + 0.1)
            self.clock.tick()
            for each in talking:
                self.wires.heard(each)
            self.wires.tick()


OTHERS = pytest.mark.parametrize("other", [{"address": "192.0.2.2"}, {"mac": "02:00:00:00:00:02"}])


def test_the_same_switch_is_served_at_once():
    bench = Bench()
    bench.wires.connected(again := wire())
    assert bench.taken == [bench.first, again]
    bench.first.close.assert_called_once()
    assert not bench.wires.heard(bench.first) and not bench.wires.ended(bench.first)


@OTHERS
def test_a_replacement_is_served_once_the_first_has_not_answered(other):
    bench = Bench()
    bench.wires.connected(new := wire(**other))
    bench.first.ping.assert_called_once()
    bench.run(1, new)
    assert bench.taken == [bench.first]
    bench.run(1, new)
    assert bench.taken == [bench.first, new]
    bench.clashed.assert_not_called()


def test_a_replacement_is_served_as_soon_as_the_first_connection_ends():
    bench = Bench()
    bench.wires.connected(new := wire("192.0.2.2"))
    assert bench.wires.ended(bench.first)
    bench.wires.tick()
    assert bench.taken == [bench.first, new]


@OTHERS
def test_a_working_switch_stays_and_its_clone_is_named_for_as_long_as_it_is_there(other):
    bench = Bench()
    bench.wires.connected(clone := wire(**other))
    bench.run(30, bench.first, clone)
    assert bench.taken == [bench.first]
    assert bench.clashed.call_count >= 6
    bench.clashed.assert_called_with(bench.first, clone)
    bench.wires.ended(clone)
    bench.clashed.reset_mock()
    bench.run(10, bench.first)
    bench.clashed.assert_not_called()


def test_a_clone_waits_for_the_working_switch_to_reconnect_and_then_takes_its_place():
    bench = Bench()
    bench.wires.connected(clone := wire("192.0.2.2"))
    bench.run(3, bench.first)
    bench.wires.ended(bench.first)
    bench.run(8, clone)
    bench.wires.connected(again := wire())
    bench.run(20, again, clone)
    assert bench.taken == [bench.first, again]
    bench.wires.ended(again)
    bench.run(11, clone)
    assert bench.taken == [bench.first, again, clone]
