import textwrap

import pytest

from qos_multicast_app import simulate

HEADER = "time,event,group,node,rate,host,max_delay,peer\n"


@pytest.fixture
def workload(tmp_path):
    """Writes rows under the usual header, and returns the file."""

    def write(rows):
        (path := tmp_path / "day.csv").write_text(HEADER + textwrap.dedent(rows).strip() + "\n")
        return path

    return write


@pytest.fixture
def play(workload):
    """Replays rows in this process."""
    return lambda graph, rows, *algorithms, **config: simulate(
        graph, workload(rows), algorithms, config=config, jobs=1
    )
