"""A stream's next plan: what it looks at, how it goes in, and what it claims from others."""

import pytest

from qos_multicast_app.control.network.topology import Absence
from qos_multicast_app.control.planning.ledger import Claim, Preempts
from qos_multicast_app.control.planning.plans import Grant
from qos_multicast_app.control.planning.stream import Proposal, Recheck

from .networks import (
    LAYERED,
    PLAIN,
    PROTECTED,
    RING,
    SOURCE,
    TRIANGLE,
    M,
    asks,
    branches,
    host,
    out,
    path,
    protection,
)
from .streams import Streams

LINE = ((1, 2), (2, 3))
NARROW = {(1, 2): {"bandwidth": 3 * M}}


def test_a_join_decides_its_own_port_and_goes_in_place():
    streams = Streams(RING)
    stream = streams.add({(1, 2): asks(3), (1, 4): asks(3)})
    streams.join(stream, host(2, 2), asks(8))
    plan, edits, *rest = streams.decide(stream)
    assert (branches(plan), edits.ports) == ({(1, 2): 8, (1, 4): 3}, [host(2, 2)])
    assert rest == [False, {}, {}, False, [], None, {}, None]


def test_rules_in_doubt_are_replaced_by_a_new_version():
    streams = Streams(RING)
    stream = streams.add({(1, 2): asks(3)})
    stream.in_sync = False
    assert streams.decide(stream).new_version


def test_a_stream_without_a_source_gives_up_everything_and_waits_for_nobody_at_fault():
    streams = Streams(RING)
    stream = streams.add({(1, 2): asks(3)})
    stream.root = None
    streams.blame(stream, 2)
    plan, *rest = streams.decide(stream)
    assert (plan.root, plan.nodes) == (None, {})
    assert rest == [([], [], []), True, [2], {}, False, (), None, {}, None]


@pytest.mark.parametrize("recheck", Recheck)
def test_a_refusal_is_tried_again_only_when_room_may_have_appeared(recheck):
    streams = Streams(LINE, NARROW)
    stream = streams.add()
    streams.join(stream, host(2), asks(8))
    streams.decide(stream)
    streams.network.tune({(1, 2): {"bandwidth": 8 * M}})
    streams.join(stream, host(1), asks(1))
    plan = streams.decide(stream, recheck).plan
    assert (plan.load(host(1)), plan.load(host(2))) == (M, 8 * M if recheck else 0)


def test_a_review_finds_joins_and_leaves_whose_news_was_lost():
    streams = Streams(RING)
    stream = streams.add({(1, 2): asks(8), (1,): asks(1)})
    streams.leave(stream, host(2))
    streams.join(stream, host(4), asks(3))
    stream.receivers.changed.clear()
    streams.join(stream, host(1, 2), asks(3))
    plan, edits, *_ = streams.review(stream)
    assert (branches(plan), set(edits.ports)) == ({(1, 4): 3}, {host(2), host(4), host(1, 2)})


def test_trying_a_join_out_changes_nothing():
    streams = Streams(RING)
    stream = streams.add({(1, 2): asks(8)})
    streams.join(stream, host(1), asks(1))
    plan = streams.planner.try_out(stream, SOURCE, host=str(host(2)), asked={host(4): asks(3)})
    assert (branches(plan), plan.load(host(1))) == ({(1, 4): 3}, M)
    assert branches(streams.review(stream).plan) == {(1, 2): 8}


@pytest.mark.parametrize(
    "trouble", [None, "source moved", "source gone", "cut", "must give way", "another gives way"]
)
def test_a_plan_is_broken_by_what_cannot_wait(trouble):
    streams = Streams(RING)
    stream = streams.add({(1, 2, 3): asks(8)})
    stream.root = {"source moved": host(4), "source gone": None}.get(trouble, SOURCE)
    streams.network.cut(*((2, 3) if trouble == "cut" else (3, 4)))
    if trouble in ("must give way", "another gives way"):
        streams.add({(1, 2): asks(8)}, priority=1 if trouble == "must give way" else 0)
    is_broken = trouble in ("source moved", "cut", "must give way")
    assert streams.planner.is_broken(stream) == is_broken


@pytest.mark.parametrize(
    ("route", "trouble", "new_version"),
    [
        ((1, 2), "shrinks", True),
        ((1, 2, 5, 6), "shrinks", True),
        ((1, 2, 5, 6), "is cut", False),
        ((1, 2, 5, 6), "is cut, with a detour", True),
        ((1, 2, 5, 6), "is cut, with a detour, and the far end says so first", True),
        ((1, 2, 5, 6), "is cut, with a detour, but silently", False),
    ],
)
def test_a_move_takes_a_new_version_only_if_packets_still_arrive(route, trouble, new_version):
    streams = Streams([*TRIANGLE, (2, 5), (5, 6)])
    stream = streams.add({route: asks(8)}, [(1, 3, 2)] if "detour" in trouble else ())
    if trouble == "shrinks":
        streams.network.tune(NARROW)
    else:
        streams.network.cut(1, 2, silently="first" in trouble or "silently" in trouble)
    if "first" in trouble:
        streams.network.remove_port(out(2, 1))
    decision = streams.review(stream)
    assert (branches(decision.plan)[3, 2], decision.new_version) == (8, new_version)


