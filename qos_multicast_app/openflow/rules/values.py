"""Rules as plain values. A rule owns its meters, groups and later flows, and names no ids."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

from .selectors import Selector, Value

CONTROLLER = 0xFFFFFFFD
PUSH_VLAN, POP_VLAN = "push_vlan", "pop_vlan"

Edits = tuple[tuple[str, Value], ...]
"""Fields with their new values, and `PUSH_VLAN` or `POP_VLAN` with 0. They are sorted by name."""


class Output(NamedTuple):
    """A copy that leaves by `port`, with `mac` as its Ethernet destination."""

    port: int
    mac: str
    edits: Edits = ()  # What else is changed in it.


class Branch(NamedTuple):
    """One bucket of a group. `backup` takes over while the port of `output` is down."""

    output: Output
    backup: Output | None = None


Buckets = Mapping[int, tuple[Branch, ...]]
"""The branches that leave by each port, in the order in which they are read back."""


Outlets = tuple[tuple[int, bool], ...]
"""The ports of a group that floods, in rising order, each with whether it takes the tag off."""


class Limit(NamedTuple):
    """A meter's rate and burst."""

    kilobits_a_second: int
    burst_kilobits: int


UNLIMITED = Limit(
    400_000_000, 4_000_000
)  # Beyond any port, with a burst that fits 32 bits as bits.


class Stage(NamedTuple):
    """One table of the cascade: a meter, then an ALL group."""

    limit: Limit | None
    branches: tuple[Branch, ...]


class Rule(NamedTuple):
    """A cascade, or a plain output to `port`, or with neither a drop."""

    stages: tuple[Stage, ...] = ()
    port: int | None = None
    shared: bool = False  # Packets first pass the meter of a share: a port's, stream's or flood's.
    queue: int | None = None
    floods: tuple[int, ...] = ()  # The switch's flood groups that it applies, before any output.
    untags: bool = False  # Whether it takes the tag off before its plain output.


class Installed(NamedTuple):
    """A rule with the ids that it has on its switch; 0 where a stage has no meter."""

    rule: Rule
    tag: int = 0  # The metadata by which later tables know the cascade.
    meters: tuple[int, ...] = ()
    groups: tuple[int, ...] = ()
    failovers: tuple[tuple[Branch, int], ...] = ()
    share: int = 0


Rules = Mapping[Selector, Rule]
Owner = Hashable
"""What a set of rules is for, such as a stream. Each owner's rules change independently."""
