"""Matrices, tables separated by spaces, and edge lists with no header."""

import pytest

from placement import InputError
from tests.helpers.network_files import delays, read

NAMED = {"a b": 5, "b c": 7.5}
NUMBERED = {"0 1": 5, "1 2": 7.5}


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,0,5,0\nb,5,0,7.5\nc,0,7.5,0\n",
        "Measured in May\nfrom/to;a;b;c\nc;inf;7,5;-\nA;-;5;inf\nb;5;-;7,5\n",
        "a b c\na 0 5 NA\nb 5 0 7.5\nc NA 7.5 0\n",
        "\ta\tb\tc\na\nb\t5\nc\t\t7.5\n",
        "RTT (ms),a,b,c\na,,10,\nb,,,15\nc,,,\n",
        "km,a,b,c\na,0,1000,-1\nb,1000,0,1500\nc,-1,1500,0\n",
        "a,b,c\n0,5,0\n5,0,7.5\n0,7.5,0\n",
        "a 0 5 0\nb 5 0 7.5\nc 0 7.5 0\n",
        ",a,b,c\na,0,5,0\nb,6,0,7.5\nc,0,8,0\n",
        "Node A   Node Z   Delay (ms)   Owner\na        b        5            us\nb\tc\t7.5\tthem\n",
        "# source target delay (us) cost\na b 5000 1\n# the second\nb c 7500 1\n",
        "from_node to_node length_km\na b 1000\nb c 1500\n",
        "src,src_city,dst,dst_city,ms\na,Bern,b,Rome,5\nb,Rome,c,Oslo,7.5\n",
        "# links source target\na b 5\nb c 7.5\n",
        "a\t\tb\t5\nb\tc\t\t7,5\n",
        "a b 5 ms\nb c 1500km\n",
        "a, b, 5ms\nb, c, 7.5ms\n",
        "a b\t5\nb c\t7.5\n",
        "3 2\na b 5\nb c 7.5\n",
        "3 2 1\na b 5\nb c 7.5\n",
        "% pings\na b 10\nb c 15\n",
    ],
)
def test_a_table_is_read_alike_however_it_is_laid_out(tmp_path, text):
    assert delays(read(tmp_path, text)) == NAMED


@pytest.mark.parametrize(
    "text",
    [
        "3\n0 5 0\n5 0 7.5\n0 7.5 0\n",
        "0.0e+00 5.0e+00 inf\n5.0e+00 0.0e+00 7.5e+00\ninf 7.5e+00 0.0e+00\n",
        ",0,1,2\n0,0,5,0\n1,5,0,7.5\n2,0,7.5,0\n",
        "x 0 1 2\n0 0 5 0\n1 5 0 7.5\n2 0 7.5 0\n",
        "0,1,2\n0,5,0\n5,0,7.5\n0,7.5,0\n",
        ",5,\n5,,7.5\n-,7.5,\n",
        "0 1 5\n1 2 7.5\n",
        "0.00e+00 1.00e+00 5.00e+00\n1.00e+00 2.00e+00 7.50e+00\n",
        "0 1 5\n1 0 5\n1 2 7.5\n2 1 7.5\n",
    ],
)
def test_numbers_as_names_do_not_hide_the_layout(tmp_path, text):
    assert delays(read(tmp_path, text)) == NUMBERED


def test_spaces_in_names_and_commas_in_names_are_told_from_delimiters(tmp_path):
    assert delays(read(tmp_path, "R 1,R 2,5\n", unit="ms")) == {"R 1 R 2": 5}
    assert delays(read(tmp_path, "Bern,+CH Rome,+IT 5\n")) == {"Bern,+CH Rome,+IT": 5}


def test_the_ones_of_an_adjacency_matrix_are_not_delays(tmp_path):
    text = "0 1 0\n1 0 1\n0 1 0\n"
    with pytest.raises(InputError, match=r"adjacency matrix.*--link-delay-ms"):
        read(tmp_path, text)
    assert delays(read(tmp_path, text, link_delay_ms=3)) == {"0 1": 3, "1 2": 3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# lengths in km\na b 5\n", "no unit.*--unit"),
        ("Traffic\n,a,b\na,0,5\nb,5,0\n", "a matrix, and names no unit"),
        ("Capacity,a,b\na,0,5\nb,5,0\n", "matrix of 'Capacity'"),
        ("0 1 5\n1 0 5\n1 2 0\n", "three links, or a matrix"),
        ("3 2\n0 1\n1 2\n", "line 1 could be a link, or the numbers of nodes and links"),
        ("a\tb\t1.500\nb\tc\t600\n", "'1.500' could have decimals or thousands"),
        (",a,b,c\na,0,#REF!,1\nb,5,0,7\nc,1,7,0\n", "line 2, column b: '#REF!' is not a number"),
        (",a,b,c,Remarks\na,0,5,1,old\nb,5,0,7,new\nc,1,7,0,new\n", "no row for the column 'Remarks'"),
        ("4\n3\na b 5\nb c 7\n", "starts with 4 and 3.*3 nodes and 2 links"),
        ("a b 5\nNew York b 7\n", "line 2: a line must hold two nodes and a number"),
        ("a b 5\nb c\n", "line 2: a line must hold"),
        ("a b 5\nb c -7\n", "line 2, column 3: '-7' is negative"),
        (",a,b,c\na,0,5,1\nb,5,0,7\n", "no row for the column 'c'"),
        (",a,b,Rome\na,0,5,1\nb,5,0,7\nRoma,1,7,0\n", "line 4: the matrix has no column 'Roma'.*'Rome'"),
        (",a,b,c\na,0,5,1\nb,5,0,7\nb,1,7,0\n", "line 4: b already has a row"),
        (",a,b,c\na,0,5,1\nb,5,0,slow\nc,1,7,0\n", "line 3, column c: 'slow' is not a number"),
        ("0 1 2 3\n1 0 2 3\n2 2 0\n3 3 3 0\n", "line 3: this row of the matrix needs 4"),
        (("0 " * 2001 + "\n") * 2001, "limit of 4,000,000 cells"),
    ],
    ids=lambda text: text[:30],
)
def test_a_doubtful_table_is_refused_with_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
