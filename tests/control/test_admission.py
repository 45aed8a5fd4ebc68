"""Who is served, by which way, and what the others are told."""

import math
import random

import pytest

from qos_multicast_app.control.membership.demands import Demand
from qos_multicast_app.control.network.topology import Absence, Hop
from qos_multicast_app.control.planning.admission import Request, admit
from qos_multicast_app.control.planning.plans import Grant, Plan, Refusal
from tests.model.recomputation import check_plan

from .networks import (
    LAYERED,
    PLAIN,
    RING,
    SOURCE,
    TRIANGLE,
    M,
    Network,
    asks,
    branches,
    hop,
    host,
    out,
    plan_of,
    random_figures,
    random_network,
)

LINE = ((1, 2), (2, 3))
AWAY = Refusal("switch", "it is away")
UNMETERED = asks(1, metered=False)


class Tree:
    """One stream, alone on its network."""

    def __init__(self, network, routes=None, channel=PLAIN):
        self.network, self.channel, self.root = network, channel, SOURCE
        self.plan = plan_of(network, routes, channel) if routes else Plan()
        self.demands = {end: list(self.plan.grants_at(end)) for end in self.plan.ports()}
        self.frozen, self.rooms = {}, {}

    def room(self, end):
        return self.rooms.get(end, self.network.room(end))

    def decide(self, ports=(), watched=None, **options):
        request = Request(
            root=self.root,
            channel=self.channel,
            demands=self.demands,
            ports=ports,
            confirmed=watched or self.plan,
            room=self.room,
            frozen=self.frozen,
            **options,
        )
        self.plan = admit(self.network, self.plan, request).build()[0]
        check_plan(self.plan, self.network)
        return branches(self.plan)

    def review(self):
        return self.decide(review=True)

    def ask(self, end, *demands):
        self.demands[end] = demands
        if not demands:
            del self.demands[end]
        self.decide([end])
        return self.grant(end) if demands else None

    def grant(self, end):
        return self.plan.grants_at(end)[self.demands[end][-1]]

    def rates(self):
        return {end: self.grant(end).rate for end in self.demands}


def cheapest_addition(tree, plan, end, demand, rate):
    """The least that serving a demand adds to a plan's cost, if no branch may move."""
    network, costs = tree.network, [math.inf]
    for way in network.every_path(1, end[0]):
        keeps = all(s.dst not in plan.nodes or plan.nodes[s.dst].parent == s for s in way)
        fits = all(tree.room(step.out) >= rate for step in way)
        if keeps and fits and network.delay(way) <= demand.max_delay:
            added = ((step, max(0, rate - plan.load(step.out))) for step in way)
            costs.append(sum(network.links[step.out].cost * more for step, more in added))
    return min(costs)


def is_kept(tree, plan, end):
    (demand,), way = tree.demands[end], plan.path(end[0])
    fits = all(tree.room(step.out) >= plan.grants_at(end)[demand].rate for step in way)
    return fits and tree.network.delay(way) <= demand.max_delay


@pytest.mark.parametrize("channel", [PLAIN, LAYERED], ids=["plain", "layered"])
@pytest.mark.parametrize("seed", range(3))
def test_joins_leaves_and_changing_links_against_trying_every_path(seed, channel):
    chance = random.Random(seed)
    network = random_network(chance)
    tree = Tree(network, channel=channel)
    tree.decide()
    for _ in range(40):
        old, rates = tree.plan, tree.rates()
        end = host(chance.randint(1, 6), chance.randint(1, 2))
        if chance.random() < 0.25:
            link = chance.choice([each.hop.cable for each in network.links.values()])
            network.tune({(link.src, link.dst): random_figures(chance)})
            rates = {e: rate for e, rate in rates.items() if rate and is_kept(tree, old, e)}
            tree.review()
        elif rates.pop(end, None) is not None:
            tree.ask(end)
        else:
            demand = asks(chance.choice((1, 3, 8)), chance.choice((math.inf, 3, 5, 7)))
            grant = tree.ask(end, demand)
            assert (grant.refusal is None) == (grant.rate == demand.rate)
            for rate in demand.acceptable_rates(channel):
                least = cheapest_addition(tree, old, end, demand, rate)
                if least < math.inf:
                    assert grant.rate >= rate
                if least < math.inf and grant.rate == rate:
                    assert tree.plan.cost(network) == pytest.approx(old.cost(network) + least)
        assert set(tree.plan.ports()) == tree.demands.keys()
        assert all(tree.grant(end).rate >= rate for end, rate in rates.items())
        assert all(is_kept(tree, tree.plan, end) for end, rate in tree.rates().items() if rate)


