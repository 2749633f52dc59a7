import runpy

from tests.helpers.support import REPOSITORY


def test_the_python_example_prints_the_best_sites(capsys):
    runpy.run_path(REPOSITORY / "examples" / "plan_in_python.py")
    one, two, three = capsys.readouterr().out.splitlines()
    assert one == "Paris: at worst 7.8 ms to a master"
    assert two.startswith("Madrid, Vienna: at worst 5.3 ms") and "at worst 3.1 ms" in three
