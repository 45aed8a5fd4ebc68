"""What a domain publishes. Rates are bits a second."""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from ..network.topology import End


class Leader(NamedTuple):
    """A domain's working controller. The election writes this, and it ends with the lease."""

    name: str
    url: str | None = None


class Domain(NamedTuple):
    """Where a domain answers, the key of its probes, and whether routers bring it streams."""

    url: str
    key: Annotated[str, Field(pattern="^([0-9a-f]{2})+$")]
    has_routers: bool = False


class Cable(NamedTuple):
    """The port of another domain whose probes arrive at one of ours, and how ours is."""

    domain: str
    far: End
    bandwidth: float
    is_avoided: bool = False  # Its switch is drained or lost.
    is_mute: bool = False  # Its switch is away, and so sends no probes.


class Offer(NamedTuple):
    """A stream that enters the domain. An undeclared one has no `rate`."""

    rate: int | None = None


class Want(NamedTuple):
    """A stream that is to leave by the reader's port `end`, at the first of `rates` that fits.

    None stands for all of it.
    """

    end: End
    rates: Annotated[tuple[int | None, ...], Field(min_length=1)]


class Crossing(NamedTuple):
    """A border port that a stream leaves by."""

    domain: str
    end: End


class Grant(NamedTuple):
    """The answer to a want: how its first rate fares, and the highest that is being sent."""

    want: Want
    state: Literal["pending", "active", "degraded", "refused"]
    rate: int = 0
    refusal: tuple[str, str] | None = None  # The cause and the reason.
    path: tuple[Crossing, ...] = ()  # From the domain that offers the stream.
    fault: tuple[Literal["lossy", "dark"], str] | None = None  # What the counters show, and where.


class Interest(NamedTuple):
    """The sources of a group that the reader is to ask its routers for, in a viewer's name."""

    speaker: str
    exclude: bool
    sources: tuple[str, ...]
