import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, write

import rulespace as rs
from rulespace.readers import cases_file
from rulespace.readers.cases_file import read_cases

PARAMETERS = ["A", "beta", "N", "mu", "greed"]
CASES = {"A": [0.25, -1.5], "beta": [10, np.inf]}


def columns(path):
    return {name: values.tolist() for name, values in read_cases(path, PARAMETERS).columns.items()}


@pytest.mark.parametrize(
    "text",
    [
        "A,beta\n0.25,10\n-1.5,inf",
        "A; beta\r0,25; 1e1\r−1,5; ∞\r",
        "beta\tA\n10\t1/4\nInf\t-3/2\n",
        "  A   beta\n 25%  10\n\n-1.5 inf\n",
        "# A beta\n0.25 10\n# 0.5 3\n-1.5 inf\n",
        "A list of my runs\nExported,2024\nRows,2\n\n"
        "A,beta,\n0.25,10,\n-1.5,inf,\n,,\nchecked by me\n",
        "sep=;\nmodel;\nA;beta\n0.25;10\nA;beta\n-1.5;inf\n",
        '"","A","beta"\n"1",0.25,10\n"2",-1.5,Inf\n',
        '"A" "beta"\n"1" 0.25 10\n"2" -1.5 Inf\n',
        "| A | beta |\n|---|---|\n| 0.25 | 10 |\n| -1.5 | inf |\n",
        'A,beta,note\n"0,25",10,"two\nlines, and a comma"\n"-1,5",inf\n',
    ],
)
def test_layouts(text):
    for encoding in ("utf-8-sig", "utf-16"):
        Path("c.csv").write_bytes(text.encode(encoding))
        assert columns(Path("c.csv")) == CASES


def test_names_places_and_unused_columns(caplog):
    text = "Title\n\nName,A,betta,note\nlow,0.2,1,x\n\n,0.7,2,y\n"
    table = read_cases(write("c.csv", text), PARAMETERS)
    assert table.names == ["low", "1"]
    assert table.place(1, "A") == "c.csv, row 6, column 'A'"
    assert "line 1 ('Title'); column 'note'" in caplog.text
    assert table.others == ["betta"]


def test_only_the_parameters_are_read():
    path = write("c.csv", "greed,who,age\n0,me,1\n2,you,2\n")
    assert columns(path) == {"greed": [0, 2]}


def test_every_bit_comes_back_from_every_format():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(1100, 2)), columns=["A", "beta"])
    frame.to_csv("a.csv")
    frame.to_csv("b.csv", sep=";", decimal=",", index=False)
    Path("c.gz").write_bytes(gzip.compress(Path("a.csv").read_bytes()))
    np.save("d.npy", frame.to_records(index=False))
    for name in ("a.csv", "b.csv", "c.gz", "d.npy"):
        assert columns(Path(name)) == frame.to_dict("list")


def test_a_workbook(caplog):
    with pd.ExcelWriter("c.xlsx") as book:
        pd.DataFrame({"who": ["me"], "year": [2024]}).to_excel(book, sheet_name="about")
        pd.DataFrame(CASES, ["x", "y"]).to_excel(book, sheet_name="runs", startrow=2)
    table = read_cases(Path("c.xlsx"), PARAMETERS)
    assert columns(Path("c.xlsx")) == CASES
    assert table.names == ["x", "y"]
    assert table.place(1, "beta") == "c.xlsx, sheet 'runs', row 5, column 'beta'"
    assert "Not used: the sheet 'about'." in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A,beta\n" + "1,2\n" * 700 + "1,two\n", "row 702, column 'beta': 'two' is not a number"),
        ("A,beta\n1,\n1,2\n", "row 2, column 'beta': the cell is empty"),
        ("A,beta\n1,2\nnan,2\n", "row 3, column 'A': 'nan'"),
        ("A,beta\n1,2\n#N/A,2\n", "row 3, column 'A': '#N/A'"),
        ("A,beta\n1,2\nnan,\n", "row 3"),
        ("A,beta\n1_0,2\n1,2\n", "'1_0' is not a number"),
        ("A,beta\n1e999,2\n", "not a finite"),
        ("name,A\nlow,1\nhigh,\n", "row 3, column 'A': the cell is empty"),
        ("A,beta\n0,5,2\n", "row 2 has 3 cells"),
        ("A beta note\n1 2 x\n1 y\n", "row 3 has 2 cells"),
        ("A;N\n1;1,000\n", "row 2, column 'N': '1,000' is ambiguous"),
        ("A;N\n1;1.000\n" + "1;2\n" * 700 + "0,5;2\n", "row 2, column 'N': '1.000' is ambiguous"),
        ("name,A\na,1\nb,2\na,3\n", "row 4, column 'name': 'a' already names the case in row 2"),
        ("name,A\na,1\nTotal,1\n", "row 3 looks like a total"),
        ("A,beta,A\n1,2,3\n", "two columns are 'A'"),
        ("A,beta,note\n0,5,2,x\n1,2,y\n", "row 2 has 4 cells"),
        ("who,A\nx,1\ny,2\nTotal,3\n", "row 4 looks like a total"),
        ("A;N;seen\n1;1.000;0,5\n", "'1.000' is ambiguous"),
        ('"BehaviorSpace results"\n"[run number]","1","2"\n"A","1","2"\n', "table output"),
        ("1,2\n3,4\n", "no header"),
        ("A,beta\n", "none of .* is a parameter with numbers below it"),
        ("", "no header"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(rs.InputError, match=message):
        read_cases(write("c.csv", text), PARAMETERS)


def test_the_limit_on_cases(monkeypatch):
    monkeypatch.setattr(cases_file, "MOST_CASES", 2)
    assert columns(write("c.csv", "A\n1\n2\n")) == {"A": [1, 2]}
    with pytest.raises(rs.InputError, match="more than 2 cases"):
        read_cases(write("c.csv", "A\n1\n2\n3\n"), PARAMETERS)


@pytest.mark.parametrize("cell", ["NA", "", "1e999", '"1,000"', "=A1", "sum", "#N/A", "?"])
def test_a_cell_that_nothing_uses_stops_nothing(cell):
    for text in (
        "A,beta,seen\n0.25,10,3\n-1.5,inf,{}\n",
        "A,2024,seen,seen,beta\n0.25,1,2,3,10\n-1.5,{0},{0},{0},inf\n",
        "A,beta,remark\n0.25,10,fine\n-1.5,inf,well, {}\n",
    ):
        assert columns(write("c.csv", text.format(cell))) == CASES


def test_a_column_of_infinities_or_percentages_is_read():
    assert columns(write("c.csv", "A,N,mu\n1,inf,5%\n")) == {"A": [1], "N": [np.inf], "mu": [0.05]}


def test_names_that_all_start_with_a_hash():
    assert read_cases(write("c.csv", "name,A\n#1,2\n#2,3\n"), PARAMETERS).names == ["#1", "#2"]


@pytest.mark.parametrize(
    ("study", "unused"),
    [
        ("cases-unused-na", "observed"),
        ("cases-unused-blank", "observed"),
        ("behaviorspace", "count turtles"),
    ],
)
def test_studies_with_unused_columns(study, unused, caplog):
    data = rs.run(ROOT / "tests" / "data" / "files" / f"{study}.toml")
    assert (data["rho"].values.tolist(), data["A"].values.tolist()) == ([0.1, 0.3], [0.5, 0.8])
    assert unused in caplog.text
