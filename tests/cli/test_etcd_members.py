"""`sdnplace etcd-members`, on a real etcd on loopback."""

import os
import subprocess
from contextlib import ExitStack

import pytest

from placement import InputError
from ryu_apps.cluster.store import EtcdClient, StoreError
from ryu_apps.inband.etcd_cluster import environment_of
from ryu_apps.records import Directives
from sdnplace.deployment.etcd_settings import read_etcd_settings
from tests.helpers.in_process import run
from tests.helpers.store import etcd_version
from tests.helpers.support import free_port, wait_for

pytestmark = pytest.mark.etcd

PINS = Directives(pins={5: "east"})


class Member:
    def __init__(self, folder, name):
        self.url, peer_url = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
        self.file = folder / f"{name}.env"
        flags = {"name": name, "data-dir": folder / name, "initial-cluster": f"{name}={peer_url}"}
        flags |= dict.fromkeys(("listen-client-urls", "advertise-client-urls"), self.url)
        flags |= dict.fromkeys(("listen-peer-urls", "initial-advertise-peer-urls"), peer_url)
        self.file.write_text(
            "# A comment\n" + "".join(f'{k}="{v}"\n' for k, v in environment_of(flags).items())
        )

    def start(self, stack):
        environment = {"PATH": os.environ["PATH"], **read_etcd_settings(self.file)[1]}
        self.process = stack.enter_context(
            subprocess.Popen("etcd", env=environment, stderr=subprocess.DEVNULL)
        )
        stack.callback(self.process.kill)
        wait_for(self.directives)

    def directives(self):
        try:
            return EtcdClient([self.url], "/test/").read().directives
        except StoreError:
            return None


def test_every_member_is_replaced_and_the_data_stays(tmp_path):
    etcd_version()
    old, new, late = (Member(tmp_path, name) for name in ("old", "new", "late"))
    config = tmp_path / "east.conf"
    config.write_text(
        f"[placement]\nname = a\nsite = 1\ncluster_key = {'k' * 16}\netcd = {old.url},{new.url}\n"
    )

    def members(*flags):
        done = run("etcd-members", "--config-file", config, *flags)
        return done.stdout + done.stderr

    def refusal(*flags):
        with pytest.raises((InputError, StoreError)) as error:
            members(*flags)
        return str(error.value)

    with ExitStack() as stack:
        old.start(stack)
        EtcdClient([old.url], "/test/").update_directives(lambda _: PINS)
        assert "only member" in refusal("--remove", "old")
        assert "(not started)" in members("--join", new.file)
        new.start(stack)
        assert "2 members survive no more" in members("--join", new.file)  # Again, which changes nothing.
        assert "several members" in refusal("--remove", "127.0.0.1")

        members("--join", late.file)
        listed = late.file.read_text()
        members("--join", late.file)
        assert late.file.read_text() == listed and listed.startswith("# A comment")
        assert "has not started" in refusal("--join", Member(tmp_path, "more").file, "--timeout", 0)
        late.start(stack)

        assert "old" not in members("--remove", "old")
        assert wait_for(new.directives) == wait_for(late.directives) == PINS
        assert "member that has left" in refusal("--join", old.file)
        late.file.write_text(f"{listed}ETCD_DATA_DIR={tmp_path / 'empty'}\n")
        assert "lacks its data" in refusal("--join", late.file)
        assert "must set ETCD_NAME" in refusal("--join", config)
