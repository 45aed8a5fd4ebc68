"""The rules that one version of a stream's tree calls for, kept up to date switch by switch."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from qos_multicast_app.config import Layer
from qos_multicast_app.control.network.topology import Abilities, Hop
from qos_multicast_app.control.packets import AS_SENT, StreamKey
from qos_multicast_app.control.planning.plans import Need, Node, Plan

from .cascade import Cascade, layer_cascades, plain_cascade, unlayered_cascade
from .pipeline import Priority, fitted, label, stream_fields, stream_selector
from .rewrites import copies, mac_of, with_udp_ports_kept
from .selectors import Selector, field
from .values import UNLIMITED, Branch, Output, Rule, Rules, Stage

NO_RULES: Rules = {}
_NOBODY = frozenset[int]()


class Feed(NamedTuple):
    """How a switch gets the stream, and the kilobits a second that may arrive."""

    hop: Hop | None
    kilobits: float


_AT_SOURCE = Feed(None, math.inf)


class Revision(NamedTuple):
    """What a plan changes in a layout. `former` has the old rules and feed of each such switch,
    parents before children."""

    edition: object
    former: dict[int, tuple[Rules, Feed | None]]
    rules: Mapping[int, Rules]
    feeds: Mapping[int, Feed | None]
    detours: Mapping[int, tuple[Hop, ...]]
    transit: Mapping[int, Rules]
    distrusted: frozenset[int]


class Layout:
    """The rules of one version of a tree, and how each switch is fed."""

    def __init__(self, stream: StreamKey, version: int) -> None:
        self.version = version
        self.edition = object()  # Another after each change.
        self.rules: dict[int, Rules] = {}
        self.feeds: dict[int, Feed] = {}
        # Spared switches whose children keep a meter, since those may yet get the higher rate.
        self.distrusted = _NOBODY
        self._stream, self._fields = stream, stream_fields(stream, None)
        self._label, self._to_hosts = label(stream.twin, version), mac_of(stream.group)
        self._detours: dict[int, tuple[Hop, ...]] = {}
        self._transit: dict[int, Rules] = {}  # Rules that only pass a detour on.

    def update(
        self, plan: Plan, switches: Iterable[int], abilities: Callable[[int], Abilities]
    ) -> Iterable[int]:
        """Follow a plan that differs at `switches`, and return those that change."""
        self.apply(revision := self.revise(plan, switches, abilities))
        return revision.former

    def apply(self, revision: Revision) -> None:
        """Take a revision that was worked out from the present edition."""
        self.edition, self.distrusted = object(), revision.distrusted
        _store(self.rules, revision.rules)
        _store(self.feeds, revision.feeds)
        _store(self._detours, revision.detours)
        _store(self._transit, revision.transit)

    def restore_feeds(self, earlier: Mapping[int, Iterable[Feed]], spared: Collection[int]) -> None:
        """Raise the feeds that an abandoned change lowered, where a spared switch may not have."""
        for dpid, feeds in earlier.items():
            if (feed := self.feeds.get(dpid)) and feed.hop and feed.hop.src in spared:
                self.feeds[dpid] = max([feed, *(each for each in feeds if each.hop == feed.hop)])

    def revise(
        self,
        plan: Plan,
        switches: Iterable[int],
        abilities: Callable[[int], Abilities],
        spared: Collection[int] = (),
    ) -> Revision:
        """Work out what following a plan that differs at `switches` would change."""
        due = dict.fromkeys(switches)
        detours, transit = self._revise_detours(plan, due, abilities)
        order = _parents_first(plan, due)
        rules: dict[int, Rules] = {}
        feeds: dict[int, Feed | None] = {}
        distrusted = self.distrusted.difference(due) or _NOBODY
        for dpid in order:
            if dpid not in due:
                continue
            passing, node = (
                transit.get(dpid, self._transit.get(dpid, NO_RULES)),
                plan.nodes.get(dpid),
            )
            if node is None:
                rules[dpid], feeds[dpid] = passing and fitted(passing, abilities(dpid)), None
                continue
            feed = feeds[dpid] = (
                (feeds.get(dpid) or self.feeds[dpid]) if node.parent else _AT_SOURCE
            )
            own, leaving = self._rules_of(plan, dpid, node, feed.kilobits, abilities(dpid))
            rules[dpid] = fitted({**passing, **own} if passing else own, abilities(dpid))
            for port, child in [(p, n.child) for p, n in node.needs.items() if n.child is not None]:
                old = self.feeds.get(child)
                new = Feed(plan.nodes[child].parent, leaving.get(port, math.inf))
                if dpid in spared and old and old.hop == new.hop and old.kilobits > new.kilobits:
                    distrusted |= {dpid}
                elif old != new:
                    feeds[child], due[child] = new, None
                    order += [] if child in order else [child]
        former = {
            dpid: (self.rules.get(dpid, NO_RULES), self.feeds.get(dpid))
            for dpid in rules
            if rules[dpid] != self.rules.get(dpid, NO_RULES) or feeds[dpid] != self.feeds.get(dpid)
        }
        changed = {dpid: rules[dpid] for dpid in former}
        return Revision(self.edition, former, changed, feeds, detours, transit, distrusted)

    def _revise_detours(
        self, plan: Plan, due: dict[int, None], abilities: Callable[[int], Abilities]
    ) -> tuple[dict[int, tuple[Hop, ...]], dict[int, dict[Selector, Rule]]]:
        """Return the detours and transit rules that change, and add their switches to `due`."""
        detours, transit = {}, dict[int, dict[Selector, Rule]]()
        for dpid in list(due):
            old = self._detours.get(dpid, ())
            new = plan.nodes[dpid].detour if dpid in plan.nodes else ()
            if old == new:
                continue
            detours[dpid], mark = new, self._detour_label(dpid)
            due.update((step.src, None) for step in (*old, *new))
            for detour in (old, new):
                for before, after in pairwise(detour):
                    if after.src not in transit:
                        transit[after.src] = dict(self._transit.get(after.src, ()))
                    place = self._selector(before.into[1], mark)
                    if detour is old:
                        del transit[after.src][place]
                    else:
                        onward = Stage(None, _only(after.out[1], mark))
                        transit[after.src][place] = Rule(
                            (onward,), queue=abilities(after.src).queue
                        )
        return detours, transit

    def _rules_of(
        self, plan: Plan, dpid: int, node: Node, arriving: float, able: Abilities
    ) -> tuple[Rules, Mapping[int, float]]:
        channel, needs = plan.channel, node.needs
        branches = {
            port: _only(port, self._to_hosts)
            if need.child is None and need.rewrites is AS_SENT  # Most ports, so it is kept quick.
            else self._buckets(port, need, plan, able)
            for port, need in sorted(needs.items())
        }
        is_shared = channel is None and node.parent is None and able.meters
        cascades: list[tuple[Priority, Layer | None, Cascade]] = []
        leaving: Mapping[int, float] = {}
        if needs and channel and channel.layers:
            # A layer that nobody takes gets a drop, or it would pass as belonging to no layer.
            layers = layer_cascades(channel, needs, branches, able.meters and not node.parent)
            cascades = [(Priority.LAYER, layer, stages) for layer, stages in layers]
            source_port = plan.root[1] if plan.root and not node.parent else None
            others = with_udp_ports_kept(branches, source_port)
            cascades.append((Priority.UNLAYERED, None, unlayered_cascade(node, others, able)))
        elif needs:
            left = able
            if is_shared and all(need.metered for need in needs.values()):
                # The share guards the channels, so it gets its table before any receiver's rate.
                left = able._replace(tables=able.tables - 1, meters=able.tables > 1)
            stages, leaving = plain_cascade(channel, needs, branches, arriving, left)
            cascades = [(Priority.STREAM, None, stages)]
        rules, ways_in = {}, list[tuple[int, str | None]]()
        if node.parent:
            ways_in.append((node.parent.into[1], self._label))
            if node.detour:
                ways_in.append((node.detour[-1].into[1], self._detour_label(dpid)))
        elif plan.root:
            ways_in.append((plan.root[1], None))
            rules[self._selector(plan.root[1], None)] = Rule()
        for kind, layer, stages in cascades:
            rule = _within_share(stages, able) if is_shared else Rule(stages)
            rule = rule._replace(queue=able.queue) if stages and able.queue is not None else rule
            for port, mac in ways_in:
                own = _metered_at_once(rule) if stages and port in able.patch_ports else rule
                rules[self._selector(port, mac, kind, layer)] = own
        return rules, leaving

    def _buckets(self, port: int, need: Need, plan: Plan, able: Abilities) -> tuple[Branch, ...]:
        if need.child is None:
            return copies(self._stream, port, need.rewrites)
        detour = plan.nodes[need.child].detour
        if detour and able.failover:
            backup = Output(detour[0].out[1], self._detour_label(need.child))
            return (Branch(Output(port, self._label), backup),)
        return _only(port, self._label)

    def _detour_label(self, dpid: int) -> str:
        return label(self._stream.twin, self.version, dpid)

    def _selector(
        self,
        in_port: int,
        mac: str | None,
        kind: Priority = Priority.STREAM,
        layer: Layer | None = None,
    ) -> Selector:
        fields = stream_fields(self._stream, layer) if layer else self._fields
        arrival = [field("in_port", in_port), *([field("eth_dst", mac)] if mac else ())]
        return stream_selector(kind, self._stream, arrival + fields)


def _within_share(stages: tuple[Stage, ...], able: Abilities) -> Rule:
    """Put a rule behind its share. As a flow has one meter, that may take another table."""
    if stages[0].limit is None:
        return Rule(stages, shared=True)
    return (
        Rule((Stage(None, ()), *stages), shared=True) if len(stages) < able.tables else Rule(stages)
    )


def _metered_at_once(rule: Rule) -> Rule:
    """Open vSwitch runs a packet through both bridges of a patch port in one go. The second
    gets a copy only if its first rule has a meter; else a later meter drops it for all branches."""
    first, *later = rule.stages
    if rule.shared or first.limit or not any(stage.limit for stage in later):
        return rule
    return rule._replace(stages=(first._replace(limit=UNLIMITED), *later))


@lru_cache(maxsize=2**13)
def _only(port: int, mac: str) -> tuple[Branch]:
    return (Branch(Output(port, mac)),)


def _parents_first(plan: Plan, switches: Iterable[int]) -> list[int]:
    """The switches with all that are above them."""
    order: dict[int, None] = {}
    for dpid in switches:
        climbed = []
        while dpid not in order:
            climbed.append(dpid)
            node = plan.nodes.get(dpid)
            if node is None or node.parent is None:
                break
            dpid = node.parent.out[0]
        order.update(dict.fromkeys(reversed(climbed)))
    return list(order)


def _store[Value](table: dict[int, Value], changes: Mapping[int, Value | None]) -> None:
    for dpid, value in changes.items():
        if value:
            table[dpid] = value
        else:
            table.pop(dpid, None)
