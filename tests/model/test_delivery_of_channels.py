"""The verdict on packets where a channel has renditions, a standby or side traffic."""

from .studio import REPORT, Studio
from .television import HIGH, NEWS, channel


def verdicts(rig, stream):
    return {end: rig.driver.state.delivery(stream, end).state for end in stream.confirmed.ports()}


def alarms(rig):
    return [line for line in rig.driver.notes.lines if " is dark" in line or " is lossy" in line]


def test_only_the_forwarded_source_is_judged_before_and_after_a_takeover():
    rig = Studio([{"group": NEWS, "rate": "8M", "failover": True}])
    rig.start(11)
    rig.start(41)
    rig.view(21)
    main, backup, viewer = rig.stream_of(11), rig.stream_of(41), rig.hosts[21].end
    rig.run(8)
    assert (verdicts(rig, main), verdicts(rig, backup)) == ({viewer: "ok"}, {viewer: "unknown"})
    rig.stop(11)
    rig.run(8)
    assert (verdicts(rig, main), verdicts(rig, backup)) == ({viewer: "unknown"}, {viewer: "ok"})
    assert not alarms(rig)
    rig.stop(41)
    rig.run(10)  # Three polls of silence, and the readings before and after.
    assert "dark" in {verdicts(rig, each)[viewer] for each in (main, backup)}


def test_a_viewers_rare_reports_are_not_dark():
    rig = Studio([{"group": NEWS, "rate": "8M"}])
    rig.start(11)
    rig.view(21, 31)
    rig.start(31, payload=REPORT, ticks=60)
    rig.run(14)
    assert set(verdicts(rig, rig.stream_of(31)).values()) == {"unknown"}
    assert set(verdicts(rig, rig.stream_of(11)).values()) == {"ok"}
    assert not alarms(rig)


def test_rewritten_copies_are_judged_also_at_the_sources_port_and_beside_the_original():
    rig = Studio([channel()])
    rig.start(11, HIGH)
    rig.view(11, 21)
    rig.view(21, group=HIGH)
    rig.run(8)
    stream = rig.stream_of(11, HIGH)
    assert verdicts(rig, stream) == {rig.hosts[name].end: "ok" for name in (11, 21)}
    port = rig.network.switches[2].ports[rig.hosts[21].end[1]]
    for _ in range(100):
        rig.run(0.1)
        port.packets -= 1  # One of its two copies is lost.
    assert verdicts(rig, stream)[rig.hosts[21].end] == "lossy"
