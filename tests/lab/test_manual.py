"""The manual's examples that need switches or a running controller, as they stand there."""

import json
import os
import re
import shlex
import subprocess
import sys

import pytest

from mininet_scripts.system import wait_until
from tests.lab.conftest import require_lab
from tests.manual.pages import CHECKOUT, examples

GROUP = "239.1.1.1"


def run_in(folder, command, keys=""):
    require_lab()
    environment = os.environ | {"PYTHONPATH": str(CHECKOUT)}
    return subprocess.check_output(
        command, cwd=folder, env=environment, input=keys, stderr=subprocess.STDOUT, text=True
    )


def megabits(output):
    found = re.findall(r"\b[1-9]\d* packets, ([\d.]+) ([kM])b/s", output)
    return [float(number) / {"k": 1000, "M": 1}[unit] for number, unit in found]


@pytest.fixture(scope="module")
def unit():
    """The service's commands, for this environment and a lab's configuration file."""
    (example,) = examples("lab", "ini")
    text = example.text.replace("/opt/qos-multicast", sys.prefix)
    text = text.replace("/etc/qos-multicast.yaml", "controller-0.json")
    return re.findall(r"^Exec\w+=(.*)", text, re.MULTILINE)


@pytest.fixture(scope="module")
def lab(start_shared_lab, unit):
    """The teaching network with a stream, and a bridge `br0` that has a port `eth1`."""
    lab = start_shared_lab("teaching")
    config = {"channels": [{"group": GROUP, "rate": "8M"}], "restart_grace": 1}
    controller = lab.start_controller(config, command=shlex.split(unit[0]))
    lab.run("ip link add eth1 type veth peer eth2")
    lab.run("ovs-vsctl add-br br0 -- set bridge br0 datapath_type=netdev -- add-port br0 eth1")
    lab.run("ovs-vsctl set port eth1 tag=100")
    lab.send("h1", GROUP, rate="1M")
    lab.join("h2", GROUP)
    controller.wait_for_receiver(GROUP, "h2")
    wait_until(lambda: controller.request("GET", "what-if")[0] == 200, "the start to end")
    return lab


@pytest.mark.parametrize("example", examples("lab", "sh"), ids=str)
def test_commands_succeed(example, lab):
    assert '"error"' not in lab.run(["bash", "-eo", "pipefail", "-c", example.text])


def test_the_service_reloads(lab, unit):
    (controller,) = lab.controllers
    changed = controller.config | {"channels": [{"group": GROUP, "rate": "8M", "name": "News"}]}
    controller.config_path.write_text(json.dumps(changed))
    # The lab has process ids of its own, of which the innermost is listed last.
    with open(f"/proc/{controller.process.pid}/status") as status:
        main = re.search(r"NSpid:.*\t(\d+)", status.read())[1]
    for command in unit[1:]:
        lab.run(command.replace("$MAINPID", main))
    wait_until(lambda: controller.get(f"channels/{GROUP}")["name"] == "News", "the reload")


def test_the_script_measures_its_receiver(tmp_path):
    (script,) = examples("lab", "python")
    output = run_in(tmp_path, [sys.executable, "-c", script.text])
    assert megabits(output) == [pytest.approx(1, rel=0.1)], output


def test_the_walk_through_shows_each_rate_that_it_promises(tmp_path):
    start, *typed = (each.text for each in examples("walkthrough.md"))
    start = start.replace("sudo ./run", f"{sys.executable} -m mininet_scripts")
    output = run_in(tmp_path, ["sh", "-ec", start], "".join(typed))
    before, _, after = output.partition("A cost is")
    for rates, promised in ((megabits(before), 1), (megabits(after), 3)):
        expected = [promised + 1, *[promised] * (len(rates) - 1)]
        assert len(rates) > 2 and rates == pytest.approx(expected, rel=0.2), output
