"""The messages that are packed by hand, against the framework's serialisation."""

import pytest

from qos_multicast_app.config import Layer
from qos_multicast_app.control.packets import Rewrite, StreamKey
from qos_multicast_app.openflow.rules.pipeline import Priority, base_rules, stream_fields
from qos_multicast_app.openflow.rules.rewrites import copies
from qos_multicast_app.openflow.rules.selectors import field, from_fields, selector
from qos_multicast_app.openflow.rules.values import Branch, Installed, Limit, Output, Rule, Stage
from qos_multicast_app.openflow.wire import messages
from qos_multicast_app.openflow.wire.framework import load
from qos_multicast_app.openflow.wire.framing import HEADER, ofp
from qos_multicast_app.openflow.wire.messages import COOKIE, COOKIE_MASK

parser = load("ofproto.ofproto_v1_3_parser")
SWITCH = load("ofproto.ofproto_protocol").ProtocolDesc(ofp.OFP_VERSION)
LABEL, OTHER_LABEL = "03:51:07:00:00:00", "03:51:07:00:00:05"
FRAME = bytes(range(61))
ANY = {"out_port": ofp.OFPP_ANY, "out_group": ofp.OFPG_ANY}


def assert_same(ours, name, *arguments, **options):
    theirs = getattr(parser, name)(SWITCH, *arguments, **options)
    theirs.serialize()
    assert ours == (theirs.msg_type, bytes(theirs.buf[HEADER.size :]))


def parsed(message):
    kind, body = message
    header = (ofp.OFP_VERSION, kind, HEADER.size + len(body), 0)
    return parser.msg_parser(SWITCH, *header, HEADER.pack(*header) + body)


def apply(*actions):
    return parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, list(actions))


def bucket(mac, port, **watch):
    actions = [parser.OFPActionSetField(eth_dst=mac), parser.OFPActionOutput(port)]
    return parser.OFPBucket(actions=actions, **watch)


