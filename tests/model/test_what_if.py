"""What-if foretells what packets show when each part really fails, and changes nothing."""

from collections import Counter
from functools import partial

import pytest

from qos_multicast_app.api.errors import UnavailableError
from qos_multicast_app.config import Drain
from qos_multicast_app.dry_runs.dry_run import DryRun
from qos_multicast_app.dry_runs.forks import run_forked
from qos_multicast_app.units import parse_rate

from .forecasts import what_if
from .rig import RING
from .studio import Studio
from .television import NEWS, channel, groups
from .test_multicast_vlan import on_air
from .test_routers import Router
from .test_undeclared import GROUP, TWO_WAYS, Sending

SPORT, FILM = "239.1.1.2", "239.1.1.3"
SPUR = (*RING, (3, 5))


def narrowed(rig, **megabits):
    """Takes `l12=4` for the link between switches 1 and 2."""
    links = [{"a": int(k[1]), "b": int(k[2]), "bandwidth": f"{n}M"} for k, n in megabits.items()]
    rig.configure(links=links)
    return rig


def watched(rig, *viewers):
    """Each viewer is a host and a group."""
    rig.run(4)
    for name, group in viewers:
        rig.view(name, group=group)
    rig.run(3)
    return rig


def renditions(group=NEWS, vlan=0):
    rig = narrowed(Studio([channel(group)], SPUR, vlan=vlan), l14=4, l34=2)
    rig.start(11, *groups(group))
    return watched(rig, (21, group), (41, group), (51, group))


def renditions_on_a_vlan_over_ipv6():
    return renditions("ff3e::1:1", vlan=7)


def failover():
    """The backup's own link is too narrow for the highest rendition."""
    rig = narrowed(Studio([channel(failover=True)], ((1, 2), (2, 3), (4, 3))), l34=4)
    for name in (11, 41):
        rig.start(name, *groups(NEWS))
    return watched(rig, (21, NEWS), (31, NEWS))


def priorities():
    channels = [{"group": SPORT, "rate": "6M", "priority": 5}, {"group": FILM, "rate": "6M"}]
    rig = narrowed(Studio(channels), l12=10, l14=10)
    rig.start(11, SPORT, FILM)
    return watched(rig, (21, SPORT), (41, FILM))


def protection_and_a_pair():
    channels = [
        {"group": NEWS, "rate": "2M", "protect": True},
        {"group": SPORT, "rate": "2M", "apart_from": FILM},
        {"group": FILM, "rate": "2M"},
    ]
    rig = Studio(channels, SPUR)
    rig.start(11, NEWS, SPORT, FILM)
    return watched(rig, (51, NEWS), (51, SPORT), (51, FILM))


def drains():
    """A repair may use the link from 1 to 3, but never the one from 1 to 4."""
    rig = Studio([{"group": NEWS, "rate": "2M"}], (*RING, (1, 3)))
    rig.driver.engine.set_drains([Drain(a=1, b=4, force=True), Drain(a=1, b=3)])
    rig.start(11)
    return watched(rig, (41, NEWS))


def two_senders_and_a_router():
    rig = Studio([{"group": NEWS, "rate": "2M"}], ((1, 2), (2, 3), (2, 4)))
    Router(rig, 41).query()
    for name in (11, 31):
        rig.start(name)
    return watched(rig, (21, NEWS))


def arriving(rig):
    """The bits a second that each port gets of each channel, by following packets."""
    rates = Counter()
    for declared in rig.config["channels"]:
        carried = {
            each["group"]: parse_rate(each["rate"])
            for each in declared.get("renditions", [declared])
        }
        for sender in (each for each in rig.senders if each.group in carried):
            for copy in rig.network.trace(rig.hosts[sender.name].end, sender.frame).deliveries:
                rates[copy[0], declared["group"]] += carried[sender.group]
    return rates


def really_lost(rig, part, _):
    """What the ports that get less after a failure had, and have. A switch dies outright."""
    before, rig.watch = arriving(rig), lambda: None
    for link, end in rig.links.items():
        if set(part) <= set(link):
            rig.network.set_link(end, up=False)
    if len(part) == 1:
        rig.disconnect(*part)
        for name in (name for name, host in rig.hosts.items() if host.end[:1] == part):
            rig.plug(name, up=False)
    rig.run(25)  # The switch is given up, and then a step up must last for 10 s.
    after = arriving(rig)
    return {key: (rate, after[key]) for key, rate in before.items() if after[key] < rate}