def bottleneck(name, free, needed):
    reason = f"the bottleneck is {name}: it has {free} of bandwidth free, and {needed} is needed"
    return Refusal("bandwidth", reason)


def test_a_refusal_names_the_narrowest_link_of_the_widest_path():
    widths = {(1, 2): 2, (1, 4): 7, (4, 3): 5, (3, 2): 6}
    tree = Tree(Network(widths, {link: {"bandwidth": n * M} for link, n in widths.items()}))
    assert tree.ask(host(2), asks(8)) == Grant(0, bottleneck(hop(4, 3), "5 Mb/s", "8 Mb/s"))


def test_a_host_port_serves_up_to_its_room():
    tree = Tree(Network(LINE))
    tree.rooms = {host(2): 3 * M, host(3): -M}
    assert tree.ask(host(2), asks(8)).refusal == bottleneck(
        "port 51 of switch 2", "3 Mb/s", "8 Mb/s"
    )
    assert tree.ask(host(3), asks(1)).refusal == bottleneck(
        "port 51 of switch 3", "0 b/s", "1 Mb/s"
    )
    assert tree.ask(host(2), asks(3)) == Grant(3 * M)


def test_a_bound_that_cannot_be_met_is_answered_with_the_best_delay_that_has_room():
    tree = Tree(Network(TRIANGLE, {(1, 2): {"bandwidth": M}, (1, 3): {"bandwidth": 8 * M}}))
    reason = "the best possible delay is 2 ms, above the bound of 1.5 ms"
    assert tree.ask(host(2), asks(8, 1.5)) == Grant(0, Refusal("delay", reason))


@pytest.mark.parametrize(
    ("end", "reason"),
    [
        ((2, 9), "port 9 of switch 2 is not up"),
        (out(2, 1), "port 101 of switch 2 leads to a switch"),
        (host(4), "no path leads from switch 1 to switch 4"),
    ],
)
def test_an_unreachable_receiver_is_told_why(end, reason):
    tree = Tree(Network([(1, 2), (3, 4)]))
    assert tree.ask(end, asks(8)) == Grant(0, Refusal("unreachable", reason))


def test_a_rate_between_layers_is_refused_with_the_rates_on_offer():
    reason = "no whole layers lie between min_rate and rate; they give 1 Mb/s, 3 Mb/s, 8 Mb/s"
    tree = Tree(Network(LINE), {(1, 2): asks(3)}, LAYERED)
    assert tree.ask(host(2), Demand(7 * M, 4 * M)) == Grant(0, Refusal("rate", reason))


def test_a_receiver_on_the_sources_port_needs_no_room():
    tree = Tree(Network(LINE))
    tree.rooms[SOURCE] = 0
    assert tree.ask(SOURCE, asks(8)) == Grant(8 * M)


def fast_and_narrow():
    """Switch 2 is 1 ms away at 3 Mb/s, and 2 ms away at 10."""
    return Network(TRIANGLE, {(1, 2): {"bandwidth": 3 * M}})


def test_a_branch_moves_for_a_newcomer_unless_that_breaks_a_promise():
    tree = Tree(fast_and_narrow(), {(1, 2): asks(3, 1)})
    conflict = "every path that fits would break another receiver's rate or delay bound"
    tree.frozen = {9: AWAY}
    assert tree.ask(host(2, 2), asks(8, 2)) == Grant(0, Refusal("conflict", conflict))
    tree.ask(host(2), asks(3, 2))
    assert tree.decide([host(2, 2)]) == {(1, 3): 8, (3, 2): 8}


def test_while_a_switch_of_the_tree_is_away_branches_move_only_for_a_repair():
    network = Network([*TRIANGLE, (1, 4)])
    tree = Tree(network, {(1, 2): asks(3), (1, 4): asks(3)})
    tree.frozen, tree.rooms[out(1, 2)] = {4: AWAY}, 3 * M
    assert tree.ask(host(2, 2), asks(8)) == Grant(0, AWAY)
    tree.rooms.clear()
    tree.decide([host(2, 2)])
    tree.rooms[out(1, 2)] = 3 * M
    assert tree.review() == {(1, 3): 8, (3, 2): 8, (1, 4): 3}


@pytest.mark.parametrize(
    ("frozen", "end", "room", "is_blamed"),
    [
        (2, out(1, 2), 0, True),
        (2, out(1, 2), M, False),
        (1, out(1, 2), M, True),
        (2, host(2), 0, True),
        (3, out(1, 2), 0, False),
    ],
)
def test_a_switch_that_is_away_is_blamed_for_the_room_that_it_takes(frozen, end, room, is_blamed):
    tree = Tree(Network(LINE))
    tree.frozen, tree.rooms[end] = {frozen: AWAY}, room
    assert (tree.ask(host(2), asks(8)).refusal == AWAY) == is_blamed


