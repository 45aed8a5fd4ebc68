"""What other traffic costs a booked channel, and what it gets itself. Needs root.

    python -m benchmarks.isolation

A 10 Mb/s link carries a 4 Mb/s channel. Against it run 20 Mb/s of UDP, four TCP flows and 20 Mb/s
to an undeclared group, singly and together.
"""

from mininet_scripts.lab import Lab
from tests.lab import crowd


def main() -> None:
    for kinds in (*([kind] for kind in crowd.KINDS), crowd.KINDS):
        for before in (True, False):
            with Lab(crowd.LINKS, crowd.HOSTS) as lab:
                crowd.start(lab)
                idle = crowd.idle_delay(lab)
                whole, crowded, others = crowd.crowd(lab, kinds, before, seconds=5)
            print(
                f"{' and '.join(kinds)}, begun {'before' if before else 'after'} the join: "
                f"{whole.lost} of {whole.packets} lost, median delay {idle:.2f} to "
                f"{crowded.delay_ms:.2f} ms, others {others / crowd.REST:.0%} of the rest",
                flush=True,
            )


if __name__ == "__main__":
    main()
