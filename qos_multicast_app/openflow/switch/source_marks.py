"""The marks of the sources at one switch, which lie in its tables as one rule each."""

from collections.abc import Mapping

from qos_multicast_app.control.network.topology import End
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.streams.ingress import Marks

from ..rules.pipeline import MARK_KINDS, Mark, Priority, fitted, is_ingress, mark_rules
from ..rules.selectors import Selector
from ..rules.values import Installed
from .session import SwitchSession


def want(switch: SwitchSession, port: int, stream: StreamKey, marks: Marks) -> None:
    """Ask for exactly these marks. One that is inherited stays as it is, which suits the switch."""
    for owner, is_set in zip(_owners(port, stream), marks, strict=True):
        rules = is_set and (switch.tables.wants(owner) or mark_rules(owner))
        switch.tables.want(owner, fitted(rules, switch.abilities) if rules else {})


def wanted(switch: SwitchSession, port: int, stream: StreamKey) -> Marks:
    """The marks that were last asked for, or inherited."""
    return Marks(*(bool(switch.tables.wants(owner)) for owner in _owners(port, stream)))


def are_confirmed(switch: SwitchSession, port: int, stream: StreamKey) -> bool:
    """Whether the switch is known to have the wanted marks."""
    return all(map(switch.tables.has_confirmed, _owners(port, stream)))


def may_hold_back(switch: SwitchSession, port: int, stream: StreamKey) -> bool:
    """Whether a gate is wanted, or not known to be gone."""
    gate = Mark(port, stream, Priority.GATE)
    return bool(switch.tables.wants(gate)) or not switch.tables.has_confirmed(gate)


def gates(switch: SwitchSession, stream: StreamKey) -> Mapping[Selector, Installed]:
    """The installed gates that cover a stream's rules."""
    installed, found = switch.tables.installed, dict[Selector, Installed]()
    for place in filter(is_ingress, installed.get(stream, ())):
        found |= installed.get(Mark(place.in_port or 0, stream, Priority.GATE), {})
    return found


def inherited(switch: SwitchSession) -> Mapping[tuple[StreamKey, End], Marks]:
    """The marks that an earlier controller left."""
    return {
        (owner.stream, (switch.dpid, owner.port)): wanted(switch, owner.port, owner.stream)
        for owner in switch.tables.inherited
        if isinstance(owner, Mark)
    }


def _owners(port: int, stream: StreamKey) -> list[Mark]:
    return [Mark(port, stream, kind) for kind in MARK_KINDS]
