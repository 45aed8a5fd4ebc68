"""One connection to a switch: ordering by barriers, and replies and errors matched by xid."""

import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum

from qos_multicast_app.control.base.clock import Clock

from .framing import HEADER, Message, error_name, ofp
from .messages import BARRIER

OnError = Callable[[str], None]
OnRefusal = Callable[[Message, tuple[int, int]], None]
"""Takes a change, and the type and code of the error that answered it."""
_REMINDER_SECONDS = 0.25  # Before a barrier is repeated: well within the deadline of a repair.
_REPLIES = (
    ofp.OFPT_MULTIPART_REPLY, ofp.OFPT_ECHO_REPLY, ofp.OFPT_FEATURES_REPLY, ofp.OFPT_ROLE_REPLY,
    ofp.OFPT_GET_CONFIG_REPLY,
)  # fmt: skip


class Rank(IntEnum):
    """The order of changes. A switch may reorder between barriers, so one follows each rank."""

    # Meters and failover groups, which refer to nothing; gates; and inputs that must go first.
    LEAVES = 0
    SHARES = 1  # They shrink before any branch starts.
    GROUPS = 2
    FLOWS = 3
    FALLBACKS = 4  # Flows that would take the packets of others, if those were not in yet.
    ANY_VLAN = 5  # Flows that flood, and would take the frames of those for one VLAN.
    UNUSED_LEAVES = 6


@dataclass(slots=True)
class _Request:
    callback: Callable[[bytes], None]
    heard_at: float
    is_vital: bool
    parts: list[bytes] = field(default_factory=list)


class Connection:
    """One connection's messages. They wait for `take_bytes`, so all share a few barriers."""

    def __init__(
        self,
        clock: Clock,
        wake: Callable[[], None],
        on_error: OnError,
        on_refusal: OnRefusal,
        first_xid: int,
    ) -> None:
        self.progress_at = clock.now  # When a barrier was last answered, or the wait for one began.
        self._clock, self._wake, self._on_error = clock, wake, on_error
        self._on_refusal, self._xid = on_refusal, first_xid
        self._reminded_at = clock.now
        self._unordered: list[bytes] = []
        self._ranked: dict[Rank, list[bytes]] = {}
        self._unsent_waiters: list[Callable[[], None]] = []
        self._unsent_xids: list[int] = []
        self._barriers: dict[int, tuple[list[int], list[Callable[[], None]]]] = {}
        self._error_handlers: dict[int, OnError] = {}
        self._changes: dict[int, Message] = {}  # Until they are confirmed.
        self._requests: dict[int, _Request] = {}

    @property
    def is_waiting(self) -> bool:
        """Whether any barrier or request is unanswered."""
        return bool(self._barriers or self._requests)

    def send(self, message: Message) -> None:
        """Queue a message that needs neither order nor an answer."""
        self._unordered.append(self._encode(message))
        self._wake()

    def change(self, message: Message, rank: Rank, on_error: OnError) -> None:
        """Queue a change of a flow, group or meter."""
        self._ranked.setdefault(rank, []).append(self._encode(message))
        self._error_handlers[self._xid], self._changes[self._xid] = on_error, message
        self._unsent_xids.append(self._xid)
        self._wake()

    def confirm(self, callback: Callable[[], None]) -> None:
        """Call back when the switch has handled every change so far."""
        self._unsent_waiters.append(callback)
        self._wake()

    def request(
        self,
        message: Message,
        callback: Callable[[bytes], None],
        on_error: OnError | None = None,
        is_vital: bool = False,
    ) -> None:
        """Call back with the body of the reply. Without `on_error` a refusal gives an empty one."""
        self.send(message)
        self._requests[self._xid] = _Request(callback, self._clock.now, is_vital)
        if on_error:
            self._error_handlers[self._xid] = on_error

    def take_bytes(self) -> bytes:
        """All that is queued, in order and with its barriers."""
        parts, self._unordered = self._unordered, []
        if self._ranked or self._unsent_waiters:
            if not self._barriers:
                self.progress_at = self._clock.now
            for batch in [self._ranked[rank] for rank in sorted(self._ranked)] or [[]]:
                parts += batch
                parts.append(self._encode(BARRIER))
                self._barriers[self._xid] = ([], [])
            self._barriers[self._xid] = (self._unsent_xids, self._unsent_waiters)
            self._ranked, self._unsent_xids, self._unsent_waiters = {}, [], []
        return b"".join(parts)

    def receive(self, kind: int, xid: int, body: bytes) -> bool:
        """Take a reply. False if it is not for us: other apps' requests have other xids."""
        if kind == ofp.OFPT_ERROR:
            if change := self._changes.pop(xid, None):
                self._on_refusal(change, struct.unpack_from("!HH", body))
            return self._fail(xid, error_name(body))
        if kind == ofp.OFPT_BARRIER_REPLY and xid in self._barriers:
            self._pass_barrier(xid)
            return True
        request = self._requests.get(xid) if kind in _REPLIES else None
        if request is None:
            return False
        is_list = kind == ofp.OFPT_MULTIPART_REPLY
        request.parts.append(body[8:] if is_list else body)
        request.heard_at = self._clock.now
        if not (is_list and body[3] & ofp.OFPMPF_REPLY_MORE):
            del self._requests[xid]
            self._error_handlers.pop(xid, None)
            request.callback(b"".join(request.parts))
        return True

    def check_waits(self, timeout: float) -> bool:
        """Give up what has gone unanswered for too long. False if the connection is no use."""
        now = self._clock.now
        for xid in [x for x, each in self._requests.items() if now - each.heard_at > timeout]:
            self._error_handlers.pop(xid, None)
            if self._requests.pop(xid).is_vital:
                return False
        silence = now - self.progress_at if self._barriers else 0
        if silence >= _REMINDER_SECONDS and now - self._reminded_at >= silence / 2:
            # If a reply went missing, the next barrier's confirms just as much.
            self._reminded_at = now
            self.confirm(lambda: None)
        return silence <= timeout

    def _pass_barrier(self, xid: int) -> None:
        self.progress_at = self._clock.now
        while xid in self._barriers:
            settled, waiters = self._barriers.pop(next(iter(self._barriers)))
            for each in settled:
                self._error_handlers.pop(each, None)
                self._changes.pop(each, None)
            for waiter in waiters:
                waiter()

    def _fail(self, xid: int, name: str) -> bool:
        request, handler = self._requests.pop(xid, None), self._error_handlers.pop(xid, None)
        if handler:
            self._on_error(name)
            handler(name)
        elif request:
            request.callback(b"")
        return bool(handler or request)

    def _encode(self, message: Message) -> bytes:
        self._xid = self._xid % 0xFFFFFFFF + 1
        kind, body = message
        return HEADER.pack(ofp.OFP_VERSION, kind, HEADER.size + len(body), self._xid) + body
