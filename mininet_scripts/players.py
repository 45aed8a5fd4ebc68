"""Real encoders and players in a lab. Both are unmodified ffmpeg.

A clip is encoded once, and then sent in a loop at its own pace. A player lists a checksum of each
frame that it decodes. That frame is intact if the same checksum comes from the encoder's own file.
"""

import itertools
import re
import shutil
import subprocess
import threading
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mininet_scripts.lab import Lab
from mininet_scripts.system import LabError, wait_until

FRAME_RATE = 25  # Frames a second.
KEY_INTERVAL = 25  # Frames from one key frame to the next.
CLIP_FRAMES = 4 * KEY_INTERVAL
_VIDEO_SHARE = 0.6  # Of a rendition's rate. MPEG-TS and packet headers need much of the rest.
_LONGEST_RUN = 24 * 3600  # Seconds, after which an encoder ends by itself.
# Microseconds for which a player examines a stream before it plays. They include a key frame.
_PROBE = 1_500_000
_SCREEN_STEP = 10  # Frames between two updates of a player's screen.
# No frame is repeated or dropped to keep a pace. Before ffmpeg 5.1, that has only this name.
_FFMPEG = ("ffmpeg", "-nostdin", "-loglevel", "fatal", "-vsync", "passthrough")
_CHECKSUMS = ("-autoscale", "0", "-flush_packets", "1", "-f", "framemd5")
_CHECKSUM_LINE = re.compile(r"^0,.* ([0-9a-f]{32})$", re.MULTILINE)


class Rendition(NamedTuple):
    """A picture size, and the bits a second within which its packets stay."""

    width: int
    height: int
    rate: int

    @property
    def resolution(self) -> str:
        return f"{self.width}x{self.height}"


class Original(NamedTuple):
    """A frame as it left an encoder. Its number counts from the start of the clip."""

    clip: str
    rendition: Rendition
    number: int


class Frame(NamedTuple):
    """A frame that a player has decoded, and when. A damaged one equals no original."""

    time: float
    original: Original | None


class Clip:
    """A few seconds of H.264 in several renditions, with the clip's name written on each frame."""

    def __init__(
        self, lab: Lab, name: str, renditions: Sequence[Rendition], pattern: str = "testsrc2"
    ) -> None:
        """`pattern` is one of ffmpeg's video sources, with any options but its size and rate."""
        if not shutil.which("ffmpeg"):
            raise LabError("video needs ffmpeg: use ./run setup")
        self._lab, self._name, self._renditions = lab, name, renditions
        self._file = f"{name}.mp4"
        self._encode(pattern)
        self.originals = self._checksums()

    def _encode(self, pattern: str) -> None:
        size = max(self._renditions).resolution
        caption = (
            f"drawtext=text='{self._name} %{{n}}':fontsize=h/9:fontcolor=white:x=h/20:y=h/20"
            ":box=1:boxcolor=black@0.6:boxborderw=6"
        )
        command = [*_FFMPEG, "-f", "lavfi", "-t", str(CLIP_FRAMES / FRAME_RATE)]
        source = f"{pattern}{':' if '=' in pattern else '='}size={size}:rate={FRAME_RATE}"
        command += ["-i", f"{source},{caption},format=yuv420p"]
        for index, each in enumerate(self._renditions):
            rate = round(each.rate * _VIDEO_SHARE)
            command += ["-map", "0", f"-s:{index}", each.resolution]
            for option in ("b", "maxrate", "bufsize"):
                command += [f"-{option}:{index}", str(rate)]
        codec = f"-c:v libx264 -preset veryfast -bf 0 -g {KEY_INTERVAL} -sc_threshold 0"
        self._lab.run([*command, *codec.split(), self._file])

    def _checksums(self) -> dict[str, Original]:
        listings = {each: f"{self._name}-{each.resolution}.md5" for each in self._renditions}
        command = [*_FFMPEG, "-i", self._file]
        for index, listing in enumerate(listings.values()):
            command += ["-map", f"0:{index}", *_CHECKSUMS, listing]
        self._lab.run(command)
        return {
            checksum: Original(self._name, rendition, number)
            for rendition, listing in listings.items()
            for number, checksum in enumerate(
                _CHECKSUM_LINE.findall((self._lab.folder / listing).read_text())
            )
        }

    def send(self, host: str, addresses: Mapping[Rendition, str]) -> subprocess.Popen[bytes]:
        """Start one ffmpeg that sends each rendition to its `udp://` or `rtp://` address."""
        command = [*_FFMPEG, "-re", "-stream_loop", "-1", "-t", str(_LONGEST_RUN), "-i", self._file]
        for rendition, address in addresses.items():
            is_rtp = address.startswith("rtp:")
            muxer, size = ("rtp_mpegts", 1328) if is_rtp else ("mpegts", 1316)
            command += ["-map", f"0:{self._renditions.index(rendition)}", "-c", "copy"]
            command += ["-f", muxer, f"{address}?pkt_size={size}"]
        return self._lab.spawn(command, host, log=f"encoder-{self._name}")


