"""Renditions and failover, judged by the frames that an unmodified ffmpeg decodes."""

import itertools
import math
import time
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from mininet_scripts.plan import Host
from mininet_scripts.players import FRAME_RATE, KEY_INTERVAL, Clip, Player, Rendition
from mininet_scripts.system import wait_until
from tests.lab.checks import assert_silent

LADDER = HIGH, MIDDLE, LOW = (
    Rendition(192, 108, 1_000_000),
    Rendition(128, 72, 500_000),
    Rendition(64, 36, 250_000),
)
PORT = 5000
WIDE, NARROW = 10e6, 700e3
LINKS = [(1, 2), (2, 3, {"capacity": WIDE}), (2, 4, {"capacity": WIDE})]
HOSTS = [
    Host("main", 1, ipv6=True),
    Host("backup", 1),
    Host("wide", 2),
    Host("middle", 2, rate=MIDDLE.rate),
    Host("low", 1, rate=LOW.rate),
    Host("far", 3, ipv6=True),
    Host("rtp", 4),
    Host("red1", 1, vlan=10),
    Host("red2", 2, vlan=10, rate=MIDDLE.rate),
]
# Each test has a channel of its own, since sources and viewers are remembered for a while.
CHANNELS = {
    "plain": "239.1.1.0",
    "stepping": "239.1.2.0",
    "rtp": "239.1.3.0",
    "stopping": "239.1.4.0",
    "failover": "232.1.5.0",
    "restart": "239.1.6.0",
    "tagged": "239.1.7.0",
    "ipv6": "ff35::8:0",
}
WITH_BACKUP = ("failover", "restart")


def places(name):
    """The group and port of each rendition. Only the highest is sent to the channel's port."""
    prefix = CHANNELS[name][:-1]
    return {each: (f"{prefix}{n + 1}", PORT + 10 * n) for n, each in enumerate(LADDER)}


def channel(name):
    renditions = [
        {"group": group, "udp_port": port, "rate": each.rate}
        for each, (group, port) in places(name).items()
    ]
    backup = {"sources": ["10.0.0.1", "10.0.0.2"], "failover": True} if name in WITH_BACKUP else {}
    return {"group": CHANNELS[name], "udp_port": PORT, "renditions": renditions, **backup}


def address(name, group, port):
    host = f"[{group}]" if ":" in group else group
    return f"{'rtp' if name == 'rtp' else 'udp'}://{host}:{port}"


class Studio(ExitStack):
    """Starts encoders and players, and ends them when it is closed."""

    def __init__(self, lab, clips):
        super().__init__()
        self.lab, self.controller, self._clips = lab, lab.controllers[0], clips
        self.callback(lab.end_traffic)

    def encode(self, name, host="main", renditions=LADDER):
        own = {each: places(name)[each] for each in renditions}
        clip = self._clips["backup" if host == "backup" else "main"]
        encoder = clip.send(host, {each: address(name, *place) for each, place in own.items()})
        self.callback(encoder.kill)
        groups = [group for group, _ in own.values()]
        self.controller.wait_for_streams(groups, sources=2 if host == "backup" else 1)
        return encoder

    def play(self, name, host, options=""):
        url = address(name, CHANNELS[name], PORT) + options
        return self.enter_context(closing(Player(self.lab, host, url, self._clips.values())))

    def tap(self, name, host):
        """The packets that a host's player gets."""
        return self.lab.join(host, CHANNELS[name], [PORT])

    def narrow(self, dpid):
        self.lab.set_bandwidth(2, dpid, NARROW)
        self.callback(self.lab.set_bandwidth, 2, dpid, WIDE)


@pytest.fixture(scope="module")
def lab_and_clips(start_shared_lab):
    lab = start_shared_lab(LINKS, HOSTS)
    quick_restart = {"restart_grace": "1s", "igmp": {"query_response_interval": "0.5s"}}
    lab.start_controller({"channels": [channel(name) for name in CHANNELS], **quick_restart})
    return lab, {name: Clip(lab, name, LADDER) for name in ("main", "backup")}


@pytest.fixture
def studio(lab_and_clips):
    with Studio(*lab_and_clips) as studio:
        yield studio


def settle(wanted, clip="main"):
    """Wait until each player shows its rendition, and judge it from then on."""
    for player, rendition in wanted.items():
        player.wait_for(rendition, clip, frames=1)
        player.reset()


def in_turn(values):
    return [value for value, _ in itertools.groupby(values)]


def shown(viewing):
    return in_turn((each.clip, each.rendition) for each in viewing.intact)


def assert_flawless(viewing, rendition):
    assert (shown(viewing), viewing.damaged, viewing.missing) == ([("main", rendition)], 0, [])
    assert len(viewing.intact) >= KEY_INTERVAL


def assert_one_at_a_time(packets, streams):
    """Each stream comes from a socket of its own, so two at once would take turns."""
    assert len(in_turn((each.source, each.source_port) for each in packets.arrivals)) == streams


def assert_only_the_change_did_harm(viewing, before, after):
    """Before the change and from a key frame after it, every frame is there and intact."""
    runs = [
        [frame.original for frame in run]
        for _, run in itertools.groupby(viewing.frames, lambda f: f.original and f.original[:2])
    ]
    assert [run[0][:2] for run in runs if run[0]] == [before, after]
    assert runs[0][0] and runs[-1][0] and runs[-1][0].number % KEY_INTERVAL == 0
    assert len(viewing.missing) <= 1
    assert viewing.damaged <= KEY_INTERVAL


