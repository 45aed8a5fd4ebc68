"""The peers of the join benchmark: a Ryu app that changes one flow on a switch for each report.

It sets the receiver's switch, and then those that `UPSTREAM` lists for that one. This variable of
the environment holds JSON: for a datapath id, pairs of a switch and the port that it is to send by.
"""

import json
import os
import socket
from collections import defaultdict
from collections.abc import Collection
from typing import Any

from ryu.base.app_manager import RyuApp
from ryu.controller import ofp_event
from ryu.controller.handler import MAIN_DISPATCHER, set_ev_cls
from ryu.ofproto import ofproto_v1_3 as ofp
from ryu.ofproto import ofproto_v1_3_parser as parser

_RECORD = 46  # Where a Linux report's first record starts.
_JOIN = 4


class OneFlow(RyuApp):
    OFP_VERSIONS = [ofp.OFP_VERSION]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._ports: dict[tuple[int, str], set[int]] = defaultdict(set)
        self._upstream = json.loads(os.environ.get("UPSTREAM", "{}"))
        self._datapaths: dict[int, Any] = {}

    @set_ev_cls(ofp_event.EventOFPStateChange, MAIN_DISPATCHER)
    def connected(self, event: Any) -> None:
        self._datapaths[event.datapath.id] = event.datapath
        _flow(event.datapath, 200, [ofp.OFPP_CONTROLLER], ip_proto=2)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def report(self, event: Any) -> None:
        message = event.msg
        group = socket.inet_ntoa(message.data[_RECORD + 4 : _RECORD + 8])
        ports = self._ports[message.datapath.id, group]
        change = ports.add if message.data[_RECORD] == _JOIN else ports.discard
        change(message.match["in_port"])
        _flow(message.datapath, 100, ports, ipv4_dst=group)
        for dpid, port in self._upstream.get(str(message.datapath.id), ()):
            _flow(self._datapaths[dpid], 100, [port] if ports else [], ipv4_dst=group)


def _flow(datapath: Any, priority: int, ports: Collection[int], **fields: object) -> None:
    actions = [parser.OFPActionOutput(port, ofp.OFPCML_NO_BUFFER) for port in ports]
    message = parser.OFPFlowMod(
        datapath,
        command=ofp.OFPFC_ADD if ports else ofp.OFPFC_DELETE_STRICT,
        priority=priority,
        out_port=ofp.OFPP_ANY,
        out_group=ofp.OFPG_ANY,
        match=parser.OFPMatch(eth_type=0x0800, **fields),
        instructions=[parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)],
    )
    datapath.send_msg(message)
