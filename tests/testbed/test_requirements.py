import os

import pytest

from mininet_scenarios.system.requirements import require_testbed
from placement import InputError


def test_missing_root_and_missing_tools_say_what_to_do(monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    with pytest.raises(InputError, match="sudo"):
        require_testbed()
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match=r"apt-get install etcd-server .*openvswitch-switch"):
        require_testbed()
