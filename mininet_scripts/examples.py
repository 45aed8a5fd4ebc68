"""Finds a topology by its file or by the name of an example, which an install also carries."""

import shutil
from pathlib import Path
from typing import Any

import networkx as nx

from mininet_scripts.system import LabError
from qos_multicast_app.formats import load_topology

_EXAMPLES = {path.stem: path for path in sorted(Path(__file__).parent.glob("topologies/*.yaml"))}


def graph_of(topology: Any) -> nx.Graph[Any]:
    """Take an example's name, a file, a graph or a list of edges."""
    if not isinstance(topology, str | Path):
        return topology if isinstance(topology, nx.Graph) else nx.MultiGraph(topology)
    path = _EXAMPLES.get(str(topology), Path(topology))
    if not path.exists():
        raise LabError(f"{topology} is no file, and none of the examples {', '.join(_EXAMPLES)}")
    return load_topology(path)


def copy_examples() -> None:
    """Copy the example topologies into ./topologies, keeping any file that is there."""
    Path("topologies").mkdir(exist_ok=True)
    for example in _EXAMPLES.values():
        copy = Path("topologies", example.name)
        print(f"Kept {copy}" if copy.exists() else f"Wrote {shutil.copyfile(example, copy)}")
