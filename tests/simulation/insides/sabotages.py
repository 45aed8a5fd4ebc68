"""Ways to switch one feature of the controller off, each with the story that must then fail."""

from contextlib import AbstractContextManager
from typing import NamedTuple
from unittest.mock import patch

from qos_multicast_app.control.membership.table import Membership
from qos_multicast_app.control.network.discovery import Discovery
from qos_multicast_app.control.network.ports import Role

from ..settings import Settings


class Sabotage(NamedTuple):
    """`promise` is a part of the words with which the story, one of `stories/`, must fail."""

    damage: AbstractContextManager
    story: str
    promise: str


def replacing(name, substitute=lambda *_, **__: None):
    """Replace a function of the controller, by default with one that does nothing."""
    return patch(f"qos_multicast_app.{name}", substitute)


def only_if(owner, name, condition):
    """Have a method do nothing unless its arguments meet a condition."""
    method = getattr(owner, name)
    return patch.object(owner, name, lambda *given: method(*given) if condition(*given) else None)


def ignoring(section, key):
    """Keep one key of a section's entries from the controller, while the judge still reads it."""
    as_config = Settings.as_config

    def without_key(settings):
        config = as_config(settings)
        entries = [{k: v for k, v in each.items() if k != key} for each in config[section]]
        return config | {section: entries}

    return patch.object(Settings, "as_config", without_key)


def _while_there_is_room(own, *, total, limit):
    return total < limit


def _is_first_link(discovery, near, far):
    for port in (near, far):
        discovery._ports.set_role(port, Role.LINK)
    others = discovery._topology.outgoing[near.end[0]].values()
    return all(link.hop.out == near.end or link.hop.dst != far.end[0] for link in others)


def _remove_inherited_rules(restart, dpid, keys):
    for key in keys:
        restart._context.dataplane.trees.disown(key, dpid)


def _tune_without_withdrawing(changeover):
    for tuner, rendition in changeover.tunings.items():
        stream = tuner.programme.streams[rendition]
        stream.receivers.add_stale({tuner.end: next(iter(tuner.demands(stream)))})
        changeover._machine.replan(stream)


def _condemn(lossy_links, end, *_):
    lossy_links._context.topology.set_lossy(end, True)


