"""Random bookings and claims, against sums made from nothing."""

import random
from collections import defaultdict

import pytest

from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.planning.ledger import Claim, Ledger, Preempts
from qos_multicast_app.control.planning.plans import Need

from .networks import PLAIN, PROTECTED, RING, TRIANGLE, M, Network, asks, hop, host, out, plan_of

A, B, C = STREAMS = [StreamKey(0, "10.0.0.1", f"239.1.1.{n}") for n in (1, 2, 3)]
HEADROOM = 0.25
WIDE = {link: {"bandwidth": 16 * M} for link in TRIANGLE}
# Each route with the detours round its links.
TREES = {
    (1, 2): [(1, 3, 2)],
    (1, 3): [(1, 2, 3)],
    (1, 2, 3): [(1, 3, 2), (2, 1, 3)],
    (1, 3, 2): [(1, 2, 3), (3, 1, 2)],
}


class Books:
    """What has been promised, from the plans and claims alone."""

    def __init__(self, plans, claims, together=()):
        self.together = together
        self.users, self.claims = defaultdict(dict), defaultdict(dict)
        self.backups = defaultdict(dict)
        self.by_stream = {key: {} for key in STREAMS}
        for key, plan in ((key, plan) for key, own in plans.items() for plan in own):
            for end in plan.ends():
                self._raise(self.users[end], key, plan.load(end), end)
            for node in plan.nodes.values():
                for end, cable in ((step.out, node.parent.cable) for step in node.detour):
                    rates = self.backups[end].setdefault(cable, {})
                    self._raise(rates, key, node.total.rate, (end, cable))
        for key, own in claims.items():
            for end, claim in own.items():
                self.claims[end][key], self.by_stream[key][end, "claim"] = claim, claim.rate

    def _raise(self, rates, key, rate, place):
        rates[key] = self.by_stream[key][place] = max(rates.get(key, 0), rate)

    def sent(self, end, cut, without=None):
        tables = (self.users[end], self.backups[end].get(cut, {}))
        sent = {key: sum(rates.get(key, 0) for rates in tables) for key in self.beside(without)}
        return max([sent.pop(key, 0) for key in self.together], default=0) + sum(sent.values())

    def beside(self, key):
        own = self.together if key in self.together else [key]
        return [other for other in STREAMS if other not in own]


def check_end(ledger, books, end, capacity, chance):
    cables, claims = [hop(*link).cable for link in TRIANGLE], books.claims[end]
    assert (ledger.users(end), ledger.claims(end)) == (books.users[end], claims)
    assert ledger.backups(end) == books.backups[end]
    worst = max(books.sent(end, cut) for cut in cables)
    assert ledger.reserved(end) == books.sent(end, None) == worst - ledger.backup_reserved(end)
    forced = sum(claim.rate for claim in claims.values() if claim.preempts is not Preempts.NOBODY)
    assert ledger.is_overbooked(end) == (worst + forced > capacity)
    key, priority, cut = chance.choice(STREAMS), chance.randint(0, 2), chance.choice(cables)
    others = [claim for other, claim in claims.items() if other in books.beside(key)]
    taken = books.sent(end, cut, key) + sum(claim.rate for claim in others)
    assert ledger.room(end, key, priority, cut=cut) == capacity - taken
    taken = max(books.sent(end, cut, key) for cut in cables)
    taken += sum(claim.rate for claim in others if claim.priority >= priority)
    assert ledger.room(end, key, priority) == capacity - taken


