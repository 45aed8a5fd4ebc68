"""The switches' rules as lines: a datapath id, a kind, and ovs-ofctl's form of the rule."""

import re

_STARTS = {"meter": "meter=", "group": "group_id=", "flow": "cookie="}


def dump_rules(lab):
    """In an order in which they can be added: a rule comes after those that it names."""
    lines = []
    for dpid in sorted(lab.plan.switches):
        for kind, start in _STARTS.items():
            text = lab.ofctl(f"dump-{kind}s", dpid, "--no-stats")
            found = re.findall(rf"^ ?({start}.*(?:\ntype=.*)*)", text, re.MULTILINE)
            for rule in sorted(found, key=lambda rule: ("type=all" in rule, rule)):
                lines.append(f"{dpid} {kind} {' '.join(rule.split())}")
    return lines


def load_rules(lab, lines):
    for line in lines:
        dpid, kind, rule = line.split(maxsplit=2)
        lab.ofctl(f"add-{kind}", int(dpid), rule)
