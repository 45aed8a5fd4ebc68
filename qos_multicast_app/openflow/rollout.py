"""Takes one stream from plan to plan, across switches, without a lost or doubled packet.

Each switch changes a rule in one step (see `switch/installer.py`), but switches change at
different times. A rollout orders them so that every mixture of old and new rules is safe.

Two things make that possible. A switch takes a stream only by the port of its parent, and only
under the label of the tree's *version*, which the source's switch writes into each packet. And it
drops any other labelled packet. So rules that nothing feeds yet do no harm, and neither do packets
whose rules are not in yet.

A change goes one of two ways, which control chooses:

In place, when no port that is getting packets gets them by another path, as in a join, a leave or
a repair. The switches that differ are sent their rules from the leaves upward, most of them at
once. A switch waits for its *turn*, and meanwhile *holds* its old rules, in two cases:

- A meter must be in before more traffic reaches it, and may go only once less does.
- A new source's first switch goes last, since its packets wait at the controller until then.

As a new version, when running branches move:

    stage       the whole new tree goes in beside the old, under a label that nothing carries
    turn over   once all have confirmed, the source's switch writes the new label
    release     once the last old packets have arrived, control has the old tree removed

Either way, nothing is sent until the switches whose shares shrink for the change have confirmed
that. `Confirmed` is posted when all switches have answered but the *spared* ones, which control
knows to be away or at fault. Those stay *unsettled*, and the next change takes them up again.

If a switch refuses or disconnects, `Rejected` is posted, and control calls `abandon`. A new version
is then withdrawn, and the source's switch turned back if need be. A change in place stays as far as
it has got, and control undoes what must be undone by a further change.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from qos_multicast_app.control.dataplane import DataplaneEvent
from qos_multicast_app.control.network.topology import Abilities
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.planning.plans import Plan
from qos_multicast_app.control.streams.changes import Change, Confirmed, PreparedChange, Rejected

from .rules.layout import NO_RULES, Feed, Layout, Revision
from .rules.pipeline import VERSIONS, is_ingress, version_of
from .rules.values import Rules
from .switch.session import Failure, SwitchSession
from .switch.update import Update

_BySwitch = Mapping[int, Rules]


@dataclass(slots=True)
class _Version:
    """The rules of one version of the tree. The source's switch labels for the live one."""

    layout: Layout
    plan: Plan | None = None  # The one that the layout is known to follow.
    # The rules that a switch keeps until it is its turn to change.
    held: dict[int, Rules] = field(default_factory=dict)
    # The switches that have changed since the last confirmation, with the feeds that they may have.
    unsettled: dict[int, list[Feed]] = field(default_factory=dict)

    def rules(self) -> _BySwitch:
        return {**self.layout.rules, **self.held}

    def entrances(self) -> list[int]:
        return [dpid for dpid, rules in self.rules().items() if any(map(is_ingress, rules))]


@dataclass(slots=True)
class _Progress:
    """How far the change under way has got."""

    change: Change
    awaited: set[int] = field(default_factory=set)
    # Switches that have not been sent their rules, each with those that must confirm first.
    turns: dict[int, set[int]] = field(default_factory=dict)
    shrinking: set[int] = field(default_factory=set)  # Switches whose shares are still shrinking.
    staged: _Version | None = None  # A new version, while it is being installed beside the old.
    replaced: _Version | None = None  # The old one, while the source's switch turns over.


@dataclass(slots=True)
class _Revised(PreparedChange):
    """A change in place that was worked out beforehand."""

    revision: Revision
    updates: dict[int, Update | None]  # By switch. Each is used once at most.
    is_unordered: bool  # Whether no switch has to wait for another's meter.


