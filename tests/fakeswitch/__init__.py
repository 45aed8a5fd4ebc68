"""A fake OpenFlow 1.3 network: message bytes in, message bytes out, no I/O.

It decodes with `struct` alone, so that it shares no mistake with the controller's library. Where
the specification and Open vSwitch differ, it follows the stricter of the two.
"""

from .codec import Refusal
from .habits import HABITS, USER_SWITCH
from .network import Delivery, Network, Trace
from .packet import udp_frame
from .switch import Channel, Switch

__all__ = [
    "HABITS",
    "USER_SWITCH",
    "Channel",
    "Delivery",
    "Network",
    "Refusal",
    "Switch",
    "Trace",
    "udp_frame",
]
