"""The network and the traffic under which a release is recorded, and later taken over.

The recordings hold its ports and addresses, so it can be added to but not changed.
"""

from mininet_scripts.plan import Host

PLAIN, LAYERED, PROTECTED, UNDECLARED, MOVED, TAGGED = (f"239.7.0.{n}" for n in range(1, 7))
IPV6 = "ff35::7"
LINKS = [(1, 2, {"delay": 10}), (2, 4), (1, 3, {"cost": 2}), (3, 4, {"cost": 2}), (4, 5)]
SLOW, FAST = {(1, 2), (2, 4), (4, 5)}, {(1, 3), (3, 4), (4, 5)}
HOSTS = [
    Host("source", 1, ipv6=True),
    Host("full", 4, ipv6=True),
    Host("half", 5, rate=2e6),
    Host("low", 5, rate=1e6),
    Host("mute", 5),
    Host("leaver", 5),
    Host("late", 4),
    Host("red1", 1, vlan=10),
    Host("red2", 5, vlan=10),
]
CONFIG = {
    "channels": [
        {"group": PLAIN, "rate": "4M"},
        {"group": LAYERED, "layers": [{"dscp": 10, "rate": "1M"}, {"dscp": 12, "rate": "1M"}]},
        {"group": PROTECTED, "rate": "2M", "protect": True},
        {"group": IPV6, "rate": "2M"},
    ],
    "restart_grace": 3,
    "audit_interval": 2,
}
REPORTED = [
    *((host, PLAIN) for host in ("full", "half", "low")),
    *((host, LAYERED) for host in ("full", "low")),
    *((host, PROTECTED) for host in ("full", "half")),
    ("half", UNDECLARED),
    ("half", MOVED),
    ("full", IPV6),
    ("red2", TAGGED),
]
# The bound makes the tree leave the slow way.
SUBSCRIBED = {("mute", PLAIN): {"rate": "2M"}, ("mute", MOVED): {"max_delay": 5}}
UNICAST_PAIR = "source", "half"


def join(lab):
    """Open every receiver's socket. No frame leaves `mute`, so only REST can serve it."""
    lab.run("tc qdisc add dev mute-eth0 root pfifo limit 0", "mute")
    return {member: lab.join(*member) for member in (*REPORTED, *SUBSCRIBED)}


def send(lab):
    """Stay far below every meter, so that each receiver is owed every packet of its layers."""
    streams = [("source", group, 0) for group in (PLAIN, PROTECTED, UNDECLARED, MOVED, IPV6)]
    streams += [("source", LAYERED, 10), ("source", LAYERED, 12), ("red1", TAGGED, 0)]
    return [lab.send(host, group, pps=150, size=100, dscp=dscp) for host, group, dscp in streams]


def subscription(lab, host, group):
    return f"groups/{group}/receivers/{lab.hosts[host].ip}"
