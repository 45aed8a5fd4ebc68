"""Workloads as people save them, and as a seed draws them."""

import gzip
import os
import random
import tracemalloc
from collections import Counter
from statistics import fmean

import pytest

from qos_multicast_app import FormatError, RandomWorkload
from qos_multicast_app.formats import text
from qos_multicast_app.simulator import disk_sort
from qos_multicast_app.simulator.inputs import Setting
from qos_multicast_app.simulator.workload import Kind
from qos_multicast_app.simulator.workload_csv import read_workload, write_workload

from .networks import LADDER, A, B, M, line, triangle

PLAIN = f"time,event,group,node,rate\n0,send,{A},Zürich,2.5M\n90.5,join,{A},2,\n"
SAVED = {
    "plain": PLAIN.encode(),
    "windows": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "packed": gzip.compress(PLAIN.encode()),
    "unicode text": PLAIN.replace(",", "\t").encode("utf-16"),
    "german excel": f"""sep=;
        Abendprogramm;;;;
        ;;;;
        Time [s];Event;Group;Node;Rate (Mbit/s)
        0;Send;{A};Zürich;2,5
        90,5;JOIN;{A};2;-
        """.encode("utf-8-sig"),
    "other order": f"""# from the log
        note,switch,action,channel,bitrate_kbps,time_ms
        "late, but first",2,join,{A},,90500
        ,Zürich,send,{A},2500,0""".encode(),
    "pandas": PLAIN.replace(",2,", ",2.0,").replace("2.5M", "2500000.0").encode(),
    "clock": PLAIN.replace("\n0,", "\n0:00:00,").replace("90.5", "0:01:30.5").encode(),
    "dates": PLAIN.replace("\n0,", "\n1970-01-01 00:00:00,")
    .replace("90.5", "1970-01-01T01:01:30.5+01:00")
    .encode(),
}


def drawn(graph, seed=0, config=None, **shape):
    return list(Setting.of(graph, config).scenario(RandomWorkload(**shape), seed).workload)


@pytest.fixture
def small_buffers(monkeypatch):
    """A file of some thousand rows then takes every step that one of millions does."""
    monkeypatch.setattr(text, "_CHUNK_BYTES", 500)
    for name, size in {"_RUN": 50, "_MOST_RUNS": 8, "_BATCH": 10}.items():
        monkeypatch.setattr(disk_sort, name, size)


def shuffled_rows(viewers):
    rows = [
        f"{2 * number + later},{kind},{A},2,,v{number}"
        for number in range(viewers)
        for later, kind in enumerate(["join", "leave"])
    ]
    return random.Random(1).sample(rows, len(rows))


@pytest.mark.parametrize("chunk", [5, 6, 7, 2**16])
@pytest.mark.parametrize("form", SAVED)
def test_a_file_is_read_however_it_was_saved(tmp_path, monkeypatch, form, chunk):
    monkeypatch.setattr(text, "_CHUNK_BYTES", chunk)
    (path := tmp_path / "day.csv").write_bytes(SAVED[form])
    assert [event[:5] for event in read_workload(path)] == [
        (0, "send", A, "Zürich", 2.5 * M),
        (90.5, "join", A, "2", None),
    ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (f"5,jion,{A},2", "unknown event 'jion' (did you mean 'join'?)"),
        (f"soon,join,{A},2", "'soon' is not a duration"),
        (f"-5,join,{A},2", "negative"),
        (f"12:30,join,{A},2", "write 90, 0:01:30 or"),
        (f"2026-05-31,join,{A},2", "a date in all rows or in none"),
        (f"#REF!,join,{A},2", "formula has left #REF!"),
        (f",join,{A},2", "it has no time"),
        ("5,join,News,2", "'News' is not a group"),
        ("5,join,10.0.0.1,2", "not a multicast group"),
        ("5,join,,2", "a join needs a group"),
        (f"5,join,{A}", "a join needs a node"),
        (f"5,join,{A},9", "there is no node 9"),
        (f"5,join,{A},2,8", "has likely lost its unit"),
        (f"5,join,{A},2,,,,,1", "9 cells under 8 headings"),
        (f"5,join,{A},2,,tv", f"tv has joined {A} already"),
        (f"5,join,{A},2,,fd00::1", "cannot be the address"),
        (f"5,leave,{A},2", f"nobody at that node has joined {A}"),
        (f"5,leave,{A},,,radio", f"no host named radio has joined {A}"),
        (f"5,send,{A},2,3M", "was sent at 8 Mb/s"),
        (f"5,send,{A},1", "is sent from there already"),
        ("5,send,239.1.1.9,1", "needs a rate"),
        (f"5,send,{B},1,,10.0.0.2", "not among the sources"),
        (f"5,stop,{B},1", f"nobody at that node sends to {B}"),
        ("5,fail,,1,,,,3", "no link between 1 and 3"),
        ("5,repair,,1,,,,2", "has not failed"),
    ],
)
def test_a_bad_row_is_named(workload, row, cause):
    config = {"channels": [{"group": B, "rate": "1M", "sources": ["10.0.0.1"]}]}
    path = workload(f"0,send,{A},1,8M\n1,join,{A},3,,tv\n{row}")
    with pytest.raises(FormatError, match=r"day\.csv, line 4: ") as error:
        Setting.of(line(), config).scenario(path, 0)
    assert cause in str(error.value)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no header names the column time"),
        (f"0,send,{A},1,8M", "no header names the column time"),
        ("time,event,group,node", "no event under the header"),
        ("time,event,group,node,max_dealy\n0,fail,,1", "did you mean 'max_delay'"),
        ("time,event,node,node\n0,fail,1,2", "keep one"),
        (f"time;event;group;node\n1.500;join;{A};1", "ambiguous"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, content, cause):
    (path := tmp_path / "day.csv").write_text(content)
    with pytest.raises(FormatError, match=cause):
        read_workload(path)


