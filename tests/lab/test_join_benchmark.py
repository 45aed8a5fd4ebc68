"""The join benchmark survives a stream that is still there from the join before."""

import os

from benchmarks import join_latency
from mininet_scripts.plan import Host


def test_a_packet_before_the_report_is_not_timed(start_lab, monkeypatch):
    lab = start_lab([(1, 2)], [Host("h1", 1), Host("h2", 1)])
    lab.ofctl("add-flow", 1, f"udp,actions=output:{lab.hosts['h2'].port}")
    lab.send("h1", join_latency.GROUP, pps=2000, size=200)
    join = lab.join

    def join_after_a_packet(host, group):
        with join_latency.sniff(lab, host) as sniffer:
            next(join_latency.stamps(sniffer))
        lab.ofctl("del-flows", 1)
        return join(host, group)

    monkeypatch.setattr(lab, "join", join_after_a_packet)
    assert join_latency.join_once(lab, "h2", os.getpid()) is None