def test_a_move_that_only_newcomers_notice_goes_in_place():
    streams = Streams(TRIANGLE, NARROW)
    stream = streams.add({(1, 2): asks(3)})
    streams.leave(stream, host(2))
    streams.join(stream, host(2, 2), asks(8))
    decision = streams.decide(stream)
    assert (branches(decision.plan), decision.new_version) == ({(1, 3): 8, (3, 2): 8}, False)


def test_a_source_that_has_moved_is_followed_in_place():
    streams = Streams(RING)
    stream = streams.add({(1, 2): asks(8)})
    stream.root = host(3, 0)
    decision = streams.review(stream)
    assert (branches(decision.plan), decision.new_version) == ({(3, 2): 8}, False)


@pytest.mark.parametrize(
    ("dpid", "new_version", "keeps_detour"), [(2, False, True), (3, True, False), (4, True, True)]
)
def test_a_new_version_does_not_wait_for_a_switch_that_is_away(dpid, new_version, keeps_detour):
    streams = Streams([*TRIANGLE, (1, 4)])
    stream = streams.add({(1, 2): asks(8)}, [(1, 3, 2)])
    stream.in_sync = False
    streams.network.set_absence(dpid, Absence.SLOW)
    decision = streams.decide(stream)
    assert (decision.new_version, list(decision.frozen)) == (new_version, [dpid])
    assert bool(decision.plan.nodes[2].detour) == keeps_detour


@pytest.mark.parametrize(
    ("channel", "at_fault", "is_taken", "new_version"),
    [
        (LAYERED, None, True, True),
        (LAYERED, 3, True, True),
        (LAYERED, 2, False, False),
        (PLAIN.model_copy(update={"rate": 3 * M}), 2, True, False),
    ],
)
def test_other_layers_wait_until_the_whole_tree_can_follow(
    channel, at_fault, is_taken, new_version
):
    streams = Streams(LINE)
    stream = streams.add({(1, 2): asks(8)})
    stream.channel = channel
    if at_fault:
        streams.blame(stream, at_fault)
    decision = streams.review(stream)
    assert decision.plan.channel == (channel if is_taken else PLAIN)
    assert decision.new_version == new_version


@pytest.mark.parametrize(
    "obstacle",
    [
        None, "stale", "unconfirmed", "cut", "old switch away", "new switch away", "join",
        "source moved", "misses a receiver", "no room", "too slow",
    ],
)  # fmt: skip
def test_the_solvers_tree_is_taken_only_if_it_can_still_be_had(obstacle):
    streams = Streams([*RING, (1, 5)], {(4, 3): {"bandwidth": 8 * M}})
    network, stream = streams.network, streams.add({(1, 2, 3): asks(8, 2)})
    proposed = path(1, 4) if obstacle == "misses a receiver" else path(1, 4, 3)
    stream.proposal = Proposal(stream.revision, {step.dst: step for step in proposed})
    streams.blame(stream, {"old switch away": 2, "new switch away": 4}.get(obstacle, 5))
    match obstacle:
        case "stale":
            stream.revision += 1
        case "unconfirmed":
            stream.unconfirmed = [stream.confirmed]
        case "cut":
            network.cut(4, 3, silently=True)
        case "join":
            streams.join(stream, host(1), asks(1))
        case "source moved":
            stream.root = host(1, 3)
        case "no room":
            streams.add({(1, 4, 3): asks(1)})
        case "too slow":
            network.tune({(1, 4): {"delay": 1.5}})
    decision = streams.decide(stream)
    assert decision.is_proposal == decision.new_version == (obstacle is None)
    if obstacle != "source moved":  # Its tree is then made anew, by either way.
        assert branches(decision.plan) == dict.fromkeys(
            RING[:2] if obstacle else [(1, 4), (4, 3)], 8
        )


def test_detours_come_with_a_join_and_go_with_the_channels_protection():
    streams = Streams(TRIANGLE)
    stream = streams.add(channel=PROTECTED)
    streams.join(stream, host(2), asks(8))
    assert protection(streams.decide(stream).plan) == {2: (1, 3)}
    stream.channel = None
    assert protection(streams.review(stream).plan) == {2: ()}


@pytest.mark.parametrize("recheck", Recheck)
def test_a_link_without_a_detour_gets_one_when_room_may_have_appeared(recheck):
    streams = Streams([*TRIANGLE, (1, 4)], {(3, 2): {"bandwidth": M}})
    stream = streams.add({(1, 2): asks(8)}, channel=PROTECTED)
    streams.review(stream)
    streams.network.tune({(3, 2): {"bandwidth": 8 * M}})
    streams.join(stream, host(4), asks(1))
    found = protection(streams.decide(stream, recheck).plan)
    assert found == {2: (1, 3) if recheck else "no room on any way round", 4: "no way round"}


