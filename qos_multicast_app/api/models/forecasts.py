"""What a join, a drain or a failure would do, and how far a drain has come."""

from pydantic import BaseModel, Field

from qos_multicast_app.config import Drain

from .common import OfChannel, Page
from .streams import State


class Verdict(BaseModel):
    """What a join would get from one source."""

    source: str | None = Field(description="null if the group has no source yet")
    admitted: bool
    state: State
    granted_rate: float
    rendition: str | None = Field(default=None, description="the group that it would get")
    stepping_down: int = Field(default=0, description="how many others would get a lower one")
    reason: str | None = None
    path: list[int] = Field(default=[], description="switches from the source's to the host's")
    added_cost: float | None = None
    delay_ms: float | None = None


class DryRun(BaseModel):
    """What a join would get, with one verdict for each source."""

    verdicts: list[Verdict]


class AffectedReceiver(OfChannel):
    """A receiver that a drain concerns, and the rate that it is left with."""

    host: str
    source: str
    vlan: int | None = None
    granted_rate: float
    reason: str | None = None


class DrainStatus(Drain):
    """A drain in force, and how far the traffic has left its switch or link."""

    safe: bool = Field(description="whether no stream or backup uses the part any more")
    streams: int = Field(description="how many still do")
    other_traffic: bool = Field(description="whether unicast that has no other way does")
    staying: list[AffectedReceiver] = Field(description="those who still get their stream by it")


class Drains(Page):
    """The switches and links that are taken out of use."""

    drains: list[DrainStatus]


class DrainForecast(BaseModel):
    """What a drain would do to each receiver that it concerns."""

    moved: list[AffectedReceiver] = []
    degraded: list[AffectedReceiver] = []
    refused: list[AffectedReceiver] = []
    staying: list[AffectedReceiver] = Field(default=[], description="they have no other way")


class HarmedReceiver(BaseModel):
    """A receiver that a failure would leave with less than it has."""

    group: str
    vlan: int | None
    node: int = Field(description="its switch")
    host: str
    former_rate: float
    granted_rate: float
    reason: str


class LinkLoad(BaseModel):
    """What streams take of one direction of a link."""

    src: int = Field(alias="from")
    to: int
    rate: float
    load: float = Field(description="the rate's share of the bandwidth")


class Failure(BaseModel):
    """What one failure would do to those who are getting their stream, once it is repaired."""

    part: list[int] | list[list[int]] = Field(description="a switch, a link or a risk's links")
    refused: int = Field(description="how many would be left with nothing")
    local: int = Field(description="how many of those are at the switch that fails")
    degraded: int = Field(description="how many would be left with less")
    rerouted: int = Field(description="with as much, by another path or from another source")
    receivers: list[HarmedReceiver] = Field(description="the refused, and then the degraded")
    fullest: list[LinkLoad]
    unprotected: list[str] = Field(description="protected channels that no detour carries past it")
    pairs: list[list[str]] = Field(description="pairs of which some switch loses both copies")


class WhatIf(BaseModel):
    """The network at one moment, and what each failure would do to it."""

    time: float = Field(description="Unix seconds")
    watching: int = Field(description="the receivers that get their stream")
    dark: int = Field(description="those that do not, though it is being sent")
    fullest: list[LinkLoad]
    failures: list[Failure] = Field(description="the worst first")
