"""What switches other than Open vSwitch do: `Switch(dpid, habits={"cuts bursts"})`."""

HABITS = {
    "rounds rates": "stores a meter's rate rounded down to 64 kb/s, as hardware does",
    "cuts bursts": "stores a burst of at most one second, as NoviFlow is reported to",
    "changes meter flags": "stores a meter without the flag for statistics",
    "rewords rules": "lists fields, instructions, buckets and actions in other, equal forms",
    "counts no bytes": "reports the byte counters of flows and meters as all ones",
    "counts no packets": "reports the packet counters of flows and meters as all ones",
    "leaves counters at zero": "reports zero instead, for those that it does not keep",
    "ignores vlan masks": "takes a mask on the VLAN id, and never matches it",
    "confuses masks": "takes flows for the same if they differ only in differently masked fields",
    "hides meters": "advertises a band's type in place of its bit",
    "ignores cookies": "lists all flows, whatever cookie was asked for",
    "misreports restored ports": "announces a restored port as not live, but lists it as live",
}
USER_SWITCH = frozenset(
    {
        "ignores vlan masks",
        "confuses masks",
        "hides meters",
        "ignores cookies",
        "misreports restored ports",
    }
)
"""The habits of Mininet's `--switch user`, which is CPqD's ofsoftswitch13."""


def checked(habits):
    assert HABITS.keys() >= set(habits), f"no such habit: {set(habits) - HABITS.keys()}"
    return frozenset(habits)