def test_a_longer_file_takes_no_more_memory(workload, small_buffers):
    def peak(viewers):
        path = workload("\n".join(shuffled_rows(viewers)))
        tracemalloc.start()
        try:
            assert setting.scenario(path, 0).length == 2 * viewers
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    setting = Setting.of(line(), None)
    short, long = peak(1000), peak(10_000)
    assert long - short < 18_000 * 10  # An event in memory takes some 300 bytes.


def test_rows_of_one_time_keep_their_order_and_readers_do_not_disturb_each_other(
    workload, small_buffers
):
    times = random.Random(1).choices(range(20), k=1000)
    events = read_workload(workload("\n".join(f"{time},join,{A},2" for time in times)))
    expected = sorted((time, line) for line, time in enumerate(times, start=2))
    assert [(a.time, b.line) for a, b in zip(events, events, strict=True)] == expected


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (f"0,jion,{A},2".encode(), "unknown event"),
        (f"0,leave,{B},2".encode(), "nobody at that node"),
        (b"#REF!,join", "formula has left"),
        (b"0,join,,\x81", "byte 0x81 is not utf-8"),
        (b"0" * 2**21, "a line is over the limit"),
    ],
    ids=range(5),
)
def test_the_last_row_of_a_long_file_is_named(workload, small_buffers, row, cause):
    path = workload("\n".join(shuffled_rows(500)))
    path.write_bytes(path.read_bytes() + row)
    with pytest.raises(FormatError, match=rf"day\.csv, line 1002: .*{cause}"):
        Setting.of(line(), None).scenario(path, 0)


def test_a_workload_can_come_from_a_pipe():
    ours, theirs = os.pipe()
    with open(ours), open(theirs, "wb") as writer:
        writer.write(PLAIN.encode())
        writer.close()
        events = read_workload(f"/dev/fd/{ours}")
    assert [event.time for event in (*events, *events)] == [0, 90.5] * 2


def test_a_leave_without_a_host_ends_the_oldest_join_with_its_rate(workload):
    joins = "".join(f"0,join,{A},2,{rate}\n" for rate in ("8M", "3M", "1M"))
    scenario = Setting.of(line(), None).scenario(
        workload(f"{joins}1,leave,{A},2,3M\n2,leave,{A},2"), 0
    )
    members = [step.member for step in scenario.steps()]
    assert members[3:] == [members[1], members[0]] and len(set(members)) == 3


def test_a_drawn_workload_has_the_statistics_that_were_asked_for():
    events = drawn(triangle(), duration=20_000, viewers=20, holding=200, dwell=0, channels=4)
    joins = {event.host: event for event in events if event.kind is Kind.JOIN}
    stays = [event.time - joins[event.host].time for event in events if event.kind is Kind.LEAVE]
    assert len(joins) == pytest.approx(2000, rel=0.07)
    assert fmean(stays) == pytest.approx(200, rel=0.07)
    shares = [n / len(joins) for _, n in sorted(Counter(e.group for e in joins.values()).items())]
    assert shares == pytest.approx([12 / 25, 6 / 25, 4 / 25, 3 / 25], abs=0.03)
    assert {event.rate for event in joins.values()} == {8 * M, 3 * M, M}


def test_a_change_of_channel_is_a_leave_and_a_join_of_another():
    events = drawn(line(), duration=2000, viewers=20, holding=200, dwell=100)
    pairs = zip(events, events[1:], strict=False)
    changes = [(a, b) for a, b in pairs if a.kind is Kind.LEAVE and a.host == b.host]
    assert len(changes) == pytest.approx(400, rel=0.2)
    assert all((a.time, a.node) == (b.time, b.node) and a.group != b.group for a, b in changes)


def test_failures_leave_the_viewers_as_they_were_and_another_seed_does_not():
    calm, rough = (drawn(triangle(), duration=300, failures=n, repair=10) for n in (0, 20))
    assert (
        [event for event in rough if not event.peer] == calm != drawn(triangle(), 1, duration=300)
    )
    assert sum(event.kind is Kind.FAIL for event in rough) == pytest.approx(20, abs=10)


def test_configured_channels_are_sent_and_one_that_fails_over_twice():
    channels = [{"group": A, "renditions": LADDER}, {"group": B, "rate": "2M", "failover": True}]
    events = drawn(line(), config={"channels": channels}, duration=10)
    assert [event.group for event in events if event.kind is Kind.SEND] == [A, B, B]
    assert {(event.group, event.rate) for event in events} == {(A, None), (B, None)}


def test_a_saved_workload_reads_back_the_same(tmp_path):
    events = drawn(triangle(), duration=200, failures=5, repair=10, max_delays=[2.125, None])
    write_workload(events, tmp_path / "day.csv")
    expected = [e._replace(node=str(e.node), peer=e.peer and str(e.peer)) for e in events]
    assert [event._replace(line=None) for event in read_workload(tmp_path / "day.csv")] == expected