@pytest.mark.parametrize(
    ("network", "part", "counts"),
    [
        (renditions, (1, 2), (0, 2)),
        (renditions_on_a_vlan_over_ipv6, (2, 3), (0, 1)),
        (failover, (1,), (0, 2)),
        (priorities, (1, 2), (1, 0)),
        (protection_and_a_pair, (3, 5), (3, 0)),
        (drains, (3, 4), (1, 0)),
        (two_senders_and_a_router, (1, 2), (0, 2)),
    ],
)
def test_each_failure_does_what_was_foretold(network, part, counts):
    rig = network()
    failures = what_if(rig)
    assert (failures[part]["refused"], failures[part]["degraded"]) == counts
    assert len(failures) == len(rig.links) + len(rig.network.switches)
    foretold = {
        part: {
            (each["node"], each["group"]): (each["former_rate"], each["granted_rate"])
            for each in failure["receivers"]
        }
        for part, failure in failures.items()
    }
    found = run_forked([partial(really_lost, rig, each) for each in failures], print, jobs=1)
    assert foretold == dict(zip(failures, found, strict=True))


def test_weak_spots_are_where_no_detour_or_second_copy_helps():
    duct = ((1, 2), (1, 4))
    failures = what_if(protection_and_a_pair(), duct)
    pairs = {part for part, each in failures.items() if each["pairs"] == [[SPORT, FILM]]}
    assert pairs == {(1,), (3,), (3, 5), duct}
    unprotected = {part for part, each in failures.items() if each["unprotected"] == [NEWS]}
    assert unprotected - pairs in ({(2,)}, {(4,)}) and unprotected > pairs
    assert [failures[part]["local"] for part in ((5,), (3,), (3, 5))] == [3, 0, 0]


def test_an_undeclared_stream_is_degraded_by_its_measured_rate():
    rig = Sending(TWO_WAYS, slow={(1, 3): {"bandwidth": "4M"}})
    rig.start(GROUP, 6)
    rig.send(12)
    failure = what_if(rig)[1, 2]
    rig.network.set_link(rig.links[1, 2], up=False)
    rig.send(3)
    assert (failure["refused"], failure["degraded"]) == (0, 1)
    assert failure["receivers"][0]["granted_rate"] / 1e6 <= 4 and rig.gets(GROUP) <= 4
    assert "the group is not declared" in failure["receivers"][0]["reason"]


def test_viewers_of_the_multicast_vlan_count_on_whichever_vlan_they_are():
    rig = on_air()
    failures = what_if(rig, duct := ((1, 2), (1, 4)))
    for link in ((1, 2), (4, 1)):
        rig.network.set_link(rig.links[link], up=False)
    rig.run(1)
    assert (failures[(1,)]["refused"], failures[duct]["refused"]) == (5, 4)
    assert list(rig.tags_of("239.1.1.1")) == [12]


def test_a_change_that_is_under_way_counts_as_made():
    rig = priorities()
    rig.stalled.add(3)
    rig.join(31, SPORT)
    rig.exchange()
    assert rig.driver.stream(SPORT).pending
    assert what_if(rig)[(3,)]["refused"] == 1


@pytest.mark.parametrize("network", [failover, priorities, two_senders_and_a_router])
def test_a_dry_run_reaches_neither_the_switches_nor_the_log(network):
    """It is made here without a fork, to show any part that has kept either for itself."""
    rig = network()
    notes = repr(vars(rig.driver.notes))
    run = DryRun(rig.driver.engine)
    run.fail(port.end for port in run.state.ports.of(1).values())
    assert any(each.is_loss for address in run.after for each in run.outcomes(address))
    assert (rig.driver.sessions.take_bytes(), repr(vars(rig.driver.notes))) == ({}, notes)


def test_after_a_restart_there_is_no_answer_until_it_is_the_whole_one():
    rig = priorities()
    expected, answers = what_if(rig), []
    rig.restart()
    for _ in range(60):
        try:
            answers.append(what_if(rig) == expected)
            break
        except UnavailableError as error:
            answers.append(str(error).split(",")[0])
        rig.run(0.3)
    assert list(dict.fromkeys(answers)) == [
        "no switch has connected yet",
        "the controller is still recovering",
        True,
    ]
