"""What the controller knows of one stream. Only `control/streams/` changes it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto
from typing import Literal, NamedTuple

from qos_multicast_app.config import Channel

from ..membership.demands import layers_of
from ..network.topology import End, Hop
from ..packets import StreamKey
from .plans import UNANSWERED, Edits, Plan, Refusal
from .receivers import Receivers

_FIRST_PAUSE = 1.0  # Seconds of the first back-off, and that a switch may at first confirm nothing.
_LONGEST_PAUSE = 30.0  # Seconds. A switch that has recovered is used again within this time.
_FORGIVEN_AFTER = 60.0  # Seconds without a failure, after which pauses start afresh.


class State(Enum):
    """Where a stream is in its life. `streams/states.py` has the transitions."""

    RECOVERING = auto()  # An earlier controller's rules are being traced, and stay untouched.
    STABLE = auto()
    INSTALLING = auto()
    ROLLING_BACK = auto()
    BACKING_OFF = auto()
    REMOVING = auto()


class Recheck(IntEnum):
    """How much the next plan looks at, beside the ports whose demands changed."""

    NONE = 0
    REFUSALS = 1  # Room has appeared.
    TREE = 2  # Anything may have changed.


class Fault(NamedTuple):
    """Why a switch failed a stream's change.

    Unless `intact`, it has also lost the rules that it had confirmed.
    """

    refusal: Refusal
    intact: bool = True


class PendingChange(NamedTuple):
    """A change that the switches are working on."""

    ticket: int
    plan: Plan
    edits: Edits | None  # None if it may differ anywhere from the confirmed plan.
    recheck: Recheck
    new_version: bool
    started: float
    timeout: float  # How long a switch may confirm nothing.
    deadline: float
    is_proposal: bool = False


class RetiredVersion(NamedTuple):
    """Plans of an old version, which packets on their way still follow."""

    ticket: int
    plans: list[Plan]
    until: float
    is_withdrawn: bool = False  # It was given up unconfirmed, so new packets may follow it too.


class Proposal(NamedTuple):
    """The solver's tree, for the stream as it was at `revision`."""

    revision: int
    parents: Mapping[int, Hop]


class Takeover(NamedTuple):
    """Why a source is the one that is forwarded. `cause` is one of a few labels."""

    cause: str
    reason: str


def asked_of(domain: str) -> str:
    """Why a receiver waits while another domain has yet to answer."""
    return f"domain {domain} has been asked for it"


class Supply(NamedTuple):
    """What another domain sends of a stream, and why that is not all that was asked of it."""

    domain: str
    rate: int = 0
    refusal: Refusal | None = None
    fault: tuple[Literal["lossy", "dark"], str] | None = None  # What its counters show, and where.
    way: tuple[str, ...] = ()  # The domains that it comes through, its own first.

    @property
    def is_refused(self) -> bool:
        """Whether nothing is sent, and that is a verdict."""
        return not self.rate and self.refusal is not None and self.refusal.cause != UNANSWERED


@dataclass(slots=True)
class BackOff:
    """The pause before a switch at fault is tried again. Failures in a row double it."""

    failures: int = 0
    timeouts: int = 0
    failed_at: float = -math.inf
    until: float = math.inf

    def timeout(self, now: float) -> float:
        """How long a switch may confirm nothing. One that keeps being late gets longer."""
        return _doubled(self.timeouts if now - self.failed_at <= _FORGIVEN_AFTER else 0)

    def begin(self, now: float, timed_out: bool) -> None:
        """Note a failure, and start a pause unless one is running."""
        if now - self.failed_at > _FORGIVEN_AFTER:
            self.failures = self.timeouts = 0
        self.failed_at = now
        self.timeouts += timed_out
        if self.until == math.inf:
            self.until = now + _doubled(self.failures)
            self.failures += 1


def _doubled(times: int) -> float:
    return min(_FIRST_PAUSE * 2 ** min(times, 10), _LONGEST_PAUSE)


