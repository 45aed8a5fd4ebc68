"""What is known of one stream's sender: where it is, and how much it has been sending."""

import math
from dataclasses import dataclass, field

from ..network.topology import End
from ..packets import Media, media_of

_EARLY_FRAMES = 256  # Held for a new source, in all: that also ends a loop through missing rules.
_SMALL_FRAME = 500  # Bytes. Reports and keep-alives are smaller, and video's packets larger.


@dataclass(slots=True)
class Source:
    """A sender at a port. Times are the clock's, and rates bits a second."""

    end: End
    entered_at: float
    seniority: int  # The lower, the older.
    last_active: float
    steady_since: float  # Since when it has been fit to be forwarded, without a break.
    is_inherited: bool  # Whether it was found by an earlier controller's rules.
    has_lost_port: bool = False  # Then its stream is about to end.
    is_watched: bool = False
    quiet_for: float = 0.0  # Seconds without a packet, as of the last statistics.

    rate: float | None = None
    outdated_until: float = -math.inf  # So long, measured rates still show an earlier state.
    was_programme: bool = False  # Whether it has ever been measured above a trickle.
    programme_since: float = math.inf  # Since when it has been so at every reading.
    trickle_since: float = math.inf  # Likewise for a trickle.

    early_frames: list[bytes] = field(default_factory=list)  # Those that came before the tree.
    frames_to_hold: int = _EARLY_FRAMES
    media: Media | None = None  # What those frames have shown.
    looks_like_encoder: bool = False  # Whether any was large, or part of an RTP sender's.

    @property
    def may_be_encoder(self) -> bool:
        """Whether anything that it has sent, or might have sent unseen, was more than reports."""
        return self.was_programme or self.looks_like_encoder or self.is_inherited

    def hold(self, frame: bytes) -> None:
        """Keep a frame until the tree is ready, and learn from it."""
        self.frames_to_hold -= 1
        self.early_frames.append(frame)
        if media := media_of(frame):
            self.media = min(media, self.media or media)
        self.looks_like_encoder |= len(frame) > _SMALL_FRAME or bool(media and media.is_rtp)
