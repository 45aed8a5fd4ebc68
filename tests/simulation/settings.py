"""The configuration in a form that a reload can patch, and what the docs say that it means.

`channels` and their `renditions` are keyed by group, `links` by cable, `ports` as "DPID:PORT" or
"all", and `receivers` by any name.
"""

from itertools import accumulate

MEGABIT = 1_000_000
BASE_DSCP = 10
LAYERS = {BASE_DSCP: 1 * MEGABIT, 12: 2 * MEGABIT, 14: 5 * MEGABIT}

# Short timers make short stories.
_DEFAULTS = {
    "igmp": {"query_interval": 6, "query_response_interval": 2},
    "audit_interval": 7,
    "source_timeout": 10,
    "stats_interval": 2,
    "restart_grace": 6,
    "headroom": 0,
    "channels": {},
    "receivers": {},
    "ports": {},
}
_PLAIN_LINK = {"bandwidth": 100, "delay": 1, "cost": 1}
_MOST_SPECIFIC_FIRST = ("host", "port", "vlan", "dpid", "group")


def patched(old, patch):
    """Return `old` with `patch` merged in, where None removes a key (RFC 7386)."""
    if not isinstance(patch, dict):
        return patch
    old = old if isinstance(old, dict) else {}
    new = old | {key: patched(old.get(key), value) for key, value in patch.items()}
    return {key: value for key, value in new.items() if value is not None}


