"""Turns what a caller has given, files or objects, into what a simulation needs."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx

from qos_multicast_app.config import Config, load_config
from qos_multicast_app.config.loading import folder_of
from qos_multicast_app.formats import load_topology
from qos_multicast_app.trees import ALGORITHMS
from qos_multicast_app.trees.names import load_function

from .cabling import Cabling
from .random_workload import DrawnWorkload, RandomWorkload
from .scenario import Scenario
from .solver import Functions
from .workload_csv import read_workload

type File = str | os.PathLike[str]
type Algorithm = str | Callable[..., Any]
type Progress = Callable[[int, int], None]


class Setting(NamedTuple):
    """A network and a configuration, with the folder that the configuration's modules are in."""

    cabling: Cabling
    config: Config
    folder: Path | None

    @classmethod
    def of(cls, topology: nx.Graph | File, config: File | Mapping[str, Any] | None) -> Setting:
        """Read both. The environment's configuration is a controller's, and is not looked at."""
        cabling = Cabling(topology if isinstance(topology, nx.Graph) else load_topology(topology))
        if config is None or isinstance(config, Mapping):
            return cls(cabling, Config.model_validate(config or {}), None)
        return cls(cabling, load_config(config), folder_of(config))

    def scenario(self, workload: File | RandomWorkload | None, seed: int) -> Scenario:
        """The scenario of a workload's file, or of one seed."""
        if isinstance(workload, RandomWorkload | None):
            shape, channels = workload or RandomWorkload(), self.config.channels
            drawn = DrawnWorkload(shape, self.cabling, channels, seed)
            return Scenario(self.cabling, self.config, drawn)
        return Scenario(self.cabling, self.config, read_workload(workload))

    def algorithms(self, chosen: Iterable[Algorithm]) -> tuple[list[str], Functions]:
        """The names of the chosen ones, and the users' functions among them and the channels'."""
        functions: dict[str, Callable[..., Any]] = {}
        names = [each if isinstance(each, str) else _enter(each, functions) for each in chosen]
        for name in (*names, *(channel.algorithm for channel in self.config.channels)):
            if name is not None and name not in ALGORITHMS and name not in functions:
                functions[name] = load_function(name, self.folder)
        return list(dict.fromkeys(names)), functions


def _enter(function: Callable[..., Any], functions: dict[str, Callable[..., Any]]) -> str:
    """Give a function a name that no other algorithm has."""
    if not callable(function):
        raise ValueError(f"an algorithm must be a name or a function, not {function!r:.60}")
    inner = getattr(function, "func", function)  # A `partial` has no name of its own.
    name = getattr(inner, "__name__", type(inner).__name__)
    while name in ALGORITHMS or name in functions:
        name += "'"
    functions[name] = function
    return name


def counting(progress: Progress | None, total: int) -> Callable[[int], None]:
    """A function that adds up units of work, and tells `progress` how far that has got."""
    done = 0

    def report(units: int) -> None:
        nonlocal done
        done += units
        if progress:
            progress(done, total)

    report(0)
    return report
