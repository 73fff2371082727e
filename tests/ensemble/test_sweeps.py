import json
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pyfoodchain as fc
from pyfoodchain.ensemble import plan
from pyfoodchain.ensemble.chunks import Chunks

LOGISTIC = fc.Model({"x": "r*x*(1 - x/K)", "y": "-d*y"}, {"r": 1, "K": 2, "d": 0.5}, start=[0.1, 1])
SPRING = fc.Model({"u": "w*v", "v": "-w*u"}, {"w": 1}, start=[0, 1])
RUNAWAY = fc.Model({"x": "a*x^2"}, {"a": 1}, start=[1])


def logistic(t, r=1, K=2, x=0.1):
    return K / (1 + (K / x - 1) * np.exp(-r * t))


def assert_close(found, expected):
    xr.testing.assert_allclose(
        found.reset_coords(drop=True), expected.reset_coords(drop=True), 1e-7, check_dim_order=False
    )


def test_a_mapping_gives_its_product_in_the_order_given():
    result = fc.sweep(LOGISTIC, {"K": [3, 1, 2], "r": np.array([0.5, 1.5])}, t=4)
    assert result.final.dims == ("K", "r", "species")
    assert result.K.values.tolist() == [3, 1, 2]
    assert_close(result.final.sel(species="x"), logistic(4, result.r, result.K))
    assert not result.status.any()


def test_a_single_value_is_set_and_adds_no_dimension():
    result = fc.sweep(LOGISTIC, {"K": 5, "r": range(1, 3)}, t=1)
    assert result.status.dims == ("r",)
    assert_close(result.final.sel(species="x"), logistic(1, result.r, 5))


