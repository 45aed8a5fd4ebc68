"""Where decisions and faults are reported."""

from typing import Protocol


class Observer(Protocol):
    """The log, the events and the metrics. A text that names a switch or group is a `Text`."""

    def decided(self, kind: str, text: str, **fields: object) -> None:
        """Report a decision: one line for the log, and one event for those who follow."""

    def warn(self, text: str) -> None:
        """Report something that an operator should look at."""

    def crashed(self, error: Exception) -> None:
        """Report an internal error, from which the controller recovers by itself."""

    def joined(self, seconds: float) -> None:
        """Measure the time from a join to its confirmed branch."""

    def refused(self, cause: str) -> None:
        """Count a receiver that gets less than it asked for."""

    def bad_packet(self, cause: str) -> None:
        """Count a packet that was ignored."""

    def switch_error(self, kind: str) -> None:
        """Count an error that a switch answered with."""
