"""The configuration in a form that a reload can patch, and what the docs say that it means.

`channels` are keyed by group, `links` by cable, and `receivers` by any name.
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
            if values.pop("layered", False):
                layers = [{"dscp": dscp, "rate": rate} for dscp, rate in LAYERS.items()]
                return values | {"layers": layers, "rate": None}
            return values

        return self._values | {
            "links": [link(*each) for each in self["links"].items()],
            "channels": [channel(*each) for each in self["channels"].items()],
            "receivers": [_in_bits(rule, "rate") for rule in self["receivers"].values()],
        }

    def channel(self, group):
        """Empty for an undeclared group."""
        return self["channels"].get(group, {})

    def priority(self, group):
        return self.channel(group).get("priority", 0)

    def rates_by_dscp(self, group):
        """What a channel's source sends."""
        channel = self.channel(group)
        return LAYERS if channel.get("layered") else {BASE_DSCP: channel["rate"] * MEGABIT}

    def full_rate(self, group):
        return sum(self.rates_by_dscp(group).values())

    def acceptable_rates(self, group, asked):
        """What a channel's receiver may be granted, the best first."""
        if self.channel(group).get("layered"):
            return [total for total in accumulate(LAYERS.values()) if total <= asked][::-1]
        return [min(asked, self.full_rate(group))]

    def bandwidth(self, cable):
        return self["links"][cable]["bandwidth"] * MEGABIT

    def capacity(self, cable):
        """What channels may book in each direction."""
        return self.bandwidth(cable) * (1 - self["headroom"])

    def delay(self, cable):
        return self["links"][cable]["delay"]

    def may_send(self, stream):
        if channel := self.channel(stream.group):
            return stream.source in channel.get("sources", [stream.source])
        return self.get("undeclared") != "drop"

    def may_receive(self, host, group):
        is_dropped = not self.channel(group) and self.get("undeclared") == "drop"
        return not is_dropped and self.rule_value("allow", host, group) is not False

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


def _in_bits(values, key):
    return values | ({key: values[key] * MEGABIT} if key in values else {})
