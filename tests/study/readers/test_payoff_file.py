from pathlib import Path

import numpy as np
import pytest
from helpers import write

import rulespace as rs
from rulespace.study.readers.payoff_file import read_payoffs

MATRIX = [[3, -0.5], [4.5, 1]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize(
    "text",
    [
        "3,-0.5\n4.5,1",
        "3, -0.5\r\n4.5, 1\r\n",
        "3;-0,5\n4,5;1\n",
        "3\t-0,5\n4,5\t1\n",
        "  3   -0,5\n  4,5  1\n",
        '3,"-0,5"\n"4,5",1\n',
        "3 −1/2\n9/2 1\n",
        "My game, 2024\n\n3,-0.5\n,\n4.5,1\n\n",
        "Table 1\n3 -0.5\n4.5 1\n",
        "sep=;\n3;-0,5;;\n4,5;1;;\n",
        ",C,D\nC,3,-0.5\nD,4.5,1\n",
        ";Defect;Cooperate\nDefect;1;4,5\nCooperate;-0,5;3\n",
        "me/you,D,C\nC,-0.5,3\nD,1,4.5\n",
        "  C D\nD 4.5 1\nC 3 -0.5\n",
        "D,C\n1,4.5\n-0.5,3\n",
        "D 1 4.5\nC -0.5 3\n",
        "# D C\n1 4.5\n-0.5 3\n",
        "| | D | C |\n|---|---|---|\n| C | -0.5 | 3 |\n| D | 1 | 4.5 |\n",
        "D C\n1,4.5\n-0.5,3\n",
        "Evolution of cooperation\n3 -0.5\n4.5 1\n",
        ",Other defects,Other co-operates\nI cooperate,-0.5,3\nI defect,1,4.5\n",
        "Defect,,Cooperate,note\n-0.5,Cooperate,3,checked\n1,Defect,4.5,\n",
        "3,000;-0,500\n4,500;1,000\n",
        "[[3, -0.5], [4.5, 1]]",
        "[[ 3.  -0.5]\n [ 4.5  1. ]]",
        "R,P,S,T\n3,1,-0.5,4.5\n",
        "A title\nt; r; name; s; p\n4,5; 3; mine; -0,5; 1\n",
    ],
)
def test_layouts(text, encoding):
    Path("p.csv").write_bytes(text.encode(encoding))
    assert list(read_payoffs(Path("p.csv")).values()) == [MATRIX]


def test_numpy_savetxt():
    np.savetxt("a.txt", MATRIX, header="made by me")
    np.savetxt("b.txt", [[3, 1, -0.5, 4.5]], header="R,P,S,T", delimiter=",")
    assert read_payoffs(Path("a.txt"))["a"] == read_payoffs(Path("b.txt"))["b"] == MATRIX


def test_one_game_a_row_makes_a_dimension():
    write(
        "in/s.toml", 'rules = "SSUS"\ngame = { file = "g.csv" }\naxes = { A = 2, beta = 1, N = 5 }'
    )
    Path("in/g.csv").write_bytes(
        "Name;R;S;T;P\nGefangene ü;3;0;5;1\nHirsch;4;0;3;2".encode("cp1252")
    )
    found = rs.run("in/s.toml")["abundance"].isel(rule=0)
    assert found["game"].values.tolist() == ["Gefangene ü", "Hirsch"]
    assert found[1] == rs.solve("SSUS", [[4, 0], [3, 2]], A=2, beta=1, N=5)["abundance"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3,0,5,1\n", "R,S,T,P and the order R,P,S,T"),
        ("3\n0\n5\n1\n", "ambiguous"),
        ("1,000;0\n5;1\n", "'1,000' is ambiguous"),
        ("3,0,1\n5,1,1\n2,2,2\n", "not a 2x2"),
        ("3,0\n5,1\n2,2\n", "not a 2x2"),
        ("3,x\n5,1\n", "line 1: 'x' is not a number"),
        ("3,0\n5,1/0\n", "not a finite"),
        ("1.000;0,5\n5;1\n", "'1.000' is ambiguous"),
        ("n/a,0\n5,1\n", "line 1: 'n/a'"),
        (",R,S,T,P\na,3,0,5,1\nTotal,3,0,5,1\n", "total"),
        ("3,3 0,5\n5,0 1,1\n", "pairs of payoffs"),
        ("R=3\nS=0\nT=5\nP=1\n", "line 4 is not a row"),
        (",0,1\n0,3,0\n1,5,1\n", "numbers the rows"),
        ("3,0\nnan,1\n", "line 2"),
        (",C,D\nC,3,0\nC,5,1\n", "one C and one D"),
        (",C,C\nC,3,0\nD,5,1\n", "one C and one D"),
        ("Hawk,3,0\nDove,5,1\n", "'Hawk'"),
        ("R,S,T,P\n3,0,4,5,1\n", "5 cells"),
        ("R,S,T,P\n3,,5,1\n", "not a number"),
        ("name,R,S,T,P\na,3,0,5,1\na,3,0,4,1\n", "second game"),
        ("", "no numbers"),
        ("PK\x03\x04\x00\x00 a spreadsheet", "not plain text"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(rs.InputError, match=message):
        read_payoffs(write("p.csv", text))
