"""Each decision is told once, in words and with the fields by which docs/rest.md finds it."""

import pytest

from qos_multicast_app.config import Drain

from . import frames
from .rig import Rig
from .television import HIGH, MIDDLE, NEWS, Television, channel

GROUP = "239.1.1.1"
CONFIG = {
    "channels": [{"group": GROUP, "rate": "8M"}],
    "links": [
        {"a": 1, "b": 3, "cost": 3},
        {"a": 1, "b": 2, "delay": 2},
        {"a": 2, "b": 3, "delay": 3},
    ],
    "igmp": {"fast_leave": True},
    "restart_grace": 1,
}
TRIANGLE = [(1, 2), (2, 3), (1, 3)]
STREAM = {"group": GROUP, "source": "10.0.1.1"}


def told(rig, seconds=0.5):
    """The events since the last call, by their texts, in which the stream is called S."""
    rig.run(seconds)
    events, rig.driver.notes.decisions = rig.driver.notes.decisions, []
    texts = [each.pop("text").replace(f"{GROUP} from 10.0.1.1", "S") for each in events]
    assert len(set(texts)) == len(texts)
    return dict(zip(texts, events, strict=True))


def receiver(state, rate, port=1, cause=None):
    asked = {"host": f"10.0.3.{port}", "dpid": 3, "port": port, "rate": 8e6, "max_delay_ms": None}
    got = {"state": state, "cause": cause, "granted_rate": rate, "delay_ms": 5 if rate else None}
    return {"kind": "receiver", **asked, **got, **STREAM}


def tree(action, **fields):
    return {"kind": "tree", "action": action, **fields, **STREAM}


def ends(src, src_port, dst, dst_port):
    return {"src": src, "src_port": src_port, "dst": dst, "dst_port": dst_port}


@pytest.fixture
def rig():
    rig = Rig(CONFIG, TRIANGLE)
    rig.stream(11, GROUP)
    rig.join(31, GROUP)
    told(rig)
    return rig


def test_a_stream_from_its_first_packet_to_its_last():
    rig = Rig(CONFIG | {"source_timeout": 3}, TRIANGLE)
    told(rig)
    rig.stream(11, GROUP)
    assert told(rig) == {"S enters at port 1 of switch 1": tree("began", dpid=1, port=1, rate=8e6)}
    rig.join(31, GROUP)
    assert told(rig) == {"10.0.3.1 is active in S at 8 Mb/s": receiver("active", 8e6)}
    assert rig.driver.notes.join_times == [0]
    rig.leave(31, GROUP)
    assert told(rig) == {"10.0.3.1 left S": {"kind": "receiver", "host": "10.0.3.1", **STREAM}}
    rig.sources.clear()
    assert told(rig, 8) == {"S ends: it has fallen silent": tree("ended")}


def test_a_join_is_timed_until_the_last_switch_has_confirmed(rig):
    rig.stalled = {3}
    rig.subscribe(32, GROUP)
    rig.exchange()
    assert told(rig, 0.3) == {}
    rig.stalled = set()
    assert list(told(rig).values()) == [receiver("active", 8e6, port=2)]
    assert rig.driver.notes.join_times[1:] == [pytest.approx(0.4)]


def test_a_cut_and_the_return_of_the_cheaper_way(rig):
    link = {"kind": "link", **ends(2, 4, 3, 3)}
    rig.network.set_link(rig.links[2, 3], up=False)
    assert told(rig) == {
        "link 2:4 to 3:3 is down: a port went down": link | {"up": False},
        "S is rerouted round link 2:4 to 3:3, which is down": tree(
            "rerouted", cost=24e6, **ends(2, 4, 3, 3)
        ),
    }
    rig.network.set_link(rig.links[2, 3], up=True)
    events = told(rig, 2)
    back = events.pop("link 2:4 to 3:3 is up")
    link |= {
        "up": True,
        "bandwidth": rig.driver.engine.state.topology.bandwidth[2, 4],
        "delay_ms": 3,
        "cost": 1,
    }
    assert back in (link, link | ends(3, 3, 2, 4))
    assert events == {"S moves: cost 24 to 16": tree("moved", former_cost=24e6, cost=16e6)}


def test_a_switch_that_goes_and_returns(rig):
    switch = {"kind": "switch", "dpid": 2}
    rig.disconnect(2)
    assert told(rig, 0.2) == {"switch 2 disconnected": switch | {"up": False}}
    assert told(rig, 12)["switch 2 is lost"] == switch | {"up": False}
    rig.connect(2)
    assert told(rig)["switch 2 connected"] == switch | {"up": True}


