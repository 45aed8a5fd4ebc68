"""Who gets which rendition and why, in REST, the commands, the events and the metrics."""

import pytest

from tests.api.village import IDLE
from tests.model.television import HIGH, LOW, MIDDLE, NEWS, channel

HEAD, TOWN, VILLAGE = "10.0.1.1", "10.0.2.1", "10.0.3.1"


def test_a_rendition_goes_by_its_channels_address(village):
    village.on_air()
    assert village.receivers() == [
        (TOWN, HEAD, HIGH, "active"),
        (VILLAGE, HEAD, MIDDLE, "degraded"),
    ]
    for path in (f"trees/{NEWS}", f"trees?group={NEWS}", f"streams?group={NEWS}"):
        found = village.get(path)["trees" if "trees" in path else "streams"]
        assert [(each["group"], each["name"], each["rendition"]) for each in found] == [
            (NEWS, "News", group) for group in (HIGH, MIDDLE, LOW)
        ]
    for path in (f"trees/{MIDDLE}", f"trees?group={MIDDLE}", f"trees/{NEWS}?host={VILLAGE}"):
        (tree,) = village.get(path)["trees"]
        assert (tree["group"], tree["receivers"][0]["granted_rate"]) == (NEWS, 3e6)
    assert {each["rendition"] for each in village.get(f"trees/{NEWS}/rules")["switches"]} == {
        *(HIGH, MIDDLE, LOW)
    }
    (booking,) = village.get("links/2/3")["links"][0]["streams"]
    (watching,) = village.get(f"hosts/{VILLAGE}")["watching"]
    assert {(each["group"], each["rendition"]) for each in (booking, watching)} == {(NEWS, MIDDLE)}
    assert [each["watching"] for each in village.get("hosts")["hosts"]] == [0, 1, 1]
    (problem,) = village.get("problems")["problems"]
    assert (problem["kind"], problem["group"], problem["hosts"]) == ("degraded", NEWS, [VILLAGE])


def test_a_viewer_waits_once_and_is_told_why(village):
    village.join(21, NEWS)
    village.run(0.5)
    assert village.receivers() == [(TOWN, None, None, "pending")]
    assert village.problems() == [
        ("pending", f"News ({NEWS})", "no source is sending any of its renditions yet")
    ]
    village.encode(11)
    village.client.put(f"/api/v1/groups/{NEWS}/receivers/10.0.7.7")
    waiting = village.get(f"trees/{NEWS}")["trees"][-1]["receivers"]
    assert [(each["host"], each["reason"][:26]) for each in waiting] == [
        ("10.0.7.7", "the host has not been seen")
    ]


def test_side_traffic_hides_no_waiting_viewer_and_is_no_problem(village):
    village.join(21, NEWS)
    village.stream(22, NEWS)
    village.run(8)
    side, waiting = village.get(f"trees/{NEWS}")["trees"]
    assert (side["role"], side["receivers"], waiting["role"]) == ("side", [], None)
    assert [each[0] for each in village.problems() if each[0] != "warning"] == ["pending"]
    village.encode(11)
    assert village.receivers() == [(TOWN, HEAD, HIGH, "active")]


def test_a_rendition_that_is_not_sent_is_a_problem_once_another_is(village):
    assert village.problems() == []
    for group in (HIGH, LOW):
        village.stream(11, group)
    village.run(1)
    reason = "viewers cannot have this rendition: no source is sending"
    assert village.problems() == [("off_air", f"News ({MIDDLE})", reason)]
    assert (
        f'renditions_off_air{{group="{NEWS}",name="News"}} 1' in village.client.get("/metrics").text
    )
    assert village.command("channels")[1:] == [
        f"{NEWS} News 8 Mb/s, 3 Mb/s, 1 Mb/s 2 forwarded, 1 missing none",
        f"{IDLE} Idle 2 Mb/s 1 missing none",
    ]
    assert village.command("channels news")[2] == f"{MIDDLE} - - missing - 0 no source is sending"


@pytest.mark.parametrize(
    ("group", "host", "body", "expected", "stepping_down"),
    [
        (NEWS, "10.0.2.2", {}, HIGH, 0),
        (NEWS, "10.0.2.2", {"rate": "2M"}, LOW, 0),
        (NEWS, "10.0.2.2", {"rate": "500k"}, None, 0),
        (NEWS, "10.0.3.2", {}, MIDDLE, 0),
        (NEWS, "10.0.3.2", {"min_rate": "5M"}, None, 0),
        (NEWS, TOWN, {"rate": "3M"}, MIDDLE, 0),
        ("239.1.1.2", "10.0.3.2", {}, "239.9.2.3", 0),
        ("239.1.1.2", "10.0.3.2", {"min_rate": "3M"}, "239.9.2.2", 1),
    ],
)
def test_a_dry_run_foretells_the_rendition(village, group, host, body, expected, stepping_down):
    village.on_air().client.put("/api/v1/channels/239.1.1.2", json=channel("239.1.1.2"))
    for rendition in ("239.9.2.1", "239.9.2.2", "239.9.2.3"):
        village.stream(12, rendition)
    village.run(1)
    dpid, port = next(each.end for each in village.hosts.values() if each.address == host)
    path, body = f"/api/v1/groups/{group}/receivers/{host}", body | {"dpid": dpid, "port": port}
    before = village.receivers(), village.rule_changes()
    (verdict,) = village.client.post(f"{path}/dry-run", json=body).json["verdicts"]
    village.exchange()
    assert (village.receivers(), village.rule_changes()) == before
    assert (verdict["rendition"], verdict["stepping_down"]) == (expected, stepping_down)
    village.client.put(path, json=body)
    village.run(2)
    ((receiver,),) = (t["receivers"] for t in village.get(f"trees/{group}?host={host}")["trees"])
    for each in (verdict, receiver):  # The room that is left at the bottleneck differs.
        each["reason"] = each["reason"] and each["reason"].partition(": ")[0]
    keys = "rendition", "state", "granted_rate", "reason"
    assert [verdict[key] for key in keys] == [receiver[key] for key in keys]


def test_explain_says_which_rendition_and_why(village):
    _, row, *said = village.on_air().command(f"explain News {VILLAGE}", status=4)
    assert row.startswith(f"{HEAD} {MIDDLE} degraded") and "link town:4 to village:3" in row
    ladder = "the channel has 8 Mb/s, 3 Mb/s, 1 Mb/s."
    assert f"It gets the rendition {MIDDLE}, of 3 Mb/s; {ladder}" in said


def test_changes_are_events_and_are_counted(village):
    village.on_air().client.put("/api/v1/link-overrides/2/3", json={"bandwidth": "2M"})
    village.run(1)
    for group in ("News", MIDDLE, LOW):
        (line,) = village.command(f"events --kind rendition --group {group}")
        assert f"of switch village changes to {LOW}, of 1 Mb/s, for News ({NEWS})" in line
    lines = village.client.get("/metrics").text.replace("qos_multicast_", "").splitlines()
    assert 'rendition_changes_total{cause="step_down"} 1.0' in lines
    assert f'channel_receivers{{group="{NEWS}",name="News",state="active"}} 1.0' in lines
    assert [
        line.partition("rendition=")[2] for line in lines if line.startswith("rendition_r")
    ] == [*(f'"{HIGH}"}} 1.0', f'"{MIDDLE}"}} 0.0', f'"{LOW}"}} 1.0')]
    series = [line.rpartition(" ")[0] for line in lines if not line.startswith("#")]
    assert len(set(series)) == len(series)
