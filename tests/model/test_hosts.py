"""Sources and receivers that fall silent, impersonate others, go beyond limits or send rubbish."""

import random

from tests.fakeswitch import udp_frame

from .rig import Rig

GROUP = "239.1.1.1"
UNLIMITED = [98]  # All of a link but the room for probes.


def watched(config=None, **options):
    rig = Rig(config or {}, **options)
    rig.idle_rules = rig.rules()
    rig.stream(11, GROUP)
    rig.join(31, GROUP)
    rig.run(1)
    return rig


def test_a_silent_source_ages_out_and_its_receiver_waits():
    rig = watched({"source_timeout": 5})
    rig.run(10)
    assert rig.received(GROUP) == {31: UNLIMITED}
    rig.sources.clear()
    rig.run(10)
    assert rig.rules() == rig.idle_rules
    assert rig.driver.receivers(GROUP)["10.0.3.1"][0] == "pending"


def test_borrowed_addresses_take_nothing_from_a_live_source_or_receiver():
    rig = watched()
    source, receiver, thief = rig.hosts[11], rig.hosts[31], rig.hosts[22]
    for _ in range(30):
        rig.network.send(source.end, udp_frame(source.mac, source.address, GROUP))
        rig.network.send(thief.end, udp_frame(source.mac, source.address, GROUP))
        rig.network.send(thief.end, udp_frame(receiver.mac, receiver.address, "224.0.0.9"))
        rig.run(0.2)
        assert rig.received(GROUP) == {31: UNLIMITED}
    assert rig.driver.notes.bad_packets["source_elsewhere"] == 30


def test_streams_beyond_the_limit_are_refused():
    rig = watched({"limits": {"groups_per_port": 3}})
    for number in range(2, 10):
        rig.stream(11, f"239.1.1.{number}")
    rig.exchange()
    assert len(rig.driver.state.streams.all) == 3
    assert rig.driver.notes.bad_packets["stream_limit"] == 6


def test_frames_for_unknown_hosts_use_up_a_ports_budget_by_the_work_that_they_make():
    rig, copies = watched({"limits": {"packet_ins_per_port": 90}}), []
    rig.network.on_trace = lambda trace: copies.extend(trace.at(rig.hosts[41].end))
    noisy = rig.hosts[22]
    for port in range(80):
        frame = udp_frame(noisy.mac, noisy.address, "10.9.9.9", dst_mac=bytes([2] * 6), port=port)
        rig.network.send(noisy.end, frame)
    rig.join(22, GROUP)
    rig.exchange()
    assert len(copies) == 30
    assert rig.received(GROUP).keys() == {22, 31}


def test_more_receivers_on_one_switch_than_a_group_message_holds():
    rig = watched(links=[(1, 3)])
    rig.sources.clear()  # Tracing after each message would take long.
    ends = [rig.network.add_port(3) for _ in range(1500)]
    rig.exchange()
    places = ({"host": f"10.1.{n // 200}.{n % 200}", "dpid": 3, "port": n} for _, n in ends)
    rig.driver.reconfigure({"receivers": [{"static": True, "group": GROUP, **p} for p in places]})
    rig.exchange()
    rig.stream(11, GROUP)
    assert sorted(copy[:2] for copy in rig.trace(GROUP).deliveries) == [rig.hosts[31].end, *ends]


def test_mangled_frames_break_nothing():
    rig, chance, frames = watched({"router_streams": "none"}), random.Random(1), []
    rig.network.on_trace = lambda trace: frames.extend(copy.frame for copy in trace.deliveries)
    rig.network.add_port(2)  # A new port is probed and queried.
    rig.exchange()
    mac = rig.hosts[22].mac
    frames += [
        udp_frame(mac, "10.0.2.2", "239.9.9.9"),
        udp_frame(mac, "fd00::2", "ff0e::9", vlan=7),
    ]
    rig.network.on_trace = lambda trace: None
    for _ in range(1500):
        frame = bytearray(chance.choice(frames))
        frame[6:12] = mac
        for _ in range(chance.randrange(4)):
            frame[chance.randrange(len(frame))] = chance.randrange(256)
        rig.network.send(rig.hosts[22].end, bytes(frame[: chance.randrange(14, 2 * len(frame))]))
    rig.run(2)
    assert rig.received(GROUP) == {31: UNLIMITED}
    assert len(rig.driver.notes.bad_packets) > 3
    assert not rig.refusals()
