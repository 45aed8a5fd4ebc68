"""Prometheus's own tool runs the shipped rules on what the controller really exposes."""

import json
import os
import re
import shutil
import subprocess

import pytest
from typer.testing import CliRunner

from qos_multicast_app.cli import app
from tests.api.metro import FILM, SPORT


@pytest.fixture
def rules():
    return CliRunner().invoke(app, "alert-rules").stdout


def promtool(*arguments, **options):
    if not shutil.which("promtool"):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("promtool is missing")
    result = subprocess.run(["promtool", *arguments], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_rules_name_only_metrics_that_exist(rules, metro):
    exposed = set(re.findall(r"(?m)^\w+", metro.client.get("/metrics").text))
    assert set(re.findall(r"qos_multicast_\w+", rules)) <= exposed


def test_the_rules_fire_for_what_is_wrong_and_nothing_else(rules, metro, tmp_path):
    metro.client.put("/api/v1/link-overrides/3/10", json={"bandwidth": "9.5M"})
    metro.cut(4, 1)
    metro.client.put("/api/v1/drains/links/3/4")
    metro.cut(3, 4)
    del metro.sources[SPORT]
    metro.run(10)
    lines = metro.client.get("/metrics").text.splitlines()
    samples = [line.rsplit(" ", 1) for line in lines if line.startswith("qos_multicast_")]
    firing = [
        '{alertname="MulticastLinkDown", link="core:4 to south:4"}',
        '{alertname="MulticastLinkDown", link="south:4 to core:4"}',
        '{alertname="MulticastLinkNearlyFull", link="east:5 to leaf:3"}',
        f'{{alertname="MulticastChannelDark", group="{SPORT}"}}',
        f'{{alertname="MulticastReceiversUnserved", group="{FILM}"}}',
    ]
    check = {
        "expr": 'count by (alertname, link, group) (ALERTS{alertstate="firing"})',
        "eval_time": "12m",
        "exp_samples": [{"labels": labels, "value": 1} for labels in firing],
    }
    series = [{"series": name, "values": f"{float(value):f}+0x15"} for name, value in samples]
    test = {"interval": "1m", "input_series": series, "promql_expr_test": [check]}
    (tmp_path / "rules.yml").write_text(rules)
    (tmp_path / "test.yml").write_text(json.dumps({"rule_files": ["rules.yml"], "tests": [test]}))
    promtool("check", "rules", "rules.yml", cwd=tmp_path)
    promtool("test", "rules", "test.yml", cwd=tmp_path)
