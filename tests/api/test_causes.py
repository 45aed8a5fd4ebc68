"""Problems under their causes, by route and by command."""

import json

import pytest

from qos_multicast_app.config import LOCAL_PORT
from tests.api.application import serving
from tests.api.metro import FILM, NEWS, SPORT
from tests.api.served import Served
from tests.model.rig import Host, Rig
from tests.model.test_routers import Router

GROUPS = ("239.1.1.1", "239.1.1.2", "239.1.1.3")


class Watched(Served, Rig):
    """Host 11 sends three channels, and the first host of every other switch watches them all."""

    def __init__(self, links):
        super().__init__({"channels": [{"group": each, "rate": "1M"} for each in GROUPS]}, links)
        self.serve()
        for group in GROUPS:
            self.stream(11, group)
            for dpid in self.network.switches.keys() - {1}:
                self.join(10 * dpid + 1, group)
        self.run(0.3)

    def check_rules(self):
        """The engine's own tests do that, and it would take most of the time here."""

    def cut(self, *link):
        self.network.set_link(self.links[link], up=False)
        self.run(0.3)

    def lose(self, *dpids):
        for dpid in dpids:
            self.disconnect(dpid)
        self.run(8)


def causes(rig):
    """Each cause's kind, place and viewers. They must hold all that the flat list has."""
    found, flat = rig.get("problems/causes")["causes"], rig.get("problems")["problems"]
    nested = [each for cause in found for each in (cause, *cause["effects"])]
    for kind in {each["kind"] for each in flat}:
        size = "receivers" if any(p["receivers"] for p in flat if p["kind"] == kind) else None
        here, there = (
            sum(p[size] if size else 1 for p in problems if p["kind"] == kind)
            for problems in (nested, flat)
        )
        assert here == there, kind
    return [(each["kind"], each["cause"], each["viewers"]) for each in found]


def test_ten_lost_switches_are_ten_causes():
    leaves = range(3, 15)
    rig = Watched([(1, 2), *((spine, leaf) for spine in (1, 2) for leaf in leaves)])
    rig.lose(*leaves[:10])
    assert causes(rig) == [("switch_lost", [dpid], 1) for dpid in leaves[:10]]
    effects = rig.get("problems/causes?limit=1")["causes"][0]["effects"]
    assert [(each["kind"], each["hosts"]) for each in effects] == [
        *[("link_down", [])] * 2,
        *[("pending", ["10.0.3.1"])] * 3,
    ]
    with serving(rig.service) as rig.url:
        said = rig.command("problems", 4)
        assert len(said) == 13 and said[1].startswith("switch lost switch 3 1 it does not answer")
        assert said[-1] == "--all lists what follows from these: 50 more."
        assert len(rig.command("problems --all", 4)) == 61
        both = json.loads("".join(rig.command("problems --json", 4)))
    assert (len(both["problems"]), len(both["causes"])) == (60, 10)


@pytest.mark.parametrize("is_dead", [False, True])
def test_a_lost_switch_takes_those_behind_it(is_dead):
    rig = Watched([(1, 2), (2, 3), (3, 4), (4, 5)])
    for link in [(2, 3), (3, 4)] * is_dead:
        rig.cut(*link)
    rig.lose(3)
    assert causes(rig) == [("switch_lost", [3], 3)]
    rig.lose(5)
    assert causes(rig) == [("switch_lost", [3], 2), ("switch_lost", [5], 1)]


def test_the_loss_of_a_source_s_switch_takes_all_its_viewers():
    rig = Watched([(1, 2), (2, 3)])
    rig.lose(1)
    assert causes(rig) == [("switch_lost", [1], 2)]
    rig.run(60)
    assert causes(rig) == [("switch_lost", [1], 2)]


def test_who_is_cut_off_stands_under_the_cut_that_took_the_last_way():
    rig = Watched([(1, 2), (2, 3), (3, 4), (4, 1), (3, 5), (5, 6)])
    rig.cut(2, 3)
    assert causes(rig) == [("link_down", [2, 3], 0)]
    rig.cut(5, 6)
    rig.cut(3, 4)
    expected = [("link_down", [3, 4], 2), ("link_down", [5, 6], 1), ("link_down", [2, 3], 0)]
    assert causes(rig) == expected
    rig.cut(3, 5)  # Those behind it had nothing left to lose.
    assert sorted(causes(rig)) == sorted([*expected, ("link_down", [3, 5], 0)])


def test_the_streams_that_a_full_link_refuses_stand_under_it(metro):
    assert causes(metro) == [("refused", [3, 10], 1)]
    assert metro.get("problems/causes")["causes"][0]["group"] == FILM
    metro.client.put("/api/v1/channels/239.1.1.12", json={"rate": "2M"})
    metro.stream(12, "239.1.1.12")
    for name in (101, 102):
        metro.join(name, "239.1.1.12")
    metro.run(1)
    assert causes(metro) == [("refused", [3, 10], 2)]
    assert (
        metro.command("problems", 4)[1] == "refused link east:5 to leaf:3 2 it has too little room"
    )


def test_a_copy_that_a_router_does_not_get_is_no_refusal(metro):
    metro.leave(102, FILM)
    metro.run(3)
    metro.driver.notes.refused = metro.journal.refused
    Router(metro, 102).query()
    router = {"dpid": 10, "port": 2, "addresses": ["10.0.10.2"]}
    assert metro.get("topology")["routers"] == metro.get("topology?dpid=10")["routers"] == [router]
    trees = metro.get("trees?host=10.0.10.2")["trees"]
    shown = {tree["group"]: tree["receivers"][0] for tree in trees}
    states = {group: each["state"] for group, each in shown.items()}
    assert states == {NEWS: "active", SPORT: "active", FILM: "skipped"}
    assert "the bottleneck is" in shown[FILM]["reason"]
    assert metro.command("problems") == ["Nothing is wrong."]
    assert json.loads("".join(metro.command("status --json")))["refused"] == 0
    metrics = metro.client.get("/metrics").text
    assert 'qos_multicast_receivers{state="refused"} 0.0' in metrics
    assert 'qos_multicast_receivers{state="skipped"} 1.0' in metrics
    assert "qos_multicast_refusals_total{" not in metrics
    assert "10.0.10.2 is skipped in Film" in "".join(metro.command("events --kind receiver"))

    metro.join(102, FILM)  # Now it has asked.
    metro.run(1)
    assert causes(metro) == [("refused", [3, 10], 1)]
    assert "qos_multicast_refusals_total{" in metro.client.get("/metrics").text


def test_local_goes_by_its_name(metro):
    end = metro.network.add_port(2, 0, LOCAL_PORT)
    metro.hosts[23] = Host("10.0.2.3", bytes([2, 0, 0, 0, 2, 3]), end)
    metro.run(3)
    verdict = metro.command("join News 10.0.2.9 --dpid 2 --port LOCAL --dry-run")
    assert "active" in verdict[-1]
    metro.subscribe(23, NEWS)
    metro.join(23, SPORT)
    metro.run(1)
    said = metro.command("hosts") + metro.command("rules News")
    assert "north:LOCAL" in "".join(said) and "port LOCAL as" in "".join(said)
    metro.network.switches[2].set_port(LOCAL_PORT, up=False)
    metro.run(1)
    assert "port LOCAL of switch north is not up" in "".join(metro.command("problems", 4))
    assert str(LOCAL_PORT) not in "".join(said + metro.command("events"))
