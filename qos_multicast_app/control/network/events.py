"""What the dataplane reports of switches and their ports."""

from collections.abc import Mapping
from dataclasses import dataclass

from .ports import PortDescription
from .topology import Abilities


@dataclass(slots=True)
class SwitchReady:
    """A switch has connected and been read."""

    dpid: int
    abilities: Abilities
    ports: Mapping[int, PortDescription]


@dataclass(slots=True)
class SwitchListens:
    """A switch has confirmed the rules that reach the controller, which it may have lacked."""

    dpid: int


@dataclass(slots=True)
class SwitchDisconnected:
    """A switch's connection has ended. It may well go on forwarding."""

    dpid: int


@dataclass(slots=True)
class AbilitiesChanged:
    """A switch's rules have been laid out anew, to do without what it lacks."""

    dpid: int
    abilities: Abilities


@dataclass(slots=True)
class EchoAnswered:
    """A switch has answered an echo request after so many seconds."""

    dpid: int
    seconds: float


@dataclass(slots=True)
class PortChanged:
    """A port has been added or changed, or with None deleted."""

    dpid: int
    number: int
    description: PortDescription | None


@dataclass(slots=True)
class PortCounted:
    """The answer to `count_port`: the packets received in all, or None if they are not counted."""

    number: int
    received: int | None


SwitchEvent = (
    SwitchReady | SwitchListens | SwitchDisconnected | AbilitiesChanged | EchoAnswered | PortChanged
)
