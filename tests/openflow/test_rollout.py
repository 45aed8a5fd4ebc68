"""From plan to plan without a lost, doubled or unbooked packet, however the switches dawdle."""

import random
from itertools import combinations

import pytest

from qos_multicast_app.control.planning.plans import Plan
from qos_multicast_app.control.streams.changes import Rejected
from qos_multicast_app.openflow.rules.layout import Layout
from qos_multicast_app.openflow.rules.pipeline import VERSIONS
from tests.control.networks import ABLE, RING, SOURCE, TRIANGLE, M, asks, host, out

from .switches import STREAM, Switches, loads

LINE = ((1, 2), (2, 3), (3, 4))
DIRECT, ROUND = {(1, 2): asks(8)}, {(1, 3, 2): asks(8)}


def running(links, routes):
    switches = Switches(links)
    switches.run(switches.plan(routes))
    return switches


def random_routes(chance):
    routes = [(1,)]
    for dpid in chance.sample(range(2, 6), 4):
        routes.append((*chance.choice(routes[-2:]), dpid))
    return routes


def check_between(switches, old, new):
    sent = switches.sent()
    assert all(rate <= max(old.load(end), new.load(end)) for end, rate in sent.items())
    assert all(sent.get(end, 0) >= min(old.load(end), new.load(end)) for end in old.ports())


@pytest.mark.parametrize("rises", [True, False])
@pytest.mark.parametrize("first", [min, max])
def test_a_meter_that_moves_along_a_path_whose_rate_changes_leaves_no_gap(rises, first):
    switches = Switches(LINE)
    low = {(1, 2): asks(3), (1, 2, 3, 4): asks(1)}
    high = {(1, 2, 3): asks(8), (1, 2, 3, 4): asks(1)}
    old, new = map(switches.plan, (low, high) if rises else (high, low))
    switches.run(old)
    switches.install(new, False, None)
    while not switches.is_confirmed:
        switches.confirm(first(switches.busy()))
        check_between(switches, old, new)


@pytest.mark.parametrize("seed", range(4))
def test_in_any_order_of_confirmations_each_receiver_has_its_old_rate_or_its_new(seed):
    chance, switches, old = (
        random.Random(seed),
        Switches(list(combinations(range(1, 6), 2))),
        Plan(),
    )
    routes = random_routes(chance)
    for _ in range(25):
        moves = chance.random() < 0.3
        tree = random_routes(chance) if moves else routes
        new = switches.plan({r: asks(chance.choice((1, 3, 8))) for r in chance.sample(tree, 3)})
        differing = [d for d in switches.all if old.nodes.get(d) != new.nodes.get(d)]
        switches.install(new, moves, chance.choice((differing, None)))
        gives_up_after = chance.randrange(12) if moves else -1
        while not switches.is_confirmed and gives_up_after:
            switches.confirm(chance.choice(switches.busy()))
            check_between(switches, old, new)
            gives_up_after -= 1
        if switches.is_confirmed:
            assert all(switches.sent()[end] == new.load(end) for end in new.ports())
            old, routes = new, tree
        else:
            switches.rollout.abandon()
        while not switches.rollout.release(switches.ticket) or switches.busy():
            switches.confirm(chance.choice(switches.busy()))
            check_between(switches, old, new)
        assert switches.sent() == loads(old)
        assert switches.rules().keys() == old.nodes.keys()
        assert len(switches.versions()) <= 1


def test_a_join_involves_only_the_switches_that_change():
    switches = running(LINE, {(1, 2): asks(8)})
    switches.install(switches.plan({(1, 2): asks(8), (1, 2, 3): asks(8)}), switches=[2, 3])
    assert switches.rollout.awaited() == {2: 2.0, 3: 3.0}
    assert not switches.rollout.is_settled(())
    switches.settle()
    assert (switches.rollout.awaited(), switches.rollout.lagging()) == ({}, [])
    assert switches.rollout.is_settled(())


