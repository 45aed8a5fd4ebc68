"""Lets the routers of one domain bring in the streams that another's viewers want.

A router sends nothing unasked, so such a stream cannot be offered until someone has joined it.
"""

from collections.abc import Iterable, Iterator

from ..base.context import Context
from ..membership.listeners import Filter
from ..routers import Routers
from ..routers.interest import Interest as Merged
from .directory import Directory
from .records import Interest

_INHERITED = "0.0.0.0"  # Stands for the viewers of an earlier controller, until they have reported.


class Interests:
    """Publishes what our viewers want to the domains with routers, and passes theirs to ours."""

    def __init__(self, context: Context, directory: Directory, routers: Routers) -> None:
        self._context, self._audience = context, context.audience
        self._directory, self._table, self._routers = directory, directory.interests, routers
        self._merged: dict[str, dict[int, Merged]] = {}  # By group and VLAN.
        self._had_readers = False

    @property
    def readers(self) -> list[str]:
        """The other domains that have routers."""
        return [name for name, domain in self._directory.others.items() if domain.has_routers]

    def follow(self, changes: Iterable[tuple[str, str]]) -> None:
        """Take each (group, host) whose demands may have changed."""
        for group, host in changes if self._merged or self.readers else ():
            self._refresh(group, host)

    def work(self) -> None:
        """Pass on what other domains have published, and start each group for a first reader."""
        if self._had_readers != bool(self.readers):
            self._had_readers ^= True
            groups = sorted(self._audience.groups())
            self.follow(
                (group, host) for group in groups for host in self._audience.hosts(group)[:1]
            )
        for vlan, group in self._table.take_news():
            heard = self._table.heard.get((vlan, group), {}).values()
            wanted = [(i.speaker, Filter(i.exclude, frozenset(i.sources))) for i in heard]
            self._routers.set_remote(vlan, group, wanted)

    def go_round(self) -> Iterator[int]:
        """Work everything out afresh, for a new reader or in case news was lost."""
        for vlan, group in list(self._table.ours):
            self._publish(vlan, group, self._of(vlan, group))
        for group in sorted({*self._merged, *(self._audience.groups() if self.readers else ())}):
            known = (host for each in self._merged.get(group, {}).values() for host in each.hosts)
            for host in dict.fromkeys([*self._audience.hosts(group), *known]):
                self._refresh(group, host)
                yield 1

    def _refresh(self, group: str, host: str) -> None:
        if host == _INHERITED:
            return
        for vlan in sorted({*self._audience.vlans(group, host), *self._merged.get(group, ())}):
            wanted = self._audience.filters(vlan, group, host) if self.readers else ()
            merged = self._of(vlan, group)
            if merged.set(host, {each for _, each in wanted}, repeats=0) or not merged.hosts:
                self._publish(vlan, group, merged)

    def _of(self, vlan: int, group: str) -> Merged:
        own = self._merged.setdefault(group, {})
        if vlan not in own:
            own[vlan] = Merged(group)
            for old in self._table.ours.get((vlan, group), {}).values():
                own[vlan].set(_INHERITED, [Filter(old.exclude, frozenset(old.sources))], repeats=0)
        return own[vlan]

    def _publish(self, vlan: int, group: str, merged: Merged) -> None:
        streams = self._context.streams.of_group(group)
        if not self._directory.is_recovering and not any(s.receivers.stale for s in streams):
            merged.set(_INHERITED, (), repeats=0)
        known = self._table.ours.get((vlan, group), {})
        speaker = next((each.speaker for each in known.values()), merged.speaker)
        record = Interest(speaker, merged.filter.exclude, tuple(sorted(merged.filter.sources)))
        readers = self.readers if merged.filter.wants_any else ()
        self._table.publish((vlan, group), dict.fromkeys(readers, record))
        if not merged.hosts:
            del self._merged[group][vlan]
            if not self._merged[group]:
                del self._merged[group]
