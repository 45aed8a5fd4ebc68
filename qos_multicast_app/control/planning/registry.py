"""The streams that exist, by key, group and VLAN."""

from collections import Counter
from collections.abc import Iterable, Iterator

from ..packets import StreamKey
from .stream import Stream


class Registry:
    """Every stream, from its source's first packet until its last rule has gone."""

    def __init__(self) -> None:
        self.all: dict[StreamKey, Stream] = {}
        self.vlans: Counter[int] = Counter()  # The number of streams on each that has any.
        self._by_group: dict[str, dict[StreamKey, Stream]] = {}

    def __iter__(self) -> Iterator[Stream]:
        """The streams of this moment, so that some may come or go meanwhile."""
        return iter(list(self.all.values()))

    def __contains__(self, stream: Stream) -> bool:
        return self.all.get(stream.key) is stream

    def groups(self) -> Iterable[str]:
        """Each group that has a stream."""
        return self._by_group

    def of_group(self, group: str) -> list[Stream]:
        """A group's streams, the oldest first."""
        return list(self._by_group.get(group, {}).values())

    def add(self, stream: Stream) -> Stream:
        """Enter a new stream, and return it."""
        key = stream.key
        self.all[key] = self._by_group.setdefault(key.group, {})[key] = stream
        self.vlans[key.vlan] += 1
        return stream

    def remove(self, key: StreamKey) -> None:
        """Take out a stream that has ended."""
        del self.all[key], self._by_group[key.group][key]
        if not self._by_group[key.group]:
            del self._by_group[key.group]
        self.vlans[key.vlan] -= 1
        if not self.vlans[key.vlan]:
            del self.vlans[key.vlan]
