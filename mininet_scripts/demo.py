"""One stream reaches receivers at three different rates."""

import time

from mininet_scripts.controller import Controller
from mininet_scripts.lab import Lab
from mininet_scripts.traffic import measure

GROUP = "239.1.1.1"
RATE = 8e6
CONFIG = {"channels": [{"group": GROUP, "rate": RATE}]}


def show_rates(lab: Lab, controller: Controller) -> None:
    """Stream from the first host to all that ask for a rate, and leave the stream running."""
    source, *others = lab.hosts.values()
    members = [host for host in others if host.rate]
    names = ", ".join(host.name for host in members)
    print(f"{source.name} sends {RATE / 1e6:g} Mb/s to {GROUP}; {names} join with IGMP.")
    receivers = [lab.join(host.name, GROUP) for host in members]
    lab.send(source.name, GROUP, rate=RATE, seconds=24 * 3600)
    for host in members:
        controller.wait_for_receiver(GROUP, host.name)
    time.sleep(1)  # a new meter lets its whole burst through

    idle = [host for host in others if not host.rate]
    before = [lab.sent_bytes(host.dpid, host.name) for host in idle]
    seconds = 4
    results = measure(receivers, seconds)
    print("\nhost  switch      asked   measured     delay")
    for host, result in zip(members, results, strict=True):
        print(
            f"{host.name:4}  s{host.dpid:<5}  {(host.rate or 0) / 1e6:4.2f} Mb/s  "
            f"{result.rate / 1e6:4.2f} Mb/s  {result.delay_ms:5.1f} ms"
        )
    for host, earlier in zip(idle, before, strict=True):
        rate = 8 * (lab.sent_bytes(host.dpid, host.name) - earlier) / seconds
        print(f"{host.name:4}  s{host.dpid:<5}    nothing  {rate / 1e6:4.2f} Mb/s")

    is_solved, tree = controller.trees_solved(), controller.get(f"trees/{GROUP}")["trees"][0]
    origin = tree["algorithm"] if is_solved else "as the joins built it; the solver is compiling"
    print(f"\nThe tree ({origin}):")
    for branch in tree["branches"]:
        print(f"  s{branch['src']} -> s{branch['dst']}  {branch['rate'] / 1e6:g} Mb/s")
    for receiver in receivers:
        receiver.stop_recording()