@dataclass(frozen=True)
class Viewing:
    """What a player decoded over some time."""

    frames: Sequence[Frame]

    @property
    def intact(self) -> list[Original]:
        return [frame.original for frame in self.frames if frame.original]

    @property
    def damaged(self) -> int:
        return len(self.frames) - len(self.intact)

    @property
    def missing(self) -> list[int]:
        """For each break between two intact frames, the number of frames that it lacks."""
        steps = itertools.pairwise(each.number for each in self.intact)
        return [n for early, late in steps if (n := (late - early - 1) % CLIP_FRAMES)]


class Player:
    """An ffmpeg that opens an address on a host, and decodes whatever comes until it is closed."""

    def __init__(
        self, lab: Lab, host: str, address: str, clips: Iterable[Clip], screen: str | None = None
    ) -> None:
        """With `screen`, a size such as 640x360, it also keeps a recent frame for `screenshot`."""
        self._name = f"the player of {address} on {host}"
        self._originals = {key: each for clip in clips for key, each in clip.originals.items()}
        self._frames: list[Frame] = []
        self._complaints = ""
        self._start = time.time()
        self._screen = lab.folder / f"{host}-screen.ppm"
        command = [*_FFMPEG, "-analyzeduration", str(_PROBE), "-threads", "1", "-i", address]
        command += [*_CHECKSUMS, "-"]
        if screen:
            command += ["-vf", f"framestep={_SCREEN_STEP}", "-s", screen]
            command += ["-update", "1", "-atomic_writing", "1", "-y", str(self._screen)]
        self._process = lab.spawn(command, host)
        self._reader = threading.Thread(target=self._keep_reading, daemon=True)
        self._reader.start()

    def _keep_reading(self) -> None:
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in map(bytes.decode, lines):
                if found := _CHECKSUM_LINE.match(line):
                    self._frames.append(Frame(time.time(), self._originals.get(found[1])))
                elif not line.startswith("#"):
                    self._complaints += line

    def reset(self) -> None:
        """Start a new viewing now."""
        self._start = time.time()

    def result(self) -> Viewing:
        """Everything since the start or the last reset."""
        if not self._reader.is_alive():
            raise LabError(f"{self._name} has ended: {self._complaints}")
        return Viewing([frame for frame in self._frames if frame.time >= self._start])

    def wait_for(self, rendition: Rendition, clip: str, frames: int = KEY_INTERVAL) -> None:
        """Wait until so many more frames have come, and are all intact and of that rendition."""
        known = len(self.result().frames)

        def is_playing() -> bool:
            latest = [frame.original for frame in self.result().frames[known:][-frames:]]
            return sum(bool(each and each[:2] == (clip, rendition)) for each in latest) == frames

        wait_until(is_playing, f"{self._name} to show {clip} at {rendition.resolution}")

    def screenshot(self) -> bytes:
        """A recent frame, scaled to the screen, in the format PPM."""
        return self._screen.read_bytes()

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._reader.join()