@pytest.mark.parametrize(
    ("direct", "through_3", "cause"),
    [
        ({"delay": 9}, {"bandwidth": 8 * M}, "switch"),
        ({"bandwidth": M}, {}, "switch"),
        ({"delay": 9}, {"delay": 2}, "delay"),
        ({"bandwidth": M}, {"bandwidth": 2 * M}, "bandwidth"),
    ],
)
def test_a_switch_that_is_away_is_blamed_if_the_way_through_it_would_do(direct, through_3, cause):
    tree = Tree(Network(TRIANGLE, {(1, 2): direct, (1, 3): through_3}))
    tree.frozen, tree.rooms = {3: AWAY}, {out(1, 3): 0, out(3, 2): 0}
    assert tree.ask(host(2), asks(8, 2)).refusal.cause == cause


@pytest.mark.parametrize("frozen", [1, 2])
def test_a_switch_that_is_away_cannot_lose_a_meter(frozen):
    for had, outcome in [(asks(1), Grant(0, AWAY, M)), (UNMETERED, Grant(M))]:
        tree = Tree(Network(LINE), {(1, 2): had}, None)
        tree.frozen = {frozen: AWAY}
        assert tree.ask(host(2), UNMETERED._replace(max_delay=9)) == outcome
    assert tree.ask(host(2), asks(1)) == Grant(M)
    assert tree.ask(host(3), UNMETERED) == Grant(0, AWAY)


def test_a_receiver_that_asks_for_too_much_keeps_what_it_had():
    tree = Tree(Network(LINE, {(1, 2): {"bandwidth": 5 * M}}), {(1, 2): asks(3)})
    refusal = bottleneck(hop(1, 2), "5 Mb/s", "8 Mb/s")
    assert tree.ask(host(2), asks(8, 1)) == Grant(3 * M, refusal)
    assert tree.ask(host(2), asks(8, 1), asks(7)).rate == 0  # A neighbour inherits nothing.
    assert tree.ask(host(2), asks(2)) == Grant(2 * M)
    assert tree.ask(host(2), asks(2, 0.5)).rate == 0


def test_a_changed_demand_inherits_nothing_over_a_link_that_is_down():
    tree = Tree(Network(TRIANGLE), {(1, 2): asks(3)})
    tree.network.cut(1, 2)
    tree.ask(host(2), asks(2))
    assert branches(tree.plan) == {(1, 3): 2, (3, 2): 2}


def test_a_degraded_receiver_remembers_its_loss_until_it_has_it_back():
    tree = Tree(Network(LINE), {(1, 2): asks(8)}, LAYERED)
    for room, rate, lost in [(3, 3, 8), (2, 1, 8), (0, 0, 8), (3, 3, 8), (8, 8, 0)]:
        tree.rooms[out(1, 2)] = room * M
        tree.decide([host(2)], review=True)
        grant = tree.grant(host(2))
        assert (grant.rate, grant.lost, grant.refusal is None) == (rate * M, lost * M, not lost)


def test_for_the_displaced_only_what_they_lost_is_sought():
    tree = Tree(Network(LINE), channel=LAYERED)
    tree.rooms[out(1, 2)] = 3 * M
    assert tree.ask(host(2), asks(8)).lost == 0
    tree.rooms[out(1, 2)] = 0
    tree.review()
    refused = tree.ask(host(3), asks(8))
    tree.rooms.clear()
    assert tree.decide([host(2), host(3)], only_displaced=True) == {(1, 2): 3}
    assert (tree.grant(host(2)), tree.grant(host(3))) == (Grant(3 * M), refused)


@pytest.mark.parametrize("was_served", [False, True])
def test_those_who_were_served_choose_first_and_then_the_highest_rate(was_served):
    tree = Tree(fast_and_narrow())
    watched = plan_of(tree.network, {(1, 2): asks(3, 1)}) if was_served else Plan()
    tree.demands = {host(2): [asks(3, 1)], host(2, 2): [asks(8)]}
    ports = sorted(tree.demands, reverse=was_served)
    assert tree.decide(ports, watched) == ({(1, 2): 3} if was_served else {(1, 3): 8, (3, 2): 8})


def test_receivers_behind_one_obstacle_each_get_their_own_answer():
    tree = Tree(Network(LINE, {(2, 3): {"bandwidth": 5 * M}}))
    wishes = {host(3): asks(8), host(3, 2): asks(8), host(3, 3): asks(3), host(2): asks(8)}
    tree.demands = {end: [demand] for end, demand in wishes.items()}
    assert tree.decide(wishes) == {(1, 2): 8, (2, 3): 3}
    assert tree.grant(host(3)) == tree.grant(host(3, 2))


