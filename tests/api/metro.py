"""A served network of fake switches, with names and a full link."""

from tests.api.served import Served
from tests.model.rig import MEGABIT, Rig

NEWS, SPORT, FILM = "239.1.1.9", "239.1.1.10", "239.1.1.11"
NAMES = {1: "core", 2: "north", 3: "east", 4: "south", 10: "leaf"}
CONFIG = {
    "switches": [{"dpid": dpid, "name": name} for dpid, name in NAMES.items()],
    "channels": [
        {"group": NEWS, "name": "News", "rate": "6M"},
        {"group": SPORT, "name": "Sport", "rate": "3M"},
        {"group": FILM, "name": "Film", "rate": "8M"},
    ],
    "links": [{"a": 3, "b": 10, "bandwidth": "10M"}, {"a": 1, "b": 4, "cost": 2}],
}


class Metro(Served, Rig):
    """A ring of four, and `leaf` behind `east`. News and Sport leave no room there for Film."""

    def __init__(self):
        super().__init__(CONFIG, ((1, 2), (2, 3), (3, 4), (4, 1), (3, 10)), 100 * MEGABIT)
        self.serve()
        for group, name in ((NEWS, 101), (NEWS, 21), (SPORT, 101), (FILM, 102)):
            self.stream(11, group)
            self.join(name, group)
            self.exchange()
        self.run(0.3)  # The search for room has then given up.

    def cut(self, a, b):
        self.network.set_link(self.links[a, b], up=False)
        self.run(0.3)

    def add_copy_of_sport(self):
        copy = {"name": "Sport B", "rate": "1M", "apart_from": SPORT}
        self.client.put("/api/v1/channels/239.1.1.12", json=copy)
        self.stream(12, "239.1.1.12")
        self.join(101, "239.1.1.12")
        self.run(2)
