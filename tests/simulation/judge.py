"""Holds what the API shows, and what it promises, against packets traced through the switches."""

import math
from collections import Counter
from itertools import accumulate, pairwise

import networkx as nx
from pytest import approx

from qos_multicast_app.control.packets import Query, Report, build_query, parse_frame
from qos_multicast_app.runtime.views import tree_views
from tests.model.frames import arp
from tests.model.recomputation import check_against_recomputation
from tests.model.rig import BASE_DSCP, MEGABIT, booked_rate

from .scenery import LAYERS, ROUTER, UNDECLARED

_LEAST_SHARES, _LEAST_FLOOD = 2000, 34_000

# While any of these lasts, the controller cannot know what the switches do.
_BLINDING = ("unnoticed", "silent", "away", "unplugged")
_FORGETTING = ("queries", "reports", "no source", "unnoticed", "away", "stalled", "unplugged")


class Judge:
    def __init__(self, world):
        self._world = world
        self._names = {host.address: name for name, host in world.hosts.items()}
        self._names[ROUTER] = ROUTER
        self._watched = {}  # (host, group) -> the rate that it has had.
        self._guarded = {}
        self._blind_until = 0

    def guard_receivers(self):
        """From now on, no message may cost a packet to those who are watching and stay."""
        for tree in self._trees():
            for each in (each for each in tree.receivers if each.host != ROUTER):
                if each.state == "active" and (each.dpid, each.port) != self._source(tree).end:
                    self._guarded[self._names[each.host], tree.group] = (each.dpid, each.port)
        self._world.watch = self._check_guarded

    def excuse(self, name, group):
        self._watched.pop((name, group), None)
        self._guarded.pop((name, group), None)

    def excuse_all(self):
        self._guarded.clear()

    def forget_who_watched(self):
        self._watched.clear()

    def observe(self):
        """At any moment: a receiver that is shown as well gets its packets."""
        world = self._world
        if any(world.places(kind) for kind in _FORGETTING):
            self._watched.clear()
        if any(world.places(kind) for kind in _BLINDING) or (world.crash and not world.crash.place):
            self._blind_until = world.time + 3
        if world.time < self._blind_until:
            return
        for tree in self._trees():
            arrivals = self._world.trace(tree.group, dscp=BASE_DSCP)
            for each in tree.receivers:
                end = (each.dpid, each.port)
                if each.state in ("active", "degraded") and end != self._source(tree).end:
                    assert arrivals.at(end), f"{each} of {tree.group} gets nothing"
                    name = self._names[each.host]
                    if self._is_member(name, tree.group) and world.is_calm:
                        self._watched[name, tree.group] = each.granted_rate

    def check_at_rest(self):
        world, trees = self._world, self._trees()
        assert [tree.group for tree in trees] == sorted(world.sources)
        links = {
            (each.src, each.dst): each for each in tree_views.topology(world.driver.state).links
        }
        up = [link for link, (dpid, port) in world.links.items() if self._is_up(dpid, port)]
        assert links.keys() == {*up, *(link[::-1] for link in up)}
        loads = {tree.group: self._loads(tree) for tree in trees}
        channels = [tree for tree in trees if self._channel(tree.group)]
        for hop, link in links.items():
            assert link.reserved == approx(sum(each[hop] for each in loads.values()), abs=2), link
            assert link.backup_reserved == self._backups(hop, trees), link
            declared = link.backup_reserved + sum(loads[each.group][hop] for each in channels)
            assert declared <= self._capacity(link), link
            if declared:
                left = max(link.bandwidth - 1.04 * declared, _LEAST_SHARES)
                assert self._other_traffic((link.src, link.src_port)) <= left, link
                flooded = self._flooded((link.src, link.src_port))
                others = flooded + self._other_traffic((link.src, link.src_port))
                assert others <= max(link.bandwidth - 1.04 * declared, 0) + _LEAST_FLOOD, link
        for tree in trees:
            listed = {self._names[each.host] for each in tree.receivers}
            members = {name for name in world.hosts if self._is_member(name, tree.group)}
            assert listed == members | ({ROUTER} if world.router else set())
        for tree in channels:
            self._check_receivers(tree)
            self._check_protection(tree)
            self._check_that_all_who_fit_are_served(tree, channels, links)
        for tree in (tree for tree in trees if tree not in channels):
            self._check_undeclared(tree, links)
        self._check_flooding(up)
        check_against_recomputation(world)
        if world.router:
            self._check_reports(world.router)

    def check_nothing_is_sent(self):
        for group in self._world.sources:
            trace = self._world.trace(group, dscp=BASE_DSCP)
            assert not trace.crossings and not trace.deliveries

    def check_nothing_is_left(self):
        streams = self._world.driver.state
        assert not streams.streams.all and not streams.ledger.ends()

    def _check_flooding(self, links):
        """A broadcast reaches all that are connected."""
        world = self._world
        graph = nx.empty_graph(world.network.switches)
        graph.add_edges_from(links)
        hosts = [*world.hosts.values(), *filter(None, [world.router])]
        for part in nx.connected_components(graph):
            sender, *others = {h.end: h for h in hosts if h.end[0] in part}.values()
            trace = world.network.trace(sender.end, arp(sender.mac, sender.address))
            assert sorted(copy[:2] for copy in trace.deliveries) == sorted(h.end for h in others)

    def _check_reports(self, router):
        world = self._world
        heard, query = world.overhear(router.end), Query(max_response=1, interval=1)
        world.network.send(router.end, build_query(query, router.mac, router.address))
        world.run(1)
        reports = [m for frame in heard if isinstance(m := parse_frame(frame).message, Report)]
        wanted = (g for g in world.sources if any(self._is_member(n, g) for n in world.hosts))
        assert sorted(each.group for report in reports for each in report.records) == sorted(wanted)

    def _check_guarded(self):
        traces = {group: self._world.trace(group, dscp=BASE_DSCP) for group in self._world.sources}
        for (name, group), end in self._guarded.items():
            assert traces[group].at(end), f"host {name} lost a packet of {group}"

    def _check_receivers(self, tree):
        expected = Counter()
        for each in tree.receivers:
            best = self._acceptable(tree, each)[0]
            state = "refused" if not each.granted_rate else "degraded"
            assert each.state == ("active" if each.granted_rate == best else state), each
            assert bool(each.reason) == (each.state != "active"), each
            if each.granted_rate:
                assert each.delay_ms == self._delay(self._path(tree, each.dpid))
                assert each.delay_ms <= (each.max_delay_ms or math.inf)
                end = (each.dpid, each.port)
                is_apart = end != self._source(tree).end
                expected[end] = max(expected[end], each.granted_rate * is_apart)
        assert self._carried(tree, "deliveries") == +expected, tree

    def _check_undeclared(self, tree, links):
        """Whoever can be reached and names no rate is served, and is told if that is short."""
        carried, sent = self._carried(tree, "deliveries"), self._world.undeclared_rate
        graph = nx.empty_graph(self._world.network.switches)
        graph.add_edges_from(links)
        served = {(each.dpid, each.port) for each in tree.receivers if each.granted_rate}
        assert carried.keys() == served - {self._source(tree).end}
        for each in tree.receivers:
            name, rate = self._names[each.host], carried.get((each.dpid, each.port), math.inf)
            is_metered = name != ROUTER and self._is_metered(tree, name)
            if each.state == "active":
                assert rate >= 0.99 * min(sent, each.rate if is_metered else sent), each
            elif each.state == "degraded":
                assert each.reason and each.granted_rate < max(1.01 * sent, each.rate), each
            else:
                assert each.state == "refused", each
                has_way = nx.has_path(graph, tree.root, each.dpid)
                assert is_metered or name == ROUTER or not has_way, each

    def _other_traffic(self, end):
        """The most that the undeclared group and unicast, whose meter is one, may send."""
        world = self._world

        def most(traces):
            copies = (copy for trace in traces for copy in trace.crossings if copy[:2] == end)
            return max((copy.rate_limit for copy in copies), default=0)

        unicast = (world.network.trace(start, frame) for start, frame in world.conversations)
        return most([world.trace(UNDECLARED)]) + most(unicast)

    def _flooded(self, end):
        sender = self._world.hosts[10 * end[0] + 1]
        trace = self._world.network.trace(sender.end, arp(sender.mac, sender.address))
        return sum(copy.rate_limit for copy in trace.crossings if copy[:2] == end)

    def _check_protection(self, tree):
        switches, before = self._world.network.switches, self._carried(tree, "deliveries")
        is_wanted = self._channel(tree.group).get("protect", False)
        for branch in tree.branches:
            assert is_wanted == bool(branch.protected or branch.unprotected_reason)
            if branch.protected:
                port = switches[branch.src].ports[branch.src_port]
                port.up = False
                assert self._carried(tree, "deliveries") == before
                port.up = True

    def _check_that_all_who_fit_are_served(self, tree, trees, links):
        """Lower priorities' backups must give way to any receiver, their trees to one that was
        watching. A receiver fits if a path has room that leaves the tree's switches as they are.
        What only a router gets is in nobody's way but that of its own branches."""
        rank, parents = self._priority(tree), {b.dst: b.src for b in tree.branches}
        peers = [each for each in trees if each is not tree and self._priority(each) >= rank]
        for each in (each for each in tree.receivers if each.state != "active"):
            had = self._watched.get((self._names[each.host], tree.group), 0)
            loads = {t.group: self._needs(t, with_router=each.host == ROUTER) for t in trees}
            for rate in (r for r in self._acceptable(tree, each) if r > each.granted_rate):
                staying = peers if rate <= had else [t for t in trees if t is not tree]
                backed = trees if each.host == ROUTER else peers
                graph = nx.empty_graph(self._world.network.switches, nx.DiGraph)
                for (src, dst), link in links.items():
                    taken = sum(loads[other.group][src, dst] for other in staying)
                    room = self._capacity(link) - taken - self._backups((src, dst), backed)
                    if parents.get(dst, src) == src and room >= rate:
                        graph.add_edge(src, dst, weight=link.delay_ms)
                delay = nx.single_source_dijkstra_path_length(graph, tree.root).get(each.dpid)
                fits = delay is not None and delay <= (each.max_delay_ms or math.inf)
                assert not fits, f"{each} of {tree.group} could have {rate}; it had {had}"

    def _needs(self, tree, with_router):
        needs = Counter()
        for each in tree.receivers:
            if each.granted_rate and (with_router or each.host != ROUTER):
                for far, near in pairwise(self._path(tree, each.dpid)):
                    needs[near, far] = max(needs[near, far], each.granted_rate)
        return needs

    def _loads(self, tree):
        """What the rules let through each link, which must be what the branches say."""
        cables, carried = self._world.network.cables, self._carried(tree, "crossings")
        rates = Counter({(branch.src, branch.dst): branch.rate for branch in tree.branches})
        traced = {(end[0], cables[end][0]): rate for end, rate in carried.items()}
        assert traced.keys() == rates.keys()
        assert not self._channel(tree.group) or traced == rates, tree
        return rates

    def _backups(self, hop, trees):
        by_cable = Counter()
        for branch in (branch for tree in trees for branch in tree.branches):
            if hop in pairwise(branch.backup):
                by_cable[frozenset((branch.src, branch.dst))] += branch.rate
        return max(by_cable.values(), default=0)

    def _carried(self, tree, part):
        rates = Counter()
        for dscp in LAYERS if "layers" in self._channel(tree.group) else [0]:
            for copy in getattr(self._world.trace(tree.group, dscp=dscp), part):
                rates[copy[:2]] += booked_rate(copy)
        return rates

    def _acceptable(self, tree, receiver):
        channel = self._channel(tree.group)
        if "layers" in channel:
            totals = accumulate(rate * MEGABIT for rate in LAYERS.values())
            return [total for total in totals if total <= receiver.rate][::-1]
        full = int(channel["rate"].removesuffix("M")) * MEGABIT
        return [min(receiver.rate, full)]

    def _is_metered(self, tree, name):
        world = self._world
        has_rule = any(r["host"] == world.hosts[name].address for r in world.config["receivers"])
        return has_rule or (name, tree.group) in world.subscriptions

    def _is_member(self, name, group):
        if name == ROUTER:
            return False
        return group in self._world.hosts[name].groups or (name, group) in self._world.subscriptions

    def _path(self, tree, dpid):
        parents, path = {branch.dst: branch.src for branch in tree.branches}, [dpid]
        while path[-1] in parents:
            path.append(parents[path[-1]])
        return path

    def _delay(self, path):
        delays = {frozenset((x["a"], x["b"])): x["delay"] for x in self._world.config["links"]}
        return sum(delays[frozenset(hop)] for hop in pairwise(path))

    def _capacity(self, link):
        return link.bandwidth * (1 - self._world.config["headroom"])

    def _priority(self, tree):
        return self._channel(tree.group).get("priority", 0)

    def _channel(self, group):
        return next((each for each in self._world.config["channels"] if each["group"] == group), {})

    def _source(self, tree):
        return self._world.sources[tree.group]

    def _is_up(self, dpid, port):
        return self._world.network.switches[dpid].is_up(port)

    def _trees(self):
        trees = tree_views.trees(self._world.driver.state, None)
        return [tree for tree in trees if tree.source and tree.group in self._world.sources]
