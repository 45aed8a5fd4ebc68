"""What a new controller knows of the last one's failures and events, and dismissing a part."""

import sqlite3
from contextlib import closing

import pytest

from qos_multicast_app.storage import SqliteStore
from tests.api.application import serving
from tests.api.served import Served
from tests.model.federation import Federation
from tests.model.rig import RING, Rig

NEWS = "239.1.1.1"
CONFIG = {"channels": [{"group": NEWS, "rate": "1M"}], "restart_grace": 2}
# Rare probes and polls make ten minutes quick to simulate.
CALM = {"discovery": {"interval": 10, "timeout": 30}, "stats_interval": 20, "audit_interval": 999}
CUT = "link_down", "link 2:4 to 3:3", "a port went down"
LOST = [
    ("switch_lost", "switch 5", "it does not answer the controller"),
    ("link_down", "link 3:5 to 5:3", "switch 5 is lost"),
]


class Keeping(Served):
    """A served rig whose store is a file."""

    def open(self, file, driver=None):
        self.file = file
        self.serve(driver, SqliteStore(file))
        self.service.save_history()

    def reopen(self, start, driver=lambda: None):
        """Save, have `start` bring up a new controller, and serve that one."""
        self.service.save_history()
        self.store.close()
        start()
        self.open(self.file, driver())

    def delete(self, path):
        answer = self.client.delete(f"/api/v1/{path}")
        return answer.status_code, answer.json["error"] if answer.data else None

    def told(self, kind):
        return [event["text"] for event in self.journal.events.after(0, [kind])]

    def since(self):
        return [each["since"] for each in self.get("problems")["problems"]]


class Town(Keeping, Rig):
    """A ring of four, and switch 5 behind switch 3. The switches in `dead` do not connect."""

    def __init__(self, file, links=(*RING, (3, 5)), **settings):
        self.dead = set()
        super().__init__(CONFIG | settings, links)
        self.open(file)

    def connect(self, dpid):
        if dpid not in self.dead:
            super().connect(dpid)

    def kill(self, dpid, seconds=8):
        self.dead.add(dpid)
        self.disconnect(dpid)
        self.run(seconds)

    def revive(self, dpid):
        self.dead.remove(dpid)
        self.connect(dpid)
        self.run(1)

    def cut(self, *link, up=False):
        self.network.set_link(self.links[link], up=up)
        self.run(0.5)

    def anew(self, meanwhile=lambda: None, seconds=1):
        self.reopen(lambda: (meanwhile(), self.restart()))
        self.run(seconds)


@pytest.fixture
def town(tmp_path):
    rig = Town(tmp_path / "state.db")
    yield rig
    rig.store.close()


def test_a_restart_of_a_sound_network_shows_no_problem(town):
    town.dead = {3, 5}  # They are slow to return.
    town.anew(seconds=2)
    assert town.problems() == [] and town.get("switches")["lost_switches"] == []
    town.revive(3)
    town.revive(5)
    town.run(5)
    assert town.problems() == []
    assert [text for text in town.told("link") if "down" in text] == []


def test_a_cut_outlasts_restarts_until_it_is_mended(town):
    town.cut(2, 3)
    since = town.since()
    for seconds in (0, 6):
        town.anew(seconds=seconds)
        assert town.problems() == [CUT] and town.since() == pytest.approx(since, abs=0.05)
    assert town.told("link").count("link 2:4 to 3:3 is down: a port went down") == 1
    town.anew(lambda: town.network.set_link(town.links[2, 3], up=True))
    assert town.problems() == []


def test_what_fails_between_two_controllers_is_found_out(town):
    def fail():
        town.network.set_link(town.links[2, 3], up=False)
        town.dead.add(5)

    town.anew(fail)
    assert town.problems() == [CUT]
    town.anew()  # A restart during the wait does not end it.
    town.run(4)
    assert town.problems() == [LOST[0], CUT, LOST[1]]
    assert town.told("switch")[-1] == "switch 5 is lost"


def test_a_lost_switch_outlasts_a_restart_until_it_returns(town):
    town.kill(5)
    since = town.since()
    assert town.problems() == LOST
    town.anew(seconds=0)
    assert (town.problems(), town.since()) == (LOST, since)
    (cause,) = town.get("problems/causes")["causes"]
    assert (cause["subject"], len(cause["effects"])) == ("switch 5", 1)
    assert town.client.get("/metrics").status_code == 200 and town.get("topology")["down_links"]
    town.revive(5)
    town.anew()
    assert town.problems() == []


def test_a_drain_hides_a_remembered_failure_too(town):
    town.cut(2, 3)
    town.kill(5)
    town.anew()
    for part in ("links/2/3", "switches/5"):
        assert town.client.put(f"/api/v1/drains/{part}").status_code == 200
    town.anew(seconds=5)
    assert town.problems() == []
    assert town.delete("switches/5") == town.delete("drains/switches/5") == (204, None)
    assert town.delete("drains/links/2/3") == (204, None)
    assert town.problems() == [CUT]


def test_a_dismissed_cable_stays_away_until_it_returns(town):
    town.cut(2, 3)
    with serving(town.service) as town.url:
        assert town.command("dismiss 3 2")[0].startswith("The link between 3 and 2 is dismissed.")
    town.anew(seconds=5)
    assert town.problems() == []
    assert town.told("change") == ["link 2:4 to 3:3 is dismissed (from 127.0.0.1)"]
    town.cut(2, 3, up=True)
    town.cut(2, 3)
    assert town.problems() == [CUT]


