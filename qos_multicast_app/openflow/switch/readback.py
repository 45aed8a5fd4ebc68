"""Turns a switch's lists of flows, groups and meters back into rules."""

from collections.abc import Mapping
from functools import lru_cache
from operator import attrgetter

from ..rules.selectors import Selector, Value, read_field
from ..rules.values import POP_VLAN, Branch, Installed, Limit, Outlets, Output, Rule, Stage
from ..wire import replies
from ..wire.framing import entries, ofp
from ..wire.messages import COPY, FLOOD_GROUP_IDS, SHARED, TAG_ACTIONS, later_selector, tagging

# No wanted rule has this port, so whatever is marked with it gets replaced.
_UNRECOGNISED = 0
_STRANGE = Output(_UNRECOGNISED, "")
_STRANGE_LIMIT = Limit(0, 0)
_UNKNOWN = "unknown"  # The name of an action that no bucket of ours has.
_TAG_NAMES = {action: name for name, action in TAG_ACTIONS.items()}
_TO_PORT, _POP = bytes.fromhex("00000010"), TAG_ACTIONS[POP_VLAN]
_TO_GROUP, _SET_QUEUE = bytes.fromhex("00160008"), bytes.fromhex("00150008")
_ACTIONS_IN_BUCKET = 16  # An offset in bytes.
_OUTPUT = attrgetter("output")


class Snapshot:
    """What a switch held at one moment. The flows are ours; groups and meters are everyone's."""

    def __init__(self, flows: bytes, groups: bytes, meters: Mapping[int, bytes]) -> None:
        self._groups = {_number(entry[4:8]): entry for entry in entries(groups)}
        self._meters = meters
        self.group_types = {number: entry[2] for number, entry in self._groups.items()}
        self.meter_flags = {number: _number(setting[:2]) for number, setting in meters.items()}
        listed = list(replies.flows(flows))
        self._later = {(f.table, f.selector): f.instructions for f in listed if f.table}
        self.rules = {f.selector: self._read(f) for f in listed if not f.table}

    @property
    def stray_flows(self) -> list[tuple[int, Selector]]:
        """Those of later tables that no rule leads to."""
        return list(self._later)

    def _read(self, head: replies.Flow) -> Installed:
        tag, port, in_port = 0, None, head.selector.in_port
        stages, meters, groups = list[Stage](), [], []
        failovers: dict[Branch, int] = {}
        share, queue, floods, untags = 0, None, list[int](), False
        instructions: bytes | None = head.instructions
        while instructions is not None:
            parts = {_number(part[:2]): part for part in entries(instructions, 2)}
            actions, instructions = parts.get(ofp.OFPIT_APPLY_ACTIONS, b"")[8:], None
            if not actions:
                parts.pop(ofp.OFPIT_APPLY_ACTIONS, None)
            elif head.selector.vlan and not stages:
                tagged = actions.removeprefix(tagging(head.selector))
                port, actions = _UNRECOGNISED if tagged == actions else None, tagged
            if actions.startswith(_SET_QUEUE):
                queue, actions = _number(actions[4:8]), actions[8:]
            while head.cookie & COPY and actions.startswith(_TO_GROUP):
                floods, actions = [*floods, _number(actions[4:8])], actions[8:]
            if actions.startswith(_POP + _TO_PORT):
                untags, actions = True, actions.removeprefix(_POP)
            if head.cookie & SHARED and not stages:
                share = _number(parts.pop(ofp.OFPIT_METER, b"")[4:])
            if metadata := parts.get(ofp.OFPIT_WRITE_METADATA):
                tag = _number(metadata[8:16])
            if len(actions) == 8 and actions.startswith(_TO_GROUP):
                groups.append(_number(actions[4:]))
                meters.append(_number(parts.get(ofp.OFPIT_METER, b"")[4:]))
                branches = self._branches(groups[-1], in_port, failovers)
                limit = (self.limit(meters[-1]) or _STRANGE_LIMIT) if meters[-1] else None
                stages.append(Stage(limit, branches))
            elif len(actions) == 16 and actions.startswith(_TO_PORT) and len(parts) == 1:
                port = _number(actions[4:8]) if port is None else port
            elif stages or (parts and (actions or not floods or len(parts) > 1)):
                port = _UNRECOGNISED
            if onward := parts.get(ofp.OFPIT_GOTO_TABLE):
                if onward[4] == len(stages):
                    instructions = self._later.pop((onward[4], later_selector(tag)), None)
                port = _UNRECOGNISED if instructions is None else port
        rule = Rule(tuple(stages), port, share > 0, queue, tuple(floods), untags)
        return Installed(rule, tag, tuple(meters), tuple(groups), tuple(failovers.items()), share)

    def flood_groups(self) -> dict[int, Outlets]:
        """The ports of each, by its id."""
        numbers = sorted(filter(FLOOD_GROUP_IDS.__contains__, self._groups))
        return {number: tuple(sorted(map(_outlet, self._buckets(number)))) for number in numbers}

    def limit(self, number: int) -> Limit | None:
        """A meter's limit, or None if it is missing or not of our kind."""
        return replies.meter_limit(self._meters.get(number, b""))

    def _branches(
        self, number: int, in_port: int | None, failovers: dict[Branch, int]
    ) -> tuple[Branch, ...]:
        if self.group_types.get(number) != ofp.OFPGT_ALL:
            return (Branch(_STRANGE),)
        branches = []
        for actions in self._buckets(number):
            inner = _number(actions[4:8]) if actions.startswith(_TO_GROUP) else None
            is_failover = inner is not None and self.group_types.get(inner) == ofp.OFPGT_FF
            if inner is not None and is_failover and len(both := self._buckets(inner)) == 2:
                branches.append(Branch(*(_branch(each, in_port).output for each in both)))
                failovers[branches[-1]] = inner
            else:
                branches.append(_branch(actions, in_port))
        return tuple(sorted(branches, key=_OUTPUT))  # The order of the buckets means nothing.

    def _buckets(self, group: int) -> list[bytes]:
        return [bucket[_ACTIONS_IN_BUCKET:] for bucket in entries(self._groups[group][8:])]


def _number(packed: bytes) -> int:
    return int.from_bytes(packed, "big")


def _outlet(actions: bytes) -> tuple[int, bool]:
    edits = dict(map(_action, entries(actions, 2)))
    is_known = edits.keys() - {POP_VLAN} == {"output"}
    return int(edits["output"]) if is_known else _UNRECOGNISED, POP_VLAN in edits


@lru_cache(maxsize=4096)
def _branch(actions: bytes, in_port: int | None) -> Branch:
    """A bucket's actions are a set, so their order means nothing."""
    edits = dict(map(_action, entries(actions, 2)))
    if _UNKNOWN in edits or not edits.keys() >= {"output", "eth_dst"}:
        return Branch(_STRANGE)
    port, mac = int(edits.pop("output")), str(edits.pop("eth_dst"))
    port = (in_port or _UNRECOGNISED) if port == ofp.OFPP_IN_PORT else port
    return Branch(Output(port, mac, tuple(sorted(edits.items()))))


def _action(action: bytes) -> tuple[str, Value]:
    if action.startswith(_TO_PORT):
        return "output", _number(action[4:8])
    if _number(action[:2]) == ofp.OFPAT_SET_FIELD and len(action) > 8:
        return read_field(action[4 : 8 + action[7]]) or (_UNKNOWN, 0)
    return _TAG_NAMES.get(action, _UNKNOWN), 0
