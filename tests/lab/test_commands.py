"""The demo and the interactive lab, as a user runs them."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

from mininet_scripts.lab import CHECKOUT
from tests.lab.conftest import require_lab

COMMAND = [sys.executable, "-m", "mininet_scripts"]


def processes_using(folder):
    found = []
    for environment in Path("/proc").glob("[0-9]*/environ"):
        with contextlib.suppress(OSError):
            if f"OVS_RUNDIR={folder}".encode() in environment.read_bytes():
                found.append(environment.parent.name)
    return found


def test_the_demo_measures_serves_its_page_and_leaves_nothing_after_ctrl_c(tmp_path):
    require_lab()
    with subprocess.Popen(
        [*COMMAND, "demo", "--stay"],
        cwd=CHECKOUT,
        env={**os.environ, "TMPDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as demo:
        try:
            output = ""
            for line in demo.stdout:
                output += line
                if "Ctrl-C" in line:
                    break
            rows = re.findall(r"(\S+) Mb/s +(\S+) Mb/s", output)
            assert [float(asked) for asked, _ in rows] == [8, 3, 1]
            assert [float(measured) for _, measured in rows] == pytest.approx([8, 3, 1], rel=0.2)
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(re.search(r"http://\S+", output)[0] + "api/v1/trees") as response:
                assert len(json.load(response)["trees"][0]["receivers"]) == 3
            assert processes_using(tmp_path)
        finally:
            os.killpg(demo.pid, signal.SIGINT)
    assert demo.returncode == 130
    assert not processes_using(tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_video_demo_prints_and_draws_what_its_players_decode(tmp_path):
    require_lab()
    command = [*COMMAND, "demo", "--video", "--output", str(tmp_path / "seen")]
    demo = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True)
    assert demo.returncode == 0, demo.stdout + demo.stderr
    rows = re.findall(r"h\d +\d+x(\d+) +(\w+) +(\d+)", demo.stdout)
    assert [int(height) for height, _, _ in rows] == [360, 360, 90, 360, 180, 90, 360, 180, 90]
    assert [encoder for _, encoder, _ in rows] == ["main"] * 6 + ["backup"] * 3
    assert min(int(intact) for _, _, intact in rows) >= 25
    assert (tmp_path / "seen.png").read_bytes().startswith(b"\x89PNG")


def test_pingall_passes_at_the_prompt_of_a_fat_tree():
    require_lab()
    session = subprocess.run(
        [*COMMAND, "lab", "fat-tree"],
        cwd=CHECKOUT,
        input="pingall\nexit\n",
        capture_output=True,
        text=True,
    )
    assert " 0% dropped" in session.stderr, session.stdout + session.stderr
    assert session.returncode == 0
