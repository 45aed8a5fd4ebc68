"""An unmodified VLC opens the playlist's link, and plays each channel through the switches."""

import os
import shutil
import socket
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from mininet_scripts.plan import Host
from mininet_scripts.relay import Relay
from mininet_scripts.system import wait_until
from qos_multicast_app.api.guards import playlist_key

RTP_GROUP = "239.2.1.1"  # It comes last, since VLC's --run-time never ends an RTP stream.
# Each channel has a picture of another width, so a frame shows where it is from.
WIDTHS = {"232.1.1.1": 160, "239.9.1.1": 192, "ff3e::1": 224, RTP_GROUP: 128}
CHANNELS = [
    {"group": "232.1.1.1", "name": "Télé, 1", "rate": "2M", "udp_port": 5000},
    {
        "group": "239.1.1.1",
        "name": "News\nnow",
        "udp_port": 5002,
        "renditions": [{"group": "239.9.1.1", "rate": "2M", "udp_port": 5000}],
    },
    {"group": "ff3e::1", "rate": "2M", "udp_port": 5000, "sources": ["fd00::1"]},
    {"group": "239.2.0.0/16", "rate": "2M"},  # Its group, its port and RTP are seen on the wire.
]


def test_vlc_plays_every_channel_of_the_playlist(start_lab):
    if not shutil.which("vlc"):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("VLC is missing")
    lab = start_lab([(1, 2)], [Host("h1", 1, ipv6=True), Host("h2", 2, ipv6=True)])
    controller = lab.start_controller({"channels": CHANNELS, "api": {"token": "secret"}})
    encode = ["ffmpeg", "-nostdin", "-re", "-f", "lavfi", "-i", "testsrc2=size=160x96:rate=25"]
    for group, width in WIDTHS.items():
        host = f"[{group}]" if ":" in group else group
        form, size = ("rtp_mpegts rtp", 1328) if group == RTP_GROUP else ("mpegts udp", 1316)
        encode += f"-s {width}x96 -g 5 -t 120 -f {form}://{host}:5000?pkt_size={size}".split()
    lab.spawn(encode, "h1", log="sender-ffmpeg")
    wait_until(lambda: len(controller.get("streams")["streams"]) == len(WIDTHS), "the streams")
    assert f"rtp://@{RTP_GROUP}:5000" in controller.get("playlist.m3u")

    def connect():
        with lab.inside():
            return socket.create_connection(("127.0.0.1", controller.api_port))

    # The API is out of the hosts' reach, so the viewer's own loopback leads to it.
    with lab.inside("h2"):
        relay = Relay(8090, connect)
    link = f"http://127.0.0.1:8090/api/v1/playlist.m3u?key={playlist_key('secret')}"
    with closing(relay), tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)  # VLC refuses to run as root.
        user = f"env HOME={folder} setpriv --reuid 65534 --regid 65534 --clear-groups"
        as_png = f"#transcode{{vcodec=png}}:std{{access=file{{append}},mux=raw,dst={folder}/seen}}"
        player = lab.spawn(f"{user} vlc -I dummy --run-time 4 --sout {as_png} {link}", "h2", "vlc")

        def widths():
            seen = Path(folder, "seen")
            frames = seen.read_bytes().split(b"IHDR")[1:] if seen.exists() else []
            return [int.from_bytes(each[:4], "big") for each in frames[:-1]]

        wait_until(lambda: widths().count(WIDTHS[RTP_GROUP]) >= 10, "the last channel", 60)
        player.kill()
        assert list(dict.fromkeys(widths())) == list(WIDTHS.values())
        assert min(map(widths().count, WIDTHS.values())) >= 10
