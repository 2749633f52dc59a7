from pathlib import Path

import pytest

from placement import InputError, load_network

TYPED = Path(__file__).parents[1] / "networks" / "typed"
NETWORK = TYPED / "demand-series-net.csv"
MATRIX = "0 5 1 2 4 0 3 1 2 2 0 7 1 1 6 0"


def read(tmp_path, text, network=NETWORK):
    (tmp_path / "demands.txt").write_text(text)
    return load_network(network, demands=tmp_path / "demands.txt").periods


def test_a_time_column_gives_periods_and_their_sum():
    network = load_network(NETWORK, demands=TYPED / "demand-series.csv")
    assert [(one.time, one.demands, one.duration_s) for one in network.periods] == [
        ("08:00", {("0", "2"): 9, ("1", "3"): 1}, 43200),
        ("20:00", {("0", "2"): 1, ("1", "3"): 9}, 43200),
    ]
    assert network.demands == {("0", "2"): 10, ("1", "3"): 10}
    assert "add them up" in " ".join(network.notes) and "Ignored" not in " ".join(network.notes)


@pytest.mark.parametrize(
    ("title", "times", "order", "lengths_s"),
    [
        ("time", "10:00|9:00|11:00", [2, 1, 3], [3600] * 3),
        ("time", "23:00|00:00|02:00", [1, 2, 3], [3600, 7200, 5400]),
        ("time", "11:00 AM|12:00 PM|1:00 PM", [1, 2, 3], [3600] * 3),
        ("time", "8:00|08:00|9:00", [3, 3], [3600] * 2),
        ("time", "8:00||9:00", [3, 3], [3600] * 2),
        ("Hour", "10|9|11", [2, 1, 3], [3600] * 3),
        ("period", "10|9|11", [2, 1, 3], [None] * 3),
        ("timestamp", "1700000600|1700000000|1700000300", [2, 3, 1], [300] * 3),
        ("time", "2024-03-01T01:00:00+01:00|2024-03-01 00:05Z|2024-03-01 00:10", [1, 2, 3], [300] * 3),
        ("date", "2024-03-02|2024-03-01|2024-03-03", [2, 1, 3], [86400] * 3),
        ("time", "night|day|evening", [1, 2, 3], [None] * 3),
    ],
)
def test_times_give_the_order_and_the_lengths(tmp_path, title, times, order, lengths_s):
    rows = "".join(f"{time},0,1,{weight}\n" for weight, time in enumerate(times.split("|"), 1))
    periods = read(tmp_path, f"{title},source,target,demand\n{rows}")
    assert [one.demands["0", "1"] for one in periods] == order
    assert [one.duration_s for one in periods] == lengths_s


def test_a_matrix_on_each_line():
    periods = load_network(NETWORK, demands=TYPED / "demand-series.txt").periods
    assert [(one.demands["0", "1"], one.demands["1", "0"]) for one in periods] == [(5, 4), (6, 5), (4, 3)]


@pytest.mark.parametrize(
    "line",
    [
        MATRIX.replace("5", "5.5e0"),
        MATRIX.replace("5", "5,5"),
        MATRIX.replace("5", "5.5").replace(" ", ", "),
        MATRIX.replace("5", "5,5").replace(" ", ";"),
        "# a day\n\n08:00\t" + MATRIX.replace("5", "5.5").replace(" ", "\t"),
    ],
)
def test_lines_of_matrices_as_people_save_them(tmp_path, line):
    (period,) = read(tmp_path, line)
    assert (period.demands["0", "1"], period.demands["3", "2"]) == (5.5, 6)


def test_numbered_nodes_go_by_number(tmp_path):
    (tmp_path / "net.csv").write_text("source,target,delay_ms\n10,9,1\n")
    assert read(tmp_path, "0 1 0 0", tmp_path / "net.csv")[0].demands == {("9", "10"): 1}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{MATRIX}\n{MATRIX[2:]}", "line 2: .* takes 16 numbers on one line, not 15"),
        (f"{MATRIX}\n{MATRIX.replace('5', '-5')}", "line 2: '-5' is negative"),
        (f"{MATRIX}\n{MATRIX.replace('5', 'nan')}", "line 2: 'nan' is not a number"),
        (f"8:00 {MATRIX}\n8:00 {MATRIX}", "already has a line"),
        ("0 " * 16, "no demand above zero"),
    ],
)
def test_a_wrong_line_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_a_folder_of_sndlib_files(tmp_path):
    for time, demands in (
        ("0005", ""),
        ("0000", "d ( 0 2 ) 1 3.5 UNLIMITED"),
        ("0010", "d ( 1 2 ) 1 2 UNLIMITED"),
    ):
        text = f"?SNDlib native format; type: network; version: 1.0\nDEMANDS (\n{demands}\n)\n"
        (tmp_path / f"demandMatrix-x-5min-20040301-{time}.txt").write_text(text)
    (tmp_path / "README").write_text("A day.")
    assert [
        (one.time, one.demands, one.duration_s) for one in load_network(NETWORK, demands=tmp_path).periods
    ] == [
        ("20040301-0000", {("0", "2"): 3.5}, 300),
        ("20040301-0005", {}, 300),
        ("20040301-0010", {("1", "2"): 2}, 300),
    ]
    (tmp_path / "demandMatrix-x-5min-20040301-0010.xml").write_text("<network/>")
    with pytest.raises(InputError, match="both for the period 20040301-0010"):
        load_network(NETWORK, demands=tmp_path)
