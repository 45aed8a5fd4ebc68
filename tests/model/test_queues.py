"""With `stream_queue`, streams leave by that queue, and a restart recognises such rules."""

from .rig import Rig

GROUP = "239.1.1.1"
CONFIG = {
    "channels": [{"group": GROUP, "rate": "8M"}],
    "receivers": [{"host": "10.0.3.1", "rate": "1M"}],
}


def queues(rig):
    flows = (f for s in rig.network.switches.values() for f in s.tables.flows.values())
    forwarding = (f.instructions.actions for f in flows if f.priority == 30_000)
    return {dict(actions).get("set_queue") for actions in forwarding if actions}


def test_the_queue_comes_in_without_loss_and_stays_over_a_restart():
    rig = Rig(CONFIG)
    rig.stream(11, GROUP)
    rig.join(21, GROUP)
    rig.join(31, GROUP)
    rig.run(2)
    assert queues(rig) == {None}
    rig.keep_serving(GROUP, {21: [8], 31: [1]})
    rig.config = CONFIG | {"stream_queue": 1}
    rig.restart()
    rig.run(20)
    assert queues(rig) == {1}
    changes = rig.rule_changes()
    rig.restart()
    rig.run(40)
    assert rig.rule_changes() == changes
