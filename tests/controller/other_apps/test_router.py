"""What becomes of an app's writes when no master takes them."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from ryu_apps.config.schema import Config
from ryu_apps.instance import Instance
from ryu_apps.other_apps.relay import router as module
from ryu_apps.other_apps.relay.copies import Copies
from ryu_apps.other_apps.relay.router import MASTER_TIMEOUT_S, Router
from ryu_apps.other_apps.relay.wire import Serving

RULE = bytes([4, 14, 0, 12, 0, 0, 0, 1]) + b"rule"


class Slave:
    def __init__(self, monkeypatch, **settings):
        self.now_s, self.own = 100.0, []
        monkeypatch.setattr(module, "monotonic", lambda: self.now_s)
        config = Config(name="east", etcd=("http://127.0.0.1:1",), **settings)
        self.instance, self.datapath = Instance(config), Mock(id=1, socket=Mock(unsent_bytes=0))
        self.instance.on_connect(self.now_s, 1, [], None)
        connections = SimpleNamespace(current={1: self.datapath}, is_current=lambda _: True)
        self.router = Router(
            config,
            Mock(),
            self.instance,
            connections,
            Copies(),
            lambda _, data: self.own.append(data),
            Mock(),
        )

    def hear_from_master(self, name):
        channel = self.router.masters._channels[name] = Mock()
        channel.name = name
        self.router.masters._on_frame(channel, Serving({1: 0}))
        return channel

    def write(self):
        self.router.put(self.datapath, RULE), self.router.send(self.datapath)

    def wait(self, duration_s):
        self.now_s += duration_s
        self.router.on_tick(self.now_s)

    def problems(self):
        return [one.kind for one in self.instance.problems.current(self.now_s)]


@pytest.fixture
def slave(monkeypatch):
    return Slave(monkeypatch)


def test_without_a_master_writes_wait_once_and_then_go_to_the_switch(slave):
    slave.write(), slave.wait(MASTER_TIMEOUT_S - 1)
    assert slave.own == [] and slave.router.held_bytes > 0
    slave.wait(2), slave.write()
    assert slave.own == [RULE, RULE] and slave.router.held_bytes == 0
    slave.router.on_refused(slave.now_s, 1)
    assert slave.problems() == ["app_write_refused"]


def test_a_master_that_never_answers_is_given_up(slave):
    channel = slave.hear_from_master("west")
    slave.write(), slave.wait(MASTER_TIMEOUT_S - 1)
    assert channel.send.call_args[0][0].messages == [RULE] and slave.own == []
    slave.wait(2)
    assert slave.own == [RULE] and channel.close.called and slave.router.held_bytes == 0


def test_a_new_master_gets_what_a_silent_one_has_not_answered(slave):
    slave.hear_from_master("west"), slave.write()
    successor = slave.hear_from_master("north")
    assert not successor.send.called
    slave.wait(2)
    assert successor.send.call_args[0][0].messages == [RULE] and slave.own == []


def test_writes_that_wait_when_their_switch_disconnects_are_reported(slave):
    slave.write(), slave.router.on_closed(slave.now_s, slave.datapath)
    assert (slave.problems(), slave.router.failed, slave.router.held_bytes) == (["app_write_lost"], 1, 0)


@pytest.mark.parametrize("settings", [{"relay_app_writes": False}, {"advise_only": True}])
def test_with_the_relay_off_writes_go_straight_to_the_switch(monkeypatch, settings):
    slave = Slave(monkeypatch, **settings)
    slave.write()
    assert slave.own == [RULE]
