"""The playlist, and line-ups that are uploaded, on the real service."""

from unittest.mock import Mock

import pytest
from typer.testing import CliRunner

from qos_multicast_app.cli import app
from qos_multicast_app.config import Config
from tests.api.metro import NEWS

PLAYLIST, LINEUP = "/api/v1/playlist.m3u", "/api/v1/lineup"


def declare(metro, channels, **settings):
    metro.service.reconfigure(Config(channels=channels, **settings))


def test_the_playlist_has_what_viewers_can_join(metro):
    ladder = [{"group": "239.9.1.1", "rate": "8M", "udp_port": 6000}, {"group": NEWS, "rate": "3M"}]
    pair = {"sources": ["10.0.9.0/24", "10.0.9.2", "10.0.9.1"], "failover": True, "udp_port": 5000}
    channels = [
        {"group": NEWS, "name": "News\r\nudp://@239.6.6.6:1", "renditions": ladder},
        {"group": "239.1.1.0/24", "name": "Basic", "rate": "4M", "udp_port": 1234},
        {"group": "232.1.1.1", "name": "Télé, 1", "rate": "2M", **pair},
        {"group": "239.2.1.1", "rate": "2M", **pair},
        {"group": "232.1.1.2", "layers": [{"udp_port": 5001, "rate": "1M"}]},
        {"group": "ff3e::1", "rate": "1M", "sources": ["fd00::1"]},
    ]
    declare(metro, channels)
    metro.stream(12, "232.1.1.2")
    metro.run(0.2)
    response = metro.client.get(PLAYLIST)
    assert response.text.splitlines() == [
        "#EXTM3U",
        *('#EXTINF:-1 bandwidth="8000000",News udp://@239.6.6.6:1', f"udp://@{NEWS}:6000"),
        *('#EXTINF:-1 bandwidth="4000000",Basic 239.1.1.10', "udp://@239.1.1.10:1234"),
        *('#EXTINF:-1 bandwidth="4000000",Basic 239.1.1.11', "udp://@239.1.1.11:1234"),
        *('#EXTINF:-1 bandwidth="2000000",Télé, 1', "udp://10.0.9.2@232.1.1.1:5000"),
        *('#EXTINF:-1 bandwidth="2000000",239.2.1.1', "udp://@239.2.1.1:5000"),
        *('#EXTINF:-1 bandwidth="1000000",232.1.1.2', "udp://10.0.1.2@232.1.1.2:5001"),
        *('#EXTINF:-1 bandwidth="1000000",ff3e::1', "udp://[fd00::1]@[ff3e::1]"),
    ]
    assert "the port of ff3e::1; give each a udp_port" in response.headers["Warning"]


def test_importing_the_playlist_gives_the_channels_back(metro):
    channels = [
        {"group": "239.3.1.2", "name": 'The "Télé", 1', "rate": "2.5M", "udp_port": 5000},
        {"group": "239.3.1.10", "rate": "1M"},
        {"group": "ff3e::1", "name": "Six", "rate": "1M", "sources": ["fd00::1"], "udp_port": 9},
    ]
    declare(metro, channels)
    before, text = metro.get("channels"), metro.client.get(PLAYLIST).data
    declare(metro, [])
    assert metro.client.post(LINEUP, data=text).json["notes"] == []
    stored = [each | {"stored_by": "127.0.0.1"} for each in before["channels"]]
    assert metro.get("channels")["channels"] == stored


def test_the_link_opens_the_playlist_and_nothing_else(metro, monkeypatch):
    declare(metro, [{"group": NEWS, "rate": "1M", "udp_port": 5000}], api={"token": "secret"})
    monkeypatch.setenv("QOS_MULTICAST_TOKEN", "secret")
    (link,) = metro.command("playlist --link")
    address, key = link.split("?")
    assert address == metro.url + PLAYLIST and "secret" not in key
    printed = CliRunner().invoke(app, f"playlist --url {metro.url}").stdout
    assert metro.client.get(f"{PLAYLIST}?{key}").text == printed
    refused = [PLAYLIST, f"{PLAYLIST}?key=é", f"/api/v1/channels?{key}"]
    assert [metro.client.get(each).status_code for each in refused] == [401] * 3
    declare(metro, [], api={"token": "another"})
    assert metro.client.get(f"{PLAYLIST}?{key}").status_code == 401


def test_a_large_playlist_is_one_change(metro):
    logo = "http://example.com/" + "x" * 150
    items = (
        f'#EXTINF:-1 tvg-logo="{logo}",Channel {n}\nrtp://@239.5.{n // 250}.{n % 250}:5000\n'
        for n in range(500)
    )
    text = f"#EXTM3U\n{''.join(items)}#EXTINF:-1,Other news\nudp://@{NEWS}:5000\n"
    assert len(text) > metro.service.config.limits.request_bytes
    engine, seen = metro.driver.engine, metro.journal.events.last_id
    engine.reconfigure = Mock(wraps=engine.reconfigure)
    forecast = metro.client.post(f"{LINEUP}/dry-run?rate=4M", data=text).json
    assert len(metro.get("channels")["channels"]) == 3
    stored = [each | {"stored_by": "127.0.0.1"} for each in forecast["channels"]]
    assert metro.client.post(f"{LINEUP}?rate=4M", data=text).json == forecast | {"channels": stored}
    skip = f"skipped 'Other news': {NEWS} is declared already"
    assert forecast["notes"] == [{"line": 1003, "text": skip, "skipped": True}]
    assert len(metro.get("channels")["channels"]) == 503
    assert metro.get(f"channels/{NEWS}")["name"] == "News"
    assert (metro.store.put.call_count, engine.reconfigure.call_count) == (1, 1)
    (event,) = metro.journal.events.after(seen)
    assert event["text"] == "a line-up of 500 channels is stored (from 127.0.0.1)"


def test_an_import_replaces_a_channel_only_if_asked_and_never_takes_a_rendition(metro):
    ladder = [{"group": "239.9.1.1", "rate": "1M"}]
    metro.client.put("/api/v1/channels/239.2.1.1", json={"renditions": ladder})
    text = f"name,group,rate\nNew,{NEWS},2M\nLow,239.9.1.1,1M"
    (note,) = metro.client.post(f"{LINEUP}?replace=true", data=text).json["notes"]
    assert "239.9.1.1 is both a rendition of 239.2.1.1 and a channel of its own" in note["text"]
    assert metro.get(f"channels/{NEWS}")["name"] == "New"


@pytest.mark.parametrize(
    ("query", "body", "status", "cause"),
    [
        ("", "udp://@239.5.1.1:5000", 422, "give one for all channels with `rate`"),
        ("?rate=8", "udp://@239.5.1.1:5000", 422, "as in 8M"),
        ("?rate=8M&replce=true", "udp://@239.5.1.1:5000", 422, "replce"),
        ("?rate=8M", "", 422, "empty"),
        ("", "group,rate,algorithm\n239.5.1.1,1M,\n239.5.1.2,1M,own:tree", 422, "cannot load"),
        pytest.param("?rate=8M", "#" * (2**20 + 1), 413, "limits.request_bytes", id="large"),
    ],
)
def test_a_bad_upload_changes_nothing(metro, query, body, status, cause):
    response = metro.client.post(LINEUP + query, data=body)
    assert (response.status_code, cause in response.json["error"]) == (status, True)
    metro.store.put.assert_not_called()
