"""The features of the simulation: each subclass of `Feature` in a file of this folder."""

import importlib
import pkgutil

from ..feature import Feature

# Features draw their scenery and check their promises in the order of their names, after these.
_FIRST = (
    "Topology",  # The cables, and then the streams, are what all other scenery builds on.
    "ParallelLinks",
    "Channels",
    "Undeclared",
    "Pairs",
    "Ipv6",
    "SecondSources",
    "Vlans",
    "Renditions",
    "Failover",
    "SilentCuts",  # It notes its doubts before any look is judged.
    "OutsideLoop",  # It finds out by which port its host is served.
)
_LAST = ("VlanPorts", "VlanChannels")  # They need the VLANs of all that the others have added.

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

_by_name = {feature.__name__: feature for feature in Feature.__subclasses__()}
_between = sorted(_by_name.keys() - {*_FIRST, *_LAST})
FEATURES = [_by_name[name] for name in (*_FIRST, *_between, *_LAST)]
