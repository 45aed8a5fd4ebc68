"""One change of an owner's rules on one switch: what it takes, and in which order."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import attrgetter

from ..rules.pipeline import version_of
from ..rules.selectors import Selector
from ..rules.values import Installed, Rule, Rules
from ..wire.connection import Rank
from .ids import Ids
from .installer import Installer, Replacement

_INPUT = attrgetter("in_port", "eth_dst")


class Update:
    """The way from the `installed` rules to the `wanted` ones, with all its messages encoded.

    Working that out is most of the work, and sends nothing but a share's new meter. So for a
    repair it is done ahead, and the update is shelved until a cut calls for it.
    """

    __slots__ = (
        "_changes", "_inputs", "_installed", "_installer", "_leftovers", "_shelved", "error",
        "present", "wanted",
    )  # fmt: skip

    def __init__(
        self, installer: Installer, installed: Mapping[Selector, Installed], wanted: Rules
    ) -> None:
        self._installer, self._installed, self.wanted = installer, installed, wanted
        self.present = present = dict(installed)  # What the switch has when all steps are done.
        self.error: str | None = None
        self._changes: list[Replacement] = []
        self._inputs: list[Selector] = []  # Those that go first, and hand nothing over.
        self._shelved: Sequence[tuple[Ids, int]] = ()
        stale = [selector for selector in present if selector not in wanted]
        due = {s: rule for s, rule in wanted.items() if s not in present or present[s].rule != rule}
        stale.sort(key=attrgetter("priority"))  # No rule may be uncovered before it goes itself.
        for selector in _leaving_inputs(stale, present, wanted) if stale else ():
            old = present.pop(selector)
            heirs = (
                s for s in due if s not in present and _may_inherit(s, due[s], selector, old.rule)
            )
            if heir := next(heirs, None):
                self._changes.append(installer.hand_over(selector, old, heir))
                del due[heir]
            else:
                self._inputs.append(selector)
        self._leftovers = [selector for selector in stale if selector in present]
        for selector, rule in due.items():
            self._changes.append(installer.prepare(selector, present.get(selector), rule))

    def shelve(self) -> None:
        """Give its ids back. As they go round in turn, they are likely to stay free."""
        self._shelved = [each for change in self._changes for each in change.ids]
        for ids, number in self._shelved:
            ids.taken.discard(number)

    def unshelve(
        self, installer: Installer, installed: Mapping[Selector, Installed], wanted: Rules
    ) -> bool:
        """Take its ids again, if it is still the way between those rules."""
        if installer is not self._installer or installed is not self._installed:
            return False
        if wanted is not self.wanted and wanted != self.wanted:
            return False
        for ids, number in self._shelved:
            if not number or number in ids.taken:
                return False
        for ids, number in self._shelved:
            ids.taken.add(number)
        return True

    def begin(self) -> None:
        """Send all that need not wait for the switch to confirm anything."""
        installer, is_sure = self._installer, True
        for selector in self._inputs:
            installer.remove(selector, self._installed[selector], Rank.LEAVES)
        for change in self._changes:
            installer.begin(change)
            is_sure = is_sure and not (change.needs_confirming or change.error)
        for change in self._changes if is_sure else ():
            installer.turn_over(change)

    def steps(self) -> Iterator[bool]:
        """Go on from `begin`, yielding wherever the switch must first confirm."""
        installer, changes, present = self._installer, self._changes, self.present
        if changes or self._inputs or not self._leftovers:  # A gate that opens waits for nothing.
            yield True
        if any(change.turnover for change in changes) and not any(c.error for c in changes):
            for change in changes:
                installer.turn_over(change)
            yield True
        for change in changes:
            if in_force := installer.finish(change):
                present[change.selector] = in_force
            self.error = self.error or change.error
        if self._leftovers and not self.error:
            for selector in self._leftovers:
                installer.remove(selector, present.pop(selector))
            yield True


def outputs(rule: Rule) -> Iterator[int]:
    """The ports that a rule may send by."""
    branches = (branch for stage in rule.stages for branch in stage.branches)
    yield from (output.port for branch in branches for output in branch if output)
    yield from [rule.port] if rule.port else ()


def _leaving_inputs(
    stale: list[Selector], present: Mapping[Selector, Installed], wanted: Rules
) -> list[Selector]:
    """A switch with one input at a time can neither double a packet nor close a loop."""
    inputs = [selector for selector in stale if version_of(selector.eth_dst) is not None]
    if inputs and (renewed := _inputs(inputs) & _inputs(wanted)):
        # An input that gets wholly other rules keeps its old ones until those are in.
        renewed -= _inputs(wanted.keys() & present.keys())
        return [each for each in inputs if _INPUT(each) not in renewed]
    return inputs


def _may_inherit(new: Selector, rule: Rule, old: Selector, old_rule: Rule) -> bool:
    """A bucket that sends back by the port of arrival is written for that input alone."""
    return rule == old_rule and {new.in_port, old.in_port}.isdisjoint(outputs(rule))


def _inputs(selectors: Iterable[Selector]) -> set[tuple[int | None, str | None]]:
    return set(map(_INPUT, selectors))
