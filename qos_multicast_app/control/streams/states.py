"""The states of a stream, and the events that lead from one to another.

A stream has inputs: its source's port, its channel, its receivers' demands, the topology and the
room that other streams leave. It has a plan, which the switches have confirmed. Whenever the two
disagree it plans again and installs the result, one change at a time. Only a repair may overtake a
change that is under way.

A switch that rejects a change, or lets its deadline pass, is at fault. The stream rolls back what
depends on that switch, and keeps what the others did. Until its back-off ends it asks nothing new
of that switch, and serves receivers by other ways. Then it tries the switch again.
"""

from enum import Enum, auto

from ..planning.stream import State


class Trigger(Enum):
    """What takes a stream from one state to the next."""

    TRACED = auto()
    PLANNED = auto()  # The inputs differed from the plan, and a new one is on its way.
    CONFIRMED = auto()
    CONFIRMED_WITH_FAULTS = auto()  # By all but the switches at fault.
    FAILED = auto()  # A rejection, a deadline or an internal error.
    BACK_OFF_ENDED = auto()
    SOURCE_GONE = auto()
    SOURCE_RETURNED = auto()


_LIVE = (State.STABLE, State.INSTALLING, State.ROLLING_BACK, State.BACKING_OFF)

TRANSITIONS: dict[tuple[State, Trigger], State] = {
    (State.RECOVERING, Trigger.TRACED): State.STABLE,
    (State.STABLE, Trigger.PLANNED): State.INSTALLING,
    (State.INSTALLING, Trigger.PLANNED): State.INSTALLING,
    (State.INSTALLING, Trigger.CONFIRMED): State.STABLE,
    (State.INSTALLING, Trigger.CONFIRMED_WITH_FAULTS): State.BACKING_OFF,
    (State.ROLLING_BACK, Trigger.PLANNED): State.ROLLING_BACK,
    (State.ROLLING_BACK, Trigger.CONFIRMED): State.STABLE,
    (State.ROLLING_BACK, Trigger.CONFIRMED_WITH_FAULTS): State.BACKING_OFF,
    (State.BACKING_OFF, Trigger.PLANNED): State.INSTALLING,
    (State.BACKING_OFF, Trigger.BACK_OFF_ENDED): State.STABLE,
    **{(state, Trigger.FAILED): State.ROLLING_BACK for state in _LIVE},
    **{(state, Trigger.SOURCE_GONE): State.REMOVING for state in _LIVE},
    (State.REMOVING, Trigger.PLANNED): State.REMOVING,
    (State.REMOVING, Trigger.CONFIRMED): State.REMOVING,
    (State.REMOVING, Trigger.CONFIRMED_WITH_FAULTS): State.REMOVING,
    (State.REMOVING, Trigger.FAILED): State.REMOVING,
    (State.REMOVING, Trigger.SOURCE_RETURNED): State.INSTALLING,
}
