"""The metrics that are read from the controller's state at each scrape."""

from collections import Counter
from collections.abc import Iterator
from copy import copy
from itertools import chain

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from qos_multicast_app.api.listing import paced
from qos_multicast_app.api.models import DELIVERIES, STATES
from qos_multicast_app.api.service import Service

_LINK_FIGURES = {
    "bandwidth": "What each link direction can carry",
    "reserved": "What is booked for trees",
    "backup_reserved": "What is booked for backups",
    "measured": "What each link direction carries",
}
_SAMPLES_AT_ONCE = 200


class _Slice(Collector):
    """Some of a metric's samples."""

    def __init__(self, metric: Metric, start: int) -> None:
        self._metric = copy(metric)
        self._metric.samples = metric.samples[start : start + _SAMPLES_AT_ONCE]

    def collect(self) -> list[Metric]:
        return [self._metric]


class Gauges:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._process = ProcessCollector(registry=None)

    def exposition(self) -> Iterator[str]:
        """Prometheus's text, in pieces that are quick to make."""
        reported = chain(self._service.metrics.registry.collect(), self._process.collect())
        for metric in chain(reported, self._role(), self._network(), self._streams()):
            for start in range(0, len(metric.samples) or 1, _SAMPLES_AT_ONCE):
                text = generate_latest(_Slice(metric, start)).decode()
                yield text.split("\n", 2)[2] if start else text  # HELP and TYPE stand once.

    def _role(self) -> Iterator[Metric]:
        health = self._service.health()
        yield GaugeMetricFamily("qos_multicast_leader", "1 on the leader", health.role == "leader")
        yield GaugeMetricFamily("qos_multicast_ready", "1 while joins are served", health.ready)

    def _network(self) -> Iterator[Metric]:
        topology = self._service.topology()
        yield GaugeMetricFamily("qos_multicast_switches", "Switches", len(topology.switches))
        for field, meaning in _LINK_FIGURES.items():
            name = f"qos_multicast_link_{field}_bits_per_second"
            gauge = GaugeMetricFamily(name, meaning, labels=["src", "src_port", "dst"])
            for link in paced(topology.links):
                if (value := getattr(link, field)) is not None:
                    gauge.add_metric([str(link.src), str(link.src_port), str(link.dst)], value)
            yield gauge

    def _streams(self) -> Iterator[Metric]:
        keys = ["group", "source", "vlan"]
        drops = CounterMetricFamily("qos_multicast_meter_drops", "Packets dropped", labels=keys)
        rates = GaugeMetricFamily(
            "qos_multicast_stream_measured_bits_per_second", "What a source sends", labels=keys
        )
        states: Counter[str] = Counter()
        deliveries: Counter[str] = Counter()
        for stream in paced(self._service.streams()):
            states.update(stream.receivers)
            deliveries.update(stream.deliveries)
            labels = [stream.group, stream.source or "", str(stream.vlan or "")]
            if stream.meter_drops is not None:
                drops.add_metric(labels, stream.meter_drops)
            if stream.measured_rate is not None:
                rates.add_metric(labels, stream.measured_rate)
        receivers = GaugeMetricFamily("qos_multicast_receivers", "Receivers", labels=["state"])
        for state in STATES:
            receivers.add_metric([state], states[state])
        verified = GaugeMetricFamily(
            "qos_multicast_deliveries", "Receivers by what the counters show", labels=["delivery"]
        )
        for delivery in DELIVERIES:
            verified.add_metric([delivery], deliveries[delivery])
        yield from (drops, rates, receivers, verified)
