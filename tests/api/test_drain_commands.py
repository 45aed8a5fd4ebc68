"""`drain` and `undrain`, and what `explain` says of a redundant pair."""

import json
from types import SimpleNamespace

import pytest

from qos_multicast_app.cli import drains
from tests.api.metro import NEWS, SPORT


@pytest.fixture
def metro(metro, monkeypatch):
    """The command waits by the network's clock, which runs while it sleeps."""
    monkeypatch.setattr(
        drains, "time", SimpleNamespace(sleep=metro.run, monotonic=lambda: metro.now)
    )
    return metro


def test_a_drain_says_who_moves_and_returns_once_the_link_is_free(metro):
    forecast = metro.command("drain north east --dry-run")
    assert forecast[0] == "2 receivers would move:"
    assert f"10.0.10.1 News ({NEWS}) 10.0.1.1 6 Mb/s -" in forecast
    assert metro.get("drains")["drains"] == []

    metro.keep_serving(SPORT, {101: [3]})
    done = "The link between north and east is drained, and safe to switch off."
    assert metro.command("drain north east") == [*forecast, done]
    metro.cut(2, 3)
    assert [each["kind"] for each in metro.get("problems")["problems"]] == ["refused"]
    assert "drained; a port went down" in metro.command("links")[1]
    assert metro.command("drain")[1] == "the link between north and east no yes 0 0 127.0.0.1"

    assert metro.command("undrain 3 2") == ["The link between east and north is back in use."]
    assert metro.get("problems")["problems"][0]["kind"] == "link_down"
    assert "is not drained" in metro.command("undrain north east", 1)[0]
    assert len(metro.command("events --kind drain,change --switch east")) == 3


def test_those_without_another_way_are_listed_unless_forced(metro):
    started = metro.now
    said = metro.command("drain east", 4)
    assert "Switch east is drained, but NOT safe to switch off. No other way leads to:" in said
    assert metro.now - started < 5 and metro.received(SPORT) == {101: [3]}

    answer = json.loads("".join(metro.command("drain east --force --json")))
    assert [each["name"] for each in answer["forecast"]["refused"]] == ["News", "Sport"]
    assert answer["drain"]["safe"] and metro.received(SPORT) == {}
    refused = metro.get("problems")["problems"][0]
    assert (refused["cause"], refused["reason"].split(",")[0]) == ([3], "switch east is drained")


def test_a_drain_that_the_switches_hold_up_is_not_called_safe(metro):
    metro.service._loop.flush = metro.driver.work
    metro.stalled.add(4)
    assert "NOT safe to switch off after 0.5 s" in " ".join(
        metro.command("drain 2 3 --wait 0.5", 4)
    )


def test_explain_names_what_the_two_copies_share(metro):
    metro.add_copy_of_sport()
    assert metro.command("explain Sport 10.0.10.1")[-1] == (
        "With the other copy, Sport B (239.1.1.12), its path shares "
        "link east:5 to leaf:3, switch east."
    )
