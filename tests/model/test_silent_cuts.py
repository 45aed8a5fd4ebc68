"""A link that dies with its carrier up is left within a second, and no other is."""

from tests.fakeswitch.codec import Type

from .rig import Rig

GROUP = "239.1.1.1"


def running():
    rig = Rig({"channels": [{"group": GROUP, "rate": "8M"}]})
    rig.stream(11, GROUP)
    rig.join(21, GROUP)
    rig.run(2)
    return rig


def test_a_link_that_carries_a_stream_is_given_up_long_before_an_idle_one():
    rig = running()
    rig.network.silent = {rig.links[1, 2]}
    rig.run(1)
    assert rig.received(GROUP) == {21: [8]}

    rig = running()
    rig.network.silent = {rig.links[3, 4]}
    rig.run(3)
    assert not rig.driver.state.topology.outages
    rig.run(4)
    assert len(rig.driver.state.topology.outages) == 1


def test_probes_that_do_not_reach_the_controller_take_no_link_down():
    rig = running()
    channel = rig.driver.channels[2]
    send = channel.send
    channel.send = lambda kind, *rest: None if kind == Type.PACKET_IN else send(kind, *rest)
    rig.run(3)
    assert not rig.driver.state.topology.outages


def test_nor_does_a_switch_that_is_too_busy_to_send_them():
    rig = running()
    rig.stalled = {1}
    rig.run(1.8)
    rig.stalled = set()
    rig.run(2)
    assert not any(" is down" in line for line in rig.driver.notes.lines)
