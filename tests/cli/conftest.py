from dataclasses import replace

import pytest

from placement import SavedPlan, evaluate, plan, save_plan
from tests.helpers.saved_plan import SETTINGS


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def saved(internet2):
    """Its sites and paths are ones that no fresh plan would choose."""
    odd = evaluate(internet2, ["Miami", "Seattle"], replace(SETTINGS, assign="nearest"))
    odd = evaluate(internet2, odd.controllers, SETTINGS, control_paths=odd.control_paths)
    assert odd != evaluate(internet2, odd.controllers, SETTINGS)
    result = replace(plan(internet2, 2, SETTINGS), front=(odd,), chosen=0)
    save_plan(SavedPlan(internet2, SETTINGS, result), "plan.json")
    return odd
