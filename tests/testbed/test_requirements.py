import os
from contextlib import nullcontext

import pytest

from mininet_scenarios.system.requirements import require_etcd_version, require_testbed
from placement import InputError


def test_missing_root_and_missing_tools_say_what_to_do(monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    with pytest.raises(InputError, match="sudo"):
        require_testbed()
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match=r"apt-get install etcd-server .*openvswitch-switch"):
        require_testbed()


@pytest.mark.parametrize(("version", "is_refused"), [("3.2.26", True), ("3.3.25", False), ("3.10.0", False)])
def test_an_etcd_older_than_3_3_is_refused(tmp_path, monkeypatch, version, is_refused):
    (tmp_path / "etcd").write_text(f"#!/bin/sh\necho 'etcd Version: {version}'\n")
    (tmp_path / "etcd").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match=version) if is_refused else nullcontext():
        require_etcd_version()