@pytest.mark.parametrize("source", ["new", "moved"])
def test_a_sources_own_rule_goes_in_last_so_that_its_first_packets_wait(source):
    switches, root = Switches(LINE), host(1, 3)
    if source == "moved":
        switches.run(switches.plan({(1, 2): asks(8), (1, 2, 3): asks(3)}))
    switches.install(switches.plan({(1, 2): asks(3), (1, 2, 3): asks(1)}, root=root))
    if source == "new":
        assert list(switches.rollout.awaited()) == [2, 3]
    while switches.busy() != [1]:
        assert 1 not in switches.busy()
        switches.confirm(switches.busy()[0])
    switches.confirm(1)
    assert switches.is_confirmed
    assert switches.sent(root)[host(3)] == M


def test_a_leave_does_not_wait_for_the_switch_that_only_loses_its_rules():
    switches = running(LINE, {(1, 2, 3): asks(8), (1, 2): asks(8)})
    switches.install(switches.plan(DIRECT))
    switches.confirm(2)
    assert switches.is_confirmed
    assert (switches.busy(), switches.rollout.lagging()) == ([3], [])


def test_a_spared_switch_is_not_waited_for_and_lags_until_it_has_caught_up():
    switches = running(LINE, {(1, 2, 3): asks(8), (1, 2): asks(8)})
    rollout, plan = switches.rollout, switches.plan({**DIRECT, (1,): asks(8)})
    switches.install(plan, spared=[2])
    switches.settle(but=[2])
    assert (switches.is_confirmed, rollout.lagging()) == (True, [2])
    assert (rollout.is_settled([2]), rollout.is_settled([])) == (True, False)
    switches.install(plan, switches=[])
    assert (switches.is_confirmed, list(rollout.awaited())) == (False, [2])
    switches.confirm(2)
    assert (switches.is_confirmed, rollout.lagging(), rollout.is_settled([])) == (True, [], True)


@pytest.mark.parametrize("was_tried", [False, True])
def test_a_meter_stays_while_a_spared_switch_above_it_may_send_the_higher_rate(was_tried):
    switches = running(LINE, {(1, 2): asks(8), (1, 2, 3): asks(3)})
    lower = switches.plan({(1, 2, 3): asks(3)})
    if was_tried:
        switches.install(lower)
        switches.rollout.abandon()
    switches.install(lower, spared=[1])
    switches.settle(but=[1])
    assert (switches.is_confirmed, switches.sent()[host(3)]) == (True, 3 * M)
    switches.confirm(1)
    assert not switches.rollout.is_settled([])
    switches.run(lower, switches=[])
    assert switches.rules() == running(LINE, {(1, 2, 3): asks(3)}).rules()


def test_a_change_that_overtakes_another_still_orders_the_meters():
    high = {(1, 2, 3): asks(8), (1, 2): asks(3)}
    switches = running(LINE, high)
    switches.install(switches.plan({(1, 2): asks(3)}))
    assert (list(switches.rollout.awaited()), set(switches.rollout.lagging())) == ([1], {1, 2})
    switches.rollout.abandon()
    switches.install(switches.plan({(1, 2): asks(3), (1,): asks(3)}), switches=[1])
    assert 2 not in switches.busy()
    switches.settle()
    assert (switches.is_confirmed, switches.sent()[host(2)]) == (True, 3 * M)


def test_a_rejection_is_reported_if_it_concerns_the_tree_or_the_change():
    switches = running(RING, DIRECT)
    switches.events.clear()
    for dpid in (2, 3):
        switches.rollout.answered(dpid, ("table full", False))
    assert switches.events == [Rejected(STREAM, 2, "table full", False)]
    switches.install(switches.plan({(1, 4): asks(8)}), new_version=True)
    for dpid in (3, 4):
        switches.rollout.answered(dpid, ("table full", True))
    assert switches.events == [Rejected(STREAM, 4, "table full", True)]


@pytest.mark.parametrize("spared", [[], [3]])
def test_a_switch_that_is_needed_and_not_connected_fails_the_change_at_once(spared):
    switches = running(LINE, DIRECT)
    switches.all[3].ready, switches.all[3].connection = False, None
    switches.install(switches.plan({(1, 2, 3): asks(8)}), spared=spared)
    assert switches.events == ([] if spared else [Rejected(STREAM, 3, None, True)])
    assert switches.rollout.awaited() == {2: 2.0} | ({} if spared else {3: float("-inf")})


