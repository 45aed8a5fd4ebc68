"""The commands of docs/mininet.md, as they stand there, with the distribution's own `mn`."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from mininet_scripts.lab import CHECKOUT
from tests.lab.conftest import require_lab
from tests.manual.pages import examples

PRIVATE = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]


def blocks(heading):
    return [each.text.strip() for each in examples("mininet.md") if each.heading == heading]


def on_a_stock_machine(script):
    require_lab()
    return subprocess.run(
        [*PRIVATE, "bash", "tests/lab/stock_machine.sh", sys.prefix],
        cwd=CHECKOUT,
        input=script,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def follow(mn, prompt, links, before="", meanwhile=""):
    """The script waits where a reader would, and at the end shows what the controller has kept."""
    if not Path("/sys/module/openvswitch").exists():
        mn += " --switch ovs,datapath=user"
    session = on_a_stock_machine(f"""
get() {{ python3 $PYTHONPATH/tests/lab/await_answer.py "$@"; }}
{before}
mkfifo keys
{mn.removeprefix("sudo ")} <keys &
mn=$!
exec 3>keys
until ovs-vsctl br-exists s1; do kill -0 $mn; sleep 0.1; done
{meanwhile}
get topology src_port {2 * links} >/dev/null
cat >&3 <<'END'
{prompt}
END
wait $mn
get link-overrides links 1
get receiver-rules rules 1
""")
    assert session.returncode == 0, session.stdout
    return session.stdout


def assert_got_1_megabit(output):
    """Of the seconds after the first packet, the middle one."""
    found = re.findall(r"\b[1-9]\d* packets, ([\d.]+) ([kM])b/s, \d+ lost, 0 duplicates", output)
    rates = sorted(float(number) * {"k": 1e3, "M": 1e6}[unit] for number, unit in found)
    assert len(rates) > 2 and rates[len(rates) // 2] == pytest.approx(1e6, rel=0.3), output


def test_our_file_gives_ready_hosts_true_bandwidths_and_each_receiver_its_rate():
    controller, mn, prompt = blocks("With our file for `mn`")
    output = follow(mn, prompt, links=6, before=f"{controller} &\nget ready true 1")
    assert_got_1_megabit(output)
    assert output.count(" 100 Mb/s") == 12 and "10 Gb/s" not in output, output
    assert "a_port" not in output and "10.0.0.4" not in output.partition("completed in")[2], output


def test_mininet_alone_works_with_a_route_and_link_defaults():
    mn, controller, prompt = blocks("Without it")
    output = follow(mn, prompt, links=1, meanwhile=f"{controller} &")
    assert_got_1_megabit(output)
    assert "10 Mb/s" in output and "10 Gb/s" not in output, output


def test_a_missing_file_is_named_and_does_not_set_off_the_clean_up():
    session = on_a_stock_machine(
        "mn --custom mininet_scripts/mn_custom.py --topo file,lost.yaml --controller remote"
    )
    assert session.returncode == 1
    assert "lost.yaml is no file" in session.stdout and "Cleaning up" not in session.stdout
