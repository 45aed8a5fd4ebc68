"""The metrics that are read from the controller's state at each scrape."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from copy import copy
from itertools import chain

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from qos_multicast_app import __version__
from qos_multicast_app.api.listing import paced
from qos_multicast_app.api.models import DELIVERIES, STATES, DownLink, Link, Switches
from qos_multicast_app.api.service import Service
from qos_multicast_app.config.channels import Channels

_LINK_FIGURES = {
    "bandwidth": "What each link direction can carry",
    "reserved": "What is booked for trees",
    "backup_reserved": "What is booked for backups",
    "measured": "What each link direction carries",
}
_LINK_LABELS = ("src", "src_port", "dst")
_SAMPLES_AT_ONCE = 200  # Formatted in one go, which must not hold up a join.
_Audiences = Mapping[tuple[str, str], Counter[str]]  # By group and name.


class _Slice(Collector):
    """Some of a metric's samples."""

    def __init__(self, metric: Metric, start: int) -> None:
        self._metric = copy(metric)
        self._metric.samples = metric.samples[start : start + _SAMPLES_AT_ONCE]

    def collect(self) -> list[Metric]:
        return [self._metric]


class Gauges:
    """The answer to a scrape: the counted metrics, and those read from the present state."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._process = ProcessCollector(registry=None)

    def exposition(self) -> Iterator[str]:
        """Prometheus's text, in pieces that are quick to make."""
        reported = chain(self._service.metrics.registry.collect(), self._process.collect())
        switches = self._service.switches()
        network = chain(_switches(switches), self._links(switches))
        for metric in chain(
            reported, self._controller(), network, self._streams(), self._sources()
        ):
            for start in range(0, len(metric.samples) or 1, _SAMPLES_AT_ONCE):
                text = generate_latest(_Slice(metric, start)).decode()
                yield text.split("\n", 2)[2] if start else text  # HELP and TYPE stand once.

    def _controller(self) -> Iterator[Metric]:
        release = _gauge("build_info", "Always 1; the label names the release", "version")
        release.add_metric([__version__], 1)
        yield release
        health = self._service.health()
        yield GaugeMetricFamily("qos_multicast_leader", "1 on the leader", health.role == "leader")
        yield GaugeMetricFamily("qos_multicast_ready", "1 while joins are served", health.ready)

    def _links(self, switches: Switches) -> Iterator[Metric]:
        found = self._service.links()
        for field, meaning in _LINK_FIGURES.items():
            gauge = _gauge(f"link_{field}_bits_per_second", meaning, *_LINK_LABELS)
            for link in paced(found.links):
                if (value := getattr(link, field)) is not None:
                    gauge.add_metric(_labels(link), value)
            yield gauge
        up = _gauge("link_up", "1 while a link direction works", *_LINK_LABELS)
        drained = _gauge("link_drained", "1 while it is taken out of use", *_LINK_LABELS)
        info = _gauge("link_info", "The link in words, for alerts", *_LINK_LABELS, "link")
        names = {s.dpid: s.name or s.dpid for s in chain(switches.switches, switches.lost_switches)}
        every: list[Link | DownLink] = [*found.links, *found.down_links]
        for each in paced(every):
            up.add_metric(_labels(each), isinstance(each, Link))
            drained.add_metric(_labels(each), each.drained)
            src, dst = (names.get(dpid, dpid) for dpid in (each.src, each.dst))
            info.add_metric([*_labels(each), f"{src}:{each.src_port} to {dst}:{each.dst_port}"], 1)
        yield from (up, drained, info)

    def _streams(self) -> Iterator[Metric]:
        keys = ["group", "source", "vlan"]
        drops = CounterMetricFamily("qos_multicast_meter_drops", "Packets dropped", labels=keys)
        rates = _gauge("stream_measured_bits_per_second", "What a source sends", *keys)
        audiences: _Audiences = defaultdict(Counter)
        # Two encoders with one address have the same labels, and count together.
        dropped, sent = Counter[tuple[str, ...]](), defaultdict[tuple[str, ...], float](float)
        for stream in paced(self._service.streams()):
            audience = audiences[stream.group, stream.name or ""]
            audience.update(stream.receivers | stream.deliveries)
            labels = stream.rendition or stream.group, stream.source or "", str(stream.vlan or "")
            if stream.meter_drops is not None:
                dropped[labels] += stream.meter_drops
            if stream.measured_rate is not None:
                sent[labels] += stream.measured_rate
        for metric, values in ((drops, dropped), (rates, sent)):
            for own, value in paced(values.items()):
                metric.add_metric(own, value)
        yield from (drops, rates)
        yield from _receivers(audiences, "receivers", label="state", values=STATES)
        yield from _receivers(audiences, "deliveries", label="delivery", values=DELIVERIES)

    def _sources(self) -> Iterator[Metric]:
        keys = "group", "name", "rendition"
        viewers = _gauge("rendition_receivers", "Receivers that get a rendition", *keys)
        forwarded = _gauge("source_forwarded", "1 for the one in use", *keys, "source", "port")
        lacking = {
            "off_air": _gauge("channel_renditions_off_air", "Those not sent", "group", "name"),
            "no_backup": _gauge("channel_backups_not_ready", "Those not ready", "group", "name"),
        }
        channels = Channels(paced(self._service.config.channels))
        for channel, sources in self._service.alternatives():
            labels = [channel.group, channel.name or ""]
            ladder = [each.group for each in channels.renditions(channel.group)]
            for group in ladder:
                count = sum(each.receivers for each in sources if each.group == group)
                viewers.add_metric([*labels, group], count)
            in_use: dict[tuple[str, ...], bool] = {}  # One port may send on several VLANs.
            for each in sources:
                if each.source and each.dpid is not None and each.state != "side":
                    own = each.group if ladder else "", each.source, f"{each.dpid}:{each.port}"
                    in_use[own] = in_use.get(own, False) or each.state == "forwarded"
            for place, value in in_use.items():
                forwarded.add_metric([*labels, *place], value)
            for kind, gauge in lacking.items():
                gauge.add_metric(labels, sum(each.problem == kind for each in sources))
        yield from (viewers, forwarded, *lacking.values())


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"qos_multicast_{name}", meaning, labels=labels)


