"""Finds the streams whose packets have stopped at a switch, for very little work.

Reading each stream's counters along its tree takes a minute or more on a large network. Listing all
flows of a switch takes one request, and a flow whose count has changed need not even be decoded.
"""

from array import array
from collections.abc import Callable

from qos_multicast_app.control.dataplane import DataplaneEvent
from qos_multicast_app.control.delivery.counts import StreamsStalled
from qos_multicast_app.control.packets import StreamKey

from ..rules.pipeline import TREE_PRIORITIES, counted_rules, owner_of
from ..switch.session import SwitchSession
from ..wire import messages, replies


class StallWatch:
    """Compares each list of one switch's flows with the last, and posts `StreamsStalled`."""

    def __init__(self, session: SwitchSession, post: Callable[[DataplaneEvent], None]) -> None:
        self._session, self._post = session, post
        self._seen = array("q")  # A hash of each flow with its packets. Packed, as there are many.
        self._stalled: list[StreamKey] = []

    def poll(self) -> None:
        """List the flows, if the switch has any for a stream."""
        if self._stalled or any(type(each) is StreamKey for each in self._session.tables.installed):
            self._session.request(messages.own_flows(table=0), self._note, lambda _: None)

    def _note(self, body: bytes) -> None:
        entries, tables = replies.hashed_flows(body, TREE_PRIORITIES), self._session.tables
        unchanged = b"".join([entries[each] for each in self._seen if each in entries])
        places = dict.fromkeys(flow.selector for flow in replies.flows(unchanged))
        self._seen, stalled = array("q", entries), []
        for stream in dict.fromkeys(map(owner_of, places)):
            rules = counted_rules(tables.installed.get(stream, {}), self._session.dpid)
            if isinstance(stream, StreamKey) and rules and rules.keys() <= places.keys():
                stalled.append(stream)
        if stalled or self._stalled:
            self._stalled = stalled
            self._post(StreamsStalled(self._session.dpid, stalled))