@pytest.mark.parametrize(
    "convert",
    [
        lambda table: table,
        lambda table: table.to_dict("records"),
        lambda table: table.to_records(index=False),
        lambda table: table.rename_axis("run").to_xarray(),
        lambda table: table.to_csv("table.csv", index=False) or "table.csv",
    ],
)
def test_a_table_gives_a_run_per_row(convert, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame({"r": [0.5, 1.0, 2.0], "x": [0.2, 0.3, 0.4]})
    result = fc.sweep(LOGISTIC, convert(table), t=2)
    assert result.final.dims == ("run", "species")
    np.testing.assert_allclose(result.final.values[:, 0], logistic(2, table.r, x=table.x), rtol=1e-7)


def test_columns_of_words_become_labels():
    table = pd.DataFrame({"lake / pond": ["Mývatn", None], "status": ["a", "b"], "r": [1, 2]})
    result = fc.sweep(LOGISTIC, table, t=1)
    assert result.lake_pond.values.tolist() == ["Mývatn", ""]
    assert result.status_.values.tolist() == ["a", "b"]
    assert result.status.values.tolist() == [0, 0]


def test_several_starts_add_a_dimension():
    result = fc.sweep(LOGISTIC, {"r": [1, 2]}, [[0.1, 1], [3, 2], [0, 1]], t=1)
    assert result.final.dims == ("r", "start", "species")
    np.testing.assert_allclose(result.final.values[1, :2, 0], logistic(1, 2, x=np.array([0.1, 3])), rtol=1e-7)
    assert (result.final.sel(start=2, species="x") == 0).all()
    assert result.start_state.values.tolist() == [[0.1, 1], [3, 2], [0, 1]]


def test_a_swept_species_needs_no_other_start():
    model = fc.Model({"x": "-x", "y": "-y"})
    result = fc.sweep(model, {"x(0)": [1, 2]}, {"y": 3}, t=1)
    np.testing.assert_allclose(result.final, np.array([[1, 3], [2, 3]]) / np.e, rtol=1e-7)
    assert fc.sweep(model, {"x": [1, 2], "y": [3]}, t=1).final.shape == (2, 1, 2)
    with pytest.raises(fc.ModelError, match="y"):
        fc.sweep(model, {"x": [1, 2]}, t=1)


def test_measures_of_a_sine():
    measures = ["final", "minimum", "maximum", "average", "trajectory", "peaks"]
    result = fc.sweep(SPRING, {"w": [1, 2]}, t=20, transient=3, measures=measures, max_peaks=4).sel(species="u")
    w = result.w
    assert_close(result.final, np.sin(20 * w))
    np.testing.assert_allclose([result.minimum, result.maximum], [[-1, -1], [1, 1]], rtol=1e-7)
    np.testing.assert_allclose(result.average, (np.cos(3 * w) - np.cos(20 * w)) / (17 * w), atol=1e-7)
    np.testing.assert_allclose(result.trajectory, np.sin(w * result.time), atol=1e-7)
    assert result.time[0] == 3
    assert result.peak_count.values.tolist() == [2, 6]
    expected = np.pi * np.array([[2.5, 4.5, np.nan, np.nan], [3.25, 4.25, 5.25, 6.25]])
    np.testing.assert_allclose(result.peak_time, expected, atol=1e-6)


def test_logarithms_stay_true_below_the_smallest_double():
    result = fc.sweep(LOGISTIC, {"d": [1, 20]}, t=100, measures=["log_final", "log_minimum", "final"]).sel(species="y")
    np.testing.assert_allclose([result.log_final, result.log_minimum], [[-100, -2000]] * 2, rtol=1e-7)
    assert (result.final > 0).all()


def test_exponents_are_the_eigenvalues_and_leave_other_measures_alone():
    options = {"grid": {"r": [1, 2]}, "t": 200, "transient": 50}
    result = fc.sweep(LOGISTIC, measures=["lyapunov", "final"], **options)
    np.testing.assert_allclose(result.lyapunov, [[-0.5, -1], [-0.5, -2]], atol=1e-5)
    xr.testing.assert_equal(result.final, fc.sweep(LOGISTIC, **options).final)


def test_failed_runs_hold_nan_and_give_one_warning():
    with pytest.warns(fc.FailedRunsWarning, match="2 of 4 runs failed: 2 blew up") as caught:
        result = fc.sweep(RUNAWAY, {"a": [-1, 1, 0.25, 2]}, t=2, measures=["final", "maximum"])
    assert [warning.filename for warning in caught] == [__file__]
    assert [result.status.flag_meanings.split()[k] for k in result.status.values] == ["success", "blow_up"] * 2
    np.testing.assert_allclose(result.final[:, 0], [1 / 3, np.nan, 2, np.nan], rtol=1e-7)
    assert result.maximum.isnull().values.ravel().tolist() == [False, True] * 2


def test_a_run_that_fails_for_one_measure_has_no_value_for_another():
    options = {"grid": {"d": [1e3]}, "start": [2, 0], "t": 100, "max_steps": 200, "method": "nonstiff"}
    assert not fc.sweep(LOGISTIC, **options).status.any()  # at rest, only the tangents need small steps
    with pytest.warns(fc.FailedRunsWarning, match="step limit"):
        assert fc.sweep(LOGISTIC, measures=["final", "lyapunov"], **options).final.isnull().all()


def test_an_undefined_field_and_the_step_limit_have_their_own_status():
    model = fc.Model({"x": "sqrt(a) + cos(w*t)"}, {"a": 1, "w": 1}, start=[0])
    with pytest.warns(fc.FailedRunsWarning, match="1 met a singular or undefined field, 1 hit the step limit"):
        result = fc.sweep(model, [{"a": 1, "w": 1}, {"a": -1, "w": 1}, {"a": 1, "w": 1e5}], t=10, max_steps=5000)
    assert result.status.values.tolist() == [0, 2, 3]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"grid": {"k": [1]}}, "no parameter 'k'. Did you mean 'K'"),
        ({"grid": pd.DataFrame({"r": [1], "k": ["2"]})}, "no parameter 'k'"),
        ({"grid": pd.DataFrame({"r": ["fast"]})}, "values of r must be real numbers"),
        ({"grid": {}}, "grid is empty"),
        ({"grid": []}, "grid is empty"),
        ({"grid": {"r": []}}, "no values for r"),
        ({"grid": pd.DataFrame({"r": []})}, "no values for r"),
        ({"grid": {"r": [1, np.nan]}}, "NaN at position 1"),
        ({"grid": [{"r": 1}, {"K": 2}]}, "NaN at position 1"),
        ({"grid": {"r": [1j]}}, "real numbers"),
        ({"grid": {"r": [[1, 2]]}}, "flat list"),
        ({"grid": {"x": [-1]}}, "cannot be negative"),
        ({"grid": {"x": [1], "x(0)": [2]}}, "x twice"),
        ({"grid": np.ones((2, 2))}, "named columns"),
        ({"grid": {"r": range(10**13)}}, "80.0 TB"),
        ({"grid": dict.fromkeys("rKd", np.arange(10**5))}, r"17.0 PB .* store="),
        ({"grid": dict.fromkeys("rKd", np.arange(10**5)), "store": "never.zarr"}, "a store holds at most"),
        ({"start": [1]}, "2"),
        ({"start": [[1, 2], [1, -2]]}, "negative"),
        ({"t": None}, "Give t"),
        ({"transient": 5}, "transient must be"),
        ({"measures": "maximun"}, "Did you mean 'maximum'"),
        ({"measures": []}, "at least one measure"),
        ({"measures": [np.ones(2)]}, "Unknown measure"),
        ({"threads": 0}, "threads must be"),
        ({"max_peaks": 0}, "max_peaks must be"),
        ({"exponents": 3}, "exponents must be"),
        ({"backend": "fortran"}, "backend must be"),
        ({"client": "a cluster"}, "dask.distributed.Client"),
        ({"store": 3}, "path of a folder"),
        ({"store": "memory://sweep"}, "local or shared file system"),
        ({"model": "logistic"}, "Expected a Model"),
    ],
)
def test_bad_input_is_named(options, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(fc.ModelError, match=words):
        fc.sweep(**{"model": LOGISTIC, "grid": {"r": [1, 2]}, "t": 1} | options)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["status", "species", "final", "run"])
