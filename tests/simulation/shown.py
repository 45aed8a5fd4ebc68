"""What the API shows at one moment, in the world's own terms."""

from functools import cached_property
from typing import NamedTuple

from qos_multicast_app.api import models

from .traffic import Stream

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
        self._world = world
        streams = {stream.key: stream for stream in world.streams.values()}
        self.trees = {
            streams[tree.vlan or 0, tree.source, tree.group]: tree
            for tree in world.controller.trees()
            if tree.source
        }

    @cached_property
    def links(self):
        """By the end that sends."""
        return {(link.src, link.src_port): link for link in self._world.controller.links()}

    @cached_property
    def channels(self):
        """The trees of declared groups."""
        settings = self._world.settings
        return {each: tree for each, tree in self.trees.items() if settings.channel(each.group)}

    @cached_property
    def looks(self):
        """A receiver at its source's own port is left out, as nothing is sent back there."""
        return [
            Look(stream, tree, each, end, way_to(tree, each.dpid))
            for stream, tree in self.trees.items()
            for each in tree.receivers
            if each.state in WELL and (end := (each.dpid, each.port)) != stream.end
        ]

    def is_avoided(self, end, stream):
        """Whether a link is drained, or has been found to lose a stream's packets."""
        return self.links[end].drained or self._world.controller.finds_lossy(end, stream.key)

    def host(self, receiver):
        return self._hosts[receiver.host]

    def can_serve(self, host):
        """A host on a bridge is not served while that bridge is needed as a link."""
        return self.links.keys().isdisjoint(host.ends)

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
