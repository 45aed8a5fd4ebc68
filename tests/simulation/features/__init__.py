"""Each feature of the simulation. Scenery is drawn, and promises are checked, in this order."""

from .access import AccessRules, ForbiddenSenders
from .admission import Admission, Priorities
from .bridges import BridgedLinks, OutsideLoop
from .capacity import Capacity
from .controller_faults import ControllerFaults, InternalErrors
from .delivery import LossyLinks
from .drains import Drains
from .link_faults import Cuts, SilentCuts
from .lossless import Lossless
from .membership import Members, OlderHosts, RareQueries, SourceFilters, Subscriptions
from .other_traffic import Floods, Unicast
from .pairs import Pairs
from .protection import Protection
from .routers import Routers
from .sources import Channels, Ipv6, SecondSources, Sources, Vlans
from .switch_faults import LesserSwitches, SwitchFaults
from .topology import ParallelLinks, Topology
from .truthfulness import Recomputation, Truthfulness
from .undeclared import Undeclared

FEATURES = [
    Topology,
    ParallelLinks,
    BridgedLinks,
    LesserSwitches,
    Channels,
    Undeclared,
    Pairs,
    Ipv6,
    SecondSources,
    Vlans,
    Sources,
    SilentCuts,
    Truthfulness,
    Lossless,
    OlderHosts,
    RareQueries,
    Members,
    SourceFilters,
    Subscriptions,
    AccessRules,
    ForbiddenSenders,
    Routers,
    OutsideLoop,
    Capacity,
    Protection,
    Priorities,
    Admission,
    Drains,
    Unicast,
    Floods,
    LossyLinks,
    Cuts,
    SwitchFaults,
    ControllerFaults,
    InternalErrors,
    Recomputation,
]
