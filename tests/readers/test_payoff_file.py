import os
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import ROOT, write

import rulespace as rs
from rulespace.readers.payoffs.payoff_file import read_payoffs

MATRIX = [[3, -0.5], [4.5, 1]]


def read(text):
    (game,) = read_payoffs(write("p.csv", text)).values()
    return game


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
        "[\n  [\n    3,\n    -0.5\n  ],\n  [\n    4.5,\n    1\n  ]\n]",
        "Hawk-Dove game\n3 -0.5\n4.5 1",
        "Pure cooperation\n3 -0.5\n4.5 1",
        "Low beta\n3 -0.5\n4.5 1",
        '"A title that never ends\n3,-0.5\n4.5,1',
        "Other defects, Other cooperates\n1, 4.5\n-0.5, 3",
        ",Hawk (H),Dove (D)\nHawk (H),1,4.5\nDove (D),-0.5,3",
        '"","V1","V2"\n"1",3,-0.5\n"2",4.5,1\n',
        '"";"V1";"V2"\n"1";3;-0,5\n"2";4,5;1\n',
        '"V1" "V2"\n"1" 3 -0.5\n"2" 4.5 1\n',
        '"V1","V2"\n3,-0.5\n4.5,1\n',
        "     [,1] [,2]\n[1,]  3.0 -0.5\n[2,]  4.5  1.0\n",
        '"R" "S" "T" "P"\n"1" 3 -0.5 4.5 1\n',
        '"(3, 3)","(-0.5, 4.5)"\n"(4.5, -0.5)","(1, 1)"\n',
        "(3,3),(-0.5,4.5)\n(4.5,-0.5),(1,1)\n",
        "(3; 3) (-0,5; 4,5)\n(4,5; -0,5) (1; 1)\n",
        "[[(3, 3), (-1/2, 9/2)], [(9/2, -1/2), (1, 1)]]",
        "\tD\tC\nC\t-0.5, 4.5\t3, 3\nD\t1, 1\t4.5, -0.5\n",
        'NFG 1 R "A {game}" { "1" "2" } { 2 2 }\n\n3 3 9/2 -1/2 -0.5 4.5 1 1\n',
        'NFG 1 R "" { "a" "b" } { { "Defect" "Cooperate" } { "Cooperate" "Defect" } }\n'
        '"a \\" note"\n{ { "" 3, 3 } { "x" 4.5, -0.5 } { "" -0.5, 4.5 } { "" 1, 1 } }\n2 1 4 3\n',
        "A title\nt; r; name; s; p\n4,5; 3; mine; -0,5; 1\n",
    ],
)
def test_layouts(text):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le"):
        Path("p.csv").write_bytes(text.encode(encoding))
        assert list(read_payoffs(Path("p.csv")).values()) == [MATRIX]


@pytest.mark.parametrize(
    "labels",
    [
        "C D",
        "coop def",
        "Cooperate Defect",
        "cooperator defector",
        "AllC AllD",
        "Dove Hawk",
        "stag hare",
    ],
)
def test_the_fields_labels_decide_the_order(labels, caplog):
    for spelled in (labels, labels.upper(), labels.lower()):
        C, D = spelled.split()
        for text in (
            f"{D},{C}\n1,4.5\n-0.5,3",
            f"{D},1,4.5\n{C},-0.5,3",
            f",{D},{C}\n{C},-0.5,3\n{D},1,4.5",
            f",{C},{D}\n{D},4.5,1\n{C},3,-0.5",
        ):
            for separator in (",", " ", "\t", "; "):
                assert read(text.replace(",", separator)) == MATRIX, (text, separator)
    assert not caplog.text


def test_a_header_in_the_other_order_reaches_the_solver():
    game = {"file": write("p.csv", "AllD,AllC\n1,5\n0,3\n")}
    found = rs.solve("fermi", game, beta=1, N=20)["abundance"]
    assert found == pytest.approx(5.003e-9, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            ",Swerve,Straight\nSwerve,3,-0.5\nStraight,4.5,1",
            "the row 'Swerve' and the column 'Swerve'",
        ),
        (
            ",Straight,Swerve\nSwerve,-0.5,3\nStraight,1,4.5",
            "the row 'Swerve' and the column 'Swerve'",
        ),
        (
            ",you go,you wait\nI wait,-0.5,3\nI go,1,4.5",
            "the row 'I wait' and the column 'you wait'",
        ),
        (",Left,Right\nUp,3,-0.5\nDown,4.5,1", "the row 'Up' and the column 'Left'"),
        ("A,B\n3,-0.5\n4.5,1", "C: the column 'A'"),
        ("AllD,TFT\n1,4.5\n-0.5,3", "C: the column 'TFT'"),
        ("H,1,4.5\nD,-0.5,3", "C: the row 'D'"),
        ("My game, 2024\n3 -0.5\n4.5 1", "line 1 ('My, game,, 2024')"),
        ("Hawk-Dove\n3,-0.5\n4.5,1", "line 1 ('Hawk-Dove')"),
        ("3,-0.5\n4.5,1\nSource: Axelrod 1984", "line 3 ('Source: Axelrod 1984')"),
        ("3,-0.5,checked\n4.5,1\n# 2,2", "line 3 ('# 2,2'); line 1 ('checked')"),
        (",,Player 2,\n,,D,C\nPlayer 1,D,1,4.5\n,C,-0.5,3", "'Player 1'"),
        ("name,R,S,T,P,year,note\na,3,-0.5,4.5,1,1984,x", "column 'year'; column 'note'"),
        ("R,S,T,P,rho\n3,-0.5,4.5,1,0.2", "column 'rho' only names the games"),
        ("3/1 -1/2\n9/2 2/2", "read as fractions"),
        ("0,1\n3,-0.5\n4.5,1", "pandas' column numbers"),
    ],
)
def test_what_is_assumed_or_not_used_is_named(text, said, caplog):
    assert read(text) == MATRIX
    assert said in caplog.text


