"""Prints a topology's plan as JSON, for `mn_custom.py`, whose Python lacks our dependencies."""

import json
import sys

from mininet_scripts.examples import graph_of
from mininet_scripts.plan import make_plan
from mininet_scripts.system import LabError


def describe(topology: str) -> str:
    plan = make_plan(graph_of(topology))
    return json.dumps(
        {
            "switches": list(plan.switches),
            "cables": [vars(cable) | {"netem_limit": cable.netem_limit} for cable in plan.cables],
            "hosts": [
                vars(host) | {"ip": host.ip, "mac": host.mac} for host in plan.hosts.values()
            ],
            "receivers": plan.controller_config()["receivers"],
        }
    )


if __name__ == "__main__":
    try:
        print(describe(sys.argv[1]))
    except (LabError, OSError, ValueError) as error:
        sys.exit(f"error: {error}")
