"""Tells a meter that a switch stores in its own way from one that somebody has changed.

A switch may round a meter's rate, cut its burst or add flags, and OpenFlow does not say how. So a
meter that reads back otherwise than it was set is set again, and read again at once. What the
switch shows then is its form of that limit, and only a meter in neither form is wrong.

A new controller does not know a switch's forms yet, so it replaces such meters once, without loss.
"""

from collections.abc import Callable, Mapping
from functools import partial

from ..rules.values import Limit
from ..wire import messages, replies
from ..wire.connection import Connection, Rank
from ..wire.framing import ofp

_FLAGS = messages.METER_FLAGS.to_bytes(2, "big")


class StoredMeters:
    """The form in which one switch stores each limit. `limits` gives those set, by meter."""

    def __init__(self, limits: Callable[[], Mapping[int, Limit]]) -> None:
        self._limits = limits
        self._forms: dict[Limit, bytes] = {}  # Only of those that have been tried.

    def differing(self, settings: Mapping[int, bytes]) -> dict[int, Limit]:
        """The meters whose settings, as read back, are not known to stand for their limits."""
        return {
            number: limit
            for number, limit in self._limits().items()
            if number in settings
            and settings[number] != messages.meter_setting(limit)
            and settings[number] != self._forms.get(limit)
        }

    def interpret(
        self,
        connection: Connection,
        settings: Mapping[int, bytes],
        done: Callable[[Mapping[int, bytes]], None],
    ) -> None:
        """Call back with the settings, those in the switch's own form as they were sent."""
        tried, unjudged = self.differing(settings), dict[int, bytes]()

        def learn(body: bytes) -> None:
            limits, again = self._limits(), replies.meter_settings(body)
            for number, limit in tried.items():
                if limits.get(number) == limit and number in again:
                    self._forms[limit] = again[number]
            done({**self._as_sent(settings), **unjudged})

        def refused(number: int, _: str) -> None:
            """It may be in order, and replacing it would be refused too. The next audit tells."""
            unjudged[number] = messages.meter_setting(tried.pop(number))

        for number, limit in tried.items():
            message = messages.put_meter(ofp.OFPMC_MODIFY, number, limit)
            connection.change(message, Rank.SHARES, partial(refused, number))
        if tried:
            connection.confirm(lambda: connection.request(messages.METERS, learn, is_vital=True))
        else:
            done(self._as_sent(settings))

    def _as_sent(self, settings: Mapping[int, bytes]) -> Mapping[int, bytes]:
        if not self._forms:
            return settings
        limits = self._limits()
        forms = self._forms = {k: self._forms[k] for k in limits.values() if k in self._forms}
        # A meter that no rule uses any more is known for ours by its flags alone.
        own_flags = {form[:2] for form in forms.values()}
        found = {n: _FLAGS + s[2:] if s[:2] in own_flags else s for n, s in settings.items()}
        for number, limit in limits.items():
            if limit in forms and settings.get(number) == forms[limit]:
                found[number] = messages.meter_setting(limit)
        return found