def assert_clean_change(viewing, packets, old, new):
    assert_one_at_a_time(packets, 2)
    assert_only_the_change_did_harm(viewing, ("main", old), ("main", new))
    # The gap cuts one frame short and may swallow a key frame. The next one must put all right.
    pairs = itertools.pairwise(packets.arrivals)
    (gap,) = (b.arrived - a.arrived for a, b in pairs if a.source_port != b.source_port)
    assert sum(viewing.missing) <= 1 + math.ceil(gap * FRAME_RATE) + KEY_INTERVAL


def watch_change(player, tap, cause, rendition, clip="main"):
    """The frames and packets from a little before a change until it is over."""
    player.reset()
    tap.reset()
    wait_until(lambda: len(player.result().frames) >= 3 and tap.result().packets, "frames")
    cause()
    player.wait_for(rendition, clip)
    return player.result(), tap.result()


@pytest.mark.kernel
def test_each_viewer_decodes_its_own_rendition_from_the_one_address(studio):
    studio.encode("plain")
    hosts = {"wide": HIGH, "middle": MIDDLE, "low": LOW}
    wanted = {studio.play("plain", host): rendition for host, rendition in hosts.items()}
    settle(wanted)
    assert_silent(studio.lab, [(2, 3), (2, 4)])
    for player, rendition in wanted.items():
        player.wait_for(rendition, "main")
        assert_flawless(player.result(), rendition)


@pytest.fixture(scope="module")
def narrowing(lab_and_clips):
    """A link narrows and widens again. Tests share this, since a step up takes 10 s."""
    with Studio(*lab_and_clips) as studio:
        lab = studio.lab
        studio.narrow(4)
        for name in ("stepping", "rtp"):
            studio.encode(name)
        far, near = studio.play("stepping", "far"), studio.play("stepping", "wide")
        rtp = studio.play("rtp", "rtp")
        settle({far: HIGH, near: HIGH, rtp: MIDDLE})
        lab.set_bandwidth(2, 4, WIDE)  # So its room has lasted longer than the other's.
        tap = studio.tap("stepping", "far")
        down = watch_change(far, tap, lambda: studio.narrow(3), MIDDLE)
        up = watch_change(far, tap, lambda: lab.set_bandwidth(2, 3, WIDE), HIGH)
        return SimpleNamespace(down=down, up=up, near=near.result(), rtp=rtp.result())


@pytest.mark.kernel
def test_a_viewer_steps_down_and_up_and_loses_only_frames_before_a_key_frame(narrowing):
    assert_clean_change(*narrowing.down, HIGH, MIDDLE)
    assert_clean_change(*narrowing.up, MIDDLE, HIGH)


@pytest.mark.kernel
def test_another_viewer_of_the_channel_notices_nothing(narrowing):
    assert_flawless(narrowing.near, HIGH)


@pytest.mark.kernel
def test_an_rtp_viewer_keeps_its_rendition_and_plays_on(narrowing):
    assert_flawless(narrowing.rtp, MIDDLE)
    assert narrowing.rtp.frames[-1].time > narrowing.up[0].frames[-KEY_INTERVAL].time


def test_the_viewers_of_a_rendition_whose_encoder_stops_get_another(studio):
    studio.encode("stopping", renditions=[MIDDLE, LOW])
    encoder = studio.encode("stopping", renditions=[HIGH])
    player = studio.play("stopping", "wide")
    settle({player: HIGH})
    viewing, packets = watch_change(player, studio.tap("stopping", "wide"), encoder.kill, MIDDLE)
    assert_one_at_a_time(packets, 2)
    assert_only_the_change_did_harm(viewing, ("main", HIGH), ("main", MIDDLE))


@pytest.mark.kernel
def test_the_backup_is_held_back_until_the_main_encoder_dies(studio):
    main = studio.encode("failover")
    studio.encode("failover", "backup")
    # The second player joins the main encoder's address alone.
    wanted = {
        studio.play("failover", "wide", "?sources=10.0.0.1,10.0.0.2"): HIGH,
        studio.play("failover", "middle", "?sources=10.0.0.1"): MIDDLE,
    }
    settle(wanted)
    tap = studio.lab.join("wide", CHANNELS["failover"], [PORT], ["10.0.0.1", "10.0.0.2"])
    for player, rendition in wanted.items():
        player.wait_for(rendition, "main")
        assert_flawless(player.result(), rendition)
    tap.wait_for_packets()
    main.kill()
    for player, rendition in wanted.items():
        player.wait_for(rendition, "backup")
        assert_only_the_change_did_harm(player.result(), ("main", rendition), ("backup", rendition))
    assert_one_at_a_time(tap.result(), 2)


def test_ipv6_and_tagged_viewers_decode_their_renditions(studio):
    studio.narrow(3)
    studio.encode("ipv6")
    studio.encode("tagged", "red1")
    players = studio.play("ipv6", "far"), studio.play("tagged", "red2")
    untagged = studio.tap("tagged", "wide")
    settle(dict.fromkeys(players, MIDDLE))
    for player in players:
        player.wait_for(MIDDLE, "main")
        assert_flawless(player.result(), MIDDLE)
    assert untagged.result().packets == 0


def test_a_restart_in_mid_programme_harms_no_frame(studio):
    studio.narrow(3)
    studio.encode("restart")
    studio.encode("restart", "backup")
    hosts = {"wide": HIGH, "far": MIDDLE, "low": LOW}
    wanted = {studio.play("restart", host): rendition for host, rendition in hosts.items()}
    settle(wanted)
    studio.controller.kill()
    studio.controller.start()
    for host, rendition in hosts.items():
        state = "degraded" if host == "far" else "active"
        entry = studio.controller.wait_for_receiver(CHANNELS["restart"], host, state)
        assert entry["rendition"] == places("restart")[rendition][0]
    time.sleep(3)  # Until the branches that nobody has claimed would go.
    for player, rendition in wanted.items():
        player.wait_for(rendition, "main")
        assert_flawless(player.result(), rendition)