@pytest.mark.parametrize("restarts", [False, True])
def test_a_dismissed_switch_takes_its_cables_along(town, restarts):
    town.stream(11, NEWS)
    town.join(31, NEWS)
    town.join(51, NEWS)
    town.run(1)
    town.kill(5)
    if restarts:
        town.anew()
    town.keep_serving(NEWS, {31: [1]})
    refusal = "link 3:5 to 5:3 is down only because switch 5 is lost; dismiss that switch instead"
    assert town.delete("links/3/5") == (422, refusal)
    with serving(town.service) as town.url:
        assert town.command("dismiss 5")[0].startswith("Switch 5 is dismissed.")
    town.run(4)
    assert town.problems() == []
    town.anew(seconds=5)
    assert town.problems() == []
    town.revive(5)
    town.run(3)
    assert len(town.get("links")["links"]) == 10 and town.received(NEWS) == {31: [1], 51: [1]}


def test_only_what_is_down_can_be_dismissed(town):
    second = town.network.add_link(2, 3)
    town.run(1)
    town.cut(2, 3)
    assert town.delete("switches/2") == (422, "switch 2 is not lost")
    assert town.delete("switches/9") == (404, "switch 9 is not known")
    assert town.delete("links/1/2") == (422, "link 1:3 to 2:3 is not down")
    assert town.delete("links/1/3") == (404, "no link joins switch 1 and switch 3")
    assert town.delete("borders/1/1") == (404, "no border is known at port 1 of switch 1")
    assert town.delete("links/2/3?aport=4")[0] == 422
    town.network.set_link(second, up=False)
    town.run(0.5)
    assert town.delete("links/3/2?a_port=6") == (204, None)
    assert town.problems() == [CUT]


def test_a_switch_that_returns_under_another_id_is_not_missed(town):
    def renumber():
        network = town.network
        town.dead.add(5)
        network.add_switch(6)
        near, far = (3, 5), network.add_port(6)
        network.cables |= {near: far, far: near}
        del network.cables[5, 3]

    town.anew(renumber, seconds=6)
    assert town.problems() == [] and len(town.get("links")["links"]) == 10


def test_a_switch_without_links_is_missed_for_good(tmp_path):
    town = Town(tmp_path / "state.db", [(1, 2)], **CALM)
    with closing(town.store):
        town.cut(1, 2)
        town.delete("links/1/2")
        town.kill(2, seconds=650)
        assert [subject for _, subject, _ in town.problems()] == ["switch 2"]


def test_a_dismantled_network_is_forgotten_across_a_restart(tmp_path):
    town = Town(tmp_path / "state.db", [(1, 2)], **CALM)
    for dpid, number in list(town.driver.state.topology.bandwidth):
        town.network.switches[dpid]._announce_port(number, reason=1)
    town.run(1)
    town.dead = {1, 2}
    town.anew(seconds=590)
    with closing(town.store):
        assert len(town.problems()) == 3
        town.run(20)
        assert town.problems() == []


def test_a_full_disk_costs_history_and_no_stream(town):
    connection = town.store._connect()
    connection.execute("PRAGMA max_page_count = 1")  # The file may not grow.
    town.stream(11, NEWS)
    town.journal.decided("tree", "x" * 20_000)
    town.service.save_history()
    town.join(31, NEWS)
    town.cut(2, 3)
    town.service.save_history()
    assert town.received(NEWS) == {31: [1]}
    cut, (kind, subject, reason) = town.problems()
    assert (cut, kind, subject) == (CUT, "warning", "the store") and "disk is full" in reason
    assert town.get("problems/causes")["causes"][-1]["subject"] == "the store"
    assert len(town.told("warning")) == 1
    connection.execute("PRAGMA max_page_count = 100000")
    town.service.save_history()
    assert town.problems() == [CUT]
    town.anew()
    assert town.problems() == [CUT] and town.told("tree")[0] == "x" * 20_000


def test_rows_that_cannot_be_read_cost_only_themselves(town):
    town.cut(2, 3)
    bad = {"network/cable/1": "{}", "network/switch/7": "[", "events/link/1": "[]"}
    bad |= {"events/link/2": '[{"id": 2}]', "events/tree/dropped": "7"}
    town.store.write_history(bad)
    town.anew()
    assert town.problems() == [CUT] and town.told("link")[0].endswith("a port went down")
    assert "such as network/cable/1; they are dropped" in town.told("warning")[0]
    with closing(sqlite3.connect(town.file)) as raw:
        assert not bad.keys() & {key for (key,) in raw.execute("SELECT key FROM history")}


class Domain(Keeping, Federation):
    """The controller of `b`, which has two borders to `a`."""

    def anew(self, meanwhile=lambda: None):
        self.reopen(lambda: (meanwhile(), self.restart_controller("b")), lambda: self["b"])
        self.run(5)


@pytest.mark.parametrize("is_seen", [True, False])
def test_a_border_that_is_down_outlasts_a_restart_until_it_is_dismissed(tmp_path, is_seen):
    rig = Domain([(2, 3), (1, 4)], restart_grace=2)
    rig.open(tmp_path / "state.db", rig["b"])
    if is_seen:
        rig.cut((1, 4))
        rig.run(1)
    rig.anew(lambda: rig.cut((1, 4)))
    down = "the border to domain a at port 4 of switch s4"
    assert rig.problems() == [("link_down", down, "a port went down")]
    assert rig.delete("borders/3/4") == (422, "the border at port 4 of switch s3 is not down")
    with serving(rig.service) as rig.url:
        assert rig.command("dismiss s4 --port 4")[0].startswith("The border at s4:4 is dismissed.")
    rig.anew()
    with closing(rig.store):
        assert rig.problems() == [] and rig.told("change") == [
            f"{down} is dismissed (from 127.0.0.1)"
        ]
