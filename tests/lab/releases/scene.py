"""The networks and the traffic under which a release is recorded, and later taken over.

A recording holds its scene's ports and addresses, so a scene in use cannot change. A release that
leaves new kinds of rule gets a new scene, which adds to the last one.
"""

from dataclasses import dataclass

from mininet_scripts.plan import Host

PLAIN, LAYERED, PROTECTED, UNDECLARED, MOVED, TAGGED = (f"239.7.0.{n}" for n in range(1, 7))
MAIN, SPARE, BY_PORT, GUARDED, UNWATCHED = (f"239.7.0.{n}" for n in range(7, 12))
IPV6 = "ff35::7"
SLOW, FAST = {(1, 2), (2, 4), (4, 5)}, {(1, 3), (3, 4), (4, 5)}
LAYER_PORTS = 5001, 5002
# The bound makes the tree leave the slow way.
SUBSCRIBED = {("mute", PLAIN): {"rate": "2M"}, ("mute", MOVED): {"max_delay": 5}}
UNICAST_PAIR = "source", "half"


@dataclass(frozen=True)
class Scene:
    links: list
    hosts: list
    config: dict
    streams: list
    """The host, the group and the sender's options."""
    reported: list
    """The (host, group) pairs that join by IGMP or MLD."""
    routed: tuple = ()
    """The groups that are counted at the host `router`, which gets them without a join."""

    def wire(self, lab):
        """Make the connections that a list of links cannot describe."""

    def join(self, lab):
        """Open every receiver's socket. No report leaves `mute` or `router`."""
        members = [*self.reported, *SUBSCRIBED, *(("router", group) for group in self.routed)]
        for host in {"mute", "router"} & lab.hosts.keys():
            lab.run(f"tc qdisc add dev {host}-eth0 root pfifo limit 0", host)
        return {member: lab.join(*member, ports=LAYER_PORTS) for member in members}

    def send(self, lab):
        """Stay far below every meter, so that each receiver is owed every packet of its layers."""
        return [
            lab.send(host, group, **{"pps": 150, "size": 100} | options)
            for host, group, options in self.streams
        ]


class SceneWithOutsideParts(Scene):
    def wire(self, lab):
        """Give the hub of `looped` a second uplink, and join switches 5 and 6 by patch ports."""
        patch = lab.cable(5, 6)
        script = f"""ip link add up1 up type veth peer name up2
            ip link set up2 up master b4p{lab.hosts["looped"].port}
            ovs-vsctl add-port s5 up1 -- set interface up1 ofport_request=99"""
        ends = zip((5, 6), (patch.a_port, patch.b_port), patch.interfaces, strict=True)
        for (dpid, port, name), peer in zip(ends, patch.interfaces[::-1], strict=True):
            script += f"""
                ovs-vsctl del-port {name} -- add-port s{dpid} p{name} -- set interface p{name} \
                    type=patch options:peer=p{peer} ofport_request={port}"""
        lab.run(["sh", "-ec", script])


FIRST = Scene(
    links=[(1, 2, {"delay": 10}), (2, 4), (1, 3, {"cost": 2}), (3, 4, {"cost": 2}), (4, 5)],
    hosts=[
        Host("source", 1, ipv6=True),
        Host("full", 4, ipv6=True),
        Host("half", 5, rate=2e6),
        Host("low", 5, rate=1e6),
        Host("mute", 5),
        Host("leaver", 5),
        Host("late", 4),
        Host("red1", 1, vlan=10),
        Host("red2", 5, vlan=10),
    ],
    config={
        "channels": [
            {"group": PLAIN, "rate": "4M"},
            {"group": LAYERED, "layers": [{"dscp": 10, "rate": "1M"}, {"dscp": 12, "rate": "1M"}]},
            {"group": PROTECTED, "rate": "2M", "protect": True},
            {"group": IPV6, "rate": "2M"},
        ],
        "restart_grace": 3,
        "audit_interval": 2,
    },
    streams=[
        *(("source", group, {}) for group in (PLAIN, PROTECTED, UNDECLARED, MOVED, IPV6)),
        *(("source", LAYERED, {"dscp": dscp}) for dscp in (10, 12)),
        ("red1", TAGGED, {}),
    ],
    reported=[
        *((host, PLAIN) for host in ("full", "half", "low")),
        *((host, LAYERED) for host in ("full", "low")),
        *((host, PROTECTED) for host in ("full", "half")),
        ("half", UNDECLARED),
        ("half", MOVED),
        ("full", IPV6),
        ("red2", TAGGED),
    ],
)

DRAINED = 1, 5  # The shortest way for most trees, were it in use.
FLOODED = "224.0.0.200"
SECOND = SceneWithOutsideParts(
    links=[*FIRST.links, DRAINED, (5, 6)],
    hosts=[
        *FIRST.hosts,
        Host("router", 4, ipv6=True),
        Host("forbidden", 1),
        Host("looped", 4, hub="access"),
        Host("far", 6),
        Host("farlow", 6, rate=1e6),
    ],
    config=FIRST.config
    | {
        "channels": [
            *FIRST.config["channels"],
            {"group": MAIN, "rate": "1M"},
            {"group": SPARE, "rate": "1M", "apart_from": MAIN},
            {"group": BY_PORT, "layers": [{"udp_port": n, "rate": "1M"} for n in LAYER_PORTS]},
            {"group": GUARDED, "rate": "4M", "sources": ["10.0.0.1"], "burst": "1s"},
        ]
    },
    streams=[
        *FIRST.streams,
        *(("source", group, {"pps": 50}) for group in (MAIN, SPARE, GUARDED)),
        # It reaches every port, and must not pass for a stream on one that should be silent.
        ("source", FLOODED, {"pps": 30, "size": 64}),
        *(("source", BY_PORT, {"pps": 50, "port": port}) for port in LAYER_PORTS),
        ("forbidden", GUARDED, {"pps": 50}),
        ("red1", UNWATCHED, {"pps": 50}),
    ],
    reported=[
        *FIRST.reported,
        *(("full", group) for group in (MAIN, SPARE, BY_PORT)),
        ("low", BY_PORT),
        *((host, GUARDED) for host in ("looped", "far", "farlow")),
        *((host, FLOODED) for host in ("looped", "far")),
    ],
    routed=(PLAIN, UNDECLARED, IPV6),
)


def scene_of(release):
    """The scene under which the release in that folder was recorded."""
    return FIRST if release.name == "19a1213" else SECOND


def subscription(lab, host, group):
    return f"groups/{group}/receivers/{lab.hosts[host].ip}"
