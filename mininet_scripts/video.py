"""Real video in two layers: a small picture, and the detail that restores its full size."""

import time
from dataclasses import dataclass

from mininet_scripts.controller import Controller
from mininet_scripts.lab import Lab

LAYERED, BLIND = "239.1.1.2", "239.1.1.3"
BASE_PORT, DETAIL_PORT = 5001, 5002
FRAMES = 100
_PORTS = BASE_PORT, DETAIL_PORT
_RECEIVERS = (("h2", LAYERED), ("h4", LAYERED), ("h5", BLIND))
CONFIG = {
    "channels": [
        {
            "group": LAYERED,
            "layers": [
                {"udp_port": BASE_PORT, "rate": "1M"},
                {"udp_port": DETAIL_PORT, "rate": "3M"},
            ],
        },
        {"group": BLIND, "rate": "4M"},
    ],
    "receivers": [{"host": "10.0.0.4", "rate": "1M"}, {"host": "10.0.0.5", "rate": "1M"}],
}
_SPLIT = (
    "testsrc2=size=640x360:rate=25,realtime,split[full][copy];"
    "[copy]scale=320:180,split[base][small];[small]scale=640:360[blurred];"
    "[full][blurred]blend=all_mode=grainextract[detail]"
)
_MERGE = "[0:v]scale=640:360[blurred];[blurred][1:v]blend=all_mode=grainmerge"
_FFMPEG = ("ffmpeg", "-nostdin", "-loglevel", "repeat+error")


@dataclass(frozen=True)
class Viewing:
    layers: int
    frames: int
    errors: int


def watch(lab: Lab, controller: Controller) -> dict[str, Viewing]:
    """Send the same video as a layered and as a plain channel, and decode what each host got."""
    receivers = {host: lab.join(host, group, _PORTS) for host, group in _RECEIVERS}
    # A source is learnt from its first packets, which must not be the video's.
    announcers = [lab.send("h1", group, pps=20) for group in (LAYERED, BLIND)]
    for host, group in _RECEIVERS:
        controller.wait_for_receiver(group, host)
        receivers[host].wait_for_packets()
    for announcer in announcers:
        announcer.stop()
    time.sleep(0.3)  # for the packets that are still on their way
    captures = {host: receiver.capture() for host, receiver in receivers.items()}
    encode = _layer("base", BASE_PORT, 650_000) + _layer("detail", DETAIL_PORT, 2_200_000)
    lab.run([*_FFMPEG, "-filter_complex", _SPLIT, *encode], host="h1")
    time.sleep(0.3)
    for receiver in receivers.values():
        receiver.leave()
    return {host: _decode(lab, host, capture) for host, capture in captures.items()}


def _layer(name: str, port: int, rate: int) -> list[str]:
    paced = f"pkt_size=1316&ttl=32&bitrate={rate * 1.25:.0f}"
    outputs = "|".join(f"[f=mpegts]udp://{group}:{port}?{paced}" for group in (LAYERED, BLIND))
    return (
        f"-map [{name}] -frames:v {FRAMES} -c:v mpeg2video -b:v {rate} -maxrate {rate} "
        f"-bufsize {rate // 2} -f tee {outputs}"
    ).split()


def _decode(lab: Lab, host: str, capture: dict[int, bytearray]) -> Viewing:
    layers = {f"{host}-{port}.ts": data for port, data in capture.items() if data}
    command = list(_FFMPEG)
    for name, data in layers.items():
        (lab.folder / name).write_bytes(data)
        command += ["-f", "mpegts", "-i", name]
    if len(layers) > 1:
        command += ["-filter_complex", _MERGE]
    listing = lab.folder / f"{host}-frames.txt"
    listing.touch()
    errors = lab.run([*command, "-y", "-f", "framecrc", str(listing)], check=False)
    frames = sum(not line.startswith("#") for line in listing.read_text().splitlines())
    return Viewing(len(layers), frames, len(errors.splitlines()))


def show_video(lab: Lab, controller: Controller) -> None:
    print(f"h1 sends {FRAMES} frames with ffmpeg: a 1 Mb/s base layer and 3 Mb/s of detail.")
    viewings = watch(lab, controller)
    print("\nhost  gets                      frames  decoder errors")
    for host, gets in (
        ("h2", "both layers"),
        ("h4", "the base layer, 1 Mb/s"),
        ("h5", "1 Mb/s, policed blindly"),
    ):
        print(f"{host:4}  {gets:24}  {viewings[host].frames:6}  {viewings[host].errors:14}")
