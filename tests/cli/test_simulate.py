import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pyfoodchain.cli import main


@pytest.fixture(autouse=True)
def decay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "decay.txt").write_text("x' = -k x\ny' = -y\nk = 1\nx(0) = 2\ny(0) = 1\n")


def test_a_dataset_and_a_picture_are_written(tmp_path, capsys):
    assert main(["simulate", "decay.txt", "--t", "3", "--set", "k=1/2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["final"]["x"] == pytest.approx(2 * np.exp(-1.5))
    assert xr.load_dataset("simulation.nc").state[-1, 1] == pytest.approx(np.exp(-3))
    assert (tmp_path / "simulation.png").read_bytes().startswith(b"\x89PNG")


def test_csv_has_a_column_for_each_species():
    assert main(["simulate", "decay.txt", "--t", "3", "--out", "run.csv"]) == 0
    table = pd.read_csv("run.csv")
    np.testing.assert_allclose(table.filter(like="x").iloc[:, 0], 2 * np.exp(-table["time"]))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["decay.txt", "--t", "1", "--set", "kk=1"], "kk"),
        (["canibalism", "--t", "1"], "cannibalism"),
        (["decay.txt", "--t", "-1"], "positive"),
        (["decay.txt", "--t", "1", "--out", "run.doc"], ".nc"),
    ],
)
def test_an_error_is_one_line(words, cause, capsys):
    assert main(["simulate", *words]) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_a_negative_start_of_a_nutrient_is_run_with_a_warning(tmp_path, capsys):
    (tmp_path / "vessel.txt").write_text("S' = 1 - S - S x\nx' = x (S - 0.5)\n")
    assert main(["simulate", "vessel.txt", "--start=-1,1", "--t", "3"]) == 0
    assert "warning: The start is negative for S" in capsys.readouterr().err
