"""Offers the streams that enter this domain, and serves and answers the wants of its neighbours."""

from collections.abc import Iterable

from qos_multicast_app.config.channels import is_side_source
from qos_multicast_app.config.names import Names

from ..base.context import Context
from ..delivery.verifier import Verifier
from ..packets import TWINS, StreamKey
from ..planning.plans import UNANSWERED
from ..planning.stream import State, Stream
from ..streams.machine import Machine
from ..streams.status import statuses_in
from .directory import EVERYONE, Directory
from .records import Crossing, Grant, Offer, Want


class Exports:
    """Makes each neighbour that wants a stream a receiver of it, at the border port."""

    def __init__(
        self, context: Context, *, directory: Directory, machine: Machine, verifier: Verifier
    ) -> None:
        self.names = Names(context.config)
        self._context, self._directory = context, directory
        self._machine, self._verifier = machine, verifier

    def keys(self) -> Iterable[StreamKey]:
        """The streams that are here, or that a record of ours or a want speaks of."""
        directory = self._directory
        here = (key._replace(twin=0) for key in self._context.streams.all)
        recorded = {**directory.offers.ours, **directory.grants.ours, **directory.wants.heard}
        return dict.fromkeys([*here, *recorded])

    def review(self, key: StreamKey) -> None:
        """Bring a stream's offer, its receivers at borders and their grants up to date."""
        directory, known = self._directory, self._context.streams.all
        streams = list(filter(None, (known.get(key._replace(twin=n)) for n in range(TWINS))))
        wants = {
            domain: want
            for domain, want in directory.wants.heard.get(key, {}).items()
            if (port := self._context.ports.if_up(want.end))
            if port.border and port.border.domain == domain
        }
        for twin in streams:
            self._serve(twin, wants)
        if any(each.state is State.RECOVERING for each in streams):
            return
        rooted = (each for each in streams if each.root)
        stream = min(rooted, key=lambda each: each.is_standby, default=None)
        if streams or not (directory.is_recovering and self._may_be_hidden(key)):
            offer = stream and self._offer(stream)
            directory.offers.publish(key, {EVERYONE: offer} if offer else {})
            grants = {domain: self._grant(stream, domain, want) for domain, want in wants.items()}
            directory.grants.publish(key, grants)

    def _may_be_hidden(self, key: StreamKey) -> bool:
        return key in self._directory.offers.ours or key in self._directory.wants.ours

    def _offer(self, stream: Stream) -> Offer | None:
        """Viewers' reports stay in their domain, as there would be one offer for each viewer."""
        if stream.supply or stream.is_standby or not (stream.root and stream.is_sending):
            return None
        channel = self._context.audience.channels.get(stream.key.group)
        if channel and stream.is_side and not is_side_source(channel, stream.key.source):
            return None
        if channel and channel.failover and self._context.topology.is_presumed_dead(stream.root[0]):
            return None
        return Offer(stream.rate or None)

    def _serve(self, stream: Stream, wants: dict[str, Want]) -> None:
        beyond = {
            _receiver(domain, number): (want.end, rate)
            for domain, want in wants.items()
            for number, rate in enumerate(want.rates)
            if want.end != stream.root
        }
        if beyond != stream.beyond:
            hosts, stream.beyond = {**stream.beyond, **beyond}, beyond
            self._machine.refresh_receivers(stream, hosts)

    def _grant(self, stream: Stream | None, domain: str, want: Want) -> Grant:
        if stream is None:
            return Grant(want, "pending", 0, (UNANSWERED, "it does not arrive"))
        if stream.is_standby:
            return Grant(want, "refused", 0, ("forbidden", "another source is forwarded"))
        status_at, by_host = statuses_in(stream, self._context), stream.receivers.by_host
        hosts = (_receiver(domain, number) for number in range(len(want.rates)))
        demands = (by_host.get(host, {}).get(want.end) for host in hosts)
        statuses = [status_at(want.end, demand) for demand in demands if demand]
        if not statuses:
            return Grant(want, "pending")
        (state, _, refusal), rate = statuses[0], max(each.rate for each in statuses)
        assert state != "skipped"  # A domain has asked, unlike a router.
        reason = refusal and (refusal.cause, self.names.put_into(refusal.reason))
        path = (*self._path_to_here(stream), Crossing(self._directory.name, want.end))
        delivery, fault = self._verifier.delivery(stream, want.end) if rate else None, None
        if delivery and delivery.state in ("lossy", "dark"):
            fault = delivery.state, self.names.put_into(delivery.reason or "")
        return Grant(want, state, rate, reason, path if rate else (), fault)

    def _path_to_here(self, stream: Stream) -> tuple[Crossing, ...]:
        grants = self._directory.grants.heard.get(stream.key, {})
        grant = grants.get(stream.supply.domain) if stream.supply else None
        return grant.path if grant else ()


def _receiver(domain: str, number: int) -> str:
    """The name under which a domain is listed for one of the rates that it wants."""
    return f"domain {domain}" + f" ({number + 1})" * bool(number)
