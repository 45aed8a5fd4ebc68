"""A stream's first packets come before its tree, and still arrive."""

import socket
import time

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from mininet_scripts.traffic import DEFAULT_PORT

GROUPS = [f"239.3.0.{n}" for n in range(1, 21)]
PACKETS, INTERVAL = 40, 0.0005  # Close enough together that some meet a tree half installed.


def test_new_sources_and_those_that_have_aged_out_lose_no_packet(start_lab):
    lab = start_lab([(1, 2)], [Host("h1", 1), Host("h2", 2)])
    controller = lab.start_controller({"source_timeout": 1, "stats_interval": 0.5})
    receivers = {group: lab.join("h2", group) for group in GROUPS}
    for group in GROUPS:
        controller.wait_for_receiver(group, "h2", "pending")
    with lab.inside("h1"):
        sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)

    def check_first_packets(group):
        def arrived():
            return sorted(payloads[DEFAULT_PORT])

        payloads = receivers[group].capture()
        for number in range(PACKETS):
            sender.sendto(bytes([number]), (group, DEFAULT_PORT))
            time.sleep(INTERVAL)
        # Asking for the result reads what the socket holds.
        wait_until(lambda: receivers[group].result() and len(arrived()) >= PACKETS, group, 10)
        assert arrived() == list(range(PACKETS))

    with sender:
        for group in GROUPS:
            check_first_packets(group)
        for group in GROUPS:
            wait_until(lambda g=group: not controller.get(f"trees/{g}/rules")["switches"], "ageing")
            check_first_packets(group)
