"""Which source is forwarded and why, a backup that is not ready, and switching by hand."""

import pytest

from tests.api.application import serving
from tests.api.browser import open_page
from tests.api.served import Served
from tests.model.studio import REPORT, Studio
from tests.model.television import HIGH, MIDDLE, NEWS, channel, groups

MAIN, BACKUP, VIEWER = "10.0.1.1", "10.0.2.1", "10.0.3.1"
PAIR = {"name": "News", "sources": [MAIN, BACKUP], "failover": True}
SOURCE = f"/api/v1/channels/{NEWS}/source"


class HeadEnd(Served, Studio):
    """Encoders at switches 1 and 2 of a ring, and a viewer at switch 3."""

    def __init__(self, declared, backup=BACKUP, vlan=0):
        super().__init__([declared], vlan=vlan, switches=[{"dpid": 2, "name": "spare"}])
        self.serve()
        carried = groups(NEWS) if "renditions" in declared else [declared["group"]]
        self.start(11, *carried)
        self.start(21, *carried, address=backup)
        self.run(4)
        self.view(31, group=declared["group"])
        self.run(1)

    def states(self):
        return [each["state"] for each in self.get("lineup")["channels"][0]["sources"]]

    def metrics(self):
        return self.client.get("/metrics").text.replace("qos_multicast_", "").splitlines()


@pytest.fixture
def pair():
    rig = HeadEnd({"group": NEWS, "rate": "1M", **PAIR})
    with serving(rig.service) as rig.url:
        yield rig


def test_a_viewer_is_listed_once_and_a_standby_shows_its_branches(pair):
    main, backup = pair.get(f"trees/{NEWS}")["trees"]
    assert (main["role"], backup["role"], backup["receivers"]) == ("forwarded", "standby", [])
    assert [(each["src"], each["dst"]) for each in backup["branches"]] == [(2, 3)]
    assert (pair.receivers(), pair.problems()) == ([(VIEWER, MAIN, None, "active")], [])
    assert 'receivers{state="active"} 1.0' in pair.metrics()
    assert pair.command(f"explain News {VIEWER}")[-1] == f"{BACKUP} stands by."
    body = {"source": BACKUP, "dpid": 4, "port": 1}
    path = f"/api/v1/groups/{NEWS}/receivers/10.0.4.1/dry-run"
    (verdict,) = pair.client.post(path, json=body).json["verdicts"]
    assert (verdict["source"], verdict["state"]) == (MAIN, "active")


def test_a_takeover_is_explained_and_counted(pair):
    pair.stop(11)
    pair.run(2)
    assert pair.receivers() == [(VIEWER, BACKUP, None, "active")]
    said = pair.command(f"explain News {VIEWER}")
    assert f"{BACKUP} is forwarded: {MAIN} has fallen silent." in said
    (line,) = pair.command(f"events --kind failover --host {MAIN}")
    assert f"News ({NEWS}) from {BACKUP} takes over at port 1 of switch spare" in line
    assert 'failovers_total{cause="silent"} 1.0' in pair.metrics()
    in_use = [each for each in pair.metrics() if each.startswith("source_f") and "} 1" in each]
    assert len(in_use) == 1 and BACKUP in in_use[0]
    assert [each[:2] for each in pair.problems()] == [("no_backup", f"News ({NEWS}) from {MAIN}")]


def narrow_the_backups_links(rig):
    for other in (1, 3):
        link = {"bandwidth": "500k", "one_way": True}
        rig.client.put(f"/api/v1/link-overrides/2/{other}", json=link)


@pytest.mark.parametrize(
    ("harm", "state", "cause"),
    [
        (lambda rig: rig.stop(21), "silent", "it has stopped sending"),
        (lambda rig: rig.plug(21, up=False), "missing", "it is not sending"),
        (
            narrow_the_backups_links,
            "unready",
            "it would not reach 1 of the viewers: the bottleneck",
        ),
    ],
)
def test_a_backup_that_is_not_ready_is_a_problem_before_it_is_needed(pair, harm, state, cause):
    harm(pair)
    pair.run(3)
    assert pair.receivers() == [(VIEWER, MAIN, None, "active")]
    assert pair.states() == ["forwarded", state]
    ((kind, subject, reason),) = pair.problems()
    assert (kind, subject, cause in reason) == ("no_backup", f"News ({NEWS}) from {BACKUP}", True)
    assert f'channel_backups_not_ready{{group="{NEWS}",name="News"}} 1.0' in pair.metrics()
    assert pair.client.put(SOURCE, json={"source": BACKUP}).status_code == 422
    assert pair.heard() == {31: [11]}


@pytest.mark.parametrize("force", [False, True])
def test_a_drain_of_the_mains_switch_foretells_the_takeover(pair, force):
    forecast = pair.client.post("/api/v1/drains/switches/1/dry-run", json={"force": force}).json
    assert [(each["host"], each["reason"]) for each in forecast["moved"]] == [
        (VIEWER, f"the backup {BACKUP} takes over")
    ]
    assert forecast["refused"] == forecast["staying"] == []
    pair.client.put("/api/v1/drains/switches/1", json={"force": force})
    pair.run(3)
    assert pair.heard() == {31: [21]}


