"""An operator's questions about the whole network, by route and by command."""

import json
import time
from datetime import datetime, timedelta

import pytest

from qos_multicast_app.cli.events import parse_moment
from qos_multicast_app.config import Config
from qos_multicast_app.config.names import Names
from qos_multicast_app.control.network.topology import Hop, port_text
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.text import Text
from tests.api.metro import FILM, NEWS, SPORT

BOTTLENECK = "the bottleneck is link east:5 to leaf:3: it has 1 Mb/s of bandwidth free"


def test_problems_lead_to_their_cause_and_end_with_it(metro):
    metro.cut(1, 2)
    down, refused = metro.get("problems")["problems"]
    assert (down["kind"], down["subject"], down["cause"]) == (
        "link_down",
        "link core:3 to north:3",
        [1, 2],
    )
    assert refused["subject"] == f"Film ({FILM}) from 10.0.1.1"
    assert (refused["kind"], refused["hosts"], refused["cause"]) == (
        "refused",
        ["10.0.10.2"],
        [3, 10],
    )
    assert BOTTLENECK in refused["reason"] and BOTTLENECK in metro.command("problems", 4)[2]
    metro.network.set_link(metro.links[1, 2], up=True)
    metro.leave(102, FILM)
    metro.run(3)
    assert metro.command("problems") == ["Nothing is wrong."]


def test_only_a_declared_channel_is_missed(metro):
    metro.client.put("/api/v1/channels/239.2.0.1", json={"rate": "1M"})
    for group in ("239.2.0.1", "239.2.0.2"):
        metro.join(41, group)
    metro.exchange()
    waiting = [each for each in metro.get("problems")["problems"] if each["kind"] == "pending"]
    assert [each["group"] for each in waiting] == ["239.2.0.1"]


def test_a_dark_channel_is_a_problem(metro):
    del metro.sources[SPORT]
    metro.run(10)
    dark = metro.get("problems")["problems"][0]
    assert (dark["kind"], dark["group"], dark["cause"]) == ("dark", SPORT, [1])
    assert dark["reason"] == "nothing comes from the source at switch core"


def test_the_fullest_link_comes_first_and_names_its_streams(metro):
    loads = [link["load"] for link in metro.get("links")["links"]]
    assert loads[0] == 0.9 and loads == sorted(loads, reverse=True)
    assert metro.command("links")[1].startswith("east:5 leaf:3 90% 10 Mb/s 9 Mb/s")
    assert len(metro.command("links leaf")) == 3
    there, back = metro.get("links/3/10")["links"]
    assert [(each["name"], each["rate"]) for each in there["streams"]] == [
        ("News", 6e6),
        ("Sport", 3e6),
    ]
    assert back["streams"] == []
    assert f"News ({NEWS}) 10.0.1.1 0 60% 6 Mb/s 0 b/s -" in metro.command("links East 10")
    assert "no link is known" in metro.command("links core leaf", 1)[0]
    assert metro.command("links core west", 1) == ["error: no switch is named 'west'"]


def test_a_link_that_is_down_stays_in_sight(metro):
    def up(src, port, dst):
        start = f'qos_multicast_link_up{{dst="{dst}",src="{src}",src_port="{port}"}} '
        return float(metro.client.get("/metrics").text.partition(start)[2].split()[0])

    assert up(1, 3, 2) == 1
    metro.cut(1, 2)
    topology = metro.get("topology")
    assert [(each["src"], each["dst"], each["reason"]) for each in topology["down_links"]] == [
        (1, 2, "a port went down"),
        (2, 1, "a port went down"),
    ]
    assert (len(topology["links"]), up(1, 3, 2), up(2, 3, 1), up(2, 4, 3)) == (8, 0, 0, 1)
    assert metro.command("links")[1].startswith("core:3 north:3 down")
    assert len(metro.get("topology?dpid=1")["down_links"]) == 2


def test_a_lost_switch_and_its_links_stay_in_sight(metro):
    before = time.time()
    metro.disconnect(4)
    metro.run(8)
    topology = metro.get("topology")
    assert [each["name"] for each in topology["lost_switches"]] == ["south"]
    assert [each["reason"] for each in topology["down_links"]] == ["switch south is lost"] * 4
    assert before <= topology["down_links"][0]["since"] <= time.time()
    assert metro.get("problems")["problems"][0]["subject"] == "switch south"


