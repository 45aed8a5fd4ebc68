"""Where decisions and faults are reported."""

from typing import Protocol


class Observer(Protocol):
    def decided(self, kind: str, text: str, **fields: object) -> None:
        """One line for the log, and one event for those who follow."""

    def warn(self, text: str) -> None: ...

    def crashed(self, error: Exception) -> None:
        """An internal error, from which the controller recovers by itself."""

    def joined(self, seconds: float) -> None: ...

    def refused(self, cause: str) -> None: ...

    def bad_packet(self, cause: str) -> None: ...

    def switch_error(self, kind: str) -> None: ...