def test_a_viewers_reports_are_side_traffic_and_no_backup(pair):
    pair.stop(21)
    pair.start(31, payload=REPORT, ticks=10)
    pair.client.put(f"/api/v1/channels/{NEWS}", json={"rate": "1M", "failover": True})
    pair.run(40)
    assert [(each["source"], each["role"]) for each in pair.get("streams")["streams"]] == [
        (MAIN, "forwarded"),
        (VIEWER, "side"),
    ]
    assert pair.receivers() == [(VIEWER, MAIN, None, "active")]
    assert [each[2] for each in pair.problems()] == [
        "a backup is not ready: no second source is sending"
    ]


def test_a_rendition_that_no_source_sends_any_more_is_one_problem():
    rig = HeadEnd(channel(**PAIR))
    for encoder in (11, 21):
        rig.stop(encoder, HIGH)
    rig.run(5)
    assert rig.receivers() == [(VIEWER, MAIN, MIDDLE, "degraded")]
    assert [each[0] for each in rig.problems()] == ["degraded", "off_air"]


def test_ipv6_on_a_vlan():
    rig = HeadEnd({"group": "ff3e::1", "rate": "1M", "failover": True}, backup=None, vlan=7)
    body = {"source": "2001:DB8::21"}
    assert rig.client.put("/api/v1/channels/ff3e::1/source", json=body).status_code == 204
    rig.run(1)
    (status,) = rig.get("lineup?group=ff3e::1")["channels"]
    assert [(s["source"], s["vlan"], s["state"], s["chosen"]) for s in status["sources"]] == [
        ("2001:db8::21", 7, "forwarded", True),
        ("2001:db8::11", 7, "standby", False),
    ]
    assert (rig.heard("ff3e::1"), status["receivers"]["active"]) == ({31: [21]}, 1)


@pytest.mark.parametrize(
    ("group", "body", "status"),
    [
        (NEWS, {}, 422),
        (NEWS, {"dpid": 2}, 422),
        (NEWS, {"source": VIEWER}, 422),
        ("239.7.7.7", {"source": MAIN}, 404),
    ],
)
def test_a_wrong_choice_changes_nothing(pair, group, body, status):
    assert pair.client.put(f"/api/v1/channels/{group}/source", json=body).status_code == status
    pair.run(0.5)
    assert pair.heard() == {31: [11]}


def running_after_each_change(rig):
    """The rig's clock moves only when told to, and a takeover waits for it."""
    choose = rig.service.choose_source
    rig.service.choose_source = lambda *choice: (choose(*choice), rig.run(1))


def test_the_command_tells_two_encoders_with_one_address_apart():
    rig = HeadEnd({"group": NEWS, "rate": "1M", **PAIR, "sources": [MAIN]}, backup=MAIN)
    running_after_each_change(rig)
    with serving(rig.service) as rig.url:
        assert rig.problems() == []
        row = rig.command("source News spare:1")[1]
        assert row.startswith(f"{NEWS} {MAIN} spare:1 forwarded") and "by hand" in row
        rig.run(40)
        assert rig.heard() == {31: [21]}
        series = [line.rpartition(" ")[0] for line in rig.metrics() if not line.startswith("#")]
        assert len(set(series)) == len(series)
        assert "chosen" not in rig.command("source News --release")[0]
        rig.run(32)
        assert rig.heard() == {31: [11]}
        assert [line.split(" change ")[1] for line in rig.command("events --kind change")] == [
            f"the encoder at port 1 of switch spare is chosen for News ({NEWS}) (from 127.0.0.1)",
            f"News ({NEWS}) chooses its source again (from 127.0.0.1)",
        ]
        rig.stop(21)
        rig.run(2)
        assert rig.problems()[0][1].endswith(f"from {MAIN} at port 1 of switch spare")


def test_the_page_switches_all_renditions_to_the_backup(tmp_path):
    rig = HeadEnd(channel(**PAIR))
    running_after_each_change(rig)
    with serving(rig.service) as url, open_page(f"{url}/#/channels") as page:
        page.wait_for("#channels", f"{MAIN}, backup ready\t1 active")
        page.click("News")
        page.wait_for("#sources", "Switch to")
        page.submit(".choose")
        page.wait_for("#viewers", f"8 Mb/s\t{BACKUP}")
        assert rig.heard() == {31: [21]}
        assert page.text("#sources").count("an operator has chosen it") == 3
        page.shoot(tmp_path / "chosen.png")
        page.submit(".release")
        page.wait_for("#events", "chooses its source again")
        assert "Release" not in page.text("#sources")
        rig.stop(11)
        rig.run(2)
        page.click("Problems")
        page.wait_for("#problems", "a backup is not ready: it has stopped sending")
        page.shoot(tmp_path / "problems.png")
