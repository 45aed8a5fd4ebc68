"""A channel with three renditions on the rig, and what each viewer's port gets of it."""

from itertools import groupby

from .rig import Rig

NEWS, HIGH, MIDDLE, LOW = "239.1.1.1", "239.9.1.1", "239.9.1.2", "239.9.1.3"
RATES = (8, 3, 1)


def channel(group=NEWS, ladder=None, **settings):
    """A channel whose renditions are listed lowest first. `ladder` has their groups, as `RATES`."""
    rates = zip(ladder or groups(group), RATES, strict=True)
    renditions = [{"group": each, "rate": f"{rate}M"} for each, rate in rates]
    return {"group": group, "renditions": renditions[::-1], **settings}


def groups(group):
    """239.9.N.1 to 239.9.N.3, or ff0e::9:N:1 and so on, where N is the group's last number."""
    if ":" in group:
        return [f"ff0e::9:{group.rpartition(':')[2]}:{number}" for number in (1, 2, 3)]
    return [f"239.9.{group.rpartition('.')[2]}.{number}" for number in (1, 2, 3)]


def _ladder_of(channel):
    rates = {each["group"]: float(each["rate"].removesuffix("M")) for each in channel["renditions"]}
    return dict(sorted(rates.items(), key=lambda each: -each[1]))


class Television(Rig):
    """After every message to a switch, no port may get two renditions of one channel."""

    def __init__(self, channels, links=((1, 2),), **settings):
        self.ladders = {c["group"]: _ladder_of(c) for c in channels if "renditions" in c}
        self.past = {}  # For each channel and host, the Mb/s that it has had in turn, or 0.
        super().__init__({"channels": channels, **settings}, links)
        self.watch = self._note

    @property
    def history(self):
        """`past` without its gaps."""
        return {key: [n for n, _ in groupby(filter(None, own))] for key, own in self.past.items()}

    def encode(self, name, *channels):
        for group in channels or self.ladders:
            for rendition in self.ladders[group]:
                self.stream(name, rendition)
        self.run(1)
        return self

    def watching(self, group=NEWS):
        """The Mb/s of the rendition that each host gets."""
        found = {}
        for rendition, rate in self.ladders[group].items():
            for name in self._viewers(rendition, group):
                assert name not in found
                found[name] = rate
        return found

    def configure(self, **settings):
        self.config = self.config | settings
        self.driver.reconfigure(self.config)

    def narrow(self, megabits, link=(1, 2)):
        self.configure(links=[{"a": link[0], "b": link[1], "bandwidth": megabits * 1e6}])

    def shown(self, name, group=NEWS):
        """A host's state, granted Mb/s and reason in the one stream that lists it."""
        state, host = self.driver.state, self.hosts[name]
        streams = [s for g in self.ladders[group] for s in state.streams.of_group(g)]
        (stream,) = (each for each in streams if host.address in each.receivers.by_host)
        status = state.statuses(stream)(host.end, stream.receivers.by_host[host.address][host.end])
        return status.state, status.rate / 1e6, status.refusal and status.refusal.reason

    def _viewers(self, rendition, group):
        return self.received(rendition) if rendition in self.sources else ()

    def _note(self):
        for group in self.ladders:
            rates = {name: 0 for own, name in self.past if own == group} | self.watching(group)
            for name, rate in rates.items():
                past = self.past.setdefault((group, name), [])
                past += [rate] if past[-1:] != [rate] else []