@pytest.mark.parametrize("has_alternatives", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_ledger_agrees_with_a_recomputation_after_every_change(seed, has_alternatives):
    chance, network = random.Random(seed), Network(TRIANGLE, WIDE)
    ledger, plans, claims, books = Ledger(network, HEADROOM), {}, {}, Books({}, {})
    choices = [
        plan_of(network, {route: asks(rate)}, PROTECTED if detours else PLAIN, detours)
        for route, known in TREES.items()
        for rate in (2, 4, 8)
        for detours in (known, [])
    ]
    for _ in range(50):
        key, luck, together = chance.choice(STREAMS), chance.random(), books.together
        if has_alternatives and chance.random() < 0.2:
            together = [A, *chance.sample([B, C], chance.randint(0, 2))]
            ledger.share_booking(books.together[:1])
            ledger.share_booking(together)
        releases, by_others = ledger.releases(), ledger.releases(key)
        was_shared = key in together and len(together) > 1
        if is_closing := luck < 0.15 and key in plans:
            ledger.close(key)
            plans.pop(key), claims.pop(key, None)
            together = [other for other in together if other != key]
        elif luck < 0.45:
            claims[key] = {
                end: Claim(
                    chance.choice((2, 4)) * M, chance.randint(0, 2), chance.choice([*Preempts])
                )
                for end in chance.sample([out(1, 2), out(1, 3)], chance.randint(0, 2))
            }
            ledger.claim(key, claims[key])
        else:
            plans[key] = chance.sample(choices, chance.randint(1, 2))
            ledger.book_whole(key, plans[key])
        had, books = books.by_stream[key], Books(plans, claims, together)
        has_freed = any(books.by_stream[key].get(place, 0) < rate for place, rate in had.items())
        has_freed |= is_closing and was_shared
        assert ledger.releases() > releases if has_freed else ledger.releases() == releases
        assert is_closing or ledger.releases(key) == by_others
        assert ledger.has_backups == any(books.backups.values())
        used = {end for table in (books.users, books.backups) for end in table if table[end]}
        assert set(ledger.ends()) == used
        for end in network.links:
            check_end(ledger, books, end, 12 * M, chance)
        for rate in (2 * M, 8 * M):
            tight = {end for end in network.links if books.sent(end, None) + rate > 12 * M}
            shared = {end for end in network.links if books.backups[end] or books.claims[end]}
            found = set(ledger.tight_ends(network.links, rate))
            assert tight <= found <= tight | shared if has_alternatives else found == tight | shared


def test_a_port_that_is_down_has_no_room():
    assert Ledger(Network(RING), 0).room((2, 9), A, 0) == 0


def test_a_lagging_switch_keeps_its_booking_until_it_has_caught_up():
    network = Network(RING)
    ledger, lower = Ledger(network, 0), [plan_of(network, {(1, 2): asks(3)})]
    ledger.book_whole(A, [plan_of(network, {(1, 2): asks(8)})], lagging=[1])
    ledger.book_whole(A, lower, lagging=[1])
    assert (ledger.reserved(out(1, 2)), ledger.reserved(host(2))) == (8 * M, 3 * M)
    ledger.book(A, lower, ends=[out(1, 2)], switches=[])
    assert ledger.reserved(out(1, 2)) == 3 * M


def test_a_stream_that_grows_keeps_its_seniority():
    network = Network(RING)
    ledger = Ledger(network, 0)
    for key, rate in ((B, 1), (A, 1), (B, 2)):
        ledger.book_whole(key, [plan_of(network, {(1, 2): asks(rate)})])
    assert list(ledger.users(out(1, 2))) == [B, A]


def test_new_room_in_the_network_is_news_to_every_stream():
    ledger = Ledger(Network(RING), 0)
    before = ledger.releases(A)
    ledger.note_release()
    assert ledger.releases(A) > before


def booked(ledger):
    ledger.book_whole(A, [plan_of(Network(TRIANGLE), {(1, 2): asks(3)}, PROTECTED, [(1, 3, 2)])])
    ledger.book_whole(B, [plan_of(Network(TRIANGLE), {(1, 3): asks(2)})])
    ledger.claim(C, {out(1, 3): Claim(M, 0, Preempts.NOBODY)})
    return ledger


def test_what_is_promised_counts_trees_backups_and_claims():
    ledger = booked(Ledger(Network(TRIANGLE), 0))
    ends = out(1, 2), out(3, 2), out(1, 3), out(2, 1)
    assert [ledger.promised(end) / M for end in ends] == [3, 3, 6, 0]


def test_an_undeclared_tree_is_known_at_its_ends_but_takes_no_channels_room():
    ledger, link = Ledger(network := Network(TRIANGLE), 0), out(1, 2)
    plans = [plan_of(network, {(1, 2): each}, None) for each in (asks(3), asks(1, metered=False))]
    ledger.book_whole(A, plans)
    assert ledger.undeclared(link) == {A: Need(3 * M, metered=False)}
    assert (ledger.trees(link), ledger.users(link), ledger.room(link, B, 0)) == ([A], {}, 10 * M)
    assert ledger.take_changes() == {link: (A,), host(2): (A,)}
    ledger.book_whole(A, [], lagging=[1])
    assert list(ledger.undeclared_ends()) == [link]
    ledger.close(A)
    assert (ledger.trees(link), network.links[link].booked) == ([], 0)


def test_a_group_that_is_declared_while_it_runs_is_booked_as_each_plan_says():
    ledger, link = Ledger(network := Network(TRIANGLE), 0), out(1, 2)
    before, after = (plan_of(network, {(1, 2): asks(3)}, each) for each in (None, PLAIN))
    for plans in ([before], [before, after], [after], [after, before], [before], []):
        ledger.book_whole(A, plans)
        assert (A in ledger.undeclared(link), A in ledger.users(link)) == (
            before in plans,
            after in plans,
        )


@pytest.mark.parametrize("is_shared", [False, True])
def test_an_internal_error_leaves_the_totals_in_line_with_the_bookings(is_shared, monkeypatch):
    network = Network(TRIANGLE, WIDE)
    ledger, plan = Ledger(network, HEADROOM), plan_of(network, {(1, 2): asks(8)})
    ledger.book_whole(A, [plan])
    ledger.share_booking([A, B] * is_shared)
    add = ledger._add_to_total

    def fail_once(*_):
        monkeypatch.setattr(ledger, "_add_to_total", add)
        raise RuntimeError

    monkeypatch.setattr(ledger, "_add_to_total", fail_once)
    with pytest.raises(RuntimeError):
        ledger.book_whole(B, [plan])
    ledger.book_whole(B, [plan])
    assert {ledger.reserved(end) for end in plan.ends()} == {8 * M * (2 - is_shared)}
