import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from qos_multicast_app.cli import app
from qos_multicast_app.lineup import Address, Programme, playlist_lines
from qos_multicast_app.lineup.addresses import parse_address
from qos_multicast_app.lineup.entries import plain_name

PLAIN = Address("239.1.1.1", 5000)
FROM_ONE = Address("232.1.1.1", 5000, ("10.0.9.1",))
FORMS = {
    PLAIN: """
        udp://@239.1.1.1:5000  udp://239.1.1.1:5000  RTP://@239.1.1.1:5000/  239.1.1.1:5000
        igmp://239.1.1.1:5000  udp/ts://@239.1.1.1:5000  udp:@239.1.1.1:5000
        udp://0.0.0.0@239.1.1.1:5000  udp://eth0@239.1.1.1:5000#sync  udp://239.1.1.1:5000$HD
        udp://239.1.1.1:5000?pkt_size=1316&localaddr=10.0.0.2  rtp://239.1.1.1:5000|User-Agent=a
        http://10.0.0.1:4022/udp/239.1.1.1:5000  https://u:p@relay/tv/rtp/239.1.1.1:5000/?fcc=a:1
        http://r/udp/239.1.1.1%5000  http://r/udp/239.1.1.1~5000  http://r/udp/239.1.1.1+5000
        http://r/udp/239.1.1.1-5000  http://r/udp/239.1.1.1^5000  http://r/udp/239.1.1.1%3A5000
        http://r/udp/@239.1.1.1:5000  http://r:8080/239.1.1.1/5000
        http://r/play?url=udp%3A%2F%2F%40239.1.1.1%3A5000&a=1
    """,
    Address("239.1.1.1", 4022): "http://r/udp/239.1.1.1%4022",
    Address("239.1.1.1"): "udp://@239.1.1.1  239.1.1.1",
    FROM_ONE: """
        rtp://10.0.9.1@232.1.1.1:5000  udp://10.0.9.1:99@232.1.1.1:5000  10.0.9.1@232.1.1.1:5000
        udp://232.1.1.1:5000?ttl=4&sources=10.0.9.1  udp://@232.1.1.1:5000?source=10.0.9.1
        http://r/rtp/10.0.9.1@232.1.1.1:5000  http://r/udp/10.0.9.1%40232.1.1.1:5000
    """,
    Address("ff3e::1", 5000): "udp://@[FF3E:0::1]:5000  udp://[ff3e::1%eth0]:5000",
    Address("ff3e::1", 5000, ("fd00::1",)): """
        rtp://[fd00::1]@[ff3e::1]:5000  http://[fd00::9]:80/udp/[fd00::1]@[ff3e::1]:5000
        udp://[ff3e::1]:5000?sources=fd00::1
    """,
    Address("ff3e::1"): "ff3e::1  udp://@[ff3e::1]",
}


def test_every_form_of_an_address():
    for address, forms in FORMS.items():
        assert {form: parse_address(form) for form in forms.split()} == dict.fromkeys(
            forms.split(), address
        )
    assert parse_address("pipe:///usr/bin/ffmpeg -i udp://239.1.1.1:5000 -c copy pipe:1") == PLAIN
    assert parse_address("udp://@239.1.1.1:5000 :network-caching=300") == PLAIN


@pytest.mark.parametrize(
    ("info", "name"),
    [
        ("#EXTINF:-1,News", "News"),
        ('#EXTINF:-1 tvg-name="a, b" group-title="c,d",News, weather', "News, weather"),
        ("#EXTINF:-1 group-title='c,d' radio=true,L'info", "L'info"),
        ('#EXTINF:0, tvg-id="n" group-title="c,d",News', "News"),
        ('#EXTINF:-1 tvg-name="News, HD"', "News, HD"),
        ('#EXTINF:-1 tvg-name="News",', "News"),
        ('#EXTINF:-1 tvg-name="never closed,News', "News"),
        ('#EXTINF:-1 a="b",The "big, one"', 'The "big, one"'),
        ("#EXTINF:,,News", "News"),
        ("#extinf: -1 ,  E=M6 ", "E=M6"),
        ("#EXTINF:-1,#0", "#0"),
        ("#EXTINF:-1,007", "007"),
        ("#EXTINF:-1", None),
    ],
)
def test_the_title(run_import, info, name):
    text = f"#EXTM3U\n{info}\n#EXTVLCOPT:program=1\n\n#EXTGRP:News\nudp://@239.1.1.1:5000\n"
    (channel,), said, _ = run_import(text, "--rate", "4M")
    assert (channel.get("name"), said) == (name, [])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_any_usual_encoding(run_import, encoding):
    text = "#EXTM3U\r\n#EXTINF:-1,Télé €\r\nrtp://10.0.9.1@232.1.1.1:5000\r\n"
    channel = {"group": "232.1.1.1", "name": "Télé €", "sources": ["10.0.9.1"], "udp_port": 5000}
    found = run_import(text.encode(encoding), "--rate", "4.1M")
    assert found.channels == [channel | {"rate": 4_100_000}]


