"""Who listens to which group, learnt from IGMP (RFC 3376) and MLD (RFC 3810)."""

from .listeners import Filter, Interface, Listener
from .querier import STAND_IN_ADDRESS, election_rank
from .table import LimitExceeded, Membership

__all__ = [
    "STAND_IN_ADDRESS",
    "Filter",
    "Interface",
    "LimitExceeded",
    "Listener",
    "Membership",
    "election_rank",
]
