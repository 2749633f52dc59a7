import json

import pytest

from placement import InputError
from placement.io.notes import Notes
from placement.io.placements import read_placement
from tests.helpers.networks import network_of

NETWORK = network_of(("Bern", "Genève", 1), ("Genève", "007", 1), ("Bern", "007", 5))
PATHS = {"Bern": ("Bern", "007"), "Genève": ("Genève", "007"), "007": ("007",)}
TABLE = "switch,master,control_path\nBern,007,Bern > 007\nGenève,007,\n"


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "given").write_bytes(text.encode(encoding))
    return read_placement(tmp_path / "given", NETWORK, Notes())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        TABLE.replace(",", ";").replace("\n", "\r\n"),
        "From another tool\n\nController\tNode\tPath\n007\tBern\tBern->007\n007\tGenève\n007\t007\t007",
        json.dumps({"control_paths": PATHS, "metrics": {}}, ensure_ascii=False),
        json.dumps({"assignment": dict.fromkeys(PATHS, "007"), "control_paths": {"Bern": PATHS["Bern"]}}),
    ],
)
def test_a_placement_is_read_however_it_was_saved(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == PATHS


def test_a_path_that_is_not_given_has_the_least_delay(tmp_path):
    assert read(tmp_path, "switch,master\nBern,007\nGenève,007\n")["Bern"] == ("Bern", "Genève", "007")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("switch,master\nBern,007\n", "no master for Genève"),
        (TABLE + "Bern,Genève\n", "line 4: Bern has a master already"),
        (TABLE.replace("Genève", "Geneve"), "line 3: .* no node 'Geneve'.*Genève"),
        (TABLE.replace("Bern > 007", "007 > Bern"), "line 2: the control path must lead from Bern to 007"),
        (TABLE.replace("control_path", "contrl_path"), "unknown column 'contrl_path'"),
        ("source,target,delay_ms\nBern,007,1\n", "needs the header switch,master"),
        ('{"assignment": ["Bern"]}', "not a solution"),
        ('{"front": []}', "needs the key assignment or control_paths"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
