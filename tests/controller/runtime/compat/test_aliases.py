import pytest

from benchmarks.load_generator import FakeSwitch, Tally
from tests.helpers.launcher import running_manager
from tests.helpers.support import wait_for

pytestmark = pytest.mark.slow

APP = """
import os_ken.ofproto.ofproto_v1_3
import ryu.lib.packet.ethernet
import ryu.ofproto.ofproto_v1_3
from {package} import cfg
from {package}.base import app_manager
from {package}.controller import dpset, ofp_event
from {package}.controller.handler import MAIN_DISPATCHER, set_ev_cls
from {package}.exception import {prefix}Exception
from {package}.lib import hub
from {package}.lib.packet import ethernet, packet
from {package}.topology import api

assert ryu.ofproto.ofproto_v1_3 is os_ken.ofproto.ofproto_v1_3 and ryu.lib.packet.ethernet is ethernet
app_manager.require_app("{package}.controller.ofp_handler")

class Mine(app_manager.{prefix}App):
    OFP_VERSIONS = [ryu.ofproto.ofproto_v1_3.OFP_VERSION]
    _CONTEXTS = {{"dpset": dpset.DPSet}}

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def on_packet_in(self, event):
        hub.Event().wait(timeout=0.01)
        source = packet.Packet(event.msg.data).get_protocol(ethernet.ethernet).src
        self.logger.info("%s: %s at one of %d", cfg.CONF.word, source, len(api.get_all_switch(self)))
"""
FLAGS = "from {package} import cfg\ncfg.CONF.register_cli_opt(cfg.StrOpt('word'))\n"


def log_of_own_app(folder, package, prefix, **options):
    (folder / "mine.py").write_text(APP.format(package=package, prefix=prefix))
    (folder / "flags.py").write_text(FLAGS.format(package=package))
    flags = ["--user-flags", "flags.py", "--word", "Seen"]
    apps = f"placement_app,mine.py,{package}.controller.dpset,{package}.topology.switches"
    with running_manager(folder, *flags, apps, **options) as (port, log):
        switch = FakeSwitch(7, port)
        with switch.socket:
            while not switch.was_asked_its_role:
                switch.read(Tally())
            switch.new_flow()
            wait_for(lambda: "Seen: 02:00:00:07:00:01 at one of 1" in log.read_text())
    assert "Traceback" not in log.read_text()
    return log.read_text()


def test_an_app_for_ryu_runs_unchanged_where_ryu_is_absent(python_without_ryu, tmp_path):
    launcher = python_without_ryu, "-m", "ryu_apps.runtime.launcher"
    assert "runs on os-ken." in log_of_own_app(tmp_path, "ryu", "Ryu", launcher=launcher)


@pytest.mark.parametrize("framework", ["Ryu"], indirect=True)
def test_an_app_for_os_ken_runs_unchanged_on_ryu(framework, tmp_path, monkeypatch):
    monkeypatch.delenv("SDNPLACE_FRAMEWORK")  # Ryu is the default where it is installed.
    assert "runs on Ryu." in log_of_own_app(tmp_path, "os_ken", "OSKen")