def test_a_refusal_and_its_end(rig):
    rig.driver.reconfigure(CONFIG | {"link_defaults": {"bandwidth": "5M"}})
    ((text, event),) = [each for each in told(rig, 1).items() if each[1]["kind"] == "receiver"]
    assert event == receiver("refused", 0, cause="bandwidth")
    assert text == f"10.0.3.1 is refused in S: {rig.driver.receivers(GROUP)['10.0.3.1'][1]}"
    assert rig.driver.notes.refusals == {"bandwidth": 1}
    rig.driver.reconfigure(CONFIG)
    assert told(rig, 1)["10.0.3.1 is active in S at 8 Mb/s"] == receiver("active", 8e6)


@pytest.mark.parametrize(
    ("part", "name", "place"),
    [
        ({"dpid": 2}, "switch 2", {"dpid": 2}),
        ({"a": 1, "b": 2}, "the link between switch 1 and switch 2", {"src": 1, "dst": 2}),
    ],
)
def test_a_drain_that_becomes_safe_and_is_needed_again(rig, part, name, place):
    drain = {"kind": "drain", **place}
    rig.driver.engine.set_drains([Drain(**part)])
    assert told(rig, 3) == {
        "S is rerouted off link 1:3 to 2:3": tree("rerouted", cost=24e6, **ends(1, 3, 2, 3)),
        f"{name} is safe to switch off": drain | {"safe": True},
    }
    rig.network.set_link(rig.links[1, 3], up=False)
    assert told(rig, 1)[f"{name} is drained, but in use again"] == drain | {"safe": False}


def test_a_stream_that_a_new_controller_takes_over(rig):
    rig.restart()
    events = told(rig, 1)
    text = "S was running; its rules stay while its receivers report"
    assert events[text] == tree("inherited", dpid=1, port=1)
    assert events["10.0.3.1 is active in S at 8 Mb/s"] == receiver("active", 8e6)


def test_a_source_that_is_unplugged(rig):
    rig.network.set_link(rig.hosts[11].end, up=False)
    assert told(rig) == {"S ends: its port is gone": tree("ended")}


@pytest.mark.parametrize(("vlan", "place"), [(0, "switch 2"), (7, "switch 2 on VLAN 7")])
def test_a_router_that_comes_and_goes(vlan, place):
    rig = Rig({}, [(1, 2)])
    host = rig.hosts[21]
    told(rig)
    for hold, news in ((105, "is at"), (105, None), (0, "has left")):
        hello = frames.pim_hello(host.mac, host.address, hold)
        rig.network.send(host.end, frames.tagged(hello, vlan) if vlan else hello)
        text = f"router 10.0.2.1 {news} port 1 of {place}"
        router = {"router": "10.0.2.1", "port": 1, "vlan": vlan or None, "present": hold > 0}
        event = {"kind": "switch", "dpid": 2, "up": True, **router}
        assert told(rig) == ({text: event} if news else {})


def test_a_change_of_rendition_and_its_cause():
    def changes(seconds):
        return {t: each for t, each in told(rig, seconds).items() if each["kind"] == "rendition"}

    rig = Television([channel()]).encode(11)
    port = {"kind": "rendition", "group": NEWS, "dpid": 2, "port": 1}
    to_middle = port | {"former": HIGH, "former_rate": 8e6, "rendition": MIDDLE, "rate": 3e6}
    to_high = port | {"former": MIDDLE, "former_rate": 3e6, "rendition": HIGH, "rate": 8e6}
    rig.join(21, NEWS)
    assert changes(0.5) == {}
    rig.narrow(5)
    down = f"port 1 of switch 2 changes to {MIDDLE}, of 3 Mb/s, for {NEWS}: "
    assert changes(0.5) == {down + rig.shown(21)[2]: to_middle | {"cause": "step_down"}}
    rig.narrow(100)
    up = f"port 1 of switch 2 changes to {HIGH}, of 8 Mb/s, for {NEWS}: there is room for it"
    assert changes(13) == {up: to_high | {"cause": "step_up"}}
    del rig.sources[HIGH]
    rig.configure(source_timeout=3)
    assert changes(7) == {f"{down}{HIGH} is no longer being sent": to_middle | {"cause": "off_air"}}
