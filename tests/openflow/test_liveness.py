"""How soon a watched source is known to be silent, and that a sending one never is."""

import pytest

from qos_multicast_app.config import Channel
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.streams.ingress import Marks, SourcesWatched
from tests.control.networks import GROUP, LAYERED, PLAIN
from tests.fakeswitch.codec import Type

from .bare import SOURCE, TICK, Bare, packet

MAIN = StreamKey(0, "10.0.0.1", GROUP)
SENDING, SILENT = SourcesWatched(1, [MAIN], []), SourcesWatched(1, [], [MAIN])
LIKE_OPEN_VSWITCH = {"flows": 0.5, "meters": 0}


def watched(refresh=LIKE_OPEN_VSWITCH, marks=None, demands=None, **features):
    bare = Bare(**features)
    bare.network.switches[1].refresh_seconds = refresh
    bare.dataplane.mark_source(MAIN, SOURCE, marks or Marks())
    bare.install(MAIN, PLAIN, demands)
    bare.dataplane.watch_source(MAIN, 1)
    bare.sending[MAIN] = SOURCE
    bare.run(8)
    return bare


def seconds_until(bare, event):
    start = bare.now
    while not (events := bare.take(SourcesWatched)) and bare.now < start + 5:
        bare.run(TICK)
    assert events == [event]
    return bare.now - start


@pytest.mark.parametrize(
    ("options", "most"),
    [
        ({}, 0.85),
        ({"habits": {"counts no packets"}}, 0.85),
        ({"habits": {"counts no bytes"}}, 0.85),
        ({"marks": Marks(held_back=True)}, 2.1),
        ({"demands": {}}, 2.1),
        ({"meters": 0}, 2.1),
        ({"refresh": {"flows": 1, "meters": 1}}, 2.6),
    ],
)
def test_silence_and_return_are_each_told_once_and_soon(options, most):
    bare = watched(**options)
    assert bare.take(SourcesWatched) == [SENDING]
    for phase in range(1, 4):
        bare.run(10 + phase * TICK)
        assert not bare.take(SourcesWatched)
        bare.sending.clear()
        assert seconds_until(bare, SILENT) <= most
        bare.run(1)
        assert not bare.take(SourcesWatched)
        bare.sending[MAIN] = SOURCE
        assert seconds_until(bare, SENDING) <= most / 2


def test_a_source_that_never_sends_is_silent():
    bare = watched()
    bare.dataplane.watch_source(MAIN, None)
    bare.sending.clear()
    bare.events.clear()
    bare.run(3)
    assert not bare.take(SourcesWatched)
    bare.dataplane.watch_source(MAIN, 1)
    assert seconds_until(bare, SILENT) <= 1.5


def test_flows_are_read_as_soon_as_their_silence_has_lasted_long_enough():
    bare = watched(marks=Marks(held_back=True))
    bare.dataplane.watch_source(MAIN, None)
    bare.sending.clear()
    bare.run(3)
    bare.events.clear()
    bare.dataplane.watch_source(MAIN, 1)
    assert seconds_until(bare, SILENT) <= 1.3 + 2.5 * TICK


def test_a_new_controller_watches_by_policers_without_waiting_for_a_regular_poll():
    bare = watched()
    bare.restart()
    bare.dataplane.watch_source(MAIN, 1)
    bare.run(0.7)
    bare.events.clear()
    bare.sending.clear()
    assert seconds_until(bare, SILENT) <= 0.85


def test_neither_a_stutter_nor_a_stalled_switch_nor_a_change_of_rules_is_silence():
    bare = watched()
    bare.sending.clear()
    bare.run(0.5)
    bare.sending[MAIN] = SOURCE
    bare.run(1)
    bare.stalled, bare.sending = True, {}
    bare.run(3)
    bare.stalled = False
    bare.run(TICK)  # It answers before it has forwarded anything.
    bare.sending[MAIN] = SOURCE
    for marks in [Marks(held_back=True), Marks()] * 2:
        bare.dataplane.mark_source(MAIN, SOURCE, marks)
        bare.run(2)
    for rate in ("4M", "6M"):
        bare.install(MAIN, Channel(group=GROUP, rate=rate))
        bare.run(2)
    bare.connect(1)
    bare.run(2)
    assert bare.take(SourcesWatched) == [SENDING]


def test_new_policers_do_not_start_the_wait_afresh():
    bare = watched()
    bare.sending.clear()
    for rate in ("4M", "6M"):
        bare.run(0.4)
        bare.install(MAIN, Channel(group=GROUP, rate=rate))
    bare.run(0.35)
    assert bare.take(SourcesWatched) == [SENDING, SILENT]


@pytest.mark.parametrize("seconds", [0.3, 0.7, 1.1])
def test_new_policers_are_no_silence_on_a_switch_that_is_slow_to_count(seconds):
    bare = watched({"flows": 1, "meters": 1})
    for rate in ("4M", "6M") * 5:
        bare.install(MAIN, Channel(group=GROUP, rate=rate))
        bare.run(seconds)
    assert bare.take(SourcesWatched) == [SENDING]


def test_a_silent_source_stays_so_while_its_gate_closes_and_opens():
    bare = watched()
    bare.sending.clear()
    bare.run(1)
    for marks in (Marks(held_back=True), Marks()):
        bare.dataplane.mark_source(MAIN, SOURCE, marks)
        bare.run(2)
    assert bare.take(SourcesWatched) == [SENDING, SILENT]


def test_a_slower_switch_has_its_pace_learnt():
    bare = watched({"flows": 2, "meters": 2})
    bare.run(5)
    assert bare.take(SourcesWatched)[-1] == SENDING
    bare.run(20)
    assert not bare.take(SourcesWatched)


def test_a_switch_without_counters_gives_no_verdict():
    assert not watched(habits={"counts no bytes", "counts no packets"}).take(SourcesWatched)


@pytest.mark.parametrize(("dscp", "verdict"), [(1, SENDING), (0, SILENT)])
def test_only_the_layers_of_a_layered_channel_are_a_sign_of_life(dscp, verdict):
    bare = Bare()
    bare.install(MAIN, LAYERED)
    bare.dataplane.watch_source(MAIN, 1)
    for _ in range(40):
        bare.network.send(SOURCE, packet(MAIN, dscp=dscp))
        bare.run(0.1)
    assert bare.take(SourcesWatched) == [verdict]


def test_many_sources_take_one_request_a_poll_and_fall_silent_in_one_event():
    bare, streams = Bare(), [MAIN._replace(group=f"239.1.1.{n}") for n in range(1, 21)]
    for stream in streams:
        bare.install(stream, PLAIN)
        bare.dataplane.watch_source(stream, 1)
    bare.sending = dict.fromkeys(streams, SOURCE)
    bare.run(4)
    bare.events.clear()
    bare.sending.clear()
    received = bare.network.switches[1].received
    received.clear()
    bare.run(1)
    assert bare.take(SourcesWatched) == [SourcesWatched(1, [], streams)]
    assert received[Type.MULTIPART_REQUEST] <= 15
