"""A forked copy of the controller is no second controller, and does not outlive the first."""

import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from qos_multicast_app.runtime import copies


@pytest.fixture
def asking(tmp_path):
    """The process, its socket's port, and the id of its copy, which is at work."""
    command = [sys.executable, "-Wignore", "-m", "tests.api.copying_process", tmp_path / "go"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], text=True, **pipes) as process:
        yield process, int(process.stdout.readline()), int(process.stderr.readline())
        process.kill()


def test_the_loop_goes_on_and_the_copy_has_none_of_its_threads_or_sockets(asking, tmp_path):
    process, port, copy = asking
    print(file=process.stdin, flush=True)
    assert process.stdout.readline() == "ok\n"
    socket.create_server(("127.0.0.1", port)).close()
    (tmp_path / "go").touch()
    assert process.stdout.readline() == "0 500000\n"
    assert not Path(f"/proc/{copy}").exists()


def test_a_copy_ends_when_the_controller_is_killed(asking):
    process, *_ = asking
    process.kill()
    assert process.stderr.read() == ""  # The copy holds this pipe for as long as it lives.


def test_a_copy_that_hangs_is_ended(monkeypatch):
    children = Path("/proc/thread-self/children")
    before = children.read_text()
    monkeypatch.setattr(copies, "_SILENT_SECONDS", 0.1)
    with pytest.raises(TimeoutError, match="no sign of life"):
        copies.ask_copy(lambda _: time.sleep(1000))
    assert children.read_text() == before