def test_a_switch_that_has_been_forgotten_holds_nothing_up():
    switches = running(TRIANGLE, ROUND)
    del switches.all[3]
    switches.run(switches.plan(DIRECT), new_version=True)
    assert switches.rollout.release(switches.ticket)


def test_old_versions_stay_until_their_own_release():
    switches = running(TRIANGLE, DIRECT)
    for routes in (ROUND, DIRECT):
        switches.run(switches.plan(routes), new_version=True)
    for ticket, versions in enumerate([{0, 1, 2}, {1, 2}, {2}], start=1):
        assert switches.rollout.release(ticket)
        switches.settle()
        assert switches.versions() == versions


def test_removing_an_old_version_does_not_hurry_a_switch_past_its_turn():
    switches = running(LINE, DIRECT)
    switches.run(switches.plan({(1, 2): asks(3), (1, 2, 3): asks(8)}), new_version=True)
    switches.install(switches.plan({(1, 2): asks(3)}))
    assert switches.rollout.release(switches.ticket - 1)
    switches.confirm(2)
    assert switches.sent()[host(2)] == 3 * M


def test_a_withdrawn_version_stays_while_the_sources_switch_may_still_send_by_it():
    switches = running(TRIANGLE, DIRECT)
    switches.install(switches.plan(ROUND), new_version=True)
    switches.confirm(2, 3)
    switches.rollout.abandon()
    assert (switches.rollout.release(switches.ticket), switches.rollout.lagging()) == (False, [1])
    assert (switches.busy(), switches.versions()) == ([1], {0, 1})
    switches.confirm(1)
    assert switches.rollout.release(switches.ticket)
    switches.settle()
    assert (switches.sent().keys(), switches.versions()) == ({out(1, 2), host(2)}, {0})
    switches.install(switches.plan({**DIRECT, (1,): asks(8)}))
    assert switches.rollout.release(switches.ticket)


def test_an_ended_stream_leaves_its_viewers_though_the_sources_switch_never_answers():
    switches = running(TRIANGLE, DIRECT)
    switches.install(Plan(), new_version=True)
    switches.rollout.abandon()
    switches.install(Plan(), new_version=True, spared=[1])
    assert switches.rollout.release(switches.ticket)
    switches.confirm(2)
    assert host(2) not in switches.sent()


@pytest.mark.parametrize("spared", [[], [1]])
def test_a_stream_ends_at_its_source_first(spared):
    switches = running(LINE, DIRECT)
    switches.install(Plan(), new_version=True, spared=spared)
    assert (switches.busy(), switches.is_confirmed) == ([1], bool(spared))
    switches.confirm(1)
    assert switches.is_confirmed
    assert switches.rollout.release(switches.ticket)
    switches.settle()
    assert switches.rules() == {}


def test_a_new_version_for_a_moved_source_does_not_wait_for_its_old_switch():
    switches, root = running(LINE, DIRECT), host(3, 0)
    switches.install(switches.plan({(3, 2): asks(8)}, root=root), new_version=True)
    switches.confirm(2, 3)
    assert (switches.is_confirmed, switches.busy()) == (True, [1])
    switches.confirm(1)
    assert (switches.sent(SOURCE), switches.sent(root).keys()) == ({}, {out(3, 2), host(2)})


def test_labels_go_round_in_turn_and_never_meet_one_in_use():
    switches = running(TRIANGLE, DIRECT)
    plan, staged = switches.plan(DIRECT), []
    for _ in range(VERSIONS + 1):
        in_use = switches.versions()
        switches.install(plan, new_version=True)
        switches.confirm(2)
        staged += switches.versions() - in_use
        switches.rollout.abandon()
        switches.settle()
        assert switches.rollout.release(switches.ticket)
        switches.settle()
    assert staged == [*range(1, VERSIONS), 1, 2]


