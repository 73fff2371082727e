import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pyfoodchain as fc

LOGISTIC = fc.Model({"x": "r*x*(1 - x/K)"}, {"r": 2, "K": 3}, start=[0.5])
LOTKA_VOLTERRA = fc.Model({"x": "x*(a - y)", "y": "y*(x - 1)"}, {"a": 1}, start=[2, 1])


def logistic(start, time):
    return 3 / (1 + (3 / start - 1) * np.exp(-2 * time))


def test_an_end_time_gives_the_whole_curve():
    result = fc.simulate(LOGISTIC, t=5)
    assert result.state.dims == ("time", "species") and result.status == 0
    assert (result.time[0], result.time[-1]) == (0, 5)
    np.testing.assert_allclose(result.state.sel(species="x"), logistic(0.5, result.time), rtol=1e-8)


def test_output_times_transient_and_several_starts():
    result = fc.simulate(LOGISTIC, [[0.1], [7]], [0, 0.5, 1, 2.5], transient=1)
    assert result.state.dims == ("start", "time", "species")
    assert result.time.values.tolist() == [1, 2.5]
    np.testing.assert_allclose(result.state[..., 0], logistic(np.array([[0.1], [7]]), np.array([1, 2.5])), rtol=1e-8)


def test_a_start_by_name_is_put_in_order():
    assert fc.simulate(LOTKA_VOLTERRA, {"y": 3, "x": 4}, 1).state[0].values.tolist() == [4, 3]


@given(st.floats(0.2, 5), st.floats(-60, 2), st.floats(-60, 2))
def test_lotka_volterra_keeps_its_first_integral_however_deep_it_dives(a, log_x, log_y):
    result = fc.simulate(LOTKA_VOLTERRA.with_parameters(a=a), np.exp([log_x, log_y]), 300, logarithm=True)
    energy = result.state.values.sum(axis=1) - result.log_state.values @ [1, a]
    assert (result.state > 0).all()
    np.testing.assert_allclose(energy, energy[0], rtol=1e-5, atol=1e-6)


def test_logarithms_stay_true_below_the_smallest_double():
    result = fc.simulate(fc.Model({"x": "-3*x"}, {}), [1], [0, 1000], logarithm=True)
    assert result.log_state[-1, 0] == pytest.approx(-3000, rel=1e-10)


def test_a_blow_up_keeps_what_came_before_and_warns_once():
    with pytest.warns(fc.FailedRunsWarning, match=r"blew up at t = 1\b") as caught:
        result = fc.simulate(fc.Model({"x": "x^2"}, {}), [1], [0.5, 0.9, 2])
    assert len(caught) == 1 and caught[0].filename == __file__
    np.testing.assert_allclose(result.state[:, 0], [2, 10, np.nan], rtol=1e-8)
    assert result.status.flag_meanings.split()[int(result.status)] == "blow_up"


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_results_are_saved_as_they_are(tmp_path):
    result = fc.simulate(LOTKA_VOLTERRA, t=[1, 2])
    result.to_netcdf(tmp_path / "run.nc")
    result.to_zarr(tmp_path / "run.zarr")
    for saved in (xr.load_dataset(tmp_path / "run.nc"), xr.open_zarr(tmp_path / "run.zarr").load()):
        assert saved.equals(result)
        assert fc.Model.parse(saved.attrs["model"]) == LOTKA_VOLTERRA


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"t": None}, "Give t"),
        ({"t": -1}, "positive"),
        ({"t": float("nan")}, "NaN|finite"),
        ({"t": [2, 1]}, "rising"),
        ({"transient": 10}, "transient"),
        ({"start": [1]}, "x, y"),
        ({"start": [1, -1]}, "negative"),
        ({"start": [[1, 1], [1, -1]]}, "negative"),
        ({"start": [1, float("nan")]}, "NaN|finite"),
        ({"start": {"x": 1, "yy": 1}}, "(?i)did you mean"),
        ({"method": "stif"}, "(?i)did you mean"),
        ({"backend": "embeded"}, "(?i)did you mean"),
        ({"rtol": 0}, "rtol"),
        ({"precision": 2.5}, "precision"),
        ({"start": np.ones((1_000_000, 2)), "t": np.arange(1, 1_000_000)}, "TB of memory"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(fc.ModelError, match=cause):
        fc.simulate(LOTKA_VOLTERRA, **{"t": 10} | arguments)