def test_a_review_moves_nobody_whose_promise_still_holds_exactly():
    network = Network(RING, {(4, 3): {"bandwidth": 8 * M}})
    tree = Tree(network, {(1, 4, 3, 2): asks(8, 3)})
    assert tree.review() == {(1, 4): 8, (4, 3): 8, (3, 2): 8}
    network.tune({(4, 1): {"delay": 1.5}})
    assert tree.review() == {(1, 2): 8}


def test_a_review_repairs_a_cut_for_all_below_it():
    tree = Tree(Network([*RING, (1, 5)]), {(1, 2): asks(3), (1, 2, 3): asks(8), (1, 5): asks(1)})
    tree.network.cut(1, 2)
    assert tree.review() == {(1, 4): 8, (4, 3): 8, (3, 2): 3, (1, 5): 1}


def test_a_cable_that_now_ends_elsewhere_is_a_cut():
    tree = Tree(Network(TRIANGLE), {(1, 2): asks(8)})
    tree.network.cut(1, 2, silently=True)
    tree.network.set_link(Hop(out(1, 2), host(3, 3)), 5)
    tree.review()
    assert tree.plan.nodes[2].parent == hop(3, 2)


@pytest.mark.parametrize("becomes_a_link", [False, True])
def test_a_review_drops_a_port_that_no_longer_leads_to_hosts(becomes_a_link):
    tree = Tree(Network(LINE), {(1, 2): asks(8)})
    tree.rooms[host(2)] = 8 * M
    if becomes_a_link:
        tree.network.set_link(Hop(host(2), host(3)), 1)
    else:
        tree.network.remove_port(host(2))
    assert tree.review() == {}
    assert tree.grant(host(2)).refusal.cause == "unreachable"


def test_receivers_follow_a_source_that_moves():
    tree = Tree(Network(LINE), {(1, 2): asks(8), (1,): asks(3)})
    tree.root = host(3, 0)
    assert tree.decide() == {(3, 2): 8, (2, 1): 3}


def test_a_changed_channel_is_decided_afresh_for_everyone():
    tree = Tree(Network(LINE), {(1, 2): asks(5)})
    tree.rooms[out(1, 2)], tree.channel = 5 * M, LAYERED
    assert tree.decide() == {(1, 2): 3}
    tree.channel = PLAIN
    assert tree.decide() == {(1, 2): 5}
    tree.ask(host(2), asks(8))
    tree.channel = LAYERED
    assert tree.decide() == {(1, 2): 3}


THROUGH_2 = {(1, 2): 8, (2, 3): 8, (3, 5): 8}


@pytest.mark.parametrize(
    ("absent", "figures", "expected"),
    [
        ({2: Absence.LOST}, {}, {(1, 2): 1, (1, 4): 8, (4, 3): 8, (3, 5): 8}),
        ({2: Absence.DISCONNECTED}, {}, THROUGH_2),
        ({2: Absence.LOST}, {"bandwidth": 5 * M}, THROUGH_2),
        ({2: Absence.LOST}, {"delay": 9}, THROUGH_2),
        ({2: Absence.LOST, 1: Absence.SLOW}, {}, THROUGH_2),
    ],
)
def test_the_tree_leaves_a_lost_switch_if_there_is_another_way(absent, figures, expected):
    network = Network([*RING, (3, 5)], {(1, 4): figures})
    tree = Tree(network, {(1, 2): asks(1), (1, 2, 3, 5): asks(8, 5)})
    for dpid, absence in absent.items():
        network.set_absence(dpid, absence)
    assert tree.decide() == THROUGH_2
    assert tree.review() == expected


def test_a_rate_that_the_tree_already_carries_needs_no_more_room():
    tree = Tree(Network(LINE), {(1, 2): asks(8)})
    tree.rooms[out(1, 2)] = 0
    assert tree.ask(host(2), asks(8), asks(3)) == Grant(3 * M)
    assert tree.plan.grants_at(host(2))[asks(8)] == Grant(8 * M)
    assert tree.ask(host(3), asks(8)) == Grant(8 * M)


def test_no_branch_moves_merely_to_make_a_join_cheaper():
    figures = {(1, 2): {"cost": 5}, (1, 4): {"bandwidth": M}}
    tree = Tree(Network([*TRIANGLE, (2, 4), (1, 4)], figures), {(1, 2): asks(1)})
    tree.ask(host(4), asks(8))
    assert branches(tree.plan) == {(1, 2): 8, (2, 4): 8}
