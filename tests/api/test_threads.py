"""No error ends a thread of the controller's process for good."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import requests

from mininet_scripts.system import wait_until


class FaultyProcess:
    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self._port = free.getsockname()[1]
        self._file, self.log = folder / "config.json", folder / "log"
        self._write()
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "tests.api.faulty_process"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                cwd=Path(__file__).parents[2],
                env=os.environ | {"QOS_MULTICAST_CONFIG": str(self._file)},
            )
        assert self.process.stdout.readline() == "ok\n", self.log.read_text()

    def _write(self, **settings):
        self._file.write_text(json.dumps({"api": {"port": self._port}, **settings}))

    def reload_text(self, text):
        self._file.write_text(text)
        self.process.send_signal(signal.SIGHUP)

    def plant(self, dotted_name):
        print(dotted_name, file=self.process.stdin, flush=True)
        assert self.process.stdout.readline() == "ok\n", self.log.read_text()

    def reload(self, channel):
        self._write(channels=[{"group": channel, "rate": "1M"}])
        self.process.send_signal(signal.SIGHUP)

    def get(self, path):
        """The answer's text, which is empty while the server is away."""
        with requests.Session() as session, suppress(requests.ConnectionError):
            session.trust_env = False
            return session.get(f"http://127.0.0.1:{self._port}{path}", timeout=30).text
        return ""

    def errors(self):
        found = re.search(r"(?m)^qos_multicast_internal_errors_total (\d+)", self.get("/metrics"))
        return found and int(found[1])

    def has_channel(self, group):
        return group in self.get("/api/v1/channels")


@pytest.fixture(scope="module")
def controller(tmp_path_factory):
    controller = FaultyProcess(tmp_path_factory.mktemp("process"))
    with controller.process:
        yield controller


@pytest.mark.parametrize(
    "function",
    [
        "qos_multicast_app.runtime.process.load_config",
        "qos_multicast_app.control.engine.Engine.reconfigure",
    ],
)
def test_a_reload_that_raises_changes_nothing_and_the_next_one_works(controller, function):
    before = controller.errors()
    controller.plant(function)
    controller.reload(group := f"239.1.1.{before + 1}")
    wait_until(lambda: controller.errors() == before + 1, "the error to be counted")
    assert not controller.has_channel(group)
    controller.reload(group)
    wait_until(lambda: controller.has_channel(group), "the next reload")


@pytest.mark.parametrize(
    "function",
    [
        "qos_multicast_app.control.engine.Engine.tick",
        "qos_multicast_app.runtime.loop.Loop.flush",
        "gc.freeze",
        "eventlet.greenio.GreenSocket.accept",
    ],
)
def test_a_thread_goes_on_after_an_error(controller, function):
    """Only a thread that runs again can meet the second fault."""
    before = controller.errors()
    for count in (before + 1, before + 2):
        controller.plant(function)
        wait_until(lambda count=count: controller.errors() == count, "the error to be counted")
    assert controller.log.read_text().count("Traceback") >= before + 2


def test_a_reload_changes_the_tokens_though_the_port_has_to_wait(controller):
    controller.reload_text("api: {port: 1, token: sesame, read_token: peephole}")
    wait_until(lambda: "api.read_token" in controller.get("/metrics"), "a token to be needed")
    assert "the change to `api` takes effect at the next start" in controller.log.read_text()
    controller.reload("239.1.2.1")
    wait_until(lambda: controller.has_channel("239.1.2.1"), "the tokens to go")


def test_a_reload_takes_no_emptied_file_for_a_wish(controller):
    controller.reload("239.1.2.2")
    wait_until(lambda: controller.has_channel("239.1.2.2"), "the channel")
    controller.reload_text("")
    refusal = r"stays in force: \S+config.json is empty"
    wait_until(lambda: re.search(refusal, controller.log.read_text()), "the refusal")
    assert controller.has_channel("239.1.2.2")
    controller.reload_text("{}")
    wait_until(lambda: not controller.has_channel("239.1.2.2"), "the channel to go")
    assert "reloaded, and declares 0 channels" in controller.get("/api/v1/events?last=1&follow=0")
