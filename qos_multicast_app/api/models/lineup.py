"""The declared channels with their sources, and what an import gives."""

from typing import Literal

from pydantic import BaseModel, Field

from qos_multicast_app.config import Channel

from .common import Page
from .problems import ProblemKind

SourceState = Literal["forwarded", "standby", "unready", "silent", "missing", "side"]


class Source(BaseModel):
    """One sender of a channel or of one of its renditions, or one that is missed."""

    group: str = Field(description="to which it sends: a rendition, or one group of a prefix")
    source: str | None = Field(description="null if one is missing whose address is not known")
    vlan: int | None = None
    dpid: int | None = None
    port: int | None = None
    state: SourceState
    reason: str | None = None
    measured_rate: float | None = None
    chosen: bool = Field(default=False, description="by an operator, until it fails or is released")
    receivers: int = Field(default=0, description="how many are granted its packets")
    problem: ProblemKind | None = Field(default=None, description="as which it is listed")


class ChannelStatus(BaseModel):
    """A channel in force, with its sources and its audience."""

    channel: Channel
    stored: bool = Field(description="whether REST has stored it, and so can delete it")
    in_file: bool = Field(description="whether the configuration file declares its group")
    sources: list[Source]
    receivers: dict[str, int] = Field(description="how many are in each state")
    deliveries: dict[str, int] = Field(description="the same by their `delivery`")


class Lineup(Page):
    """Every channel, whether or not it is sent or watched."""

    channels: list[ChannelStatus]


class ImportNote(BaseModel):
    """Something in a line-up that was skipped or assumed."""

    line: int | None
    text: str
    skipped: bool


class ImportedLineup(BaseModel):
    """The channels that a line-up gives, and what became of the rest of it."""

    channels: list[Channel]
    notes: list[ImportNote]