def test_what_pandas_writes():
    for labels in (None, ["C", "D"]):
        for columns in (None, ["C", "D"]):
            frame = pd.DataFrame(MATRIX, labels, columns)
            for text in (
                frame.to_csv(),
                frame.to_csv(sep="\t"),
                frame.to_string(),
                frame.to_csv(index=False),
            ):
                assert read(text) == MATRIX, text
            frame.to_excel("p.xlsx")
            assert read_payoffs(Path("p.xlsx")) == {"p": MATRIX}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("p.xlsx")
    return Path("p.xlsx")


def test_sheets(caplog):
    assert read_payoffs(workbook(notes=[["by me"]], game=MATRIX)) == {"p": MATRIX}
    assert "sheet 'notes' is not used" in caplog.text
    other = [[4, 0], [3, 2]]
    assert read_payoffs(workbook(pd=MATRIX, stag=other)) == {"pd": MATRIX, "stag": other}


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=1+1", "open the file in a spreadsheet"),
        (date(2024, 1, 2), "the date 2024-01-02"),
        (True, "'True'"),
    ],
)
def test_a_bad_cell_does_not_give_way_to_another_sheet(cell, message):
    path = workbook(games=[list("RSTP"), [3, cell, 5, 1]], old=MATRIX)
    with pytest.raises(rs.InputError, match=f"sheet 'games': row 2, column 'S'.*{message}"):
        read_payoffs(path)


def test_arrays():
    other = [[4, 0], [3, 2]]
    records = np.array([(1, 3, -0.5, 4.5)], dtype=[(name, float) for name in "PRST"])
    for array, games in [
        (np.array(MATRIX, dtype=">f4"), {"p": MATRIX}),
        (np.asfortranarray(MATRIX), {"p": MATRIX}),
        (records, {"p": MATRIX}),
        (np.array([MATRIX, other]), {"p 1": MATRIX, "p 2": other}),
    ]:
        np.save("p.npy", array)
        assert read_payoffs(Path("p.npy")) == games
    for array, message in [
        (np.array([MATRIX, np.transpose(MATRIX)]), "both players"),
        (np.arange(4), "ambiguous"),
        (np.eye(3, 2), r"shape \(3, 2\)"),
        (np.array([[1, np.nan], [0, 1]]), "'nan' is not a number"),
    ]:
        np.save("p.npy", array)
        with pytest.raises(rs.InputError, match=message):
            read_payoffs(Path("p.npy"))


@pytest.mark.parametrize(
    ("text", "rows", "columns"),
    [
        ('"(3, 3)","(0, 5)"\n"(4, 0)","(1, 1)"\n', [[3, 0], [4, 1]], [[3, 0], [5, 1]]),
        (",D,C\nC,(0; 4),(3; 2)\nD,(1; 7),(5; 6)\n", [[3, 0], [5, 1]], [[2, 6], [4, 7]]),
        ('NFG 1 R "" { "a" "b" } { 2 2 } 3 3 5 0 0 4 1 1', [[3, 0], [5, 1]], [[3, 0], [4, 1]]),
    ],
)
def test_an_asymmetric_game_has_each_players_matrix(text, rows, columns, caplog):
    Path("p.csv").write_text(text)
    (game,) = read_payoffs(Path("p.csv")).values()
    assert (game, game.column_player) == (rows, columns) and "asymmetric" in caplog.text


def test_a_pickle_is_never_loaded():
    class Marker:
        def __reduce__(self):
            return os.mkdir, ("loaded",)

    np.save("p.npy", np.array([Marker()]), allow_pickle=True)
    with pytest.raises(rs.InputError, match="Python objects"):
        read_payoffs(Path("p.npy"))
    assert not Path("loaded").exists()


