import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyfoodchain as fc
from pyfoodchain import read_table

EXPECTED = {"r": [0.5, -1.25], "K": [3000.0, 0.002]}


def read(folder, data, **options):
    (folder / "t.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    return read_table(folder / "t.csv", **options).to_dict("list")


@pytest.mark.parametrize(
    "data",
    [
        "r,K\n0.5,3000\n-1.25,2e-3\n",
        "r\tK\r\n0.5\t3000\r\n-1.25\t0.002".encode("utf-16"),
        "\ufeffr;K\n0,5;3.000\n−1,25;2,00E-03\n",
        "sep=|\nr|K\n0.5|3 000\n-1.25|0.002\n",
        "Sätze, Mai\nExported,2024\n\n,\nr, K,\n\n0.5, 3000,\n# note\n-1.25, 0.002,\n,,\n".encode("cp1252"),
        '"","r","K"\n"1",0.5,"3,000"\n"2",-1.25,0.002\n',
        'r,K\n"0,5",3000\n"-1,25","0,002"\n',
        "```csv\nr,K\n０．５,3000\n-1.25,0.002\n```\n",
        "  r    K\n  1/2  3000\n  -125%  .002\n",
    ],
)
def test_forms_of_one_table(tmp_path, data):
    assert read(tmp_path, data) == EXPECTED


def test_one_column_and_labels(tmp_path):
    assert read(tmp_path, "Title\nr\n0,5\n1,5\n") == {"r": [0.5, 1.5]}
    assert read(tmp_path, "case,μ₁\nlow,1\nhigh,2\n") == {"case": ["low", "high"], "μ1": [1, 2]}


def test_the_decimal_mark_can_be_given(tmp_path):
    assert read(tmp_path, "r;K\n1,234;2\n", decimal=",")["r"] == [1.234]
    assert read(tmp_path, "r;K\n1,234;2\n", decimal=".")["r"] == [1234]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("r;K\n1,234;2\n", "'1,234' in row 2 may hold"),
        ("r;K\n1.234;2\n", "'1.234' in row 2 may hold"),
        ("r;K\n0.5;0,5\n", "Use one of the two"),
        ("r,K\n0,5,3\n", "row 2 has 3 cells"),
        ("r,K\n1,2\n3,\n", "row 3, column K: expected a finite number, but found an empty cell"),
        ("r,K\n1,2\n3,NaN\n", "found 'NaN'"),
        ("r,K\n1,2\n#DIV/0!,4\n", "found '#DIV/0!'"),
        ("r,K\n#N/A,#N/A\n1,2\n", "row 2, column r"),
        ("r,K\nNA,NA\n1,2\n", "row 2, column r"),
        ("r,K\nday,kg\n1,2\n", "row 2, column r"),
        ("case,r\na,1\nb,2\nTotal,3\n", "row 4 is labelled 'Total'"),
        ("r,K\n1,2\x00\n3,4\n", "Line 2 holds a zero byte"),
        ("r,r\n1,2\n", "appears twice"),
        ("1,2\n3,4\n", "no row of column names"),
        ("", "no row of column names"),
        ("α,K\n1,2\n".encode("cp1253"), "not UTF-8"),
        (b"PK\x03\x04broken", "no readable xlsx"),
    ],
)
def test_faults_are_named(tmp_path, data, message):
    with pytest.raises(fc.ModelError, match=message):
        read(tmp_path, data)


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("sets")
    for row in (["Title"], [], [None, "r", "K"], [None, 0.5, 3000], [None, "-1,25", 0.002]):
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    assert read_table(tmp_path / "t.xlsx").to_dict("list") == EXPECTED
    book.copy_worksheet(sheet)
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(fc.ModelError, match="each hold a table"):
        read_table(tmp_path / "t.xlsx")
    assert read_table(tmp_path / "t.xlsx", sheet="sets").to_dict("list") == EXPECTED


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5))
def test_doubles_are_read_to_the_last_bit(tmp_path_factory, values):
    text = "r;K\n" + "".join(f"{value!r};0.5\n".replace(".", ",") for value in values)
    assert read(tmp_path_factory.getbasetemp(), text)["r"] == values


@settings(max_examples=200)
@given(st.binary(max_size=30) | st.text('rK01,;."\t\n #-e', max_size=30))
def test_any_file_gives_a_table_or_a_model_error(tmp_path_factory, data):
    try:
        assert all(read(tmp_path_factory.getbasetemp(), data).values())
    except fc.ModelError as error:
        assert str(error).startswith("t.csv: ")
