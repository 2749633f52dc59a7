import random
from itertools import combinations
from xml.etree import ElementTree

import pytest

import placement
from placement import InputError, Network, Node, Settings, evaluate
from placement.visual.label_placement import Mark, label_centres
from sdnplace.commands import measure
from sdnplace.options.report import check_report_and_plot
from sdnplace.options.source import Source
from sdnplace.render.plan_report import write_map_plot
from tests.helpers.in_process import run, run_json
from tests.helpers.odd_names import ODD_NAMES


def texts(path):
    return [element.text for element in ElementTree.parse(path).iterfind(".//{*}text")]


def test_a_plans_plot_has_units_and_every_name_as_typed(odd_network_file, tmp_path):
    run_json("plan", odd_network_file, "-k", 2, "--plot", tmp_path / "plan.svg")
    shown = texts(tmp_path / "plan.svg")
    assert {*ODD_NAMES, "Flow setup (ms)"} <= set(shown)
    assert any(odd_network_file.stem in text for text in shown)


@pytest.mark.slow
def test_a_pdf_embeds_truetype_fonts_and_is_the_same_each_time(tmp_path):
    for name in "one.pdf", "other.PDF":
        run("evaluate", "abilene", "--at", "Denver", "--plot", tmp_path / name)
    content = (tmp_path / "one.pdf").read_bytes()
    assert b"/FontFile2" in content and b"/Type3" not in content
    assert content == (tmp_path / "other.PDF").read_bytes()


def test_a_sweep_plots_each_objective_against_k(tmp_path):
    run(
        "plan",
        "abilene",
        "-k",
        "1..3",
        "--objectives",
        "mlucp,max_hops,path_loss,flow_setup_ms",
        "--plot",
        tmp_path / "k.svg",
    )
    shown = texts(tmp_path / "k.svg")
    assert shown.count("Controllers") == 4
    assert {"Path loss (%)", "breaks a limit"} <= set(shown)


def test_a_single_node_is_plotted_and_missing_letters_get_one_warning(tmp_path, capsys):
    network = Network([Node("東京")], [])
    write_map_plot(tmp_path / "map.png", network, Settings(), evaluate(network, ["東京"]))
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    assert capsys.readouterr().err.count("lacks some letters") == 1


@pytest.mark.parametrize("seed", range(5))
def test_labels_never_overlap_and_required_ones_are_all_placed(seed):
    draw = random.Random(seed).uniform
    marks = [Mark(complex(draw(0, 300), draw(0, 200)), 3, 30 + 8j, is_required=at < 8) for at in range(300)]
    centres = label_centres(marks, 300 + 200j)
    placed = [centre for centre in centres if centre is not None]
    assert None not in centres[:8] and 8 < len(placed) < len(marks)
    assert all(abs((a - b).real) >= 30 or abs((a - b).imag) >= 8 for a, b in combinations(placed, 2))


@pytest.mark.parametrize("command", ["plan", "measure"])
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--plot a.jpg", "End the name with .png or .svg or .pdf"),
        ("--report a", "End the name with .html"),
        ("--report gone/a.html", "Can't write gone/a.html: No such file"),
        ("--plot folder.png", "Is a directory"),
        ("--plot alias.svg", "is an input of this command.*another --plot"),
        ("--out a.html --report ./a.html", "--out and --report both name"),
    ],
)
def test_a_bad_output_is_refused_before_any_work(command, flags, message, odd_network_file, monkeypatch):
    folder = odd_network_file.parent
    monkeypatch.chdir(folder)
    (folder / "folder.png").mkdir()
    (folder / "alias.svg").symlink_to(odd_network_file)
    before = set(folder.iterdir())
    monkeypatch.delattr(placement, "plan")
    monkeypatch.delattr(measure, "plan_layout")
    with pytest.raises(InputError, match=message):
        run(command, odd_network_file, "-k", 2, *flags.split())
    assert set(folder.iterdir()) == before


def test_a_report_may_go_into_a_folder_that_the_command_will_make(tmp_path):
    source, coming = Source("abilene"), [tmp_path / "results"]
    check_report_and_plot(source, report=tmp_path / "results/a.html", new_folders=coming)
    with pytest.raises(InputError, match="No such file"):
        check_report_and_plot(source, report=tmp_path / "results/deeper/a.html", new_folders=coming)
