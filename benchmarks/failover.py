"""How long viewers are dark while the backup encoder takes over. Needs root.

    python -m benchmarks.failover [--channels 1 200] [--runs 3] [--faults carrier silence order]

Two encoders on switches of their own send every channel to one viewer on a third switch. Then the
main's port goes down, or its process is killed, or the order of `sources` is reversed. A channel's
gap runs from the main's last packet to the backup's first, so it includes up to two of the pauses
between packets. The backup's packets that came before the main's last are counted as overlap.
"""

import argparse
import time
from statistics import median

from mininet_scripts.lab import Lab
from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from tests.lab.many_streams import ManyStreams

LINKS = [(1, 3), (2, 3)]
HOSTS = [Host("h1", 1), Host("h2", 2), Host("h3", 3)]
MAIN, BACKUP = "10.0.0.1", "10.0.0.2"
CHANNELS = {"group": "239.5.0.0/16", "rate": "1M", "sources": [MAIN, BACKUP], "failover": True}
PACKETS_A_SECOND = 10_000  # Of each encoder, for all channels together.
MOST_FOR_ONE = 1000  # Packets a second.
FAULTS = ("carrier", "silence", "order")


def pace(channels: int) -> int:
    return min(PACKETS_A_SECOND // channels, MOST_FOR_ONE)


def fail_once(channels: int, fault: str) -> tuple[float, float, int]:
    """The longest gap and the time until all packets pass again, in ms, and the overlap."""
    with Lab(LINKS, HOSTS) as lab:
        controller = lab.start_controller({"channels": [CHANNELS]})
        with ManyStreams(lab, "h1", "h3", channels, pace(channels)) as traffic:
            traffic.send_from("h2")
            time.sleep(8)
            if any(address == BACKUP for address, _ in _times(traffic)):
                raise RuntimeError("the backup took over too early")
            if fault == "carrier":
                lab.run("ip link set s1-eth2 down")
            elif fault == "silence":
                traffic.process.kill()
            else:
                controller.reload(channels=[CHANNELS | {"sources": [BACKUP, MAIN]}])
            time.sleep(2)
            wait_until(lambda: len(_times(traffic)) == 2 * channels, "every backup")
            times = _times(traffic)
    lasts = [times[MAIN, each][-1] for each in range(channels)]
    firsts = [times[BACKUP, each][0] for each in range(channels)]
    overlap = sum(at < lasts[each] for each in range(channels) for at in times[BACKUP, each])
    gap = max(first - last for first, last in zip(firsts, lasts, strict=True))
    # The last packet that any gate still dropped was sent one pause before that channel's first.
    return 1000 * gap, 1000 * (max(firsts) - 1 / pace(channels) - max(lasts)), overlap


def _times(traffic: ManyStreams) -> dict[tuple[str, int], list[float]]:
    traffic.arrivals()
    return traffic.times_from


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, nargs="+", default=[1, 200])
    parser.add_argument("--faults", nargs="+", choices=FAULTS, default=FAULTS)
    parser.add_argument("--runs", type=int, default=3, help="for each size and fault")
    options = parser.parse_args()
    for channels in options.channels:
        for fault in options.faults:
            runs = [fail_once(channels, fault) for _ in range(options.runs)]
            gaps, totals, overlaps = zip(*runs, strict=True)
            figures = {"the longest gap": gaps}
            if fault != "order":  # There the main's channels do not all stop at one moment.
                figures["from the fault until all pass"] = totals
            shown = (f"{k} {median(n):.0f} ms (at most {max(n):.0f})" for k, n in figures.items())
            print(
                f"{channels} channels at {pace(channels)} packets a second, {fault}: "
                f"{'; '.join(shown)}; {sum(overlaps)} packets overlapped",
                flush=True,
            )


if __name__ == "__main__":
    main()