def test_a_parameter_with_one_of_the_results_names_cannot_be_swept(name):
    with pytest.raises(fc.ModelError, match=name):
        fc.sweep(fc.Model({"x": f"-{name}*x"}, {name: 1}), {name: [1, 2]}, [1], 1)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("grid", [{"r": [1, 2], "K": 3}, [{"r": 1, "site": "α"}, {"r": 2, "site": "b"}]])
@pytest.mark.parametrize("stored", [False, True])
def test_results_survive_netcdf_zarr_and_pickle(grid, stored, tmp_path):
    options = {"measures": ["trajectory", "peaks"], "store": tmp_path / "store" if stored else None}
    result = fc.sweep(LOGISTIC, grid, [[1, 1], [2, 2]], [0, 1, 2], **options)
    result.to_netcdf(tmp_path / "r.nc")
    result.to_zarr(tmp_path / "r.zarr")
    for copy in (
        xr.load_dataset(tmp_path / "r.nc"),
        xr.open_zarr(tmp_path / "r.zarr"),
        pickle.loads(pickle.dumps(result)),
    ):
        xr.testing.assert_identical(copy.load(), result)
    assert fc.Model.parse(result.attrs["model"]) == LOGISTIC
    assert json.loads(result.attrs["parameters"]) == {"r": 1, "K": 2, "d": 0.5}


def test_chaotic_runs_keep_every_bit_whatever_the_schedule(monkeypatch, tmp_path):
    model, grid = fc.catalog.hastings_powell(), {"b1": np.linspace(2.9, 3.1, 13), "d2": [0.0099, 0.01, 0.0101]}
    options = {"t": 3000, "measures": ["final", "maximum", "lyapunov"], "exponents": 1}
    first = fc.sweep(model, grid, threads=1, **options)
    assert first.lyapunov.max() > 0.005
    xr.testing.assert_identical(fc.sweep(model, grid, threads=3, **options), first)
    xr.testing.assert_identical(fc.sweep(model, grid, store=tmp_path / "s", **options), first)
    alone = fc.sweep(model, {"b1": grid["b1"][7], "d2": 0.01}, **options)
    xr.testing.assert_equal(alone, first.isel(b1=7, d2=1))
    monkeypatch.setattr(plan, "_MOST_RUNS_AT_ONCE", 2)
    xr.testing.assert_identical(fc.sweep(model, grid, **options), first)


@given(st.lists(st.integers(1, 7), max_size=4), st.integers(1, 60))
def test_chunks_are_boxes_that_cover_the_runs_in_order(shape, most):
    chunks = Chunks.of_size(dict(zip("abcd", shape, strict=False)), most)
    numbers = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    boxes = [numbers[tuple(chunks.region(k).values())].ravel() for k in range(chunks.count)]
    assert max(map(len, boxes)) <= most
    assert np.concatenate(boxes).tolist() == numbers.ravel().tolist()
    assert all(np.array_equal(box, chunks.runs(k)) for k, box in enumerate(boxes))


def test_a_million_runs_need_little_beyond_their_result():
    axis = np.linspace(1, 2, 1000)
    fc.sweep(LOGISTIC, {"r": [1]}, t=0.01)
    tracemalloc.start()
    try:
        result = fc.sweep(LOGISTIC, {"r": axis, "K": axis}, t=0.01)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < result.nbytes + 40e6
    assert_close(result.final.sel(species="x"), logistic(0.01, result.r, result.K))


def test_progress_counts_every_run_once(capsys):
    fc.sweep(LOGISTIC, {"r": range(1, 8)}, t=1, measures=["final", "lyapunov"], progress=True)
    assert "100%" in capsys.readouterr().err.split("\r")[-1]
    fc.sweep(LOGISTIC, {"r": range(1, 8)}, t=1)
    assert capsys.readouterr() == ("", "")
