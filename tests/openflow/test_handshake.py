"""A leader's claim on a switch, errors within a session, and the start of the framework."""

import logging
import struct
import sys
from unittest.mock import Mock, call

import pytest

from qos_multicast_app.config import Config
from qos_multicast_app.control.network.events import SwitchDisconnected, SwitchReady
from qos_multicast_app.openflow.ryu import launcher
from qos_multicast_app.openflow.sessions import Sessions
from qos_multicast_app.openflow.wire import framework

from .bare import Bare


def lead(bare, generation):
    """Have a new controller take over, and return the switches that it hangs up on."""
    closed = []
    bare.dataplane = Sessions(Config(), bare.clock, bare.notes, closed.append, generation)
    bare.take(SwitchReady)
    for dpid in (1, 2):
        bare.connect(dpid)
    return closed


def test_a_leader_gets_the_switches_and_one_of_an_older_generation_changes_nothing():
    bare = Bare()
    lead(bare, 2**40)
    assert [each.dpid for each in bare.take(SwitchReady)] == [1, 2]
    assert bare.network.switches[1].generation == 2**40
    bare.network.switches[1].wipe()
    lead(bare, 2**40 - 1)
    assert not bare.take(SwitchReady) and not bare.network.switches[1].tables.flows
    assert bare.notes.warnings == [f"switch {n} refused us the master role: stale" for n in (1, 2)]


def test_a_message_that_cannot_be_read_costs_only_its_connection():
    bare = Bare()
    closed = lead(bare, None)
    assert bare.dataplane.receive(2, struct.pack("!BBHI", 4, 10, 8, 0))
    assert closed == [2] and bare.dataplane.take_events() == [SwitchDisconnected(2)]
    assert [type(error) for error in bare.notes.crashes] == [IndexError]


@pytest.mark.parametrize(
    ("loaded", "has_ryu", "name"),
    [(["os_ken"], True, "os_ken"), (["ryu", "os_ken"], False, "ryu"), ([], True, "ryu"),
     ([], False, "os_ken")],
)  # fmt: skip
def test_the_framework_is_the_one_that_has_loaded_us_or_else_ryu(
    monkeypatch, loaded, has_ryu, name
):
    modules = dict.fromkeys(f"{each}.base.app_manager" for each in loaded)
    monkeypatch.setattr(framework, "sys", Mock(modules=modules))
    monkeypatch.setattr(framework, "find_spec", lambda wanted: has_ryu and wanted == "ryu")
    assert framework._choose() == name


def test_an_app_is_started_with_the_frameworks_flags_and_runs_until_interrupted(monkeypatch):
    world = Mock()
    modules = {"base.app_manager": world, "controller.controller": None, "cfg": world}
    manager = world.AppManager.get_instance.return_value
    manager.create_contexts.return_value = {"context": 1}
    manager.instantiate_apps.return_value = [world.service]
    world.service.wait.side_effect = KeyboardInterrupt
    monkeypatch.setitem(sys.modules, "eventlet", world)
    monkeypatch.setattr(launcher, "load", modules.pop)
    monkeypatch.setattr(logging, "basicConfig", world.log)
    launcher.launch("app", ("--verbose",))
    assert world.mock_calls[0] == call.monkey_patch() and not modules
    assert world.CONF.call_args.kwargs["args"] == ["--verbose"]
    assert world.log.call_args.kwargs["level"] == logging.INFO
    manager.load_apps.assert_called_once_with(["app"])
    manager.instantiate_apps.assert_called_once_with(context=1)
    world.service.wait.assert_called_once()
