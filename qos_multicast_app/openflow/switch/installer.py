"""Replaces rules on one switch so that every packet meets wholly the old or wholly the new.

What a rule needs goes in first, unseen by packets. One message then turns them over: a change
of one group, or of the flow in table 0. So no bundle is needed, and a refusal leaves the old rule.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial

from ..rules.pipeline import Priority, kind_of
from ..rules.selectors import Selector
from ..rules.values import Installed, Rule
from ..wire import messages
from ..wire.connection import Connection, OnError, Rank
from ..wire.framing import Message, ofp
from .ids import Ids
from .readback import Snapshot
from .shared_meters import SharedMeters

_NOTHING = Installed(Rule())
_RANKS: dict[Priority | None, Rank] = {
    Priority.GATE: Rank.LEAVES,
    Priority.UNLAYERED: Rank.FALLBACKS,
}


@dataclass(slots=True)
class Replacement:
    """The change of one rule, from when it is prepared until it is finished."""

    selector: Selector
    old: Installed | None
    new: Installed
    displaced: Message | None = None  # The removal of the input whose groups it takes over.
    # What is sent at first, each with the number of the group or meter that it adds, or 0.
    additions: list[tuple[Message, Rank, int]] = field(default_factory=list)
    ids: list[tuple[Ids, int]] = field(default_factory=list)  # Those that it has newly taken.
    turnover: tuple[Message, Rank] | None = None  # The one message that packets notice.
    needs_confirming: bool = False
    error: str | None = None
    # Ids that the switch refused. They may be someone else's, so they are never deleted.
    refused: set[int] = field(default_factory=set)

    def add(self, message: Message, rank: Rank, number: int = 0) -> None:
        """Have a message sent at first, and confirmed before packets are turned over."""
        self.additions.append((message, rank, number))
        self.needs_confirming = True

    def take(self, ids: Ids) -> int:
        """A free number, or 0 if none is left."""
        self.ids.append((ids, number := ids.take()))
        return number

    def fail(self, number: int, error: str) -> None:
        """Note a refusal: of the group or meter `number`, or with 0 of something else."""
        self.error = self.error or error
        self.refused.add(number)


class Installer:
    """Sends one connection's changes of rules, and hands out the ids that they need."""

    def __init__(
        self,
        connection: Connection,
        max_meters: int,
        shares: SharedMeters,
        doubt: Callable[[], None],
    ) -> None:
        """`doubt` hears when a removal is refused, after which the switch has to be read again."""
        self._connection, self._shares = connection, shares
        self._doubt: OnError = lambda _: doubt()
        self._tags, self._groups = Ids(range(1, 2**32)), Ids(messages.GROUP_IDS)
        self._meters = Ids(range(max_meters // 2 + 1, max_meters + 1))

    def resume(self, snapshot: Snapshot) -> None:
        """Start from what has been read back.

        What no rule of ours refers to is removed, as a crash in mid-change leaves such behind.
        """
        self._tags.find_taken(each.tag for each in snapshot.rules.values())
        self._groups.find_taken(snapshot.group_types)
        self._meters.find_taken(snapshot.meter_flags)
        self._shares.resume(self._connection, snapshot, self._meters)
        for table, selector in snapshot.stray_flows:
            self._clear(messages.delete_flow(selector, table), Rank.FLOWS)
        rules = snapshot.rules.values()
        used = {n for each in rules for n in (*each.groups, *dict(each.failovers).values())}
        unused = snapshot.group_types.keys() - used
        failovers = {n for n in unused if snapshot.group_types[n] == ofp.OFPGT_FF}
        meters = {n for n, flags in snapshot.meter_flags.items() if flags == messages.METER_FLAGS}
        self._delete(
            unused - failovers, failovers, meters.difference(*((*r.meters, r.share) for r in rules))
        )

    def prepare(self, selector: Selector, old: Installed | None, rule: Rule) -> Replacement:
        """Work out a change for `begin`. Only a share that it newly needs is sent already."""
        change = Replacement(selector, old, _NOTHING)
        before, in_port = old or _NOTHING, selector.in_port
        known, failovers = dict(before.failovers), {}
        for branch in [b for stage in rule.stages for b in stage.branches if b.backup]:
            number = failovers[branch] = known.get(branch) or change.take(self._groups)
            if branch not in known:
                change.add(messages.add_failover(number, branch, in_port), Rank.LEAVES, number)
        if before.groups and (index := _only_changed_group(before.rule, rule)) is not None:
            ids = (before.tag, before.meters, before.groups, tuple(failovers.items()), before.share)
            change.new = Installed(rule, *ids)
            number, branches = before.groups[index], rule.stages[index].branches
            message = messages.put_group(ofp.OFPGC_MODIFY, number, branches, failovers, in_port)
            change.turnover = (message, Rank.GROUPS)
            return change
        spare_meters, spare_groups = {}, {}
        for stage, meter, group in zip(
            before.rule.stages, before.meters, before.groups, strict=True
        ):
            spare_meters[stage.limit], spare_groups[stage.branches] = meter, group
        meters, groups = [], []
        for limit, branches in rule.stages:
            meters.append(spare_meters.pop(limit, 0))
            if limit and not meters[-1]:
                meters[-1] = change.take(self._meters)
                if meters[-1]:
                    message = messages.put_meter(ofp.OFPMC_ADD, meters[-1], limit)
                    change.add(message, Rank.LEAVES, meters[-1])
                else:
                    change.fail(0, "out of meters")
            groups.append(spare_groups.pop(branches, 0))
            if not groups[-1]:
                groups[-1] = change.take(self._groups)
                message = messages.put_group(
                    ofp.OFPGC_ADD, groups[-1], branches, failovers, in_port
                )
                change.add(message, Rank.GROUPS, groups[-1])
        tag = change.take(self._tags) if len(rule.stages) > 1 else 0
        share = self._share_for(change, before, rule) if rule.shared else 0
        ids = (tag, tuple(meters), tuple(groups), tuple(failovers.items()), share)
        change.new = Installed(rule, *ids)
        for table in range(1, len(rule.stages)):
            change.add(messages.add_flow(selector, change.new, table), Rank.FLOWS)
        turnover = (messages.add_flow(selector, change.new, 0), _rank_of(selector, rule))
        if before == _NOTHING and not change.error:  # Its packets are dropped until then.
            change.add(*turnover)
        else:
            change.turnover = turnover
        return change

    def hand_over(self, old: Selector, installed: Installed, new: Selector) -> Replacement:
        """Take packets from another input, with the groups and meters that are there already."""
        change = Replacement(new, None, installed, displaced=messages.delete_flow(old, 0))
        change.add(messages.add_flow(new, installed, 0), _rank_of(new, installed.rule))
        return change

    def begin(self, change: Replacement) -> None:
        """Send all that packets will not notice yet; everything, if they are now dropped."""
        if change.displaced:
            self._clear(change.displaced, Rank.LEAVES)
        for message, rank, number in change.additions:
            self._connection.change(message, rank, partial(change.fail, number))

    def turn_over(self, change: Replacement) -> None:
        """Send the one message that moves packets to the new rule."""
        if change.turnover:
            self._connection.change(*change.turnover, partial(change.fail, 0))
            change.turnover = None

    def finish(self, change: Replacement) -> Installed | None:
        """Remove what the losing side of a change used, and return the rule now in force."""
        if not (change.error or change.turnover):
            self._release(change.old or _NOTHING, change.new)
            return change.new
        if change.old is None:
            self._clear(messages.delete_flow(change.selector, 0), Rank.FLOWS)
        elif change.old == _NOTHING:
            self._clear(messages.add_flow(change.selector, _NOTHING, 0), Rank.FLOWS)
        self._release(change.new, change.old or _NOTHING, change.refused)
        return change.old

    def remove(self, selector: Selector, installed: Installed, rank: Rank = Rank.FLOWS) -> None:
        """Delete a rule with all that only it uses."""
        self._clear(messages.delete_flow(selector, 0), rank)
        self._release(installed, _NOTHING)

    def _share_for(self, change: Replacement, before: Installed, rule: Rule) -> int:
        if before.share and (rule.floods or before.rule.port == rule.port):
            return before.share
        change.needs_confirming = True
        return self._shares.acquire(change.selector, rule, partial(change.fail, 0))

    def _clear(self, message: Message, rank: Rank) -> None:
        self._connection.change(message, rank, self._doubt)

    def _release(self, gone: Installed, kept: Installed, spared: Iterable[int] = ()) -> None:
        if gone.share and gone.share != kept.share and self._shares.release(gone.share):
            self._delete(set(), set(), {gone.share})
        if not gone.groups or (gone.groups is kept.groups and not gone.failovers):
            return
        if gone.tag and gone.tag != kept.tag:
            for table in range(1, len(gone.rule.stages)):
                message = messages.delete_flow(messages.later_selector(gone.tag), table)
                self._clear(message, Rank.FLOWS)
            self._tags.taken.discard(gone.tag)
        self._delete(
            set(gone.groups).difference(kept.groups, spared),
            set(dict(gone.failovers).values()).difference(dict(kept.failovers).values(), spared),
            set(gone.meters).difference(kept.meters, spared),
        )

    def _delete(self, groups: set[int], failovers: set[int], meters: set[int]) -> None:
        for numbers, ids, delete, rank in (
            (groups, self._groups, messages.delete_group, Rank.FLOWS),
            (failovers, self._groups, messages.delete_group, Rank.UNUSED_LEAVES),
            (meters, self._meters, messages.delete_meter, Rank.UNUSED_LEAVES),
        ):
            if ours := numbers & ids.taken:
                for number in sorted(ours):
                    self._clear(delete(number), rank)
                self._connection.confirm(partial(ids.taken.difference_update, ours))


def _rank_of(selector: Selector, rule: Rule) -> Rank:
    """When a flow of table 0 is added: one that covers another must be in before it."""
    if rule.floods:
        return Rank.FALLBACKS if "vlan_vid" in selector.fields() else Rank.ANY_VLAN
    return _RANKS.get(kind_of(selector), Rank.FLOWS)


def _only_changed_group(old: Rule, new: Rule) -> int | None:
    """The stage in whose branches alone two rules differ, if there is just one."""
    if old[1:] != new[1:] or [s.limit for s in old.stages] != [s.limit for s in new.stages]:
        return None
    changed = [index for index, stage in enumerate(new.stages) if stage != old.stages[index]]
    return changed[0] if len(changed) == 1 else None