SABOTAGES = {
    "IPv6": Sabotage(
        only_if(Membership, "report", lambda _, __, host, *___: ":" not in host),
        "ipv6",
        "each member is a receiver",
    ),
    "queries on VLANs": Sabotage(
        replacing("control.membership.querier.Querier._follow_vlans_in_use"),
        "vlan_member_after_a_restart",
        "each member is a receiver",
    ),
    "IGMPv2": Sabotage(
        only_if(Membership, "report", lambda *given: given[-1].version == 3),
        "older_hosts",
        "each member is a receiver",
    ),
    "source filters": Sabotage(
        replacing("control.membership.listeners.Filter.wants", lambda *_: True),
        "two_sources",
        "a port gets only what a host there has asked for",
    ),
    "second sources": Sabotage(
        replacing(
            "control.streams.sources.Sources._limit_reached",
            lambda _, key, end: "sources_per_group" if key.source == "10.0.99.2" else None,
        ),
        "two_sources",
        "each source has its tree",
    ),
    "access rules": Sabotage(ignoring("receivers", "allow"), "access", "and may have"),
    "lists of senders": Sabotage(ignoring("channels", "sources"), "access", "and may have"),
    "receivers' rates": Sabotage(ignoring("receivers", "rate"), "rates", "its own rate"),
    "subscriptions": Sabotage(
        replacing("control.engine.Engine.subscribe"), "rates", "each member is a receiver"
    ),
    "parallel links": Sabotage(
        only_if(Discovery, "_confirm", _is_first_link),
        "parallel_links",
        "the links that work are shown",
    ),
    "admission": Sabotage(
        replacing("control.planning.ledger.Ledger.capacity", lambda *_: 1e12),
        "parallel_links",
        "no message overfills a link",
    ),
    "bridges as links": Sabotage(
        replacing("control.bridging.segments.Segments._make_link"),
        "bridged_link",
        "the links that work are shown",
    ),
    "blocking of loops": Sabotage(
        replacing("control.bridging.segments.Segments._break_loop"),
        "outside_loop",
        "no broadcast loops",
    ),
    "lesser switches": Sabotage(
        replacing("openflow.switch.abilities.after_error", lambda able, *_: able),
        "lesser_switches",
        "Admission",
    ),
    "meters in a switch's own form": Sabotage(
        replacing("openflow.switch.stored_meters.StoredMeters.differing", lambda *_: {}),
        "habits",
        "the rules stop changing",
    ),
    "the test of VLAN masks": Sabotage(
        replacing("openflow.switch.session.SwitchSession.test_vlan_mask"), "habits", "gets packets"
    ),
    "access ports": Sabotage(ignoring("ports", "vlan"), "edge", "keeps to its VLAN"),
    "trunks": Sabotage(ignoring("ports", "vlans"), "edge", "only its own VLANs"),
    "the multicast VLAN": Sabotage(ignoring("channels", "vlan"), "edge", "member is a receiver"),
    "trust in senders": Sabotage(ignoring("ports", "trusted"), "edge", "has asked for and may"),
    "trust in routers": Sabotage(
        replacing("control.routers.routers.Routers._objection"), "edge", "has asked for and may"
    ),
    "max_groups": Sabotage(ignoring("ports", "max_groups"), "edge", "no more than its max_groups"),
    "the quota of memberships": Sabotage(
        replacing("control.membership.table.is_within_quota", _while_there_is_room),
        "noise",
        "noise costs no join",
    ),
    "undeclared groups": Sabotage(
        replacing(
            "control.streams.senders.Senders.objection",
            lambda senders, key, _: (
                None if senders._context.audience.channels.get(key.group) else "it is undeclared"
            ),
        ),
        "undeclared",
        "each source has its tree",
    ),
    "wider ways for undeclared groups": Sabotage(
        replacing("control.planning.narrow_links.steering", lambda *_: (None, False)),
        "undeclared",
        "it does not starve",
    ),
    "blame for the sender": Sabotage(
        replacing("control.delivery.lossy_links.LossyLinks._judge", _condemn),
        "oversized_packets",
        "only a link that loses packets is avoided",
    ),
    "streams for routers": Sabotage(
        replacing("control.routers.routers.Routers.beacon_heard"),
        "router",
        "a router gets streams without joining",
    ),
    "reports to routers": Sabotage(
        replacing("control.routers.routers.Routers._report"), "router", "a router is told"
    ),
    "drains": Sabotage(replacing("control.engine.Engine.set_drains"), "drain", "drained links"),
    "doubt about a drain": Sabotage(
        replacing("control.streams.drains.Drains._is_known", lambda *_: True),
        "drain",
        "a drain that is safe carries nothing",
    ),
    "pairs": Sabotage(
        replacing("control.planning.pairs.Pairs.guidance", lambda *_: (lambda _: 0, False)),
        "pair",
        "the copies are apart",
    ),
    "protection": Sabotage(ignoring("channels", "protect"), "protection", "a branch is protected"),
    "priorities": Sabotage(
        ignoring("channels", "priority"), "priorities", "lower priorities give way"
    ),
    "the search for a rendition": Sabotage(
        replacing("control.renditions.chooser.Chooser._rescue", lambda it: it._dark.clear()),
        "renditions",
        "a stopped rendition's viewers get another",
    ),
    "steps up": Sabotage(
        replacing("control.renditions.chooser.Chooser._review", lambda *_: 0),
        "renditions",
        "a viewer steps up",
    ),
    "the withdrawal of a rendition": Sabotage(
        replacing("control.renditions.changeover.Changeover.begin", _tune_without_withdrawing),
        "renditions",
        "no port gets two renditions",
    ),
    "the rewriting of ports": Sabotage(
        ignoring("channels", "udp_port"), "renditions", "packets arrive as they were sent"
    ),
    "the recognition of RTP": Sabotage(
        replacing("control.planning.tuner.Programme.is_fixed", False),
        "rtp_renditions",
        "an RTP viewer changes only",
    ),
    "gates": Sabotage(
        replacing("openflow.sessions.Sessions.mark_source"), "failover", "no port gets two sources"
    ),
    "the shared booking": Sabotage(
        replacing("control.streams.roles.Roles._share_booking"),
        "failover",
        "all who fit are served",
    ),
    "the close watch": Sabotage(
        replacing("control.streams.roles.Roles.watched"), "failover", "takes over in time"
    ),
    "the main's return": Sabotage(
        replacing("control.streams.failover.Failover._is_steady"),
        "failover",
        "the preferred source is forwarded",
    ),
    "the main's address on a backup": Sabotage(
        replacing("control.planning.tuner.Tuner._stand_in"), "failover", "each member is a receiver"
    ),
    "encoders with one address": Sabotage(
        replacing("control.streams.sources.Sources.key_at", lambda _, key, end: key),
        "twins",
        "each source has its tree",
    ),
    "the operator's choice": Sabotage(
        replacing("control.engine.Engine.choose_source"),
        "twins",
        "the preferred source is forwarded",
    ),
    "side traffic": Sabotage(
        replacing("control.streams.side_traffic.SideTraffic._gives_way"),
        "reports",
        "all who can be reached are served",
    ),
    "the verifier": Sabotage(
        replacing("control.delivery.verifier.Verifier.tick"), "lossy_link", "LossyLinks"
    ),
    "ways round a lossy link": Sabotage(
        replacing("control.delivery.lossy_links.LossyLinks.note_loss"),
        "lossy_link",
        "trees leave a lossy link",
    ),
    "the link watch": Sabotage(
        replacing("control.network.link_watch.LinkWatch.tick"),
        "silent_cut",
        "a receiver that is shown as well gets packets",
    ),
    "audits": Sabotage(
        replacing("openflow.switch.session.SwitchSession.audit"),
        "wiped_switch",
        "a receiver that is shown as well gets packets",
    ),
    "the takeover of rules": Sabotage(
        replacing("control.streams.restart.Restart.inherit", _remove_inherited_rules),
        "ipv6",
        "a viewer that stays loses no packet",
    ),
    "the wait for the true source": Sabotage(
        replacing("control.streams.restart.Restart.awaits_switches", False),
        "standby_source",
        "a viewer that stays loses no packet",
    ),
    "the sweep": Sabotage(
        replacing("control.streams.sweep.Sweep.tick"), "internal_error", "each member is a receiver"
    ),
    "unicast routes": Sabotage(
        replacing("openflow.sessions.Sessions.route"), "other_traffic", "unicast arrives"
    ),
    "the share of unicast": Sabotage(
        replacing("openflow.sessions.Sessions.limit_unicast"),
        "other_traffic",
        "other traffic is held",
    ),
    "flooding": Sabotage(
        replacing("openflow.sessions.Sessions.flood"), "other_traffic", "a broadcast reaches all"
    ),
}
