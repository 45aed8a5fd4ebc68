"""What the API shows at one moment, in the world's own terms."""

from functools import cached_property
from typing import NamedTuple

from qos_multicast_app.api import models

from .traffic import Stream

NOISE_GROUPS = ("239.77.0.", "ff0e::77:")  # How those begin that only the noisy port uses.
WELL = ("active", "degraded")


class Look(NamedTuple):
    """One receiver that is shown as well. `way` lists the ends by which its packets leave."""

    stream: Stream
    tree: models.Tree
    receiver: models.Receiver
    end: tuple
    way: tuple

    def __str__(self):
        return f"{self.receiver.host} of {self.stream} by {self.way}: {self.receiver!r}"


class Shown:
    def __init__(self, world):
        self._world, self.trees, self.keys, self._viewers = world, {}, {}, {}
        streams = world.streams.values()
        by_key = {each.key: each for each in streams}
        twins = {(each.key, each.end): each for each in streams}  # They differ only by port.
        for key, tree, viewers in world.controller.trees():
            if key.group.startswith(NOISE_GROUPS):
                continue
            stream = twins.get((key[:3], (tree.root, tree.root_port))) or by_key[key[:3]]
            self.trees[stream], self.keys[stream], self._viewers[stream] = tree, key, viewers

    @cached_property
    def links(self):
        """By the end that sends."""
        return {(link.src, link.src_port): link for link in self._world.controller.links()}

    @cached_property
    def channels(self):
        """The trees of declared groups, without side traffic."""
        settings, is_side = self._world.settings, self._world.controller.has_side_rules
        return {
            each: tree
            for each, tree in self.trees.items()
            if each.channel(settings) and not is_side(each.key, (tree.root, tree.root_port))
        }

    @cached_property
    def looks(self):
        return [
            Look(stream, tree, each, (each.dpid, each.port), way_to(tree, each.dpid))
            for stream, tree in self.trees.items()
            if tree.role == "forwarded"
            for each in tree.receivers
            if each.state in WELL or (each.state == "skipped" and each.granted_rate)
            if not self._is_sent_nothing(stream, each)
        ]

    def hears_source(self, stream, receiver):
        """Nothing is sent back to a source's own port, unless it has to be rewritten."""
        is_beside = (receiver.dpid, receiver.port) == stream.end
        if not is_beside or self.joined(stream, receiver) != stream.group:
            return False
        if self.host(receiver).vlan != stream.vlan:
            return False
        if self._world.may_have(self.host(receiver), stream) == [stream.key[1:]]:
            return True  # It takes no other address.
        hosts = self._world.hosts.at(stream.end)
        names = (self._world.may_have(host, stream) for host in hosts)
        return all(stream.key[1:] in own or stream.group not in dict(own).values() for own in names)

    def is_avoided(self, end, stream):
        """Whether a link is drained, or has been found to lose a stream's packets."""
        return self.links[end].drained or self.finds_lossy(end, stream)

    def finds_lossy(self, end, stream):
        return self._world.controller.finds_lossy(end, self.keys[stream])

    def host(self, receiver):
        return self._hosts[receiver.host]

    def is_tuned(self, stream, receiver):
        """Whether a stream is the rendition that has been chosen for a receiver."""
        return receiver.host in self._viewers[stream]

    def joined(self, stream, receiver):
        """The group for the sake of which a receiver is listed under a stream."""
        is_tuned = self.is_tuned(stream, receiver)
        return self._world.settings.address(stream.group) if is_tuned else stream.group

    def can_serve(self, host):
        """A host on a bridge is not served while that bridge is needed as a link."""
        return self.links.keys().isdisjoint(host.ends)

    def _is_sent_nothing(self, stream, receiver):
        """A host that has narrowed its filter keeps its old wish until queries confirm that."""
        if (receiver.dpid, receiver.port) != stream.end:
            return False
        is_rewritten = self._world.controller.rewrites_for(self.keys[stream], receiver.host)
        return not is_rewritten or self.hears_source(stream, receiver)

    @cached_property
    def _hosts(self):
        hosts = self._world.hosts.values()
        return {host.address(family): host for host in hosts for family in ("", "::")}


def way_to(tree, dpid):
    """The ends by which a tree leads from its root to a switch."""
    parents, way = {branch.dst: (branch.src, branch.src_port) for branch in tree.branches}, []
    while dpid in parents:
        way.append(parents[dpid])
        dpid = way[-1][0]
    return tuple(way[::-1])


def switches_on(look):
    return [*(dpid for dpid, _ in look.way), look.end[0]]
