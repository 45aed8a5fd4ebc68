"""A 4 Mb/s channel on a 10 Mb/s link, and other traffic that wants all of it."""

import time
from contextlib import ExitStack
from typing import NamedTuple

from mininet_scripts.plan import Host
from mininet_scripts.traffic import Measurement, measure
from tests.lab.checks import link_rates

CHANNEL, UNDECLARED = "239.7.0.1", "239.7.9.9"
LINKS = [(1, 2, {"capacity": 10e6})]
HOSTS = [Host("h1", 1), Host("h2", 2), Host("h3", 1), Host("h4", 2)]
CONFIG = {"channels": [{"group": CHANNEL, "rate": "4M"}], "igmp": {"fast_leave": True}}
REST = 6e6
KINDS = ("UDP", "TCP", "group")
_IPERF_PORT = 5201  # On its usual port, the server would take the groups' packets too.
_LONGEST_SECONDS, _SETTLING_SECONDS = 40, 5


class Outcome(NamedTuple):
    whole: Measurement  # The channel, from its join on.
    crowded: Measurement  # The channel, while the others were measured.
    others: float


def start(lab):
    lab.start_controller(CONFIG)
    lab.send("h1", CHANNEL, rate="4M")
    for flags in ("", "-u"):
        lab.spawn(f"iperf -s -p {_IPERF_PORT} {flags}", "h4", log="sender-iperf")


def idle_delay(lab):
    receiver = lab.join("h2", CHANNEL)
    receiver.wait_for_packets(50)
    (result,) = measure([receiver], 1)
    receiver.leave()
    return result.delay_ms


def crowd(lab, kinds, before_the_join, seconds=3):
    with ExitStack() as running:
        if before_the_join:
            _begin(lab, kinds, running)
            time.sleep(_SETTLING_SECONDS)
        receiver = lab.join("h2", CHANNEL)
        running.callback(receiver.leave)
        receiver.wait_for_packets(50)
        if not before_the_join:
            _begin(lab, kinds, running)
        time.sleep(1 if before_the_join else _SETTLING_SECONDS)
        start, (others,) = time.time(), link_rates(lab, [(2, "h4")], seconds)
        whole = receiver.result()
        late = [packet for packet in whole.arrivals if packet.arrived >= start]
        return Outcome(whole, Measurement(late, start, whole.end), others)


def _begin(lab, kinds, running):
    for kind in kinds:
        if kind == "group":
            running.callback(lab.join("h4", UNDECLARED).leave)
            running.callback(lab.send("h3", UNDECLARED, rate="20M", seconds=_LONGEST_SECONDS).end)
            continue
        flags = "-u -b 20M" if kind == "UDP" else "-P 4"
        command = f"iperf -c {lab.hosts['h4'].ip} -p {_IPERF_PORT} -t {_LONGEST_SECONDS} {flags}"
        process = lab.spawn(command, "h3", log="sender-iperf")
        running.callback(process.wait)
        running.callback(process.kill)
