"""What many answers have in common."""

from typing import Literal

from pydantic import BaseModel, Field

from qos_multicast_app import __version__

Role = Literal["forwarded", "standby", "side"]


class Page(BaseModel):
    """A stretch of a list, and the offset at which the next one starts."""

    next_offset: int | None = Field(default=None, description="null on the last page")


class Problem(BaseModel):
    """The body of an answer with an error status."""

    error: str


class Health(BaseModel):
    """A controller's role, who leads its cluster, and whether it serves joins."""

    role: Literal["leader", "standby"]
    leader: str | None = None
    leader_url: str | None = None
    ready: bool
    domain: str | None = None
    version: str = __version__


class OfChannel(BaseModel):
    """What names a stream's channel. A rendition goes by the group that its viewers join."""

    group: str
    name: str | None = Field(default=None, description="the channel's")
    rendition: str | None = Field(default=None, description="the group to which one is sent")


class OfStream(OfChannel):
    """What names a stream, and what it is to its channel."""

    source: str | None = Field(description="null while the receivers wait for a source")
    vlan: int | None = None
    role: Role | None = Field(default=None, description="only a forwarded one lists receivers")
    root: int | None = Field(default=None, description="the source's switch")
    root_port: int | None = Field(default=None, description="the source's port")
