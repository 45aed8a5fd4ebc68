"""The streams that exist, and what the audience wants of each."""

from collections.abc import Iterable

from ..membership.audience import Audience
from ..packets import StreamKey
from ..streams.machine import Machine
from .stream import State, Stream


class Registry:
    def __init__(
        self, streams: dict[StreamKey, Stream], audience: Audience, machine: Machine
    ) -> None:
        self.all = streams
        self._by_group: dict[str, dict[StreamKey, Stream]] = {}
        self._audience, self._machine = audience, machine

    def groups(self) -> Iterable[str]:
        return self._by_group

    def of_group(self, group: str) -> list[Stream]:
        return list(self._by_group.get(group, {}).values())

    def add(self, key: StreamKey, state: State) -> Stream:
        stream = Stream(key, state, self._audience.channels.get(key.group))
        self.all[key] = self._by_group.setdefault(key.group, {})[key] = stream
        return stream

    def remove(self, key: StreamKey) -> None:
        del self.all[key], self._by_group[key.group][key]
        if not self._by_group[key.group]:
            del self._by_group[key.group]

    def hosts(self, stream: Stream) -> Iterable[str]:
        """Every host that is a receiver of a stream, or may have to become one."""
        return dict.fromkeys([*self._audience.hosts(stream.key.group), *stream.receivers.by_host])

    def refresh_channel(self, stream: Stream) -> None:
        self._machine.set_channel(stream, self._audience.channels.get(stream.key.group))

    def refresh(self, stream: Stream, hosts: Iterable[str] | None = None) -> None:
        """Bring the stream's receivers, or some of them, into line with the audience."""
        vlan, source, group = stream.key
        if stream.root:
            for host in self.hosts(stream) if hosts is None else hosts:
                wishes = self._audience.wishes(vlan, group, source, host)
                if stream.root in wishes and wishes[stream.root].yields:
                    del wishes[stream.root]  # The stream comes from that router.
                self._machine.set_wishes(stream, host, wishes)
