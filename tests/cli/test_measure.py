from dataclasses import replace

import pytest

from mininet_scenarios.system import namespaces, requirements
from tests.helpers.in_process import run
from tests.helpers.saved_plan import SETTINGS


@pytest.mark.parametrize("command", ["measure", "testbed"])
def test_the_testbed_is_laid_out_as_saved(saved, internet2, monkeypatch, command):
    def stop(scenario, layout, *_, **__):
        raise InterruptedError(layout)

    monkeypatch.setattr(requirements, "require_testbed", lambda: None)
    monkeypatch.setattr(namespaces, "run_isolated", stop)

    def layout_of(*flags):
        with pytest.raises(InterruptedError) as stopped:
            run(command, "plan.json", *flags)
        return stopped.value.args[0]

    layout = layout_of()
    assert (layout.network, layout.sites) == (internet2, ("Miami", "Seattle"))
    assert layout.settings == replace(SETTINGS, hop_ms=0)
    assert len(layout_of("-k", 1).sites) == 1
