"""Bad packets from a host change nothing and are counted; a flood starves nobody."""

import re
import socket
import time

import pytest

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from qos_multicast_app.control.packets import (
    GroupRecord,
    Probe,
    RecordType,
    Report,
    build_probe,
    build_report,
)
from tests.lab.checks import assert_silent, assert_undisturbed, join_all

GROUP = "239.5.0.1"
MAC = bytes.fromhex("020000000099")
LLDP = 0x88CC


@pytest.fixture(scope="module")
def lab(start_shared_lab):
    hosts = [Host("h1", 1), Host("h2", 2), Host("h3", 3), Host("h4", 3)]
    lab = start_shared_lab([(1, 2), (2, 3)], hosts)
    discovery = {"interval": 0.2, "timeout": 2}
    lab.start_controller({"discovery": discovery, "limits": {"packet_ins_per_port": 200}})
    lab.send("h1", GROUP, pps=500, size=200)
    return lab


def wire(lab, host):
    with lab.inside(host):
        raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        raw.bind((f"{host}-eth0", LLDP))
    raw.settimeout(10)
    return raw


def ignored(lab):
    found = re.findall(
        r'bad_packets_total{reason="(\w+)"} (\S+)', lab.controllers[0].get("/metrics")
    )
    return {reason: float(count) for reason, count in found}


def report():
    return build_report(Report((GroupRecord(RecordType.TO_EXCLUDE, GROUP),)), MAC, "10.0.0.99")


def test_broken_reports_and_false_probes_change_nothing(lab):
    good, before = report(), ignored(lab)  # A real link's first probe may count as one-way.
    with wire(lab, "h1") as far, wire(lab, "h3") as near:
        frames = [good[:-3], good[:-1] + b"\x02", build_probe(Probe(1, 1, 9, 0), b"guess", MAC)]
        for frame in (*frames, far.recv(1500)):
            near.send(frame)

    def counted():
        return {reason for reason, count in ignored(lab).items() if count > before.get(reason, 0)}

    wait_until(lambda: len(counted()) >= 4, "four packets to be counted")
    # Which of these two the copied probe counts as depends on its timing.
    copied = {"probe_replay", "probe_one_way"}
    assert counted() - copied == {"truncated", "checksum", "probe_signature"}
    assert len(lab.controllers[0].get("topology")["links"]) == 4
    assert_silent(lab, [(3, "h3"), (2, 3)])


def test_a_flooding_port_is_muted_while_others_join(lab):
    controller = lab.controllers[0]
    (receiver,) = join_all(lab, GROUP, ["h2"])
    lab.run("ip neighbour add 10.9.9.9 lladdr 02:09:09:09:09:09 dev h3-eth0", "h3")
    flood = lab.send("h3", "10.9.9.9", pps=10_000, size=100, seconds=90)
    wait_until(lambda: "muting it" in controller.log, "the port to be muted")
    join_all(lab, GROUP, ["h4"])
    time.sleep(3)  # longer than a link lasts without probes, and than the port stays muted
    flood.stop()
    assert ignored(lab)["rate_limit"] > 0
    assert "is down" not in controller.log
    assert_undisturbed([receiver])
