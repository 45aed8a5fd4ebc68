"""Finds routers by their queries and beacons, and keeps each told of what receivers want."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import partial
from itertools import chain
from typing import NamedTuple

from qos_multicast_app.config.channels import is_source_specific, named_sources
from qos_multicast_app.text import Text, port_name

from ..base.context import Context
from ..base.pacing import PacedRound
from ..base.quota import is_within_quota
from ..base.timers import Timers
from ..bridging.bridge import Bridge
from ..membership.listeners import Filter
from ..membership.querier import STAND_IN_ADDRESS, election_rank
from ..membership.router_ports import Router, Uplink
from ..network.ports import UNTRUSTED, Interface, Port, PortEvent
from ..network.topology import End, port_text
from ..packets import QUERIER_MAC, Beacon, Query, Report, build_report, build_solicitation
from .presence import QUERY, Presence
from .reporter import Reporter

_MOST_UPLINKS = 4096  # Any host can pose as a router, so the table is bounded.
_USUAL = Query(max_response=0)  # It states no timers, so the configured ones hold.
_ANSWER_SECONDS = 3.0  # For a silent router to answer ARP or neighbour discovery.
_ASKED = "asked"  # The sign that keeps it meanwhile.
_SWEEP_SECONDS = 2.0  # Between the rounds that work all reports out afresh.
_SWEPT_A_SECOND = 1000  # Memberships, in such a round.
_BRIEFED_A_TICK = 500  # Memberships that are worked into new routers' reports: some 5 ms.
_NEW_GROUP_UNITS = 16  # For a group's first receiver, since routers police the reports.


class _Briefing(NamedTuple):
    """The work of telling a new reporter of all receivers, a few at each tick.

    Until it is done no leave is reported, since a receiver yet to come may want the same.
    """

    steps: Iterator[int]
    deferred: dict[tuple[str, str], None]  # Each (group, host) that has given something up.


class Routers:
    """The routers that have been heard, and a reporter for each.

    A router that has lost the querier election falls silent, so it is asked for by ARP or
    neighbour discovery before it is forgotten.
    """

    def __init__(self, context: Context, bridge: Bridge) -> None:
        self._context, self._bridge, self._clock = context, bridge, context.clock
        self._audience, self._ports = context.audience, context.audience.routers
        self._heard: dict[Uplink, Presence] = {}
        self._heard_at = Counter[End]()  # How many of those each port has.
        self._known: dict[Uplink, Router] = {}
        self._reporters: dict[Uplink, Reporter] = {}
        # What the viewers of other domains want: by group and VLAN, each with who speaks for them.
        self._remote: dict[str, dict[int, Collection[tuple[str, Filter]]]] = {}
        self._briefings: dict[Uplink, _Briefing] = {}
        self._allowance = _BRIEFED_A_TICK
        self._expiry: Timers[Uplink] = Timers()
        self._refreshes: Timers[Uplink] = Timers()
        self._sweep = PacedRound(context.clock, self._go_round)

    def query_heard(self, interface: Interface, src_ip: str, query: Query, data: bytes) -> int:
        """Answer a query, and pass it on. Return for how many groups and switches that was."""
        uplink, now = Uplink(interface[:2], interface.vlan, ":" in src_ip), self._clock.now
        if not self._admits(uplink, src_ip):
            return 0
        has_won = self._context.membership.query_heard(interface, src_ip, query)
        # Snooping switches ask after a leave from the unspecified address, and want no answer.
        is_sign = query.group is None or election_rank(src_ip) < math.inf
        if is_sign and (presence := self._presence(uplink)):
            presence.note(src_ip, QUERY, now + self._silence(query))
        hearers, work = [uplink], 0
        if has_won:  # Other routers elect it too, and listen to the answers.
            others = self._ports.on(*uplink[1:]).keys() - {uplink.end}
            hearers += (uplink._replace(end=end) for end in sorted(others))
        if not self._context.config.igmp.querier:
            self._bridge.flood(data, uplink.end)
            work = len(self._context.topology.switches)
        for hearer in hearers:
            if hearer != uplink and self._context.config.igmp.querier:
                self._bridge.send(hearer.end, data, uplink.end)
                self._context.membership.query_heard(
                    Interface(*hearer.end, hearer.vlan), src_ip, query
                )
            work += self._answer(hearer, query)
        return work

    def beacon_heard(self, interface: Interface, src_ip: str, beacon: Beacon) -> None:
        """Take a PIM hello or a router advertisement.

        A switch that has not connected yet would have flooded it, but would not pass an answer to
        the controller. So while there may be such a switch, a new router has to give one.
        """
        uplink = Uplink(interface[:2], interface.vlan, ":" in src_ip)
        is_sign = election_rank(src_ip) < math.inf and self._admits(uplink, src_ip)
        if is_sign and (presence := self._presence(uplink)):
            has_restarted = presence.note_beacon(src_ip, beacon, self._clock.now)
            if self._context.may_hide_switches and uplink not in self._known:
                presence.in_doubt = True
                self._solicit(uplink, src_ip)
            self._review(uplink)
            if has_restarted and uplink in self._reporters:
                self._reporters[uplink].announce(self._clock.now)

    def host_answered(self, interface: Interface, src_ip: str) -> None:
        """Take an answer to the controller's ARP or neighbour solicitation."""
        uplink = Uplink(interface[:2], interface.vlan, ":" in src_ip)
        if (presence := self._heard.get(uplink)) and src_ip in dict(presence.signs.keys()):
            presence.in_doubt = False
            if presence.signs.pop((src_ip, _ASKED), None):
                presence.note(src_ip, QUERY, self._clock.now + self._silence(_USUAL))
            self._review(uplink)

    def inherit(self, routers: Mapping[Uplink, Router]) -> None:
        """Take the routers that an earlier controller knew. They may not query for minutes."""
        until = self._clock.now + self._silence(_USUAL)
        for uplink, router in routers.items():
            if uplink not in self._heard and (presence := self._presence(uplink)):
                presence.note(router.address, QUERY, until)
                presence.older_versions = {router.version: until} if router.version < 3 else {}
                self._known[uplink] = router
                self._review(uplink)

    def port_changed(self, port: Port, event: PortEvent) -> None:
        """Report anew by a port that is back, and doubt the router at one that is gone."""
        if event is PortEvent.HOSTS_UNKNOWN:
            for uplink, reporter in self._reporters.items():
                if uplink.end == port.end:
                    reporter.announce(self._clock.now)
        elif event is PortEvent.RECONFIGURED:
            for uplink in [each for each in self._heard if each.end == port.end]:
                self._review(uplink)
        elif event is PortEvent.HOSTS_GONE:
            # Its router gets no streams until it is heard again, but reports go on for a while.
            until = self._clock.now + self._silence(_USUAL)
            for uplink in [each for each in self._heard if each.end == port.end]:
                self._heard[uplink].doubt(until)
                self._review(uplink)

    def follow(self, changes: Iterable[tuple[str, str]]) -> None:
        """Take each (group, host) whose demands may have changed, and send what is due."""
        for group, host in changes if self._ports or self._reporters else ():
            self._refresh(group, host)
        for reporter in self._reporters.values():
            reporter.flush(self._clock.now)

    def set_remote(self, vlan: int, group: str, wanted: Collection[tuple[str, Filter]]) -> None:
        """Take what other domains want of a group, each in the name of one of its viewers."""
        own = self._remote.setdefault(group, {})
        former, own[vlan] = own.get(vlan, ()), wanted
        for speaker, _ in (*wanted, *former):
            self._refresh(group, speaker)
        if not any(own.values()):
            del self._remote[group]

    def reconfigure(self) -> None:
        """Judge the routers by a new configuration. The receivers it concerns come to `follow`."""
        for uplink in list(self._heard | self._reporters):
            self._review(uplink)

    def tick(self) -> None:
        """Age the signs of routers, and report to those that do not ask."""
        now = self._clock.now
        self._expiry.run_due(now, self._expire)
        self._refreshes.run_due(now, self._report_unasked)
        self._sweep.advance(pace=_SWEPT_A_SECOND, period=_SWEEP_SECONDS)
        self._allowance = _BRIEFED_A_TICK
        for uplink, (steps, deferred) in list(self._briefings.items()):
            if self._spend_on(steps):
                del self._briefings[uplink]
                for group, host in deferred:
                    self._refresh(group, host)

    def _spend_on(self, steps: Iterator[int]) -> bool:
        """Take steps while this tick's allowance lasts. True if none is left to take."""
        while self._allowance > 0:
            if (units := next(steps, None)) is None:
                return True
            self._allowance -= units
        return False

    def _brief(self, uplink: Uplink, reporter: Reporter, *, most: int | None) -> Iterator[int]:
        """Tell a reporter of each group's receivers, or of its first few."""
        for group, speaker in self._remote_speakers():
            self._tell(uplink, reporter, group, speaker)
            yield _NEW_GROUP_UNITS
        for group in sorted(self._audience.groups()):
            vlans = self._audience.member_vlans(group)
            if (":" in group) == uplink.ipv6 and (vlans is None or uplink.vlan in vlans):
                for host in self._audience.hosts(group)[:most]:
                    is_new = group not in reporter.interests
                    self._tell(uplink, reporter, group, host)
                    yield _NEW_GROUP_UNITS if is_new and group in reporter.interests else 1
            yield 1

    def _go_round(self) -> Iterator[int]:
        """Work everything out afresh, in case news was lost."""
        for uplink in list(self._heard):
            if uplink not in self._expiry:
                self._review(uplink)
        for group in sorted(self._audience.groups()) if self._ports or self._reporters else ():
            for host in self._audience.hosts(group):
                self._refresh(group, host)
                yield 1
        for group, speaker in self._remote_speakers():
            self._refresh(group, speaker)
            yield 1
        for reporter in list(self._reporters.values()):
            for interest in list(reporter.interests.values()):
                for host in list(interest.hosts):
                    self._refresh(interest.group, host)
                    yield 1

    def _remote_speakers(self) -> list[tuple[str, str]]:
        wishes = ((group, each) for group, own in self._remote.items() for each in own.values())
        return [(group, speaker) for group, wanted in wishes for speaker, _ in wanted]

    def _silence(self, query: Query) -> float:
        """After how long without a query its sender counts as gone."""
        settings = self._context.config.igmp
        interval = query.interval or settings.query_interval
        robustness = query.robustness or settings.robustness
        return robustness * interval + max(settings.query_response_interval, query.max_response)

    def _admits(self, uplink: Uplink, address: str) -> bool:
        """Whether a sender may be a router. If not, its attempt is shown."""
        if why := self._objection(uplink, address):
            self._context.observer.bad_packet("false_router")
            template = "ignores router {router} at port {port}: {why}"
            text = Text(template, router=address, port=uplink.end[1], why=why)
            self._context.notices.post(uplink.end[0], (uplink.end, "false router"), text)
        return why is None

    def _objection(self, uplink: Uplink, address: str) -> str | None:
        ports = self._context.ports
        if uplink.end not in ports:
            return None
        port = ports[uplink.end]
        if not port.carries(uplink.vlan):
            return "the port does not carry its VLAN"
        if port.border:
            return f"the port leads to domain {port.border.domain}"
        if not port.is_trusted:
            return UNTRUSTED
        if port.settings.trusted or self._ports.is_configured(port.end):
            return None
        return self._audience.forbids_router(Interface(*port.end, uplink.vlan), address)

    def _presence(self, uplink: Uplink) -> Presence | None:
        if uplink not in self._heard:
            own = self._heard_at[uplink.end]
            if is_within_quota(own, total=len(self._heard), limit=_MOST_UPLINKS):
                self._heard[uplink] = Presence()
                self._heard_at[uplink.end] += 1
            else:
                dpid, number = uplink.end
                at = port_name(number)
                text = f"ignores a router at port {at}, which has routers on too many VLANs"
                self._context.notices.post(dpid, (uplink.end, "routers"), text)
        return self._heard.get(uplink)

    def _answer(self, uplink: Uplink, query: Query) -> int:
        now = self._clock.now
        if presence := self._presence(uplink):
            if query.version < 3:
                presence.older_versions[query.version] = now + self._silence(query)
            if query.group is None:
                presence.queried_until = now + self._silence(query) / 2
            self._review(uplink)
        if (reporter := self._reporters.get(uplink)) is None:
            return 0
        reporter.robustness = query.robustness or self._context.config.igmp.robustness
        reporter.hear(query, now)
        return 1 if query.group else len(reporter.interests)

    def _expire(self, uplink: Uplink) -> None:
        presence, now = self._heard.get(uplink) or Presence(), self._clock.now
        if uplink.end[0] in self._context.topology.absent:  # It cannot be heard.
            presence.signs = dict.fromkeys(presence.signs, now + self._silence(_USUAL))
        for address in presence.silent_queriers(now):
            if not presence.in_doubt and self._is_outvoted(uplink, address):
                presence.note(address, _ASKED, now + _ANSWER_SECONDS)
                self._solicit(uplink, address)
        self._review(uplink, ages=True)

    def _solicit(self, uplink: Uplink, address: str) -> None:
        asker = self._context.config.igmp.querier_address_v6
        self._send(uplink, build_solicitation(address, QUERIER_MAC, asker, uplink.vlan))

    def _is_outvoted(self, uplink: Uplink, address: str) -> bool:
        settings = self._context.config.igmp
        ours = settings.querier_address_v6 if uplink.ipv6 else settings.querier_address
        rivals = [STAND_IN_ADDRESS if ours == "0.0.0.0" else ours] * settings.querier
        rivals += (each.address for other, each in self._known.items() if other[1:] == uplink[1:])
        return min(map(election_rank, rivals), default=math.inf) < election_rank(address) < math.inf

    def _review(self, uplink: Uplink, ages: bool = False) -> None:
        """Bring all that follows from a port's signs into line with them."""
        presence = self._heard.get(uplink) or Presence()
        if ages:
            presence.age(self._clock.now)
        presence.dismiss([each for each, _ in presence.signs if self._objection(uplink, each)])
        router = presence.router
        kept = None if presence.in_doubt else router
        is_router = kept is not None and election_rank(kept.address) < math.inf
        self._expiry.cancel(uplink)
        self._ports.set(uplink, kept.address if kept and is_router else None)
        self._remember(uplink, kept)
        if router or uplink.end in self._ports.on(*uplink[1:]):
            reporter, version = self._reporter(uplink), min(presence.older_versions, default=3)
            if reporter.version != version:
                reporter.version = version
                self._sweep.hasten()  # What a source-specific group is asked for depends on it.
        else:
            self._reporters.pop(uplink, None)
            self._briefings.pop(uplink, None)
        if presence.signs or presence.older_versions:
            self._expiry.set(uplink, presence.deadline)
        elif self._heard.pop(uplink, None):
            self._heard_at[uplink.end] -= 1

    def _remember(self, uplink: Uplink, router: Router | None) -> None:
        known = self._known.get(uplink)
        if router == known:
            return
        self._context.dataplane.note_router(uplink, router)
        if router:
            self._known[uplink] = router
        else:
            del self._known[uplink]
        if (named := router or known) and not (router and known):
            text = Text(
                "router {router} {news} {port}{vlan}",
                router=named.address,
                news="is at" if router else "has left",
                port=port_text(uplink.end),
                vlan=f" on VLAN {uplink.vlan}" if uplink.vlan else "",
            )
            self._context.observer.decided(
                "switch",
                text,
                dpid=uplink.end[0],
                up=True,
                port=uplink.end[1],
                vlan=uplink.vlan or None,
                router=named.address,
                present=router is not None,
            )

    def _reporter(self, uplink: Uplink) -> Reporter:
        if uplink not in self._reporters:
            settings, now = self._context.config.igmp, self._clock.now
            reporter = Reporter(partial(self._report, uplink), uplink.ipv6, settings.robustness)
            self._refreshes.set(uplink, now + settings.query_interval)
            self._reporters[uplink] = reporter
            # One receiver of each group goes first, so that the router starts them all early.
            firsts, rest = (self._brief(uplink, reporter, most=most) for most in (1, None))
            self._briefings[uplink] = _Briefing(chain(firsts, rest), {})
            self._spend_on(firsts)
        return self._reporters[uplink]

    def _refresh(self, group: str, host: str) -> None:
        ipv6, vlans = ":" in group, self._audience.vlans(group, host)
        vlans.update(self._remote.get(group, ()))
        for vlan in sorted(vlans):
            for end in self._ports.on(vlan, ipv6):
                self._reporter(Uplink(end, vlan, ipv6))
        for uplink, reporter in self._reporters.items():
            if group in reporter.interests or (uplink.ipv6 == ipv6 and uplink.vlan in vlans):
                self._tell(uplink, reporter, group, host)

    def _tell(self, uplink: Uplink, reporter: Reporter, group: str, host: str) -> None:
        """The router hears those behind its own port by itself."""
        wanted = self._audience.filters(uplink.vlan, group, host)
        filters = {each for end, each in wanted if end != uplink.end}
        if group in self._remote and (":" in group) == uplink.ipv6:
            remote = self._remote[group].get(uplink.vlan, ())
            filters.update(each for speaker, each in remote if speaker == host)
        if reporter.version == 3 and is_source_specific(group):
            # A router drops a record that excludes, and with it all who name a source (RFC 4604).
            declared = named_sources(self._audience.channels.get(group))
            named = (declared - each.sources if each.exclude else each.sources for each in filters)
            filters = {Filter(exclude=False, sources=sources) for sources in named if sources}
        if (briefing := self._briefings.get(uplink)) and group in reporter.interests:
            told = reporter.interests[group].hosts.get(host, ())
            if not filters.issuperset(told):
                briefing.deferred[group, host] = None
                filters.update(told)
        reporter.set(group, host, filters, self._clock.now)

    def _report_unasked(self, uplink: Uplink) -> None:
        """A router that does not query must still hear reports, or it forgets the groups."""
        settings, now = self._context.config.igmp, self._clock.now
        if reporter := self._reporters.get(uplink):
            if uplink not in self._heard or self._heard[uplink].queried_until <= now:
                reporter.hear(Query(max_response=settings.query_response_interval), now)
            self._refreshes.set(uplink, now + settings.query_interval)

    def _report(self, uplink: Uplink, report: Report, speaker: str) -> None:
        """Routers may refuse a sender outside their subnet, so a receiver lends its addresses."""
        settings, hosts = self._context.config.igmp, self._context.hosts
        host = hosts.with_address(speaker, uplink.vlan)
        if host is None and hosts.with_address(speaker):  # It views from another VLAN.
            speaker = settings.querier_address
        mac = host.mac if host and host.end != uplink.end else QUERIER_MAC
        if uplink.ipv6:
            address = speaker if speaker.startswith("fe80:") else settings.querier_address_v6
        else:
            address = settings.querier_address if ":" in speaker else speaker
        self._send(uplink, build_report(report, mac, address, uplink.vlan))

    def _send(self, uplink: Uplink, frame: bytes) -> None:
        port = self._context.ports.if_up(uplink.end)
        for tagged in (
            port.as_tagged_here(frame, uplink.vlan) if port and port.may_have_hosts else ()
        ):
            self._bridge.send(uplink.end, tagged)
