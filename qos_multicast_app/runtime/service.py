"""What the API can ask of the controller. A change is stored before it takes effect."""

import time
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import TYPE_CHECKING

from qos_multicast_app.api import models
from qos_multicast_app.api.errors import NotFoundError, RefusedError, RequestError, UnavailableError
from qos_multicast_app.api.queries import SourceChoice, WhatIfQuery
from qos_multicast_app.config import (
    Channel,
    Config,
    Drain,
    LinkOverride,
    Policy,
    PortRule,
    ReceiverRule,
    Subscription,
)
from qos_multicast_app.config.channels import check_together
from qos_multicast_app.config.names import Names
from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.control.packets import is_link_local
from qos_multicast_app.lineup import Programme
from qos_multicast_app.storage import Store
from qos_multicast_app.storage.overlay import laid_over
from qos_multicast_app.text import Text, port_name
from qos_multicast_app.trees.names import installed_names

from .changes import JournalledStore, tell_choice
from .dismissals import Dismissals
from .forecasts import Forecasts
from .history import History
from .journal import Journal
from .loop import Loop
from .views import channel_views, drain_views, dry_runs, host_views, network_views, tree_views
from .views.addresses import in_numeric_order
from .views.causes import causes
from .views.entries import streams_of
from .views.problems import problems

if TYPE_CHECKING:
    from qos_multicast_app.cluster import Election
    from qos_multicast_app.cluster.mirror import Entries, Mirror

_REFRESH_SECONDS = 0.25  # The longest that a request waits for fresh counters.
_REFRESH_POLL_SECONDS = 0.01  # Between its looks: about a switch's round trip.
_REFRESHED_STREAMS = 8  # Of one group, so that one with many sources cannot flood the switches.