@pytest.mark.parametrize(
    ("ours", "name", "arguments"),
    [
        (messages.BARRIER, "OFPBarrierRequest", ()),
        (messages.ECHO, "OFPEchoRequest", ()),
        (messages.FEATURES, "OFPFeaturesRequest", ()),
        (messages.PORTS, "OFPPortDescStatsRequest", ()),
        (messages.GROUPS, "OFPGroupDescStatsRequest", ()),
        (messages.METERS, "OFPMeterConfigStatsRequest", ()),
        (messages.port_counters(ofp.OFPP_ANY), "OFPPortStatsRequest", ()),
        (messages.meter_counters(ofp.OFPM_ALL), "OFPMeterStatsRequest", ()),
        (messages.GROUP_FEATURES, "OFPGroupFeaturesStatsRequest", ()),
        (messages.METER_FEATURES, "OFPMeterFeaturesStatsRequest", ()),
        (messages.claim_master_role(2**40), "OFPRoleRequest", (ofp.OFPCR_ROLE_MASTER, 2**40)),
        (messages.delete_group(7), "OFPGroupMod", (ofp.OFPGC_DELETE, ofp.OFPGT_ALL, 7)),
        (messages.delete_meter(7), "OFPMeterMod", (ofp.OFPMC_DELETE, 0, 7)),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_simple_messages(ours, name, arguments):
    assert_same(ours, name, *arguments)


def test_lists_of_flows_ask_only_for_our_own():
    name = "OFPFlowStatsRequest"
    assert_same(messages.own_flows(), name, cookie=COOKIE, cookie_mask=COOKIE_MASK)
    ingress = messages.own_flows(table=0, only_ingress=True)
    assert_same(ingress, name, table_id=0, cookie=COOKIE | 1, cookie_mask=COOKIE_MASK | 1)


def test_a_meter():
    flags = ofp.OFPMF_KBPS | ofp.OFPMF_BURST | ofp.OFPMF_STATS
    bands = [parser.OFPMeterBandDrop(rate=3000, burst_size=300)]
    ours = messages.put_meter(ofp.OFPMC_ADD, 9, Limit(3000, 300))
    assert_same(ours, "OFPMeterMod", ofp.OFPMC_ADD, flags, 9, bands)


@pytest.mark.parametrize("command", [ofp.OFPGC_ADD, ofp.OFPGC_MODIFY])
def test_a_group_with_a_plain_branch_one_that_turns_back_and_a_protected_one(command):
    protected = Branch(Output(4, LABEL), Output(5, OTHER_LABEL))
    branches = [Branch(Output(2, LABEL)), Branch(Output(3, LABEL)), protected]
    onward = parser.OFPBucket(actions=[parser.OFPActionGroup(8)])
    buckets = [bucket(LABEL, 2), bucket(LABEL, ofp.OFPP_IN_PORT), onward]
    ours = messages.put_group(command, 7, branches, {protected: 8}, in_port=3)
    assert_same(ours, "OFPGroupMod", command, ofp.OFPGT_ALL, 7, buckets)


@pytest.mark.parametrize(
    ("stream", "rewrite", "tag", "fields"),
    [
        (
            StreamKey(0, "10.0.0.1", "239.9.1.1"),
            Rewrite("239.1.1.1", 5000, "10.0.0.2", 7),
            [parser.OFPActionPushVlan()],
            {"eth_dst": "01:00:5e:01:01:01", "ipv4_dst": "239.1.1.1", "ipv4_src": "10.0.0.2"}
            | {"udp_dst": 5000, "vlan_vid": 0x1007},
        ),
        (
            StreamKey(9, "fd00::1", "ff0e::9"),
            Rewrite(group="ff0e::1", source="fd00::2", vlan=0),
            [parser.OFPActionPopVlan()],
            {"eth_dst": "33:33:00:00:00:01", "ipv6_dst": "ff0e::1", "ipv6_src": "fd00::2"},
        ),
    ],
)
def test_a_bucket_that_rewrites(stream, rewrite, tag, fields):
    edits = [parser.OFPActionSetField(**{name: value}) for name, value in fields.items()]
    buckets = [parser.OFPBucket(actions=[*tag, *edits, parser.OFPActionOutput(2)])]
    ours = messages.put_group(ofp.OFPGC_ADD, 7, copies(stream, 2, frozenset([rewrite])), {}, 3)
    assert_same(ours, "OFPGroupMod", ofp.OFPGC_ADD, ofp.OFPGT_ALL, 7, buckets)


def test_a_failover_group_watches_the_real_port_of_a_detour_that_turns_back():
    ours = messages.add_failover(8, Branch(Output(4, LABEL), Output(5, OTHER_LABEL)), in_port=5)
    buckets = [bucket(LABEL, 4, watch_port=4), bucket(OTHER_LABEL, ofp.OFPP_IN_PORT, watch_port=5)]
    assert_same(ours, "OFPGroupMod", ofp.OFPGC_ADD, ofp.OFPGT_FF, 8, buckets)


@pytest.mark.parametrize(("mac", "cookie"), [({}, COOKIE | 1), ({"eth_dst": LABEL}, COOKIE)])
def test_the_flows_of_a_cascade(mac, cookie):
    place, match = selector(Priority.STREAM, in_port=3, **mac), parser.OFPMatch(in_port=3, **mac)
    installed = Installed(Rule((Stage(None, ()),) * 3), 77, (5, 0, 6), (11, 12, 13))
    meter, goto = parser.OFPInstructionMeter, parser.OFPInstructionGotoTable
    first, second, third = (apply(parser.OFPActionGroup(number)) for number in installed.groups)
    tag = parser.OFPInstructionWriteMetadata(77, 0xFFFFFFFF)
    entry = {"priority": Priority.STREAM, "cookie": cookie, "match": match, **ANY}
    later = entry | {"cookie": COOKIE, "match": parser.OFPMatch(metadata=77)}
    tables = [
        (entry, [meter(5), first, tag, goto(1)]),
        (later, [second, goto(2)]),
        (later, [meter(6), third]),
    ]
    for table, (options, instructions) in enumerate(tables):
        ours = messages.add_flow(place, installed, table)
        assert_same(ours, "OFPFlowMod", table_id=table, instructions=instructions, **options)
    removal = {"command": ofp.OFPFC_DELETE_STRICT, "cookie_mask": COOKIE_MASK | 0xFFF0}
    assert_same(messages.delete_flow(place, 0), "OFPFlowMod", **entry, **removal)


def test_the_base_rules_with_their_masks():
    for place, rule in base_rules(unicast=True).items():
        ours = messages.add_flow(place, Installed(rule), 0)
        match = parser.OFPMatch(**dict(parsed(ours).match.items()))
        actions = [apply(parser.OFPActionOutput(ofp.OFPP_CONTROLLER, ofp.OFPCML_NO_BUFFER))]
        options = {"cookie": COOKIE, "priority": place.priority, "match": match, **ANY}
        assert_same(ours, "OFPFlowMod", instructions=actions if rule.port else [], **options)
        assert place.fields().items() <= dict(match.items()).items()


@pytest.mark.parametrize(
    ("stream", "layer", "fields"),
    [
        (
            StreamKey(0, "10.0.0.1", "239.1.1.1"),
            Layer(dscp=10, rate=1000),
            {"eth_type": 0x0800, "vlan_vid": (0, 0xFFF), "ip_dscp": 10}
            | {"ipv4_src": "10.0.0.1", "ipv4_dst": "239.1.1.1"},
        ),
        (
            StreamKey(7, "fd00::1", "ff0e::9"),
            Layer(udp_port=5004, rate=1000),
            {"eth_type": 0x86DD, "vlan_vid": 0x1007, "ip_proto": 17, "udp_dst": 5004}
            | {"ipv6_src": "fd00::1", "ipv6_dst": "ff0e::9"},
        ),
    ],
)
def test_a_streams_match_parses_back(stream, layer, fields):
    place = from_fields(Priority.LAYER, [*stream_fields(stream, layer), field("in_port", 70_000)])
    flow = parsed(messages.add_flow(place, Installed(Rule()), 0))
    assert (dict(flow.match.items()), flow.instructions) == (fields | {"in_port": 70_000}, [])


@pytest.mark.parametrize("options", [{}, {"in_port": 3}])
def test_a_packet_out(options):
    actions = [parser.OFPActionOutput(port) for port in (2, ofp.OFPP_TABLE)]
    ours = messages.packet_out([2, ofp.OFPP_TABLE], FRAME, **options)
    in_port = options.get("in_port", ofp.OFPP_CONTROLLER)
    assert_same(ours, "OFPPacketOut", ofp.OFP_NO_BUFFER, in_port, actions, FRAME)
