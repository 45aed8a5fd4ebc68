"""A context for testing one part of the engine by itself."""

from unittest.mock import Mock

from qos_multicast_app.config import Config
from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.control.base.notices import Notices
from qos_multicast_app.control.engine import empty_context
from qos_multicast_app.control.planning.ledger import Ledger
from tests.model.driver import Notes

_BARE = Config()


def context_with(config=_BARE, topology=None):
    """Its dataplane and observer only record their calls."""
    context = empty_context(config, Clock(0), Mock(), Mock())
    if topology:
        context.topology = topology
        context.ledger = Ledger(topology, headroom=0)
    return context


def recorded_context(config=_BARE, topology=None):
    """The same with the rig's observer, which keeps texts and checks that they are whole."""
    context = context_with(config, topology)
    context.observer = Notes()
    context.notices = Notices(context.clock, context.observer)
    return context
