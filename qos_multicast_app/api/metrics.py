"""The metrics that the controller reports as things happen."""

from prometheus_client import CollectorRegistry, Counter, Histogram

# The buckets reach from a graft on an idle controller to a long search.
_BUCKET_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)


class Metrics:
    """Prometheus's counters and histograms.

    Each reason or kind becomes a label, so it must come from a small fixed set.
    """

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self._joins = self._histogram("join", "From a join to the switches' confirmation")
        self._solves = self._histogram("solve", "Time to compute one tree")
        self._refusals = self._counter("refusals", "Joins that were refused", "reason")
        self._bad_packets = self._counter("bad_packets", "Packets that were ignored", "reason")
        self._switch_errors = self._counter("switch_errors", "Errors from switches", "kind")
        self._retunings = self._counter("rendition_changes", "Ports that changed", "cause")
        self._failovers = self._counter("failovers", "Sources that took over", "cause")
        self._internal_errors = Counter(
            "qos_multicast_internal_errors", "Faults in the controller", registry=self.registry
        )

    def _histogram(self, name: str, meaning: str) -> Histogram:
        name = f"qos_multicast_{name}_seconds"
        return Histogram(name, meaning, buckets=_BUCKET_SECONDS, registry=self.registry)

    def _counter(self, name: str, meaning: str, label: str) -> Counter:
        return Counter(f"qos_multicast_{name}", meaning, [label], registry=self.registry)

    def observe_join(self, seconds: float) -> None:
        """Record the time from a join to the confirmation of its branch."""
        self._joins.observe(seconds)

    def observe_solve(self, seconds: float) -> None:
        """Record how long the solver's process took over one question."""
        self._solves.observe(seconds)

    def count_refusal(self, reason: str) -> None:
        """Count a receiver that gets less than it asked for."""
        self._refusals.labels(reason).inc()

    def count_rendition_change(self, cause: str) -> None:
        """Count a port that has had a picture and goes to another rendition."""
        self._retunings.labels(cause).inc()

    def count_failover(self, cause: str) -> None:
        """Count a source that takes over a group from another."""
        self._failovers.labels(cause).inc()

    def count_bad_packet(self, reason: str) -> None:
        """Count a packet that the controller has ignored."""
        self._bad_packets.labels(reason).inc()

    def count_internal_error(self) -> None:
        """Count a fault in the controller's own code."""
        self._internal_errors.inc()

    def count_switch_error(self, kind: str) -> None:
        """Count an OpenFlow error that a switch has answered with."""
        self._switch_errors.labels(kind).inc()
