"""The access ports and trunks of one switch, and what they make of frames and rules.

Everywhere else a frame bears the tag of its VLAN, and rules are written so. Only at a port with a
native VLAN does it come and go without. This module translates between the two, in both directions:

- A rule for that port and VLAN matches untagged frames instead, and first gives them the tag.
- An output to that port takes the tag off.

Some hosts do tag such frames, with a priority only or with the native VLAN's own id. Each of those
forms needs rules of its own, so a port gets them only once it has sent such a frame.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from operator import attrgetter

from qos_multicast_app.config.ports import PortVlans
from qos_multicast_app.control.packets import is_probe_like, tag_of, with_tag, without_tag

from .pipeline import version_of, vlan_of
from .rewrites import retagged, vlan_leaving
from .selectors import VLAN_PRESENT, Selector, with_field
from .values import Branch, Installed, Rule, Rules

_OUTPUT = attrgetter("output")


class Edge:
    """The VLANs of a switch's ports. One that is not here carries all, just as they come."""

    def __init__(self) -> None:
        self.vlans: dict[int, PortVlans] = {}
        self._tags: dict[int, set[int]] = {}  # By port, those seen on its native VLAN's frames.

    def native(self, port: int | None) -> int:
        """The VLAN of a port's untagged frames."""
        return self.vlans[port].native if port in self.vlans else 0

    def set(self, port: int, vlans: PortVlans | None) -> None:
        """Give a port its VLANs, or with None every one."""
        if vlans:
            self.vlans[port] = vlans
        elif self.vlans.pop(port, None):
            self._tags.pop(port, None)

    def note_tag(self, port: int, tag: int | None) -> bool:
        """Take the tag of a port's frame. True if rules have yet to be made for that form."""
        native = self.native(port)
        if not native or tag not in (0, native) or tag in self._tags.get(port, ()):
            return False
        self._tags.setdefault(port, set()).add(tag)
        return True

    def inherit(self, rules: Mapping[Selector, Installed]) -> None:
        """Keep the forms that an earlier controller's rules take. Flooding may take unseen ones."""
        for place in (each for each, installed in rules.items() if not installed.rule.floods):
            if place.vlan and place.in_port and (vid := int(place.fields()["vlan_vid"])):
                self._tags.setdefault(place.in_port, set()).add(vid & ~VLAN_PRESENT)

    def arrived(self, port: int, frame: bytes) -> bytes:
        """A frame that has come in by a port, with the tag of its VLAN."""
        native = self.native(port)
        is_native = native and not tag_of(frame) and not is_probe_like(frame)
        return with_tag(frame, native) if is_native else frame

    def leaving(self, ports: Sequence[int], frame: bytes) -> dict[bytes, list[int]]:
        """Each form of a frame, with those of some ports that carry it so."""
        vlan, forms = tag_of(frame) or 0, dict[bytes, list[int]]()
        for port in ports:
            if port not in self.vlans or self.vlans[port].carries(vlan):
                is_native = vlan and vlan == self.native(port)
                forms.setdefault(without_tag(frame) if is_native else frame, []).append(port)
        return forms

    def as_installed(self, rules: Rules) -> Rules:
        """Rules as the switch needs them."""
        if not self.vlans:
            return rules
        found = {}
        for place, rule in rules.items():
            own = self._with_outputs(rule, vlan_of(place), is_installed=True)
            found.update(dict.fromkeys(self._forms(place, rule), own))
        return found

    def as_written(self, rules: Rules) -> Rules:
        """The reverse, for rules that have been read back."""
        found = {}
        for place, rule in rules.items():
            if place.vlan:
                place = with_field(place, "vlan_vid", place.vlan | VLAN_PRESENT)  # noqa: PLW2901
            if self.vlans or rule.untags:
                rule = self._with_outputs(rule, vlan_of(place), is_installed=False)  # noqa: PLW2901
            found[place] = rule
        return found

    def _forms(self, place: Selector, rule: Rule) -> Iterator[Selector]:
        port, native = place.in_port or 0, self.native(place.in_port)
        if not native or native != vlan_of(place) or version_of(place.eth_dst) is not None:
            yield place
            return
        tags = self._tags.get(port, set()) & {0, native}
        if rule.floods and self.vlans[port].listed is None:
            tags = {0, native}  # Its rule for all other VLANs would take them.
        for vid in (0, *(tag | VLAN_PRESENT for tag in sorted(tags))):
            yield with_field(place, "vlan_vid", vid)._replace(vlan=native)

    def _with_outputs(self, rule: Rule, vlan: int, *, is_installed: bool) -> Rule:
        def translated(branch: Branch) -> Branch:
            native = self.native(branch.output.port)
            old, new = (native, 0) if is_installed else (0, native)
            return _moved(branch, vlan, old, new) if native else branch

        stages = tuple(
            stage._replace(branches=tuple(sorted(map(translated, stage.branches), key=_OUTPUT)))
            for stage in rule.stages
        )
        untags = is_installed and bool(vlan) and vlan == self.native(rule.port)
        return rule._replace(stages=stages, untags=untags)


@lru_cache(maxsize=2**13)
def _moved(branch: Branch, arriving: int, old: int, new: int) -> Branch:
    """A host's copy that leaves on one VLAN, made to leave on another."""
    output = branch.output
    if version_of(output.mac) is not None or vlan_leaving(output, arriving) != old:
        return branch
    return Branch(retagged(output, arriving, new))
