import csv
import json

import pytest

from pyfoodchain.cli import main

FIFTH = r'''
format = 1
model = """
x' = x*(r - x)
r = 2
x(0) = 0.1
"""
assumed = "The start is ours."
points = { full = ["x"] }
table = [{ where = "Table 1", show = "claims" }]

[[claim]]
where = "Table 1"
says = "=1+1"
ends = "full (2.0)"

[[claim]]
where = "Theorem 1"
says = "The limit is the square of r."
at = "full"
holds = "x = r^2"

[[figure]]
where = "../Fig. 1"
caption = '$\nonsense$'
panels = [{ show = "series", t = 5 }, { show = "orbit", vary = "r", over = [1, 2] }]
'''


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fifth.toml").write_text(FIFTH)
    return tmp_path


def test_json_is_a_list_of_rows_and_writes_nothing(folder, capsys):
    assert main(["reproduce", "fifth.toml", "--json"]) == 0
    printed = capsys.readouterr()
    rows = json.loads(printed.out)
    assert [list(row) for row in rows] == [["paper", "where", "claim", "printed", "computed", "verdict"]] * 2
    assert [(row["paper"], row["verdict"]) for row in rows] == [("fifth", "agrees"), ("fifth", "differs")]
    assert "reads 2 = 4" in rows[1]["computed"]
    assert "The start is ours." in printed.err
    assert [path.name for path in folder.iterdir()] == ["fifth.toml"]


def test_figures_tables_and_rows_are_written(folder, capsys):
    assert main(["reproduce", "fifth.toml"]) == 0
    assert "2 claims; agrees: 1, differs: 1" in capsys.readouterr().out
    out = folder / "reproduction" / "fifth"
    assert sorted(path.name for path in out.iterdir()) == ["claims.csv", "fig_1.png", "table_1.csv"]
    assert (out / "fig_1.png").read_bytes().startswith(b"\x89PNG")
    whole = (out / "claims.csv").read_text("utf-8-sig")
    assert next(csv.DictReader(whole.splitlines()))["claim"] == "'=1+1"
    assert main(["reproduce", "fifth.toml", "--where", "Theorem"]) == 0
    assert (out / "claims.csv").read_text("utf-8-sig") == whole


def test_a_part_of_a_shipped_paper(capsys):
    assert main(["reproduce", "pollution", "--where", "Fig. 10c", "--json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)
    assert (row["printed"], row["verdict"]) == ("e3 (1, 0, 9.1)", "differs")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["polution"], "Did you mean 'pollution'"),
        (["."], "Cannot read"),
        (["--where", "Fig. 1"], "needs a PAPER"),
        (["fifth.toml", "--where", "Fig. 9"], "no claim at"),
        (["fifth.toml", "--out", "fifth.toml"], "is a file"),
    ],
)
def test_bad_input(folder, capsys, arguments, message):
    assert main(["reproduce", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in folder.iterdir()] == ["fifth.toml"]
