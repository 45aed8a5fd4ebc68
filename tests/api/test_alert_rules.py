"""Prometheus's own tool runs the shipped rules on what the controller really exposes."""

import json
import os
import re
import shutil
import subprocess

import pytest
from typer.testing import CliRunner

from qos_multicast_app.cli import app
from tests.api.metro import FILM, NEWS, SPORT


@pytest.fixture
def rules():
    return CliRunner().invoke(app, "alert-rules").stdout


def promtool(*arguments, **options):
    if not shutil.which("promtool"):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("promtool is missing")
    result = subprocess.run(["promtool", *arguments], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_rules_name_only_metrics_that_exist(rules, metro):
    metro.client.put(f"/api/v1/channels/{SPORT}", json={"rate": "3M", "failover": True})
    exposed = set(re.findall(r"(?m)^\w+", metro.client.get("/metrics").text))
    assert set(re.findall(r"qos_multicast_\w+", rules)) <= exposed


def test_the_rules_fire_for_what_is_wrong_and_nothing_else(rules, metro, tmp_path):
    metro.client.put("/api/v1/link-overrides/3/10", json={"bandwidth": "9.5M"})
    ladder = [{"group": NEWS, "rate": "6M"}, {"group": "239.9.1.1", "rate": "1M"}]
    metro.client.put(f"/api/v1/channels/{NEWS}", json={"renditions": ladder, "failover": True})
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
        f'{{alertname="MulticastBackupNotReady", group="{NEWS}"}}',
        f'{{alertname="MulticastRenditionOffAir", group="{NEWS}"}}',
        f'{{alertname="MulticastChannelDark", group="{SPORT}"}}',
        f'{{alertname="MulticastReceiversUnserved", group="{FILM}"}}',
    ]
    check = {
        "expr": 'count by (alertname, link, group) (ALERTS{alertstate="firing"})',
        "eval_time": "12m",
        "exp_samples": [{"labels": labels, "value": 1} for labels in firing],
    }
    series = [{"series": name, "values": f"{float(value):f}+0x15"} for name, value in samples]
    check_with_promtool(rules, series, [check], tmp_path)


@pytest.mark.parametrize(
    ("counts", "firing_minutes"),
    [
        ("0x40", []),
        ("0x19 1x20", [20, 30]),
        ("1x40", [1, 10]),  # From before the first reading.
        ("3x19 0x20", [1, 10]),  # A restart is no error.
        ("1x2 _x7 1x30", [1, 10]),  # Nor is a gap in the readings.
    ],
)
def test_an_internal_error_is_an_alert_for_a_while(rules, tmp_path, counts, firing_minutes):
    checks = [
        {
            "expr": 'count(ALERTS{alertname="MulticastInternalError", alertstate="firing"})',
            "eval_time": f"{minute}m",
            "exp_samples": [{"labels": "{}", "value": 1}] * (minute in firing_minutes),
        }
        for minute in (1, 10, 19, 20, 30, 40)
    ]
    series = [{"series": "qos_multicast_internal_errors_total", "values": counts}]
    check_with_promtool(rules, series, checks, tmp_path)


def check_with_promtool(rules, series, checks, folder):
    test = {"interval": "1m", "input_series": series, "promql_expr_test": checks}
    (folder / "rules.yml").write_text(rules)
    (folder / "test.yml").write_text(json.dumps({"rule_files": ["rules.yml"], "tests": [test]}))
    promtool("check", "rules", "rules.yml", cwd=folder)
    promtool("test", "rules", "test.yml", cwd=folder)
