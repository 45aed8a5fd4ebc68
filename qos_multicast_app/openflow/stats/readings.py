"""What the switches last reported, for those who look at the controller."""

import math
from collections.abc import Container, Mapping

from qos_multicast_app.control.dataplane import RuleTexts
from qos_multicast_app.control.network.topology import End
from qos_multicast_app.control.packets import StreamKey

from ..rules.describe import describe
from ..rules.pipeline import FLOOD, is_ingress
from ..rules.selectors import Selector
from ..rules.values import UNLIMITED, Installed
from ..switch import source_marks
from ..switch.session import SwitchSession
from .counters import SwitchCounters

_USUAL_TIERS = 4  # Distinct rates of one stream. A switch with fewer tables gets a warning.


class SwitchReadings:
    """The dataplane's `Readings`. A switch may be forgotten while a long list is being built."""

    def __init__(
        self,
        switches: Mapping[int, SwitchSession],
        counters: Mapping[int, SwitchCounters],
        base_errors: Mapping[int, str],
        flooding_due: Container[int],
    ) -> None:
        """`flooding_due` has the switches whose new flooding has yet to be laid out."""
        self._flooding_due = flooding_due
        self._switches, self._counters, self._base_errors = switches, counters, base_errors

    def port_rate(self, end: End) -> float | None:
        counters = self._counters.get(end[0])
        return counters.sent.rate(end[1]) if counters else None

    def has_queue(self, end: End) -> bool:
        counters = self._counters.get(end[0])
        return bool(counters and counters.queues.has_risen(end[1]))

    def share(self, dpid: int, owner: int | StreamKey) -> float:
        return 1000 * self._switches[dpid].shares.limit_of(owner).kilobits_a_second

    def flood_share(self, dpid: int) -> float:
        kilobits = self._switches[dpid].shares.limit_of(FLOOD).kilobits_a_second
        return math.inf if kilobits == UNLIMITED.kilobits_a_second else 1000 * kilobits

    def floods_as_asked(self, dpid: int) -> bool:
        switch = self._switches.get(dpid)
        return not switch or (
            dpid not in self._flooding_due
            and switch.flood_groups.is_confirmed
            and switch.tables.has_confirmed(FLOOD)
        )

    def listened_at(self, dpid: int) -> float:
        return self._switches[dpid].listened_at if dpid in self._switches else -math.inf

    def drifted_at(self, dpid: int) -> float:
        return self._switches[dpid].drifted_at if dpid in self._switches else -math.inf

    def source_rate(self, stream: StreamKey, dpid: int) -> float | None:
        entries = list(filter(is_ingress, self._with_gates(stream, dpid)))
        return self._counters[dpid].source_rate(entries) if entries else None

    def outlets(self, stream: StreamKey, dpid: int) -> Mapping[int, tuple[float | None, int]]:
        installed = self._installed(stream, dpid)
        return self._counters[dpid].outlets(installed) if installed else {}

    def meter_drops(self, stream: StreamKey, dpid: int) -> int:
        meters = (
            m for r in self._installed(stream, dpid).values() for m in (*r.meters, r.share) if m
        )
        return sum(self._counters[dpid].drops.get(meter, 0) for meter in meters)

    def rules(self, stream: StreamKey, dpid: int) -> RuleTexts | None:
        installed = self._with_gates(stream, dpid)
        return (
            describe(installed, self._switches[dpid].shares.limit_of(stream)) if installed else None
        )

    def warnings(self, dpid: int) -> list[str]:
        switch, found = self._switches.get(dpid), []
        if switch and not switch.abilities.meters:
            found.append("has no meters with a burst size: its branches carry all that reaches it")
        elif switch and (most := switch.abilities.tables) < _USUAL_TIERS:
            text = f"has tables and metadata for only {most} of a stream's rates"
            found.append(f"{text}: lower ones get too much")
        if switch and not switch.abilities.failover:
            found.append("has no fast-failover groups under ALL groups: its links stay unprotected")
        if switch and not switch.abilities.vlan_masks:
            found.append("has no masks for VLAN ids: streams with a priority tag do not pass")
        if switch and (error := switch.flood_groups.error):
            found.append(
                f"rejected the rules for broadcasts, which now cross the controller: {error}"
            )
        if dpid in self._base_errors:
            found.append(f"rejected the rules that reach the controller: {self._base_errors[dpid]}")
        return found

    def _with_gates(self, stream: StreamKey, dpid: int) -> Mapping[Selector, Installed]:
        own = self._installed(stream, dpid)
        return {**source_marks.gates(self._switches[dpid], stream), **own} if own else {}

    def _installed(self, stream: StreamKey, dpid: int) -> Mapping[Selector, Installed]:
        switch = self._switches.get(dpid)
        return switch.tables.installed.get(stream, {}) if switch else {}
