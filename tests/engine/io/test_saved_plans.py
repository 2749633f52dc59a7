import json
import os
from pathlib import Path

import pytest
from pytest import approx

from placement import (
    InputError,
    Judgements,
    Limits,
    Link,
    Node,
    SavedPlan,
    Settings,
    evaluate,
    load_plan,
    plan,
    save_plan,
)
from placement.io.atomic_write import write_files

SAMPLE = Path(__file__).parents[1] / "stored" / "plan-1.json"


def test_format_1_opens_whole():
    saved = load_plan(SAMPLE)
    assert saved.settings == Settings(
        priority=Judgements((8, 2, 1), (1, 5, 8)), limits=Limits(delay_ms=5, hops="off"), seed=7, hop_ms=0.1
    )
    assert Node("Genève", 46.2, 6.15, failure_probability=0.03) in saved.network.nodes
    assert Link("Bern", "Genève", 0.7, 1000, background_mbps=100) in saved.network.links
    assert saved.network.demands == {("Genève", "Zürich"): 3, ("007", "Bern"): 1}
    best = saved.plan.recommended
    again = evaluate(saved.network, best.controllers, saved.settings, control_paths=best.control_paths)
    assert again.metrics.flow_setup_ms == approx(best.metrics.flow_setup_ms)


def test_a_plan_comes_back_equal(tmp_path, internet2):
    settings = Settings(priority="PV4", preset="paper", seed=3)
    saved = SavedPlan(internet2, settings, plan(internet2, 2, settings))
    save_plan(saved, tmp_path / "plan.json")
    assert load_plan(tmp_path / "plan.json") == saved


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda plan: plan.update(version=2), "version 2.*Upgrade"),
        (lambda plan: plan.update(version="1"), "damaged"),
        (lambda plan: plan.pop("network"), "damaged.*network"),
        (lambda plan: plan.pop("format"), "not a saved plan"),
        (lambda plan: plan["plan"].update(chosen=99), "no solution number 99"),
        (lambda plan: plan["settings"]["limits"].update(jitter=1), "'jitter'.*upgrade"),
        (lambda plan: plan["network"]["links"][0].update(delay_ms=-1), r"The delay.*links\[0\]"),
        (lambda plan: plan["network"]["nodes"][1].update(load=1), "'load'"),
    ],
)
def test_a_later_or_damaged_plan_is_refused(tmp_path, change, message):
    document = json.loads(SAMPLE.read_text())
    change(document)
    (tmp_path / "plan.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        load_plan(tmp_path / "plan.json")


def test_a_failed_write_leaves_every_old_file_and_no_temporary_file(tmp_path, monkeypatch):
    old = tmp_path / "old"
    old.write_bytes(b"old")
    with pytest.raises(InputError, match=r"absent.*No such file"):
        write_files({old: b"new", tmp_path / "absent" / "other": b"new"})

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space"):
        write_files({old: b"new"})
    assert (list(tmp_path.iterdir()), old.read_bytes()) == ([old], b"old")


def test_a_replaced_file_keeps_its_link_and_its_permissions(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o600)
    link.symlink_to(real)
    write_files({link: b"new"})
    assert (link.is_symlink(), real.read_bytes(), real.stat().st_mode & 0o777) == (True, b"new", 0o600)