def test_what_is_skipped_is_named_with_its_line(run_import):
    text = """#EXTM3U
        #EXTINF:-1,News
        udp://@239.1.1.1:5000
        #EXTINF:-1,Web
        http://example.com/user/secret/1.ts
        #EXTINF:-1,News again
        http://relay/udp/239.1.1.1:5000
        #EXTINF:-1,Nothing
        #EXTINF:-1,Unicast
        udp://10.0.0.1:5000
        udp://@224.0.0.251:5353
        udp://@239.1.1.300:5000
        udp://@239.001.001.002:5000
        udp://@239.1.1.3:70000
        udp://encoder.example@232.1.1.4:5000
        udp://10.0.9.1@[ff3e::1]:5000
        #EXTINF:-1,Radio
        udp://@239.1.1.1:5002
    """
    channels, said, status = run_import(text, "--rate", "4M")
    assert channels == [{"group": "239.1.1.1", "name": "News", "rate": 8e6, "udp_port": 5000}]
    assert [line.removeprefix("f, line ") for line in said] == [
        "3: 239.1.1.1 has the ports 5000, 5002. A join gets them all, so they are one channel of "
        "8 Mb/s in sum",
        "5: skipped 'Web': its http address names no multicast group",
        "7: skipped 'News again': 239.1.1.1 is on line 3 already",
        "8: skipped 'Nothing': no address follows it",
        "10: skipped 'Unicast': 10.0.0.1 is not a multicast group",
        "11: skipped: group: 224.0.0.251 is link-local and gets no tree; use one like 239.1.1.1",
        "12: skipped: '239.1.1.300' is not an IP address",
        "13: skipped: '239.001.001.002' is not an IP address; drop its leading zeros, which some "
        "programs read as octal",
        "14: skipped: '70000' is not a UDP port",
        "15: skipped: the source 'encoder.example' is not an IP address",
        "16: skipped: group and sources must be all IPv4 or all IPv6",
        "channels: 1, skipped: 10",
    ]
    assert status == 0


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            "udp://@239.1.1.1:5000\nudp://239.1.1.2:5000?a=1,2",
            "for all channels with --rate",
        ),
        ("#EXTM3U\n#EXT-X-VERSION:3\nlow.m3u8", "it gives no channel"),
        (" \n", "the file is empty"),
        ('<?xml version="1.0"?><playlist/>', "XSPF"),
        ("<!DOCTYPE html><p>udp://@239.1.1.1:5000", "web page"),
        ("channels:\n  - {group: 239.1.1.1}", "a configuration already"),
        ("some words", "no M3U playlist or SDP"),
        (b"PK\x03\x04 xl/workbook", "save the sheet as CSV"),
        ("#EXTM3U\n#EXTINF:-1,Первый".encode("cp1251"), "line 2: byte 0xcf is not utf-8"),
    ],
)
def test_a_file_of_no_use_fails_with_the_cause(run_import, content, cause):
    channels, said, status = run_import(content)
    assert (channels, status) == ([], 1)
    assert said[-1].startswith("error: f") and cause in said[-1]


def test_the_rate_needs_its_unit(run_import):
    _, said, status = run_import("udp://@239.1.1.1:5000", "--rate", "8")
    assert status == 2 and "--rate" in "".join(said) and "8M" in "".join(said)


def test_standard_input():
    result = CliRunner().invoke(app, "import - --rate 1500k", input="udp://@239.1.1.1:5000")
    assert result.output == "channels:\n  - {group: 239.1.1.1, rate: 1.5M, udp_port: 5000}\n"


@settings(
    max_examples=60,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.text() | st.text(",\"'#:= \n\r\x85\u2028\\a{"), st.sampled_from(list(FORMS)))
def test_a_written_playlist_gives_its_channels_back(run_import, name, address):
    text = "".join(playlist_lines([Programme(name, address, 1_234_567)]))
    assert len(text.splitlines()) == 3
    (channel,), said, _ = run_import(text)
    found = Address(channel["group"], channel.get("udp_port"), tuple(channel.get("sources", ())))
    assert (found, channel["rate"], said) == (address, 1_234_567, [])
    assert channel.get("name") == plain_name((plain_name(name) or "").lstrip(", "))