@pytest.mark.parametrize(("routes", "is_exact"), [(ROUND, True), ({(1, 3, 2): asks(3)}, False)])
def test_a_new_controller_carries_on_from_the_version_that_the_source_uses(routes, is_exact):
    switches = running(TRIANGLE, DIRECT)
    for each in (DIRECT, ROUND):
        switches.run(switches.plan(each), new_version=True)
    switches.restart()
    assert switches.rollout.adopt(switches.plan(routes), switches.rules()) == is_exact
    assert switches.rollout.release(0)
    switches.settle()
    assert (switches.versions(), switches.sent()[host(2)]) == ({2}, 8 * M)
    switches.run(switches.plan(DIRECT), new_version=True)
    assert switches.versions() == {2, 3}


def test_a_version_that_a_dead_controller_left_half_done_keeps_its_label_until_it_is_removed():
    switches = running([*TRIANGLE, (1, 4)], DIRECT)
    switches.install(switches.plan(ROUND), new_version=True)
    switches.all[2].wanted, switches.all[2].is_busy = switches.all[2].rules, False
    switches.confirm(3)
    switches.restart()
    assert switches.rollout.adopt(switches.plan(DIRECT), switches.rules())
    switches.run(switches.plan({(1, 4): asks(8)}), new_version=True)
    assert switches.versions() == {0, 1, 2}
    assert switches.rollout.release(0)
    switches.settle()
    assert switches.versions() == {0, 2}


def test_a_tree_on_one_switch_is_taken_over_though_it_has_no_label():
    switches = running(LINE, {(1,): asks(8)})
    switches.restart()
    assert switches.rollout.adopt(switches.plan({(1,): asks(8)}), switches.rules())
    switches.run(switches.plan(DIRECT))
    assert switches.versions() == {0}


@pytest.mark.parametrize("is_outdated", [False, True])
def test_rules_made_ahead_are_used_unless_others_have_gone_in_since(is_outdated, monkeypatch):
    switches = running(TRIANGLE, DIRECT)
    plan, before = switches.plan(ROUND), switches.rules()
    prepared = switches.rollout.prepare(plan, [1, 2, 3])
    assert (switches.rules(), switches.busy()) == (before, [])
    if is_outdated:
        switches.run(switches.plan({**DIRECT, (1, 3): asks(3)}))
    else:
        monkeypatch.delattr(Layout, "revise")
    switches.run(plan, prepared=prepared)
    assert switches.sent() == loads(plan)


@pytest.mark.parametrize("spared", [(), (3,)])
def test_no_branch_starts_before_other_traffics_shares_have_shrunk(spared):
    switches = running([*TRIANGLE, (1, 4)], {(1,): asks(1)})
    switches.all[3].shares.is_confirmed = switches.all[4].shares.is_confirmed = False
    switches.install(plan := switches.plan(DIRECT), spared=spared, first=[1, 3, 4])
    assert list(switches.rollout.awaited()) == ([4] if spared else [3, 4])
    for dpid in (1, 3, 4):
        assert not switches.busy()
        switches.rollout.shares_confirmed(dpid)
    switches.settle()
    assert switches.is_confirmed and switches.sent() == loads(plan)


@pytest.mark.parametrize("is_moving", [False, True])
def test_a_switch_that_turns_out_to_have_no_meters_gets_rules_without_them(is_moving):
    routes = {(1, 2): asks(8), (1, 2, 3): asks(3)}
    switches = running(LINE, routes)
    if is_moving:
        switches.install(switches.plan(routes), new_version=True)
    switches.all[2].abilities = ABLE._replace(meters=False)
    switches.rollout.refit(2)

    def limits(dpid):
        return any(s.limit for rule in switches.all[dpid].wanted.values() for s in rule.stages)

    assert limits(2) and limits(3)  # The next switch has to take over first.
    switches.settle()
    assert not limits(2)
    assert switches.sent()[out(2, 3)] == 8 * M and switches.sent()[host(3)] == 3 * M
    assert len(switches.versions()) == 1 + is_moving
