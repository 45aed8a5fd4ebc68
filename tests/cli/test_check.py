"""What `check` says of a file."""

import json

import pytest
from typer.testing import CliRunner

from qos_multicast_app.cli import app
from qos_multicast_app.config import load_config

SITE = """
api: {token: sesame}
channels: [{group: 239.1.1.1, rate: 1M}, {group: 239.1.1.2, rate: 1M}]
switches: [{dpid: 1, name: core}]
"""


@pytest.fixture
def check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, *flags):
        (tmp_path / "site.yaml").write_text(text)
        result = CliRunner().invoke(app, ["check", "site.yaml", *flags])
        return result.exit_code, result.output.strip()

    return run


def test_it_says_what_a_file_declares(check):
    assert check(SITE) == (0, "site.yaml is valid, and declares 2 channels, 1 switch; it sets api")
    assert check("{}") == (0, "site.yaml is valid, and declares 0 channels")
    answer = json.loads(check(SITE, "--json")[1])
    assert answer["ports"] == 0
    assert {key: value for key, value in answer.items() if value} == {
        "valid": True,
        "channels": 2,
        "switches": 1,
        "settings": ["api"],
    }


@pytest.mark.parametrize("text", ["", "\ufeff \r\n", "# A remark.\n", "---\n", "channels:\n"])
def test_a_file_without_a_value_fails_the_check_but_can_be_started_with(check, text):
    status, said = check(text)
    assert status == 1 and "site.yaml is empty" in said and "write {}" in said
    assert load_config("site.yaml") == load_config(None)