def test_what_a_host_watches_and_sends(metro):
    engine = metro.driver.engine
    engine.state.hosts.name(engine.state.hosts.with_address("10.0.10.1"), "fe80::1")
    metro.client.put(f"/api/v1/groups/{NEWS}/receivers/10.0.9.9")
    listed = [
        (each["host"], each["watching"], each["sending"]) for each in metro.get("hosts")["hosts"]
    ]
    assert listed == [
        ("10.0.1.1", 0, 3),
        ("10.0.2.1", 1, 0),
        ("10.0.9.9", 1, 0),
        ("10.0.10.1", 2, 0),
        ("10.0.10.2", 1, 0),
    ]
    assert json.loads("".join(metro.command("status --json")))["hosts"] == 4
    for name in ("10.0.10.1", "FE80::1", "02:00:00:00:0A:01"):
        assert [each["name"] for each in metro.get(f"hosts/{name}")["watching"]] == [
            "News",
            "Sport",
        ]
    assert f"Film ({FILM}) - 1 refused" in metro.command("hosts 10.0.1.1")
    assert any(BOTTLENECK in line for line in metro.command("hosts 10.0.10.2"))
    assert "has not been seen" in metro.command("hosts 10.0.9.1", 1)[0]
    assert "no IP or MAC address" in metro.command("hosts h1", 1)[0]


def test_lists_are_in_numeric_order_and_commands_take_names(metro):
    trees = metro.get("trees")["trees"]
    assert [tree["name"] for tree in trees] == ["News", "Sport", "Film"]
    assert [each["host"] for each in trees[0]["receivers"]] == ["10.0.2.1", "10.0.10.1"]
    assert trees[0]["cost"] == 18e6 and " auto 18 " in metro.command("trees news")[1]
    assert "core>north>east>leaf" in metro.command("explain News 10.0.10.1")[1]
    assert "nor a channel's name" in metro.command("explain Nws 10.0.10.1", 1)[0]


def test_events_tell_of_cuts_reroutes_and_stored_changes(metro, caplog):
    caplog.set_level("INFO", "qos_multicast")
    since = datetime.now().isoformat()
    metro.cut(2, 3)
    metro.client.put("/api/v1/link-overrides/1/2", json={"cost": 0.5})
    metro.client.put(f"/api/v1/groups/{SPORT}/receivers/10.0.2.1", json={"rate": "2M"})
    metro.client.delete("/api/v1/link-overrides/1/2")
    metro.store.put.side_effect = OSError("the disk is full")
    metro.client.put("/api/v1/policy", json={"undeclared": "drop"})
    lines = metro.command(f"events --since {since} --kind link,change,subscription")
    assert all(datetime.fromisoformat(line[:23]) <= datetime.now() for line in lines)
    assert [line.split(" ", 3)[3] for line in lines] == [
        "link north:4 to east:3 is down: a port went down",
        "the override between switch core and switch north is stored with cost: 0.5"
        " (from 127.0.0.1)",
        f"the subscription of 10.0.2.1 to Sport ({SPORT}) is stored with rate: 2M (from 127.0.0.1)",
        "the override between switch core and switch north is deleted (from 127.0.0.1)",
    ]
    (reroute,) = metro.command(f"events --since {since} --kind tree --group News")
    assert "is rerouted round link north:4 to east:3" in reroute
    assert reroute.split(" ", 3)[3] in caplog.messages
    assert metro.command("events --switch east --last 1") == lines[:1]


def test_following_events_ends_at_its_time(metro):
    until = datetime.now() + timedelta(seconds=0.3)
    assert len(metro.command(f"events --follow --last 2 --until {until.isoformat()}")) == 2
    assert datetime.now() > until


def test_a_time_of_day_is_its_latest_occurrence():
    now = datetime.now()
    for text in ("0:00", "9:05", "23:59:59"):
        assert now - timedelta(days=1) <= parse_moment(text) <= datetime.now()
    assert (parse_moment("9:05").hour, parse_moment("9:05").minute) == (9, 5)
    assert now <= parse_moment("10m") + timedelta(minutes=10) <= datetime.now()


def test_receivers_are_counted_for_each_channel(metro):
    lines = metro.client.get("/metrics").text.replace("qos_multicast_", "").splitlines()
    assert f'channel_receivers{{group="{NEWS}",name="News",state="active"}} 2.0' in lines
    assert f'channel_receivers{{group="{FILM}",name="Film",state="refused"}} 1.0' in lines


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (
            Text("{link}, at switch {switch}", link=Hop((1, 2), (12, 1)), switch=12),
            "link core:2 to 12:1, at switch 12",
        ),
        (Text("{port} is not up", port=port_text((1, 1))), "port 1 of switch core is not up"),
        (str(StreamKey(0, "10.239.1.1", "239.1.1.1")), "TV (239.1.1.1) from 10.239.1.1"),
        (Text("cannot join {group}", group="ff3e::1"), "cannot join Six (ff3e::1)"),
        (str(StreamKey(0, "fe80::ff3e:1", "ff3e::1:2")), None),
        (Text("it is not among the sources of {group}", group="239.1.0.0/16"), None),
        ("the rule {group: 239.1.1.1, allow: false} forbids it", None),
    ],
)
def test_names_replace_only_what_they_name(text, named):
    channels = {"239.1.0.0/16": "T\nV", "ff3e::1": "Six"}.items()
    config = Config(
        switches=[{"dpid": 1, "name": "core"}],
        channels=[{"group": group, "name": name, "rate": 1} for group, name in channels],
    )
    assert Names(config).put_into(text) == (named or text)
    assert Names(Config()).put_into(text) == text