def _labels(link: Link | DownLink) -> list[str]:
    return [str(link.src), str(link.src_port), str(link.dst)]


def _switches(found: Switches) -> Iterator[Metric]:
    yield GaugeMetricFamily("qos_multicast_switches", "Switches", len(found.switches))
    up = _gauge("switch_up", "0 while a switch is lost", "dpid", "name")
    warnings = _gauge("switch_warnings", "How many warnings a switch has", "dpid", "name")
    drained = _gauge("switch_drained", "1 while it is taken out of use", "dpid", "name")
    for is_up, switches in ((True, found.switches), (False, found.lost_switches)):
        for switch in paced(switches):
            labels = [str(switch.dpid), switch.name or str(switch.dpid)]
            up.add_metric(labels, is_up)
            drained.add_metric(labels, switch.drained)
            if is_up:
                warnings.add_metric(labels, len(switch.warnings))
    yield from (up, drained, warnings)


def _receivers(
    audiences: _Audiences, name: str, *, label: str, values: tuple[str, ...]
) -> Iterator[Metric]:
    """Receivers counted by one of their fields: for each channel, and in all."""
    meaning = f"Receivers by {label}"
    each = _gauge(f"channel_{name}", f"{meaning}, for each group", "group", "name", label)
    total = _gauge(name, meaning, label)
    for channel, audience in paced(audiences.items()):
        for value in values:
            each.add_metric([*channel, value], audience[value])
    for value in values:
        total.add_metric([value], sum(audience[value] for audience in paced(audiences.values())))
    yield from (each, total)
