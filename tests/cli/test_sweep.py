import csv
import json
import socket
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pyfoodchain.cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.txt").write_text("x' = -a*β*x\na = 1; β = 1\nx(0) = 2\n", encoding="utf-8")


@pytest.fixture
def no_picture(monkeypatch):
    monkeypatch.setattr("pyfoodchain.cli.sweep.write_picture", lambda _, path: path.with_suffix(".png"))


def sweep(words, model="m.txt"):
    return main(["sweep", model, "-t", "1", *words.split()])


def test_a_grid_leaves_a_dataset_and_a_picture(capsys):
    assert sweep("--vary a=1:100:3:log --vary x=1,3 --set β=0.01 --json") == 0
    assert json.loads(capsys.readouterr().out) == {
        "runs": 6,
        "status": {"success": 6},
        "files": ["sweep.nc", "sweep.png"],
    }
    final = xr.load_dataset("sweep.nc").final[..., 0]
    np.testing.assert_allclose(final, np.outer(np.exp([-0.01, -0.1, -1]), [1, 3]), rtol=1e-7)
    assert Path("sweep.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("t.csv", lambda table, name: table.to_csv(name)),
        ("t.csv", lambda table, name: table.to_csv(name, sep=";", decimal=",", encoding="utf-8-sig", index=False)),
        ("t.tsv", lambda table, name: table.to_csv(name, sep="\t", encoding="utf-16", index=False)),
        ("t.xlsx", lambda table, name: table.to_excel(name, index=False)),
    ],
)
def test_tables_as_spreadsheets_save_them(name, write, no_picture):
    write(pd.DataFrame({"site": ["Öland", "Ness"], "a": [0.5, 1.25], "β": [2, 4]}), name)
    assert sweep(f"--table {name} --out out.csv") == 0
    table = pd.read_csv("out.csv")
    assert list(table) == ["a", "β", "site", "final_x", "status"]
    assert table.site.tolist() == ["Öland", "Ness"]
    np.testing.assert_allclose(table.final_x, 2 * np.exp([-1, -5]), rtol=1e-7)


def test_a_sheet_can_be_chosen(no_picture):
    with pd.ExcelWriter("t.xlsx") as book:
        for sheet, value in ("wet", 1), ("dry", 2):
            pd.DataFrame({"a": [value]}).to_excel(book, sheet_name=sheet, index=False)
    assert sweep("--table t.xlsx --sheet dry") == 0
    assert xr.load_dataset("sweep.nc").a.values.tolist() == [2]


def test_words_stay_words_in_csv(no_picture):
    words = ["=A1", "+up", "-down", "@home", 'a "b", c']
    pd.DataFrame({"=site": words, "final_x": "word", "a": -1}).to_csv("t.csv", index=False)
    assert sweep("--table t.csv --out out.csv") == 0
    with open("out.csv", encoding="utf-8", newline="") as stream:
        header, *rows = csv.reader(stream)
    assert header == ["a", "site", "final_x", "final_x_", "status"]
    assert [row[1] for row in rows] == ["'=A1", "'+up", "'-down", "'@home", 'a "b", c']
    assert {row[0] for row in rows} == {"-1.0"}


def test_csv_has_a_row_per_start_and_time_and_every_digit(no_picture):
    Path("starts.csv").write_text("x\n1\n5\n")
    for out in "r.csv", "r.nc":
        assert sweep(f"--vary a=1,2 --starts starts.csv --measure trajectory,final --out {out}") == 0
    table = pd.read_csv("r.csv", converters={"trajectory_x": float})
    assert len(table) == 4 * 1001
    np.testing.assert_allclose(table.trajectory_x, table.start_state_x * np.exp(-table.a * table.time), rtol=1e-7)
    assert table.trajectory_x.tolist() == xr.load_dataset("r.nc").trajectory.values.ravel().tolist()


def test_outcomes_are_written_as_words():
    assert sweep("--vary a=1,-1 --vary β=1,2 --measure outcome --out out.csv") == 0
    assert pd.read_csv("out.csv").outcome.tolist() == ["equilibrium"] * 2 + ["unbounded"] * 2


def test_a_store_is_written_and_resumed(capsys):
    assert sweep("--vary a=0:1:40 --store big.zarr") == 0
    assert sorted(path.name for path in Path().iterdir()) == ["big.png", "big.zarr", "m.txt"]
    Path("big.zarr/status/c.1").unlink()
    assert sweep("--vary a=0:1:40 --store big.zarr --out r.nc") == 0
    assert capsys.readouterr().out.endswith("40 runs: 40 success\nwrote big.zarr, r.nc, r.png\n")
    np.testing.assert_allclose(xr.load_dataset("r.nc").final[:, 0], 2 * np.exp(-np.linspace(0, 1, 40)), rtol=1e-7)
    assert sweep("--vary a=0:1:41 --store big.zarr") == 2
    assert "40 there and 41 here" in capsys.readouterr().err


def test_failures_are_reported_and_only_all_of_them_fail_the_command(capsys):
    Path("up.txt").write_text("x' = a*x^2\na = 1\nx(0) = 1\n")
    assert [sweep(f"--vary a={values}", "up.txt") for values in ("0.5,2", "2,3")] == [0, 1]
    assert capsys.readouterr().err.startswith("pyfoodchain: warning: 1 of 2 runs failed: 1 blew up")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "grid is empty"),
        ("--vary a", "Expected --vary"),
        ("--vary a=1:2:3:4", "Expected --vary"),
        ("--vary a=1:two", "range of a"),
        ("--vary a=1:2:0", "number of values of a"),
        ("--vary a=0:1:5:log", "positive ends"),
        ("--vary A=1,2", "Did you mean 'a'"),
        ("--vary a=1 --vary a=2", "a twice"),
        ("--vary a=1 --table m.txt", "not both"),
        ("--table missing.csv", "missing.csv"),
        ("--vary a=1,2 --measure mean", "Unknown measure"),
        ("--vary a=1,2 --out r.txt", ".nc or .csv"),
        ("--vary a=1:2:1e6 --vary β=1:2:1e6", "9.0 TB"),
        ("--vary a=1,2 --store m.txt", "no sweep's store"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(words, message, capsys):
    assert sweep(words) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
    assert [path.name for path in Path().iterdir()] == ["m.txt"]


def test_a_scheduler_that_is_not_there(capsys):
    config = pytest.importorskip("dask").config
    with socket.socket() as deaf, config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        assert sweep(f"--vary a=1,2 --scheduler tcp://127.0.0.1:{deaf.getsockname()[1]}") == 2
    assert "No Dask scheduler answers" in capsys.readouterr().err
    assert sweep("--vary a=1,2 --scheduler scheduler.json") == 2
    assert "a file that exists" in capsys.readouterr().err