class Service:
    """The controller behind the routes. The API's `Service` protocol describes their methods.

    `config` is `file_config` with what is stored laid over it.
    """

    def __init__(self, config: Config, journal: Journal, loop: Loop) -> None:
        self.config = self.file_config = config
        self.events, self.metrics = journal.events, journal.metrics
        self.election: Election | None = None
        self._journal, self._loop = journal, loop
        self._forecasts, self._dismissals = Forecasts(loop), Dismissals(loop, journal)
        self._history: History | None = None
        self._store: JournalledStore | None = None
        self._mirror: Mirror | None = None
        self._channels: dict[str, Channel] = {}
        self._links: dict[object, LinkOverride] = {}
        self._rules: dict[object, ReceiverRule] = {}
        self._ports: dict[object, PortRule] = {}
        self._policy: Policy | None = None
        self._set_aside: dict[str, str | None] = {}  # Unknown algorithms of stored channels.

    def lead(self, generation: int | None, store: Store) -> None:
        """Become the leader, with what the store holds. Only a cluster has a `generation`."""
        stored, mirror = store.load(), self._new_mirror(generation)
        directory = mirror.load() if mirror else {}
        self._store = JournalledStore(store, self._journal)
        self._channels = {channel.group: channel for channel in stored.channels}
        self._links = {link.key: link for link in stored.links}
        self._rules = {rule.key: rule for rule in stored.rules}
        self._ports = {rule.key: rule for rule in stored.ports}
        self._policy = next(iter(stored.policies), None)
        self._merge()
        self._loop.lead(self.config, generation)
        self._journal.left_at.clear()
        self._history = History(store, self._journal, self._loop.engine.inventory)
        if mirror:
            self._mirror, self._loop.publish = mirror, mirror.publish
            self._loop.engine.read_directory(directory)
            mirror.start()
        self._loop.engine.set_drains(stored.drains)
        for subscription in stored.subscriptions:
            self._loop.engine.subscribe(subscription)
        if generation is not None:
            self._journal.decided("role", "this controller is the leader", role="leader")

    def stand_by(self) -> None:
        """Give up the switches and the store to another leader."""
        self._store = self._history = None
        if self._mirror:
            self._mirror.stop()
        self._loop.stand_by(self.config)
        self._journal.decided("role", "this controller is a standby", role="standby")

    def reconfigure(self, file_config: Config) -> None:
        """Put a file's configuration in force, with what is stored laid over it."""
        self.file_config = file_config
        self._merge()
        self._loop.touch().reconfigure(self.config)

    def save_history(self, *, is_last: bool = False) -> None:
        """Write the new events and parts, on a leader. The first call reads the stored ones."""
        if self._history:
            self._history.save(is_last=is_last)

    def crashed(self, error: Exception) -> None:
        self._journal.crashed(error)

    def health(self) -> models.Health:
        return models.Health(
            role="leader" if self._loop.leading else "standby",
            leader=self.election.leader if self.election else None,
            leader_url=self.election.leader_url if self.election else None,
            ready=self._loop.leading and not self._state.is_recovering,
            domain=self.config.domain,
        )

    def topology(self) -> models.Topology:
        return tree_views.topology(self._state, self._journal.left_at)

    def switches(self) -> models.Switches:
        return network_views.switches(self._state)

    def links(self) -> models.Links:
        return network_views.links(self._state, self._journal.left_at)

    def links_between(self, a: int, b: int) -> models.LinksInUse:
        return network_views.links_between(self._state, a, b, left_at=self._journal.left_at)

    def problems(self) -> Iterable[models.NetworkProblem]:
        return chain(problems(self._state, self._journal.left_at), self._store_problems())

    def causes(self) -> Iterable[models.Cause]:
        own = (models.Cause(**vars(each), viewers=0, effects=[]) for each in self._store_problems())
        return chain(causes(self._state, self._journal.left_at), own)

    def machines(self) -> Iterable[models.Machine]:
        return host_views.machines(self._state)

    def activity(self, host: str) -> models.HostActivity:
        return host_views.activity(self._state, host)

    def trees(self, group: str | None, host: str | None = None) -> Iterable[models.Tree]:
        return tree_views.trees(self._state, group, host)

    def refresh(self, group: str) -> None:
        state, deadline = self._state, time.monotonic() + _REFRESH_SECONDS
        streams = streams_of(state, group)[:_REFRESHED_STREAMS]
        for stream in streams:
            state.refresh_counters(stream)
        while any(map(state.awaits_counters, streams)) and time.monotonic() < deadline:
            time.sleep(_REFRESH_POLL_SECONDS)

    def streams(self, group: str | None = None, host: str | None = None) -> Iterable[models.Stream]:
        return tree_views.streams(self._state, group, host)

    def rules(self, group: str) -> Iterable[models.SwitchRules]:
        return tree_views.rules(self._state, group)

    def dry_run(self, subscription: Subscription) -> Iterable[models.Verdict]:
        self._check(subscription)
        return dry_runs.verdicts(self._state, subscription)

    def subscribe(self, subscription: Subscription) -> None:
        self._check(subscription)
        audience, limit = self._state.audience, self.config.limits.receivers
        if audience.subscriptions >= limit and not audience.subscription(*subscription.key):
            raise RefusedError(f"there are {limit} subscriptions, which is limits.receivers")
        self._writable().put(subscription)
        self._loop.touch().subscribe(subscription)
        self._loop.flush()

    def unsubscribe(self, group: str, host: str) -> None:
        subscription = self._state.audience.subscription(group, host)
        if subscription is None:
            raise NotFoundError(f"{host} has not been joined to {group} over REST")
        self._writable().delete(subscription)
        if self._loop.leading:
            self._loop.touch().unsubscribe(group, host)
            self._loop.flush()

    def lineup(self, group: str | None = None) -> Iterable[models.ChannelStatus]:
        in_file = {channel.group for channel in self.file_config.channels}
        return channel_views.lineup(self._state, group, stored=self._channels, in_file=in_file)

    def alternatives(self) -> Iterable[tuple[models.OfChannel, list[models.Source]]]:
        return channel_views.alternatives(self._state)

    def choose_source(self, group: str, choice: SourceChoice | None) -> None:
        if self._state.channel(group) is None:
            raise NotFoundError(f"no channel is declared for {group}")
        source, dpid, port = (choice.source, choice.dpid, choice.port) if choice else (None,) * 3
        end = None if dpid is None or port is None else (dpid, port)
        try:
            self._loop.touch().choose_source(group, source, end)
        except ValueError as error:
            raise RefusedError(self._state.names.put_into(error.args[0])) from None
        tell_choice(self._journal, group, source, end)
        self._loop.flush()

    def programmes(self) -> Iterable[Programme]:
        return channel_views.programmes(self._state)

    def put_channels(self, channels: Sequence[Channel]) -> None:
        known = self._known_algorithms()
        for channel in channels:
            _check_group(channel.group)
            if channel.algorithm not in (None, *known):
                raise RefusedError(
                    f"algorithm: a request cannot load {channel.algorithm}; name it in the "
                    f"configuration file first, or choose from {', '.join(known)}"
                )
        new = {channel.group: channel for channel in channels}
        others = [each for each in self.config.channels if each.group not in new]
        try:
            check_together([*others, *channels])
        except ValueError as error:
            raise RefusedError(str(error)) from None
        self._writable().put_channels(channels)
        self._channels |= new
        self.reconfigure(self.file_config)

    def delete_channel(self, group: str) -> None:
        if group not in self._channels:
            declared = any(channel.group == group for channel in self.file_config.channels)
            raise _not_stored(f"channel {group}", declared)
        self._writable().delete(self._channels[group])
        del self._channels[group]
        self.reconfigure(self.file_config)

    def put_link(self, link: LinkOverride) -> None:
        self._writable().put(link)
        self._links[link.key] = link
        self.reconfigure(self.file_config)

    def delete_link(self, link: LinkOverride) -> None:
        if link.key not in self._links:
            declared = any(other.key == link.key for other in self.file_config.links)
            raise _not_stored(f"override of link {link.a}-{link.b}", declared)
        self._writable().delete(link)
        del self._links[link.key]
        self.reconfigure(self.file_config)

    def put_rule(self, rule: ReceiverRule) -> None:
        if rule.static:
            raise RefusedError("static: join the host with PUT /groups/{group}/receivers/{host}")
        if len(self._rules) >= self.config.limits.receivers and rule.key not in self._rules:
            raise RefusedError(f"there are {len(self._rules)} rules, which is limits.receivers")
        self._writable().put(rule)
        self._rules[rule.key] = rule
        self.reconfigure(self.file_config)

    def delete_rule(self, rule: ReceiverRule) -> None:
        if rule.key not in self._rules:
            declared = any(other.key == rule.key for other in self.file_config.receivers)
            raise _not_stored("rule for those receivers", declared)
        self._writable().delete(rule)
        del self._rules[rule.key]
        self.reconfigure(self.file_config)

    def ports(self) -> Iterable[models.Port]:
        return network_views.ports(self._state)

    def put_port_rule(self, rule: PortRule) -> None:
        if len(self._ports) >= self.config.limits.receivers and rule.key not in self._ports:
            raise RefusedError(f"there are {len(self._ports)} entries, which is limits.receivers")
        self._writable().put(rule)
        self._ports[rule.key] = rule
        self.reconfigure(self.file_config)

    def delete_port_rule(self, rule: PortRule) -> None:
        if rule.key not in self._ports:
            declared = any(other.key == rule.key for other in self.file_config.ports)
            raise _not_stored("entry for those ports", declared)
        self._writable().delete(rule)
        del self._ports[rule.key]
        self.reconfigure(self.file_config)

    def put_policy(self, policy: Policy) -> None:
        self._writable().put(policy)
        self._policy = policy
        self.reconfigure(self.file_config)

    def delete_policy(self) -> None:
        if self._policy is None:
            raise _not_stored("policy", declared=False)
        self._writable().delete(self._policy)
        self._policy = None
        self.reconfigure(self.file_config)

    def drains(self) -> Iterable[models.DrainStatus]:
        state = self._state
        drains = sorted(state.topology.drains.items())
        return (drain_views.status(state, drain) for _, drain in drains)

    def try_drain(self, drain: Drain) -> list[bytes]:
        self._check_drain(drain)
        return self._forecasts.of_drain(drain)

    def what_if(self, query: WhatIfQuery) -> list[bytes]:
        return self._forecasts.of_failures(query.risks, query.receivers)

    def put_drain(self, drain: Drain) -> models.DrainStatus:
        self._check_drain(drain)
        self._writable().put(drain)
        self._loop.touch().set_drains([*self._state.topology.drains.values(), drain])
        self._loop.flush()
        return drain_views.status(self._state, drain)

    def delete_drain(self, drain: Drain) -> None:
        if drain.key not in self._state.topology.drains:
            raise NotFoundError(f"{drain} is not drained")
        self._writable().delete(drain)
        drains = self._state.topology.drains.values()
        self._loop.touch().set_drains(each for each in drains if each.key != drain.key)

    def dismiss_switch(self, dpid: int) -> None:
        self._dismissals.switch(dpid)

    def dismiss_links(self, a: int, b: int, a_port: int | None) -> None:
        self._dismissals.links(a, b, a_port)

    def dismiss_border(self, dpid: int, port: int) -> None:
        self._dismissals.border(dpid, port)

    def _store_problems(self) -> list[models.NetworkProblem]:
        return self._history.problems() if self._history else []

    def _new_mirror(self, generation: int | None) -> Mirror | None:
        cluster, domain = self.file_config.cluster, self.file_config.domain
        if not (cluster and domain and generation):
            return None
        from qos_multicast_app.cluster.mirror import Mirror

        def hear(entries: Entries, is_connected: bool) -> None:
            self._loop.touch().read_directory(entries, is_connected=is_connected)

        return Mirror(cluster, domain, generation, hear=hear, on_crash=self._journal.crashed)

    def _check_drain(self, drain: Drain) -> None:
        """A mistyped part would at once be called safe to switch off."""
        topology = self._state.topology
        if drain.key in topology.drains:
            return
        for dpid in drain.key:
            if dpid not in topology.switches and dpid not in topology.gone:
                raise NotFoundError(f"no switch {dpid} has connected")
        down = (tuple(sorted((cable.src, cable.dst))) for cable in topology.outages)
        if drain.dpid is None and not topology.ends_of(drain) and drain.key not in down:
            raise NotFoundError(f"no link joins switch {drain.a} and switch {drain.b}")

    @property
    def _state(self) -> Inspection:
        return self._loop.engine.state

    def _writable(self) -> JournalledStore:
        if self._store is None:
            raise UnavailableError("this controller is a standby")
        return self._store

    def _known_algorithms(self) -> list[str]:
        """Those that the operator has installed, or has named in the file."""
        return list(dict.fromkeys([*installed_names(), *sorted(self.file_config.algorithms)]))

    def _stored_channels(self) -> dict[str, Channel]:
        """The store must not load code either, so an algorithm that is not known is set aside."""
        known = {None, *self._known_algorithms()}
        unknown = {g: c.algorithm for g, c in self._channels.items() if c.algorithm not in known}
        for group, name in sorted(unknown.items() - self._set_aside.items()):
            template = (
                "the stored channel {group} uses the general algorithm, since {name} is neither "
                "installed nor named in the configuration file"
            )
            self._journal.warn(Text(template, group=group, name=name))
        self._set_aside = unknown
        general = {"algorithm": None}
        return self._channels | {g: self._channels[g].model_copy(update=general) for g in unknown}

    def _merge(self) -> None:
        channels = {channel.group: channel for channel in self.file_config.channels}
        # Players number the channels in this order, so it must not depend on when each was stored.
        stored = sorted(self._stored_channels().items(), key=lambda each: in_numeric_order(each[0]))
        links = laid_over(self.file_config.links, self._links.values())
        merged = {
            "channels": (*(channels | dict(stored)).values(),),
            "links": links,
            "receivers": (*self.file_config.receivers, *self._rules.values()),
            # Of equally narrow patterns the later wins, so the order must outlast a restart.
            "ports": (
                *self.file_config.ports,
                *sorted(self._ports.values(), key=lambda r: str(r.key)),
            ),
            "undeclared": (self._policy or self.file_config).undeclared,
        }
        self.config = self.file_config.model_copy(update=merged)
        self._journal.names = Names(self.config)

    def _check(self, subscription: Subscription) -> None:
        """Refuse a place that is known to be wrong. Before any switch connects, none is."""
        _check_group(subscription.group)
        topology, dpid, port = self._state.topology, subscription.dpid, subscription.port
        if dpid is None or not topology.switches:
            return
        if dpid not in {*topology.switches, *(each.dpid for each in self.config.switches)}:
            raise RefusedError(f"dpid: no switch {dpid} has connected")
        is_known = dpid in topology.switches and dpid not in topology.absent
        if is_known and port is not None:
            if port not in self._state.ports.of(dpid):
                raise RefusedError(f"port: switch {dpid} has no port {port_name(port)}")
            if (dpid, port) in topology.links:
                raise RefusedError(f"port: port {port} of switch {dpid} leads to another switch")


def _check_group(group: str) -> None:
    if is_link_local(group):
        raise RefusedError(f"group: {group} is link-local, and reaches every host without a join")


def _not_stored(what: str, declared: bool) -> RequestError:
    if declared:
        return RefusedError(f"the {what} comes from the configuration file; remove it there")
    return NotFoundError(f"no {what} is stored")
