from dataclasses import replace

import pytest

from mininet_scenarios.layout import Layout
from mininet_scenarios.system import namespaces, requirements
from placement import InputError
from sdnplace.options.testbed import check_east_west_and_bfd, with_east_west
from tests.helpers.in_process import run
from tests.helpers.networks import RING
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


def test_east_west_is_in_band_only_where_it_can_work():
    near, far = (Layout(RING, ("a", "c"), delay_scale=scale) for scale in (30, 31))
    assert with_east_west(near, "in-band").east_west_in_band
    assert not with_east_west(near, "side").east_west_in_band
    assert not with_east_west(far, None).east_west_in_band
    assert not with_east_west(replace(near, in_band=False), None).east_west_in_band
    with pytest.raises(InputError, match="up to 310 ms"):
        with_east_west(far, "in-band")
    with pytest.raises(InputError, match="--control in-band"):
        check_east_west_and_bfd("in-band", None, "out-of-band")
