"""Serves 1,000 streams of 20 receivers on eventlet, as the controller does, and prints the port.

An event tells how often another green thread ran while the trees were listed. It ends with stdin.
"""

import eventlet

eventlet.monkey_patch()

import sys  # noqa: E402
from types import SimpleNamespace  # noqa: E402

from qos_multicast_app.api import Events, Metrics, listen, serve  # noqa: E402
from qos_multicast_app.api.models import Health  # noqa: E402
from qos_multicast_app.config import Config  # noqa: E402
from tests.api.samples import receiver, summary, tree  # noqa: E402

events = Events()


def trees(group, host=None):
    turns = []

    def take_turns():
        while True:
            turns.append(eventlet.sleep(0))

    other = eventlet.spawn(take_turns)
    for number in range(0 if group else 1000):
        yield tree(f"ff3e::{number}", [receiver(f"fd00::{each}") for each in range(20)])
    other.kill()
    events.publish("listed", turns=len(turns))


config = Config(api={"tls_cert": sys.argv[1], "tls_key": sys.argv[2]})
service = SimpleNamespace(
    config=config,
    events=events,
    metrics=Metrics(),
    trees=trees,
    streams=lambda group, host: map(summary, trees(None)),
    health=lambda: Health(role="leader", ready=True),
    subscribe=lambda subscription: events.publish("joined", rate=subscription.rate),
)
listener = listen(config.api.model_copy(update={"port": 0}))
print(listener.getsockname()[1], flush=True)
serving = eventlet.spawn(serve, listener, service)
eventlet.hubs.trampoline(sys.stdin, read=True)
serving.kill()
while not serving.dead:
    eventlet.sleep(0.01)
