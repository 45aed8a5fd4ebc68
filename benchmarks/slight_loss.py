"""How soon slight loss shows when the switches refresh their counters out of step.

    python -m benchmarks.slight_loss [--loss 0.02] [--runs 10] [--minutes 10] [--streams 1]

The engine runs in virtual time against three simulated switches in a line, which refresh their
flows' counters as Open vSwitch does on separate machines. The last link loses packets either on
the wire or in the sender's queue, where no port counts them. Healthy runs count false alarms.
"""

import argparse
import math
import time
from statistics import median

from tests.fakeswitch.codec import Type
from tests.model.bulk import Bulk, key_frames, steady, television

PATIENCE_SECONDS = 600


def seconds_to_notice(rig: Bulk, loss: float, *, in_queue: bool) -> float:
    rig.run(40)
    rig.loss, rig.in_queue = loss, in_queue
    return rig.seconds_until_alarm(PATIENCE_SECONDS) or math.inf


def requests(rig: Bulk) -> int:
    return sum(each.received[Type.MULTIPART_REQUEST] for each in rig.network.switches.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loss", type=float, default=0.02)
    parser.add_argument("--runs", type=int, default=10, help="for each source and place of loss")
    parser.add_argument("--minutes", type=float, default=10, help="without loss, for each source")
    parser.add_argument("--streams", type=int, default=1, help="all of which must show")
    parser.add_argument("--seed", type=int, default=0, help="the first")
    options = parser.parse_args()
    for source in (steady, television, key_frames):
        rigs = (
            Bulk(source, seed=options.seed + run, streams=options.streams, out_of_step=True)
            for run in range(2 * options.runs + 1)
        )
        for in_queue, place in ((False, "on the wire"), (True, "in a queue")):
            times = [
                seconds_to_notice(next(rigs), options.loss, in_queue=in_queue)
                for _ in range(options.runs)
            ]
            print(
                f"{source.__name__}, lost {place}: shown after {median(times):.0f} s, "
                f"at worst {max(times):.0f} s",
                flush=True,
            )
        rig, seconds = next(rigs), 60 * options.minutes
        before, cpu = requests(rig), time.process_time()
        rig.run(seconds)
        milliseconds = 1000 * (time.process_time() - cpu) / seconds
        print(
            f"{source.__name__}, no loss: {len(rig.alarms())} false alarms, "
            f"{(requests(rig) - before) / seconds:.1f} requests a second, "
            f"{milliseconds:.1f} ms of CPU a second, the switches' included",
            flush=True,
        )


if __name__ == "__main__":
    main()
