"""What one domain's controller costs, as more domains join a ring.

    python -m benchmarks.domains [--domains 2 4 8]

All engines run in this process, in virtual time, on simulated switches and a stand-in for etcd.
The first domain has the head-end, and each has some channels that only its own viewers watch.
"""

import argparse
import gc
import json
import random
import sys
import time
from collections.abc import Callable
from functools import partial
from types import FunctionType, ModuleType

from qos_multicast_app.control.packets import GroupRecord, RecordType, Report, build_report
from tests.fakeswitch import Network, udp_frame
from tests.model.driver import Driver
from tests.model.etcd import CLUSTER, Etcd

SWITCHES, PORTS = 4, 10  # In each domain, and for viewers on each switch.
SHARED_CHANNELS, LOCAL_CHANNELS = 100, 10
TICK, PORT_SPEED = 0.1, 10e9


class Domain:
    """A line of switches, its controller, and viewers who choose by Zipf's law."""

    def __init__(self, network: Network, number: int, viewers: int) -> None:
        self.name, self.cpu, self._network = f"d{number}", 0.0, network
        self._random = random.Random(number)
        self.dpids = range(number * SWITCHES + 1, (number + 1) * SWITCHES + 1)
        for dpid in self.dpids:
            network.add_switch(dpid)
        for dpid in self.dpids[1:]:
            network.add_link(dpid - 1, dpid, PORT_SPEED)
        ports = [network.add_port(dpid, PORT_SPEED) for dpid in self.dpids for _ in range(PORTS)]
        self._encoder = network.add_port(self.dpids[1], PORT_SPEED)
        shared = [f"239.1.0.{each + 1}" for each in range(SHARED_CHANNELS)]
        local = [f"239.2.{number}.{each + 1}" for each in range(LOCAL_CHANNELS)]
        self._sent, self._groups = local + shared * (number == 0), shared + local
        self._viewers = [
            (ports[each % len(ports)], bytes([10, number + 1, each // 250, each % 250 + 1]))
            for each in range(viewers)
        ]
        self._watching: dict[int, str] = {}
        channels = [{"group": "239.0.0.0/8", "rate": "8M"}]
        config = {"domain": self.name, "cluster": CLUSTER, "channels": channels}
        self.driver = Driver(config, print, 0.0)
        self.driver.notes.decided = lambda *_, **__: None

    def timed(self, step: Callable[[], object]) -> None:
        began = time.process_time()
        step()
        self.cpu += time.process_time() - began

    def send(self) -> None:
        for group in self._sent:
            self._network.send(self._encoder, udp_frame(b"\x02" * 6, "10.0.0.1", group))

    def zap(self, viewer: int | None = None) -> None:
        viewer = self._random.randrange(len(self._viewers)) if viewer is None else viewer
        weights = [1 / rank for rank in range(1, len(self._groups) + 1)]
        (group,), old = self._random.choices(self._groups, weights), self._watching.get(viewer)
        records = [GroupRecord(RecordType.TO_INCLUDE, old)] if old not in (None, group) else []
        report = Report((*records, GroupRecord(RecordType.TO_EXCLUDE, group)))
        (end, address), self._watching[viewer] = self._viewers[viewer], group
        self._network.send(
            end, build_report(report, b"\2\0" + address, ".".join(map(str, address)))
        )

    def count_unserved(self) -> int:
        groups = set(self._watching.values())
        shown = (each for group in groups for each in self.driver.receivers(group).values())
        return sum(state != "active" for state, _ in shown)


class Ring:
    """Each domain's last switch has a cable to the next one's first."""

    def __init__(self, count: int, viewers: int) -> None:
        self.network, self.etcd, self.now = Network(), Etcd(), 0.0
        self.domains = [Domain(self.network, number, viewers) for number in range(count)]
        for one, other in zip(self.domains, [*self.domains[1:], self.domains[0]], strict=True):
            self.network.add_link(one.dpids[-1], other.dpids[0], PORT_SPEED)
        for domain in self.domains:
            self.etcd.elect(domain.name, domain.driver.engine)
            for dpid in domain.dpids:
                domain.driver.connect(dpid, self.network.switches[dpid].connect())

    def run(self, seconds: float, zaps: int = 0) -> None:
        for _ in range(round(seconds / TICK)):
            self.now += TICK
            self.network.advance(self.now)
            for domain in self.domains:
                if round(self.now / TICK) % 20 == 0:
                    domain.send()
                for _ in range(round(zaps * TICK)):
                    domain.zap()
                domain.driver.clock.advance(self.now)
                domain.timed(domain.driver.engine.tick)
            while sum(map(self._exchange, self.domains)):
                pass

    def _exchange(self, domain: Domain) -> int:
        def work(answers: dict[int, bytes]) -> None:
            self.etcd.deliver(domain.name)
            for dpid, data in answers.items():
                domain.driver.deliver(dpid, data)
            domain.driver.work()

        channels = domain.driver.channels
        domain.timed(partial(work, {dpid: each.read() for dpid, each in channels.items()}))
        news = int(self.etcd.collect(domain.name))
        for dpid, data in domain.driver.sessions.take_bytes().items():
            news += 1
            channels[dpid].write(data)
            while channels[dpid].waiting:
                channels[dpid].step()
        return news


def megabytes_held(root: object) -> float:
    """The size of all data that can be reached from an object."""
    seen, waiting, size = {id(root)}, [root], 0
    while waiting:
        size += sys.getsizeof(each := waiting.pop())
        for other in gc.get_referents(each):
            if id(other) not in seen and not isinstance(other, type | ModuleType | FunctionType):
                seen.add(id(other))
                waiting.append(other)
    return round(size / 1e6, 2)


def measure(count: int, options: argparse.Namespace) -> dict[str, object]:
    ring = Ring(count, options.viewers)
    ring.run(5)
    for domain in ring.domains:
        for viewer in range(options.viewers):
            domain.zap(viewer)
    ring.run(3)
    gc.collect()
    gc.freeze()  # Or each domain would pay for collections over the objects of all.
    shown = {"head_end": ring.domains[0], "neighbour": ring.domains[1]}
    for domain in shown.values():
        domain.cpu = 0.0
    ring.run(options.seconds, options.zaps)
    figures: dict[str, object] = {"domains": count}
    for name, domain in shown.items():
        figures[f"{name}_percent_of_a_core"] = round(100 * domain.cpu / options.seconds, 1)
        figures[f"{name}_megabytes"] = megabytes_held(domain.driver.engine)
    return figures | {"unserved": sum(each.count_unserved() for each in ring.domains)}


def main() -> None:
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter)
    parser.add_argument("--domains", type=int, nargs="+", default=[2, 4, 8])
    parser.add_argument("--viewers", type=int, default=500, help="in each domain")
    parser.add_argument("--zaps", type=int, default=20, help="changes of channel a second in each")
    parser.add_argument("--seconds", type=float, default=15)
    options = parser.parse_args()
    for count in options.domains:
        print(json.dumps(measure(count, options)), flush=True)


if __name__ == "__main__":
    main()