@dataclass(eq=False)
class Stream:
    """One source's packets to one group on one VLAN: its inputs, its plans and its state."""

    key: StreamKey
    state: State
    channel: Channel | None
    programme: str | None = None  # The group that its viewers join, if it is a rendition.
    root: End | None = None  # None once the source has gone.
    supply: Supply | None = None  # Set while it enters at a border.
    # The receivers that stand for other domains, each with its port and a rate, or None for all.
    beyond: Mapping[str, tuple[End, int | None]] = field(default_factory=dict)
    is_sending: bool = True  # False while its source has stopped, or its supply is refused.
    is_standby: bool = False  # Its tree is ready, but its first switch holds its packets back.
    is_withdrawn: bool = False  # It stands by without receivers, as its gate cannot be closed.
    is_chosen: bool = False  # Whether an operator wants it forwarded.
    takeover: Takeover | None = None  # Set while it is the forwarded one of a failover channel.
    is_side: bool = False  # Its group is declared, but it is not the programme and has no channel.
    rate_cap: int | None = None  # Of side traffic whose sender may send no more.
    carries_rtp: bool = False
    udp_port: int | None = None  # Of its media, if its first packets have been seen.
    receivers: Receivers = field(default_factory=Receivers)
    recheck: Recheck = Recheck.NONE
    proposal: Proposal | None = None
    guide: Plan | None = None  # A tree that is known to fit, for its next plan to follow.
    revision: int = 0  # Rises when the solver would be asked something else.
    releases_seen: int = 0  # The ledger's count when its refusals were last tried.
    # Ports that lack bandwidth, and are not yet told so, since others may move for them.
    seeking_room: dict[End, None] = field(default_factory=dict)

    confirmed: Plan = field(default_factory=Plan)  # The last that all switches have confirmed.
    # Plans sent in place since then. Any switch may be following any of them.
    unconfirmed: list[Plan] = field(default_factory=list)
    pending: PendingChange | None = None
    retired: list[RetiredVersion] = field(default_factory=list)
    tickets: int = 0  # The number of its latest change.
    in_sync: bool = True  # False if the rules may differ from what the plans call for.
    has_other_layers: bool = False  # Whether rules that are not in sync were made for such.
    # What its rules may send beyond its plans until it is next at rest. It claims that room.
    extra_loads: Mapping[End, int] = field(default_factory=dict)

    faults: dict[int, Fault] = field(default_factory=dict)
    back_off: BackOff = field(default_factory=BackOff)
    paused_until: float = -math.inf  # After an internal error.

    @property
    def priority(self) -> int:
        """Its channel's priority, or 0 for an undeclared group."""
        return self.channel.priority if self.channel else 0

    @property
    def rate(self) -> int:
        """Its channel's full rate, or 0 for an undeclared group."""
        return self.channel.full_rate if self.channel else 0

    @property
    def base(self) -> Plan:
        """The plan that the next one is built on."""
        return self.unconfirmed[-1] if self.unconfirmed else self.confirmed

    @property
    def wanted(self) -> Plan:
        """The newest plan, whether or not the switches have confirmed it."""
        return self.pending.plan if self.pending else self.base

    @property
    def changes_layers(self) -> bool:
        """Whether its rules are for other layers than its channel has."""
        old = self.base.channel
        differs = old is not self.channel and layers_of(old) != layers_of(self.channel)
        return bool((differs or self.has_other_layers) and self.channel and self.base.root)

    @property
    def entry(self) -> End | None:
        """Its source's port, or once that has gone the one that its rules still take it from."""
        return self.root or self.confirmed.root

    @property
    def has_entry(self) -> bool:
        """Whether packets from the source's port meet its tree, and will go on doing so."""
        return self.root is not None and self.confirmed.root == self.wanted.root == self.root

    def current_plans(self) -> list[Plan]:
        """The plans that a packet sent from now on may follow."""
        plans = [self.confirmed, *self.unconfirmed]
        return [*plans, self.pending.plan] if self.pending and self.pending.new_version else plans

    def booked_plans(self) -> list[Plan]:
        """The plans that need room: the current ones, and those that packets are still on."""
        return [*self.current_plans(), *(plan for old in self.retired for plan in old.plans)]

    def event_fields(self) -> dict[str, object]:
        """What names the stream in an event."""
        fields: dict[str, object] = {"group": self.key.group, "source": self.key.source}
        return (
            fields | {"group": self.programme, "rendition": self.key.group}
            if self.programme
            else fields
        )
