import json
import socket

import pytest
from typer.testing import CliRunner

from qos_multicast_app.api import models
from qos_multicast_app.cli import app
from qos_multicast_app.config import Config


@pytest.fixture
def run(url):
    return lambda line: CliRunner().invoke(app, [*line.split(), "--url", url])


def test_tables_and_json(run):
    assert json.loads(run("status --json").output)["trees"] == 3
    assert "239.1.1.2" in run("trees").output
    assert "25%" in run("trees 239.1.1.0").output
    assert run("trees --format dot").output.startswith("digraph")
    assert ":2  3:4" in run("links").output
    assert run("rules 239.1.1.0").output.split()[-3:] == ['<b>"\\\x00', "meter", "b"]


def test_join_and_leave(run, service):
    assert run("join 239.1.1.1 10.0.0.2 --rate 3M").exit_code == 0
    assert service.subscribe.call_args.args[0].rate == 3e6
    assert run("join 239.1.1.1 10.0.0.2 --rate fast").exit_code == 1
    assert run("leave 239.1.1.1 10.0.0.2").output == "10.0.0.2 left 239.1.1.1\n"


def test_a_rate_without_its_unit_gets_a_hint(run):
    result = run("join 239.1.1.1 10.0.0.2 --rate 3")
    assert (result.exit_code, result.stderr) == (
        0,
        "warning: rate is only 3 b/s; for 3 Mb/s write 3M\n",
    )
    assert run("join 239.1.1.1 10.0.0.2 --rate 3M").stderr == ""


def test_a_dry_run_shows_the_path(run, service):
    assert ">3" in run("join 239.1.1.1 10.0.0.2 --dry-run").output
    service.subscribe.assert_not_called()


def test_explain_gives_the_reason(run, service):
    result = run("explain 239.1.1.0 10.0.0.3")
    assert (result.exit_code, "no room" in result.output) == (4, True)
    assert "has not joined" in run("explain 239.1.1.0 10.0.0.9").output
    service.config = Config(channels=[{"group": "239.1.1.0", "rate": "8M"}])
    said = run("explain 239.1.1.0 10.0.0.2").output
    for part in (">3", "asks for 3 Mb/s of the channel's 8 Mb/s", "sends only 1 Mb/s"):
        assert part in said


def test_explain_and_status_show_the_delivery(run):
    row = run("explain 239.1.1.1 10.0.0.2").output.splitlines()[1]
    assert row.split()[1:3] == ["active", "lossy"] and row.endswith("4% are lost")
    assert json.loads(run("status --json").output)["lossy"] == 1


def test_a_standby_names_the_leader(run, service):
    service.health.return_value = models.Health(role="standby", leader="b", ready=False)
    assert "standby" in run("status").output
    assert "the leader is b" in run("explain 239.1.1.0 10.0.0.2").output


def test_the_token_comes_from_the_environment(run, service, monkeypatch):
    service.config = Config(api={"token": "right"})
    assert "QOS_MULTICAST_TOKEN" in run("links").output
    monkeypatch.setenv("QOS_MULTICAST_TOKEN", "right")
    assert run("links").exit_code == 0


def test_one_sentence_without_a_controller():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unused.getsockname()[1]}"
        result = CliRunner().invoke(app, ["status", "--url", url])
    assert (result.exit_code, result.output) == (3, f"error: no controller answers at {url}\n")


def test_check_names_the_wrong_key(tmp_path):
    file = tmp_path / "config.yaml"
    for text, status, said in (("unicast: false", 0, "is valid"), ("unicst: 1", 1, "unicst")):
        file.write_text(text)
        result = CliRunner().invoke(app, ["check", str(file)])
        assert (result.exit_code, said in result.output) == (status, True)
