"""Several controllers, each with two switches of one network."""

from qos_multicast_app.config import Subscription
from qos_multicast_app.control.network.ports import Role
from qos_multicast_app.runtime.views import tree_views

from .driver import Driver
from .etcd import CLUSTER, Etcd
from .frames import arp
from .studio import Studio

NAMES = "abcde"


def switches_of(name):
    """Controller `a` has the switches 1 and 2, `b` has 3 and 4, and so on."""
    return 2 * NAMES.index(name) + 1, 2 * NAMES.index(name) + 2


def owner_of(dpid):
    return NAMES[(dpid - 1) // 2]


class Controllers:
    """What a rig takes for its one driver."""

    def __init__(self, rig):
        self.rig, self.drivers, self.etcd = rig, {}, Etcd()

    @property
    def channels(self):
        return {d: each for driver in self.drivers.values() for d, each in driver.channels.items()}

    @property
    def state(self):
        return next(iter(self.drivers.values())).state

    def config_of(self, name):
        config = self.rig.config | self.rig.own_settings.get(name, {})
        switches = [{"dpid": dpid, "name": f"s{dpid}"} for dpid in switches_of(name)]
        if name not in self.rig.domains:
            return config
        cluster = CLUSTER | {"advertise": f"http://{name}.test"}
        return {"switches": switches} | config | {"domain": name, "cluster": cluster}

    def start(self, name):
        driver = self.drivers[name] = Driver(self.config_of(name), self.disconnect, self.rig.now)
        if name in self.rig.domains:
            self.etcd.elect(name, driver.engine)

    def kill(self, name):
        """Its lease lasts until `etcd.expire`."""
        for channel in self.drivers.pop(name).channels.values():
            channel.close()

    def connect(self, dpid, channel):
        if driver := self.drivers.get(owner_of(dpid)):
            driver.connect(dpid, channel)

    def disconnect(self, dpid):
        for driver in self.drivers.values():
            driver.disconnect(dpid)

    def reconfigure(self, _):
        for name, driver in self.drivers.items():
            driver.reconfigure(self.config_of(name))

    def tick(self, now):
        self.etcd.ticks += 1
        for driver in self.drivers.values():
            driver.tick(now)

    def receive(self):
        is_busy = True
        while is_busy:
            is_busy = False
            for name, driver in self.drivers.items():
                self.etcd.deliver(name)
                driver.receive()
                is_busy |= self.etcd.collect(name)


class Federation(Studio):
    """`cables` join switches of different controllers. Those in `domains` share the etcd.

    After every message to a switch, no broadcast goes round and no stream loops or doubles.
    """

    def __init__(self, cables, channels=(), *, domains=NAMES, own=None, **settings):
        self.names = sorted({owner_of(dpid) for cable in cables for dpid in cable})
        self.domains, self.own_settings = domains, own or {}
        links = [*map(switches_of, self.names), *cables]
        self.may_circle = False
        super().__init__(
            list(channels) or [{"group": "239.200.0.1", "rate": "1M"}], links, **settings
        )
        self.open_ports().run(1)

    def __getitem__(self, name):
        return self.driver.drivers[name]

    def restart_controller(self, name):
        if name in self.driver.drivers:
            self.driver.kill(name)
        self.driver.start(name)
        for dpid in switches_of(name):
            self.connect(dpid)

    def subscribe(self, name, group, **wishes):
        host = self.hosts[name]
        place = dict(zip(("dpid", "port"), host.end, strict=True))
        subscription = Subscription(group=group, host=host.address, **place, **wishes)
        self[owner_of(host.end[0])].engine.subscribe(subscription)

    def unsubscribe(self, name, group):
        self[owner_of(name // 10)].engine.unsubscribe(group, self.hosts[name].address)

    def cut(self, cable, *, up=False):
        self.network.set_link(self.links[cable], up=up)

    def add_cable(self, *cable):
        self.links[cable] = self.network.add_link(*cable)

    def broadcast(self, name):
        """The hosts that get a broadcast, each as often as it does, with the controllers' help."""
        reached, earlier = [], self.network.on_trace
        host, names = self.hosts[name], {each.end: n for n, each in self.hosts.items()}
        frame = arp(host.mac, host.address, f"10.9.{int(self.now) % 250}.{int(self.now * 10) % 10}")

        def note(trace):
            reached.extend(names[copy[:2]] for copy in trace.deliveries if copy.frame == frame)
            earlier(trace)

        self.network.on_trace = note
        note(self.network.send(host.end, frame))
        self.exchange()
        self.network.on_trace = earlier
        return sorted(reached)

    def reaches_all(self, name):
        return self.broadcast(name) == sorted(self.hosts.keys() - {name})

    def warnings(self):
        drivers = self.driver.drivers.items()
        return [w for n, each in drivers for d in switches_of(n) for w in each.state.warnings(d)]

    def blocks(self):
        ports = (each.state.ports for each in self.driver.drivers.values())
        return sorted(port.end for own in ports for port in own.with_role(Role.BLOCKED))

    def crossings(self):
        """Each sender's group, with the pairs of switches between which it crosses a border."""
        found = {}
        for sender in self.senders:
            for copy in self.network.trace(self.hosts[sender.name].end, sender.frame).crossings:
                far = self.network.cables[copy[:2]][0]
                if owner_of(copy.dpid) != owner_of(far):
                    found.setdefault(sender.group, []).append((copy.dpid, far))
        return {group: sorted(each) for group, each in found.items()}

    def receiver(self, name, group):
        """A host as its own controller shows it."""
        driver, address = self[owner_of(name // 10)], self.hosts[name].address
        trees = tree_views.trees(driver.state, group)
        (shown,) = (
            each
            for tree in trees
            for each in tree.receivers
            if each.host == address and tree.role != "standby"
        )
        return shown

    def check_rules(self):
        if not self.may_circle:
            self.check_flooding([10 * switches_of(name)[0] + 1 for name in self.names])
        for sender in self.senders:
            trace = self.network.trace(self.hosts[sender.name].end, sender.frame)
            assert not trace.looped
            assert len({copy[:3] for copy in trace.deliveries}) == len(trace.deliveries)
        self.watch()

    def _note_queries(self, trace):
        trace.looped &= not self.may_circle
        super()._note_queries(trace)

    def _new_driver(self):
        controllers = Controllers(self)
        for name in self.names:
            controllers.start(name)
        return controllers
