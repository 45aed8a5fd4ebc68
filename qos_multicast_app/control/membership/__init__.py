"""Who listens to which group, learnt from IGMP (RFC 3376) and MLD (RFC 3810)."""

from .listeners import Filter, Interface, Listener
from .querier import QUERIER_MAC, STAND_IN_ADDRESS, election_rank
from .table import UNSPECIFIED, LimitExceeded, Membership, is_link_local

__all__ = [
    "QUERIER_MAC",
    "STAND_IN_ADDRESS",
    "UNSPECIFIED",
    "Filter",
    "Interface",
    "LimitExceeded",
    "Listener",
    "Membership",
    "election_rank",
    "is_link_local",
]
