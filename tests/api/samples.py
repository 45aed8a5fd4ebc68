from qos_multicast_app.api import models


def receiver(host, **facts):
    usual = {"rate": 3e6, "granted_rate": 3e6, "delay_ms": 2, "state": "active", "dpid": 3}
    return models.Receiver(host=host, **usual | facts)


def tree(group, receivers, **facts):
    usual = {
        "source": "10.0.0.1",
        "root": 1,
        "algorithm": "auto",
        "cost": 3e6,
        "lower_bound": 2e6,
        "shortest_path_cost": 4e6,
        "branches": [models.Branch(src=1, dst=3, rate=3e6)],
    }
    return models.Tree(group=group, receivers=receivers, **usual | facts)


def summary(tree):
    states = [receiver.state for receiver in tree.receivers]
    counts = {state: states.count(state) for state in models.STATES}
    found = [receiver.delivery for receiver in tree.receivers]
    deliveries = {delivery: found.count(delivery) for delivery in models.DELIVERIES}
    return models.Stream(**dict(tree) | {"receivers": counts, "deliveries": deliveries})


def as_stored(record):
    """A record as it is once the test client has sent it."""
    return record.model_copy(update={"stored_by": "127.0.0.1"})
