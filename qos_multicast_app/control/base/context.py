"""The context: the one object through which every part of control sees the shared state."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from qos_multicast_app.config import Config

from .clock import Clock
from .notices import Notices
from .observer import Observer

if TYPE_CHECKING:
    from ..bridging.hosts import Hosts
    from ..bridging.unicast import Routes
    from ..dataplane import Dataplane
    from ..membership.audience import Audience
    from ..membership.table import Membership
    from ..network.drop_rules import DropRules
    from ..network.ports import Ports
    from ..network.topology import Topology
    from ..planning.ledger import Ledger
    from ..planning.registry import Registry
    from ..planning.tuners import Tuners
    from ..sharing.shares import Shares

_HIDDEN_SECONDS = 600.0  # After a restart, for how long a switch may be away and not known of.


@dataclass(slots=True, eq=False)
class Context:
    """The configuration, the time, the way to the switches, and the tables of what is known.

    Any part may read any table, but changes only those of its own layer and the layers below.
    A dry run replaces the dataplane and the observer, so no part may keep those for itself.
    """

    config: Config
    clock: Clock
    dataplane: Dataplane
    observer: Observer
    notices: Notices = field(init=False)

    topology: Topology = field(init=False)
    ports: Ports = field(init=False)
    drop_rules: DropRules = field(init=False)
    hosts: Hosts = field(init=False)
    routes: Routes = field(init=False)
    membership: Membership = field(init=False)
    audience: Audience = field(init=False)
    streams: Registry = field(init=False)
    tuners: Tuners = field(init=False)
    ledger: Ledger = field(init=False)
    shares: Shares = field(init=False)

    # After a restart, switches return one by one. Those still missing are awaited until this time.
    returns_until: float = -math.inf

    @property
    def may_hide_switches(self) -> bool:
        """Whether a switch may still be forwarding that has not connected since the restart."""
        return self.clock.now < self.returns_until + _HIDDEN_SECONDS