def test_a_quoted_name_may_have_a_line_break():
    path = write("p.csv", 'name,R,S,T,P\n"stag\nhunt",4,0,3,2\n"a ""b""",3,0,5,1\n')
    assert read_payoffs(path) == {"stag hunt": [[4, 0], [3, 2]], 'a "b"': [[3, 0], [5, 1]]}
    with pytest.raises(rs.InputError, match="line 4, column 'T'"):
        read_payoffs(write("p.csv", 'name,R,S,T,P\n"stag\nhunt",4,0,3,2\nb,3,0,x,1\n'))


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
        ("3,0,1\n5,1,1\n2,2\n", "not a 2x2"),
        (",C,D,L\nC,3,0,1\nD,5,1,1\nP,2,2,2\n", "Give both the same labels"),
        ("C,3,0,1\nD,5,1,1\nC,2,2,2\n", "are the same"),
        ("3,0,1\n5,x,1\n2,2,2\n", "line 2: 'x' is not a number"),
        ("3,0\n5,1\n2,2\n", "not a 2x2"),
        ("3,x\n5,1\n", "line 1: 'x' is not a number"),
        ("3,0\n5,1/0\n", "not a finite"),
        ("1.000;0,5\n5;1\n", "'1.000' is ambiguous"),
        ("n/a,0\n5,1\n", "line 1: 'n/a'"),
        (",R,S,T,P\na,3,0,5,1\nTotal,3,0,5,1\n", "total"),
        ("3,3 0,5\n5,0 1,1\n", "pairs of payoffs"),
        ("R=3\nS=0\nT=5\nP=1\n", "line 4 is not a row"),
        ("0,3,0\n1,5,1\n", "numbers the rows"),
        ("9,0,1\n0,3,0\n1,5,1\n", "may number the strategies"),
        ("3,0\nnan,1\n", "line 2"),
        (",C,D\nC,3,0\nC,5,1\n", "one C and one D"),
        (",C,C\nC,3,0\nD,5,1\n", "one C and one D"),
        ("Dove,3,0\nStag,5,1\n", "one C and one D"),
        ("C,3,0\n5,1\n", "only one row"),
        ("nan,3,0\nn/a,5,1\n", "'nan' is not a number"),
        ("R,S,T,P,beta,N\n3,0,5,1,2,10\n4,0,5,1,3,20\n", r"\(beta, N\).*\[cases\]"),
        ("name;R;S;T;P;β\npd;3;0;5;1;inf\n", r"\[cases\]"),
        ("R,S,T,P,margin\n3,0,5,1,0.1\n", r"\[cases\]"),
        ("S,T\n-1,2\n0.5,1.5\n", r"\(S, T\).*\[cases\]"),
        ("S, T\n-1, 2\n0.5, 1.5\n", r"\[cases\]"),
        ("S T\n-1 2\n0.5 1.5\n1 1\n", r"\[cases\]"),
        ("# S T\n-1 2\n0.5 1.5\n", r"\[cases\]"),
        (",S,T\n0,-1,2\n1,0.5,1.5\n", r"\[cases\]"),
        ("name,A,beta\none,-1,2\ntwo,0.5,1.5\n", r"\[cases\]"),
        ("beta,greed\n1,2\n3,4\n", r"\[cases\]"),
        ("3/3 1/4\n4/1 2/2\n", "pairs of payoffs, or fractions"),
        ("3/3,0/5\n5/0,1/1\n", "pairs of payoffs, or fractions"),
        (",D,C\nC,1/4,3/3\nD,2/2,4/1\n", "pairs of payoffs"),
        ("3,3,0,5\n5,0,1,1\n", "in parentheses"),
        ("(3, 3) 0\n5 (1, 1)\n", "some have one"),
        ('NFG 1 R "" { "a" "b" } { 3 2 } 1 1 1 1 1 1 1 1 1 1 1 1', "equally many strategies"),
        ('NFG 1 R "" { "a" "b" } { 2 2 } 3 3 5 0 0 5 1', "7 payoffs"),
        ('NFG 1 R "" { "a" "b" } { 2 2 ', "braces"),
        ('EFG 2 R "" { "a" "b" }', "game tree"),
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


@pytest.mark.parametrize("first", ["-2", ".5", "+4"])
def test_a_nameless_last_column_is_not_taken_for_row_names(first):
    found = read_payoffs(write("p.tsv", f"S\tR\tT\tP\t\n{first}\t3\t5\t1\t11\n"))
    assert found == {"11": [[3, float(first)], [5, 1]]}


def test_games_from_one_source_are_told_apart():
    files = ROOT / "tests" / "data" / "files"
    games = {"lab one (1)": [[3, 0], [5, 1]], "lab one (2)": [[3, 0], [4, 1]]}
    assert read_payoffs(files / "games-same-source.csv") == games
    assert rs.run(files / "games-same-source.toml")["game"].values.tolist() == list(games)
