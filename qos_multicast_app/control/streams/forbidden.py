"""Senders that a rule forbids. Their first switch drops them, and they never become streams."""

from ..base.observer import Observer
from ..base.timers import Timers
from ..membership.audience import Audience
from ..network.fabric import Fabric
from ..network.topology import End
from ..packets import StreamKey


class ForbiddenSenders:
    """A block lapses after `source_timeout`. If the sender goes on, its next packet renews it."""

    def __init__(self, fabric: Fabric, audience: Audience, observer: Observer) -> None:
        self._fabric, self._audience, self._observer = fabric, audience, observer
        self._blocks: Timers[tuple[StreamKey, End]] = Timers()

    def stops(self, key: StreamKey, end: End) -> bool:
        """Take a packet that no rule matched. True if its sender is forbidden."""
        rule = self._audience.forbids_sender(key.group, key.source)
        if rule is None:
            return False
        fabric = self._fabric
        self._observer.bad_packet("forbidden_source")
        fabric.notices.post(end[0], (end, "sender"), f"drops {key} at port {end[1]}: {rule}")
        if (key, end) not in self._blocks and len(self._blocks) < fabric.config.limits.streams:
            self._blocks.set((key, end), fabric.clock.now + fabric.config.source_timeout)
            fabric.dataplane.block(key, end, True)
        return True

    def reconfigure(self) -> None:
        for key, end in list(self._blocks):
            if self._audience.forbids_sender(key.group, key.source) is None:
                self._lift((key, end))

    def tick(self) -> None:
        self._blocks.run_due(self._fabric.clock.now, self._lift)

    def _lift(self, block: tuple[StreamKey, End]) -> None:
        self._fabric.dataplane.block(*block, False)
        self._blocks.cancel(block)
