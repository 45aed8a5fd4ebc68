"""One channel in three renditions, while a link narrows and then the main encoder dies."""

import io
import time
from pathlib import Path
from typing import NamedTuple

from mininet_scripts.controller import Controller
from mininet_scripts.lab import Lab
from mininet_scripts.plan import Host
from mininet_scripts.players import FRAME_RATE, Clip, Player, Rendition, Viewing
from qos_multicast_app.units import format_rate

GROUP, PORT = "239.1.1.1", 5000
HIGH = Rendition(640, 360, 2_000_000)
MIDDLE = Rendition(320, 180, 800_000)
LOW = Rendition(160, 90, 300_000)
RENDITIONS = {HIGH: "239.9.1.1", MIDDLE: "239.9.1.2", LOW: "239.9.1.3"}
#   main ---- s1 --+      +-- h1
#                  +- s3 -+-- h3, whose rate is that of the lowest rendition
#   backup -- s2 --+      +-- s4 -- h2
LINKS = [(1, 3), (2, 3), (3, 4, {"capacity": 10e6})]
ENCODERS = [Host("main", 1), Host("backup", 2)]
HOSTS = [*ENCODERS, Host("h1", 3), Host("h2", 4), Host("h3", 3, rate=LOW.rate)]
CONFIG = {
    "channels": [
        {
            "group": GROUP,
            "name": "Demo",
            "udp_port": PORT,
            "renditions": [{"group": g, "rate": each.rate} for each, g in RENDITIONS.items()],
            "sources": ["10.0.0.1", "10.0.0.2"],
            "failover": True,
        }
    ]
}
_NARROW = 1e6  # Bits a second that are left of the link to h2.
_PHASE_SECONDS = 5
# A slow zoom with fine detail, in which a lower resolution shows.
_PATTERN = "mandelbrot=inner=black:maxiter=500:start_scale=0.008:end_scale=0.004"
_ROLES = {
    "h1": "on a wide link",
    "h2": "behind the link that narrows",
    "h3": f"limited to {format_rate(LOW.rate)}",
}


class Phase(NamedTuple):
    """What each viewer decoded after an event, and what its screen showed in the end."""

    title: str
    viewings: dict[str, Viewing]
    screens: dict[str, bytes]


def show_television(lab: Lab, controller: Controller) -> list[Phase]:
    """Print what the players decode in each phase, and leave them running."""
    ladder = ", ".join(f"{each.resolution} at {format_rate(each.rate)}" for each in RENDITIONS)
    print(f"One ffmpeg sends {ladder}. A second is its backup.")
    print("Encoding a clip for each.")
    clips = {host.name: Clip(lab, host.name, [*RENDITIONS], _PATTERN) for host in ENCODERS}
    addresses = {each: f"udp://{group}:{PORT}" for each, group in RENDITIONS.items()}
    encoders = {}
    for host, clip in clips.items():  # In turn, since a backup that starts first stays for a while.
        encoders[host] = clip.send(host, addresses)
        controller.wait_for_streams(RENDITIONS.values(), sources=len(encoders))

    address = f"udp://{GROUP}:{PORT}"
    roles = ", ".join(f"{host} {role}" for host, role in _ROLES.items())
    print(f"Three unmodified players open {address}: {roles}.")
    players = {host: Player(lab, host, address, clips.values(), HIGH.resolution) for host in _ROLES}
    for player, rendition in zip(players.values(), (HIGH, HIGH, LOW), strict=True):
        player.wait_for(rendition, "main")
    time.sleep(1)  # A player first catches up with what it has examined.
    print(f"Each phase lasts {_PHASE_SECONDS} s, or about {_PHASE_SECONDS * FRAME_RATE} frames.")

    phases = []
    for title, event in {
        "All is well": lambda: None,
        f"A link narrows to {format_rate(_NARROW)}": lambda: lab.set_bandwidth(3, 4, _NARROW),
        "The main encoder dies": encoders["main"].kill,
    }.items():
        for player in players.values():
            player.reset()
        end = time.monotonic() + _PHASE_SECONDS
        event()
        time.sleep(max(0, end - time.monotonic()))
        viewings = {host: player.result() for host, player in players.items()}
        screens = {host: player.screenshot() for host, player in players.items()}
        phases.append(Phase(title, viewings, screens))
        _print(phases[-1])
    return phases


def _showing(viewing: Viewing) -> tuple[str, str]:
    """The resolution and the encoder of the last frame, if that is intact."""
    last = viewing.frames[-1].original if viewing.frames else None
    return (last.rendition.resolution, last.clip) if last else ("none", "none")


def _print(phase: Phase) -> None:
    print(f"\n{phase.title}\n  viewer  resolution  encoder  intact frames  damaged")
    for host, viewing in phase.viewings.items():
        resolution, encoder = _showing(viewing)
        counts = f"{len(viewing.intact):13}  {viewing.damaged:7}"
        print(f"  {host:6}  {resolution:10}  {encoder:7}  {counts}")


def draw(phases: list[Phase], path: Path) -> None:
    """Save the players' screens, with a row for each phase and a column for each viewer."""
    from matplotlib.figure import Figure
    from matplotlib.image import imread

    figure = Figure(figsize=(12, 7.9), layout="constrained")
    for phase, row in zip(phases, figure.subplots(len(phases), len(_ROLES)), strict=True):
        row[0].set_ylabel(phase.title, fontsize=11, fontweight="bold")
        for (host, viewing), cell in zip(phase.viewings.items(), row, strict=True):
            cell.imshow(imread(io.BytesIO(phase.screens[host]), "ppm"))
            cell.set(xticks=[], yticks=[], frame_on=False)
            cell.set_xlabel(f"{_showing(viewing)[0]}, {len(viewing.intact)} intact frames")
            if phase is phases[0]:
                cell.set_title(f"{host}, {_ROLES[host]}", fontweight="bold")
    figure.savefig(path, dpi=100)