class Settings:
    """Scripts give rates in Mb/s, and `layered: true` for a channel of `LAYERS`."""

    def __init__(self, cables, values):
        self._cables = cables
        self._values = patched(_DEFAULTS | {"links": dict.fromkeys(cables, _PLAIN_LINK)}, values)
        self._channels, self._addresses = dict(self["channels"]), {}
        for address, channel in self["channels"].items():
            for group, own in channel.get("renditions", {}).items():
                self._channels[group] = channel | {"layered": False} | own
                self._addresses[group] = address

    def __getitem__(self, key):
        return self._values[key]

    def get(self, key, default=None):
        return self._values.get(key, default)

    def patched(self, patch):
        return Settings(self._cables, patched(self._values, patch))

    def as_config(self):
        def link(cable, values):
            a, b = self._cables[cable]
            return _in_bits(values, "bandwidth") | {"a": a, "b": b, "a_port": cable}

        def channel(group, values):
            values = _in_bits(values, "rate") | {"group": group}
            is_layered = values.pop("layered", False)
            if ladder := values.pop("renditions", None):
                ladder = [_in_bits(own, "rate") | {"group": g} for g, own in ladder.items()]
                return values | {"renditions": ladder, "rate": None}
            if is_layered:
                layers = [{"dscp": dscp, "rate": rate} for dscp, rate in LAYERS.items()]
                return values | {"layers": layers, "rate": None}
            return values

        return self._values | {
            "links": [link(*each) for each in self["links"].items()],
            "channels": [channel(*each) for each in self["channels"].items()],
            "ports": list(self["ports"].values()),
            "receivers": [_in_bits(r, "rate", "min_rate") for r in self["receivers"].values()],
        }

    def channel(self, group):
        """What is sent to a group, which may be one rendition. Empty for an undeclared group."""
        return self._channels.get(group, {})

    def address(self, group):
        """The group that viewers join to get what is sent to this one."""
        return self._addresses.get(group, group)

    def ladder(self, group):
        """The rates of the renditions that are offered at a group, by their own, highest first."""
        groups = self["channels"].get(group, {}).get("renditions", ())
        return {each: self.full_rate(each) for each in sorted(groups, key=self.full_rate)[::-1]}

    def other_copy(self, group):
        """The group that a group is to keep apart from. Renditions pair up from the highest."""
        pair = (self.address(group), self.channel(group).get("apart_from"))
        return dict(zip(*(self.ladder(each) or [each] for each in pair), strict=False)).get(group)

    def priority(self, group):
        return self.channel(group).get("priority", 0)

    def rates_by_dscp(self, group):
        """What a channel's source sends."""
        channel = self.channel(group)
        return LAYERS if channel.get("layered") else {BASE_DSCP: channel["rate"] * MEGABIT}

    def full_rate(self, group):
        return sum(self.rates_by_dscp(group).values())

    def acceptable_rates(self, host, group, asked):
        """What a channel's receiver may be granted, the best first."""
        if self.channel(group).get("layered"):
            totals = list(accumulate(LAYERS.values()))
            least = self._least(host, group, totals[-1])
            return [total for total in totals if least <= total <= asked][::-1]
        ports = [self["channels"][self.address(group)], self.channel(group)]
        if len({each.get("udp_port") for each in ports} - {None}) > 1:  # It counts as one layer.
            return [self.full_rate(group)] if self.full_rate(group) <= asked else []
        return [min(asked, self.full_rate(group))]

    def renditions_for(self, host, address, asked):
        """The part of a channel's ladder that a viewer's own rates allow."""
        ladder = self.ladder(address)
        least = self._least(host, address, max(ladder.values()))
        return {group: rate for group, rate in ladder.items() if least <= rate <= asked}

    def _least(self, host, address, full_rate):
        return min((self.rule_value("min_rate", host, address) or 0) * MEGABIT, full_rate)

    def bandwidth(self, cable):
        return self["links"][cable]["bandwidth"] * MEGABIT

    def capacity(self, cable):
        """What channels may book in each direction."""
        return self.bandwidth(cable) * (1 - self["headroom"])

    def delay(self, cable):
        return self["links"][cable]["delay"]

    def port(self, end):
        return self["ports"].get(f"{end[0]}:{end[1]}", {})

    def native_vlan(self, end):
        return self["ports"] and self.port(end).get("vlan", 0)

    def carries(self, end, vlan):
        native, listed = self.port(end).get("vlan"), self.port(end).get("vlans")
        if listed == "all" or (native is None and listed is None):
            return bool(vlan or not native)
        return vlan == native or vlan in (listed or ())

    def trusts(self, end):
        """All ports are trusted, by default or by the entry "all", but for those that say not."""
        return self.port(end).get("trusted", True)

    def reaches(self, stream, vlan):
        """Whether a stream is for the hosts on a VLAN."""
        return self.channel(stream.group).get("vlan", vlan) == stream.vlan

    def may_send(self, stream):
        if not self.carries(stream.end, stream.vlan):
            return False
        if not (channel := self.channel(stream.group)):
            return self.get("undeclared") != "drop"
        if channel.get("vlan", stream.vlan) != stream.vlan:
            return False
        is_named = stream.source in channel.get("sources", ())
        if stream.source in channel.get("side_sources", ()) and not is_named:
            return True
        return (is_named or "sources" not in channel) and self.trusts(stream.end)

    def may_receive(self, host, group):
        """Joining a rendition's own group does not get round a rule for its channel."""
        is_dropped = not self.channel(group) and self.get("undeclared") == "drop"
        rights = [self.rule_value("allow", host, each) for each in {group, self.address(group)}]
        return not is_dropped and False not in rights

    def rule_value(self, key, host, group):
        """The value from the most specific `receivers` rule that sets it, and then the last."""
        facts = {"host": host.address(group), "group": group, "vlan": host.vlan}
        facts["dpid"], facts["port"] = host.end
        rules = [
            rule
            for rule in reversed(self["receivers"].values())
            if key in rule and all(rule.get(name, fact) == fact for name, fact in facts.items())
        ]
        best = max(rules, key=lambda rule: [n in rule for n in _MOST_SPECIFIC_FIRST], default={})
        return best.get(key)


def _in_bits(values, *keys):
    return values | {key: values[key] * MEGABIT for key in keys if key in values}
