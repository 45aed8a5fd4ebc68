"""Redundant pairs."""

import networkx as nx

from ..feature import Feature, event
from ..hosts import ALL
from ..rates import free_room
from ..shown import way_to


class Pairs(Feature):
    share = 0.35

    @staticmethod
    def draw(draw, script):
        first, second, *_ = script.streams.values()
        script.settings["channels"][first["group"]]["apart_from"] = second["group"]
        second["at"] = first["at"] if draw.maybe(0.6) else second["at"]
        script.steps += [["join_both", draw.host()] for _ in range(draw.randint(1, 3))]

    @event(lambda draw: [draw.host()], harmless=True)
    def join_both(self, name):
        world = self.world
        for group, channel in world.settings["channels"].items():
            for each in (group, channel["apart_from"]) if "apart_from" in channel else ():
                world.hosts.set_filter(world.hosts[name], each, ALL)

    def at_rest(self, shown):
        for one, other in self._pairs(shown):
            trees = shown.trees[one], shown.trees[other]
            served = [{r.dpid: r for r in tree.receivers if r.granted_rate} for tree in trees]
            for dpid in sorted(served[0].keys() & served[1].keys()):
                cables, switches = _shared(shown, trees, dpid)
                told = served[0][dpid].shared_with_other_copy
                ends = ((link.a, link.a_port) for link in told.links) if told else ()
                listed = told and ({_cable(shown, end) for end in ends}, set(told.switches))
                details = (one, other, dpid, cables, switches)
                self.expect(listed == (cables, switches), "what is shared is shown", told, *details)
                if cables or switches:
                    can_part = self._has_two_ways(shown, (one, other), dpid)
                    self.expect(not can_part, "the copies are apart where they can be", *details)

    def _pairs(self, shown):
        """Two streams of the same source and VLAN, one to each group of a pair."""
        by_key = {shown.keys[stream]: stream for stream in shown.channels}
        for key, stream in by_key.items():
            if other := by_key.get(key._replace(group=self.world.settings.other_copy(key.group))):
                yield stream, other

    def _has_two_ways(self, shown, streams, target):
        """Over links that have room for either copy, and share no switch but the ends."""
        world, trees = self.world, [shown.trees[stream] for stream in streams]
        if any(each.max_delay_ms for tree in trees for each in tree.receivers):
            return False  # A delay bound counts before separation.
        rate = max(world.settings.full_rate(stream.group) for stream in streams)
        branches = [branch for tree in trees for branch in tree.branches]

        def is_fit(end):
            own = sum(each.rate for each in branches if (each.src, each.src_port) == end)
            is_avoided = any(shown.is_avoided(end, stream) for stream in streams)
            return not is_avoided and free_room(world, shown.links[end]) + own >= rate

        graph = nx.empty_graph([target])
        for end, link in shown.links.items():
            if is_fit(end) and is_fit((link.dst, link.dst_port)):
                graph.add_edge(link.src, _cable(shown, end))
        for number, tree in enumerate(trees):
            graph.add_edges_from([("source", f"copy {number}"), (f"copy {number}", tree.root)])
        start = trees[0].root if trees[0].root == trees[1].root else "source"
        return nx.algorithms.connectivity.local_node_connectivity(graph, start, target) >= 2


def _cable(shown, end):
    """The lower of a link's two ends, which stands for both."""
    link = shown.links[end]
    return min(end, (link.dst, link.dst_port))


def _shared(shown, trees, dpid):
    """The cables and the switches that two ways to a switch have in common, but for their ends."""
    one, other = (way_to(tree, dpid) for tree in trees)
    switches = {end[0] for end in one} & {end[0] for end in other}
    switches -= {trees[0].root} if trees[0].root == trees[1].root else set()
    return {_cable(shown, end) for end in one} & {_cable(shown, end) for end in other}, switches