def test_a_tree_that_grows_into_the_room_of_its_own_detour_gives_it_up():
    streams = Streams(TRIANGLE)
    stream = streams.add({(1, 2): asks(8)}, [(1, 3, 2)])
    streams.join(stream, host(3), asks(3, 1))
    found = protection(streams.decide(stream).plan)
    assert found == dict.fromkeys((2, 3), "no room on any way round")


def test_a_move_checks_the_detours_of_switches_further_down():
    streams = Streams([*TRIANGLE, (2, 4), (2, 5), (5, 4)], NARROW)
    stream = streams.add({(1, 2, 4): asks(1, 3)}, [(2, 5, 4)])
    streams.join(stream, host(2), asks(8))
    assert protection(streams.decide(stream).plan)[4] == "every way round would break a delay bound"


def decided_beside(rival, priority, is_displaced, is_standby=False):
    """After a cut, the only way to a receiver is filled by another stream's backup or tree."""
    streams = Streams([*TRIANGLE, (1, 4), (3, 4)], {(3, 4): {"bandwidth": M}})
    served = {(1, 2): asks(8)} if is_displaced else {}
    stream = streams.add({(1, 3): asks(1), **served}, priority=priority)
    stream.is_standby = is_standby
    if rival == "backup":
        streams.add({(1, 4): asks(8)}, [(1, 3, 4)])
    else:
        streams.add({(1, 3): asks(8)})
    streams.network.cut(1, 2)
    streams.join(stream, host(2), asks(8))
    return streams.review(stream)


@pytest.mark.parametrize(
    ("priority", "rival", "is_displaced", "preempts"),
    [
        (1, "backup", False, Preempts.BACKUPS),
        (1, "backup", True, Preempts.BACKUPS),
        (0, "backup", False, None),
        (0, "backup", True, Preempts.STREAMS),
        (1, "tree", False, None),
        (1, "tree", True, Preempts.STREAMS),
        (0, "tree", True, None),
    ],
)
def test_a_receiver_without_room_claims_it_from_those_who_must_give_way(
    priority, rival, is_displaced, preempts
):
    decision = decided_beside(rival, priority, is_displaced)
    wanted = {out(1, 3): 7 * M, out(3, 2): 8 * M, host(2): 8 * M} if preempts else {}
    assert decision.plan.unmet == {2}
    assert decision.claims == {end: Claim(n, priority, preempts) for end, n in wanted.items()}


@pytest.mark.parametrize(("rival", "claims"), [("backup", {Preempts.BACKUPS}), ("tree", set())])
def test_a_standby_claims_room_from_a_lower_prioritys_backup_but_from_no_tree(rival, claims):
    decision = decided_beside(rival, priority=1, is_displaced=True, is_standby=True)
    assert {claim.preempts for claim in decision.claims.values()} == claims


def test_a_router_is_granted_nothing_that_a_claim_would_take_from_it_at_once():
    streams = Streams(TRIANGLE, {(3, 2): {"bandwidth": M}})
    stream = streams.add({(1, 3): asks(3)}, [(1, 2, 3)])
    streams.ledger.claim(streams.add().key, {out(1, 2): Claim(4 * M, 9, Preempts.ROUTERS)})
    streams.join(stream, host(2), asks(4, yields=True))
    assert streams.decide(stream).plan.load(out(1, 2)) == 0


def test_only_what_a_failure_took_is_claimed_from_trees():
    streams = Streams(TRIANGLE)
    stream = streams.add({(1, 2): asks(3)}, priority=1)
    streams.add({(1, 3): asks(10)})
    streams.network.cut(1, 2)
    streams.join(stream, host(3), asks(8))
    claim = Claim(3 * M, 1, Preempts.STREAMS)
    assert streams.review(stream).claims == dict.fromkeys([out(1, 3), out(3, 2), host(2)], claim)


def test_claims_are_worked_out_again_only_for_news_that_concerns_them():
    streams = Streams(LINE, NARROW)
    stream = streams.add()
    streams.join(stream, host(2), asks(8))
    assert streams.decide(stream).claims == {}
    streams.join(stream, host(1), asks(8))
    decision = streams.decide(stream)
    assert (decision.claims, decision.plan.grants_at(host(1))) == (None, {asks(8): Grant(8 * M)})


def test_while_its_layers_stay_a_channel_changes_in_place_and_waits_for_nobody():
    streams = Streams(LINE)
    stream = streams.add({(1, 2): asks(3)}, channel=LAYERED)
    streams.join(stream, host(3), asks(8))
    assert not streams.decide(stream).new_version
    streams.blame(stream, 2)
    stream.channel = LAYERED.model_copy(update={"priority": 5})
    assert streams.review(stream).plan.channel == stream.channel