class Rollout:
    """One stream's rules on all switches, and the change to them that is under way."""

    def __init__(
        self,
        stream: StreamKey,
        switches: Mapping[int, SwitchSession],
        post: Callable[[DataplaneEvent], None],
        version: int,
    ) -> None:
        self._stream, self._switches, self._post = stream, switches, post
        self._live = _Version(Layout(stream, version))
        # Staged, replaced or withdrawn versions, by ticket.
        self._others: dict[int, _BySwitch] = {}
        self._newest = version
        self._progress: _Progress | None = None
        self._turning_back: list[int] = []
        self._refits: dict[int, set[int]] = {}  # Each waits for the switches that limit for it.

    def adopt(self, plan: Plan, found: _BySwitch) -> bool:
        """Start from the rules that an earlier controller left. True if they are the plan's."""
        entries = (r for own in found.values() for place, r in own.items() if is_ingress(place))
        labels = (b.output.mac for rule in entries for s in rule.stages for b in s.branches)
        version = next((v for v in map(version_of, labels) if v is not None), 0)
        layout = Layout(self._stream, version)
        layout.update(plan, plan.nodes, self._abilities)
        current = _select(found, lambda label: label in (None, version))
        is_exact = layout.rules == current
        layout.rules = current
        self._live, self._newest = _Version(layout, plan if is_exact else None), version
        self._others = {0: _select(found, lambda label: label not in (None, version))}
        return is_exact

    def install(self, change: Change) -> None:
        """Begin a change."""
        self._progress = progress = _Progress(change)
        first = (dpid for dpid in change.first if dpid not in change.spared)
        progress.shrinking = {
            dpid for dpid in first if not self._switches[dpid].shares.is_confirmed
        }
        (self._stage if change.new_version else self._change_in_place)(progress)
        self._proceed(progress)

    def prepare(self, plan: Plan, switches: Collection[int]) -> PreparedChange:
        """Work out a change in place, and send nothing."""
        revision = self._live.layout.revise(plan, switches, self._abilities)
        updates = {
            dpid: self._switches[dpid].tables.prepare(self._stream, rules)
            for dpid, rules in reversed(list(revision.rules.items()))
            if dpid in self._switches
        }
        feeds = ((old, revision.feeds.get(dpid)) for dpid, (_, old) in revision.former.items())
        is_ordered = any(old and new and old.hop == new.hop and old != new for old, new in feeds)
        return _Revised(revision, updates, not is_ordered)

    def send_ahead(self, prepared: PreparedChange) -> None:
        """Send the first messages of a prepared change, if `install` would send them at once."""
        live = self._live
        if not isinstance(prepared, _Revised) or live.unsettled or self._others:
            return
        if prepared.is_unordered and prepared.revision.edition is live.layout.edition:
            rules = prepared.revision.rules
            for dpid, update in prepared.updates.items():
                if update:
                    self._switches[dpid].tables.send_ahead(self._stream, rules[dpid], update)

    def abandon(self) -> None:
        """Stop waiting, and turn the source's switch back if it was turning over."""
        progress, self._progress = self._progress, None
        if progress and progress.replaced:
            new, self._live = self._live, progress.replaced
            self._others[progress.change.ticket] = _labelled(new.rules())
            self._turning_back = [*new.entrances(), *self._live.entrances()]
            for dpid in self._turning_back:
                self._live.unsettled.setdefault(dpid, [])
                self._send(dpid)

    def release(self, ticket: int) -> bool:
        """Remove the versions given up by `ticket`. False while viewers may depend on one."""
        if self._live.layout.rules and not all(map(self._has_confirmed, self._turning_back)):
            return False
        self._turning_back = []
        for old in [each for each in self._others if each <= ticket]:
            for dpid in self._others.pop(old):
                self._send(dpid)
        return True

    def refit(self, dpid: int) -> None:
        """Follow a change in a switch's abilities, replacing rules that it refuses."""
        progress, changed = self._progress, {dpid: None}
        for version in (self._live, progress and progress.staged):
            if version and version.plan and dpid in version.layout.rules:
                changed |= dict.fromkeys(
                    version.layout.update(version.plan, [dpid], self._abilities)
                )
        if progress and progress.staged:
            self._others[progress.change.ticket] = _labelled(progress.staged.layout.rules)
        if first := {each for each in changed if each != dpid and not self._send(each)}:
            self._refits[dpid] = first
        else:
            self._send(dpid)

    def awaited(self) -> dict[int, float]:
        """The switches that are being waited for, and when each last confirmed anything."""
        progress, found = self._progress, {}
        for dpid in (
            sorted(progress.shrinking or progress.awaited - progress.turns.keys())
            if progress
            else ()
        ):
            connection = self._switches[dpid].connection if dpid in self._switches else None
            found[dpid] = connection.progress_at if connection else float("-inf")
        return found

    def lagging(self) -> list[int]:
        """The switches of the tree that have not confirmed their present rules."""
        live = self._live
        behind = (d for d in live.unsettled if d in live.held or not self._has_confirmed(d))
        return [dpid for dpid in behind if dpid in live.layout.rules]

    def is_settled(self, spared: Collection[int]) -> bool:
        """Whether earlier changes have left no work, but for spared switches."""
        return all(dpid in spared for dpid in self._live.unsettled)

    def answered(self, dpid: int, failure: Failure | None) -> None:
        """Take a switch's confirmation or failure, and go on."""
        if dpid in self._refits and failure and failure[0]:
            return  # What it has refused is about to be replaced.
        for waiting, first in list(self._refits.items()):
            first.discard(dpid)
            if not first:
                del self._refits[waiting]
                self._send(waiting)
        progress = self._progress
        is_awaited = progress and dpid in progress.awaited and dpid not in progress.turns
        if failure and (is_awaited or dpid in self._live.layout.rules):
            self._post(Rejected(self._stream, dpid, *failure))
        elif progress and is_awaited:
            progress.awaited.remove(dpid)
            self._proceed(progress)

    def free_version(self) -> int:
        """Take the next version that is not in use. Going round lets a freed label rest."""
        rules = (own for version in self._others.values() for own in version.values())
        used = {version_of(place.eth_dst) for own in rules for place in own}
        used.add(self._live.layout.version)
        in_turn = ((self._newest + step) % VERSIONS for step in range(1, VERSIONS + 1))
        self._newest = next(version for version in in_turn if version not in used)
        return self._newest

    def shares_confirmed(self, dpid: int) -> None:
        """Go on if this switch's shares were holding the change up."""
        if self._progress and dpid in self._progress.shrinking:
            self._progress.shrinking.remove(dpid)
            self._proceed(self._progress)

    def _change_in_place(self, progress: _Progress) -> None:
        """Give the switches that differ their turns, from the leaves upward."""
        live, change = self._live, progress.change
        layout, plan = live.layout, change.plan
        layout.apply(revision := self._revision(change))
        live.plan = plan
        for dpid, (rules, feed) in revision.former.items():
            live.held.setdefault(dpid, rules)
            live.unsettled.setdefault(dpid, []).extend([feed] if feed else [])
        progress.turns = {dpid: set() for dpid in reversed(live.unsettled)}
        # A switch that is only losing its rules holds nothing up, dead or alive.
        progress.awaited = (progress.turns.keys() & layout.rules.keys()).difference(change.spared)
        self._order_meters(plan, progress.turns)
        root, port = plan.root or (-1, None)
        if root in live.held and not any(
            is_ingress(p) and p.in_port == port for p in live.held[root]
        ):
            # Until its own rule is in, a new source's packets come to the controller, and wait.
            for first in progress.turns.values():
                first.discard(root)
            progress.turns[root] = progress.awaited - {root}

    def _revision(self, change: Change) -> Revision:
        layout, unsettled = self._live.layout, self._live.unsettled
        ready = None if unsettled else change.prepared
        if isinstance(ready, _Revised) and ready.revision.edition is layout.edition:
            return ready.revision
        layout.restore_feeds(unsettled, change.spared)
        plan = change.plan
        switches = [*plan.nodes, *layout.rules] if change.switches is None else change.switches
        return layout.revise(plan, [*switches, *unsettled], self._abilities, change.spared)

    def _order_meters(self, plan: Plan, turns: dict[int, set[int]]) -> None:
        """Have a meter confirmed before more reaches it, and removed only once less does."""
        feeds, trends = self._live.layout.feeds, {}
        for dpid, earlier in self._live.unsettled.items():
            new = feeds.get(dpid)
            if new and (others := [f.kilobits for f in earlier if f.hop == new.hop and f != new]):
                trends[dpid] = (new.kilobits > max(others), min(new.kilobits, *others))
        for dpid, trend in trends.items():
            # A switch only passes the change on if its own feed has the same trend and low point.
            rises, cause = trend[0], dpid
            while trends.get(cause) == trend and (hop := plan.nodes[cause].parent):
                cause = hop.src
            if cause in turns:
                turns[cause if rises else dpid].add(dpid if rises else cause)

    def _stage(self, progress: _Progress) -> None:
        change = progress.change
        layout = Layout(self._stream, self.free_version())
        layout.update(change.plan, change.plan.nodes, self._abilities)
        staged = self._others[change.ticket] = _labelled(layout.rules)
        progress.staged = _Version(layout, change.plan)
        progress.turns = {dpid: set() for dpid in reversed(list(staged))}
        progress.awaited = set(staged)

    def _turn_over(self, progress: _Progress, new: _Version) -> None:
        """Have the source's switch label for the new version."""
        old, entrances = self._live, new.entrances()
        turns = dict.fromkeys([*entrances, *old.entrances()])
        self._others[progress.change.ticket] = _labelled(old.rules())
        self._live, progress.staged, progress.replaced = new, None, old
        progress.turns = {dpid: set() for dpid in turns}
        progress.awaited = set(entrances or turns).difference(progress.change.spared)

    def _proceed(self, progress: _Progress) -> None:
        if progress.shrinking:
            return
        turns, awaited, prepared = progress.turns, progress.awaited, progress.change.prepared
        updates = prepared.updates if isinstance(prepared, _Revised) else {}
        while turns and (ready := [d for d, first in turns.items() if awaited.isdisjoint(first)]):
            for dpid in ready:
                del turns[dpid]
                if not progress.staged:
                    self._live.held.pop(dpid, None)
                if self._send(dpid, updates.pop(dpid, None)):
                    awaited.discard(dpid)
                elif dpid in awaited and not self._switches[dpid].ready:
                    self._post(Rejected(self._stream, dpid, None, True))
        if turns or awaited:
            return
        if progress.staged:
            self._turn_over(progress, progress.staged)
            self._proceed(progress)
            return
        live, self._progress = self._live, None
        behind = [*self.lagging(), *live.layout.distrusted]
        live.unsettled = {
            dpid: live.unsettled.get(dpid, [])[-2:]
            for dpid in behind
            if dpid in progress.change.spared
        }
        self._post(Confirmed(self._stream, progress.change.ticket))

    def _send(self, dpid: int, prepared: Update | None = None) -> bool:
        """Give a switch its rules of all versions. True if it has them already."""
        live = self._live
        rules = live.held[dpid] if dpid in live.held else live.layout.rules.get(dpid, NO_RULES)
        for version in self._others.values():
            if dpid in version:
                rules = {**version[dpid], **rules}
        switch = self._switches.get(dpid)
        return switch is None or switch.tables.want(self._stream, rules, prepared)

    def _abilities(self, dpid: int) -> Abilities:
        return self._switches[dpid].abilities

    def _has_confirmed(self, dpid: int) -> bool:
        return dpid not in self._switches or self._switches[dpid].tables.has_confirmed(self._stream)


def _labelled(switches: _BySwitch) -> dict[int, Rules]:
    return _select(switches, lambda label: label is not None)


def _select(switches: _BySwitch, keeps: Callable[[int | None], bool]) -> dict[int, Rules]:
    """The rules for some versions. Those at the source's port have None."""
    parts = {
        dpid: {place: rule for place, rule in own.items() if keeps(version_of(place.eth_dst))}
        for dpid, own in switches.items()
    }
    return {dpid: own for dpid, own in parts.items() if own}
