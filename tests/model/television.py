"""A channel with three renditions on the rig, and what each viewer's port gets of it."""

from .rig import Rig

NEWS, HIGH, MIDDLE, LOW = "239.1.1.1", "239.9.1.1", "239.9.1.2", "239.9.1.3"
RATES = (8, 3, 1)


def channel(group=NEWS, **settings):
    """Its renditions are 239.9.N.1 to 239.9.N.3, where N is the last number of its group."""
    ladder = [{"group": g, "rate": f"{n}M"} for g, n in zip(groups(group), RATES, strict=True)]
    return {"group": group, "renditions": ladder[::-1], **settings}


def groups(group):
    return [f"239.9.{group.rpartition('.')[2]}.{number}" for number in (1, 2, 3)]


class Television(Rig):
    """After every message to a switch, no port may get two renditions of one channel."""

    def __init__(self, channels, links=((1, 2),), **settings):
        self.ladders = {c["group"]: groups(c["group"]) for c in channels if "renditions" in c}
        self.history = {}  # For each channel and host, the rates that it has had in turn.
        super().__init__({"channels": channels, **settings}, links)
        self.watch = self._note

    def encode(self, name, *channels):
        for group in channels or self.ladders:
            for rendition in self.ladders[group]:
                self.stream(name, rendition)
        self.run(1)
        return self

    def watching(self, group=NEWS):
        """The Mb/s of the rendition that each host gets."""
        found = {}
        for rendition, rate in zip(self.ladders[group], RATES, strict=True):
            for name in self.received(rendition) if rendition in self.sources else ():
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

    def _note(self):
        for group in self.ladders:
            for name, rate in self.watching(group).items():
                past = self.history.setdefault((group, name), [])
                past += [rate] if past[-1:] != [rate] else []
