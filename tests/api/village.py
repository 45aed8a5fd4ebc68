"""A served network that carries one channel in three renditions, and one that nobody sends."""

from tests.api.served import Served
from tests.model.television import Television, channel

IDLE = "239.1.1.5"
NAMES = {1: "head", 2: "town", 3: "village"}


class Village(Served, Television):
    """Host 21 has room for 8 Mb/s, and 31 for 3 Mb/s."""

    def __init__(self):
        super().__init__(
            [channel(name="News", udp_port=5000), {"group": IDLE, "name": "Idle", "rate": "2M"}],
            [(1, 2), (2, 3)],
            switches=[{"dpid": dpid, "name": name} for dpid, name in NAMES.items()],
        )
        self.narrow(4, (2, 3))
        self.serve()

    def on_air(self):
        self.encode(11)
        for name in (21, 31):
            self.join(name, "239.1.1.1")
            self.run(0.5)
        return self
