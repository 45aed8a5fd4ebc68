"""What is wrong, one by one and by cause."""

from typing import Literal, get_args

from pydantic import BaseModel, Field

from .common import Page

ProblemKind = Literal[
    "switch_lost", "link_down", "dark", "lossy", "refused", "degraded", "pending", "off_air",
    "no_backup", "warning",
]  # fmt: skip
PROBLEM_KINDS: tuple[ProblemKind, ...] = get_args(ProblemKind)  # In the order of the list.


class NetworkProblem(BaseModel):
    """A failure, or the receivers of one stream that lack something for the same reason."""

    kind: ProblemKind
    subject: str = Field(description="the switch, link or stream, in words")
    reason: str
    since: float | None = Field(default=None, description="Unix seconds, for a failure")
    cause: list[int] = Field(description="the switch to look at, the two ends of the link, or none")
    group: str | None = None
    rendition: str | None = None
    source: str | None = None
    vlan: int | None = None
    receivers: int = 0
    hosts: list[str] = Field(default=[], description="the first ten of the receivers")
    receiver_switches: list[int] = []


class NetworkProblems(Page):
    """All that is wrong: failures first, and then who suffers."""

    problems: list[NetworkProblem]


class Cause(NetworkProblem):
    """A failure or a bottleneck with the problems that it causes, or a problem by itself."""

    viewers: int = Field(description="how many hosts it deprives of what they asked for")
    effects: list[NetworkProblem]


class Causes(Page):
    """All that is wrong, by its causes. Failures come first, and those that hit more viewers."""

    causes: list[Cause]
