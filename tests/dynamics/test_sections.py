"""Poincaré sections, return maps and power spectra of motions that have closed forms."""

import numpy as np
import pytest
import xarray as xr

import pyfoodchain as fc

SPIRAL = fc.Model({"x": "-k*x - y", "y": "x - k*y"}, parameters={"k": 0.01})  # from (1, 0): exp(-kt) (cos t, sin t)
FORCED = fc.Model({"x": "cos(t) - x"})  # tends to (cos t + sin t)/2


@pytest.mark.parametrize(("direction", "quarters"), [("down", [1, 5, 9]), ("up", [3, 7]), ("both", [1, 3, 5, 7, 9])])
def test_crossings(direction, quarters):
    section = fc.poincare_section(SPIRAL, {"x": 0}, [1, 0], 15, direction=direction)
    times = np.pi / 2 * np.array(quarters)
    np.testing.assert_allclose(section.time, times, rtol=1e-7)
    np.testing.assert_allclose(section.state, np.c_[0 * times, np.exp(-times / 100) * np.sin(times)], atol=1e-7)


def test_a_plane_that_is_barely_crossed_or_never():
    circle = SPIRAL.with_parameters(k=0)
    assert [fc.poincare_section(circle, {"y": y}, [1, 0], 30).sizes["crossing"] for y in (0.99999, 2)] == [5, 0]


def test_a_forced_model_is_sampled_once_a_period():
    section = fc.poincare_section(FORCED, start=[3], t=50, transient=30)
    np.testing.assert_allclose(section.time, 2 * np.pi * np.array([5, 6, 7]))
    np.testing.assert_allclose(section.state, 0.5, rtol=1e-7)


def test_each_peak_of_a_spiral_is_a_fixed_share_of_the_last():
    peaks = fc.return_map(SPIRAL, "y", [1, 0], 200 * np.pi)
    assert peaks.sizes["peak"] == 99
    np.testing.assert_allclose(peaks.next_height / peaks.height, np.exp(-2 * np.pi / 100), rtol=1e-6)
    np.testing.assert_allclose(peaks.interval, 2 * np.pi, rtol=1e-6)


def test_power_lies_at_the_frequency_and_sums_to_the_variance():
    power = fc.power_spectrum(FORCED, [0.5], 2000).power.sel(species="x")
    assert power.idxmax() == pytest.approx(1 / (2 * np.pi), abs=float(power.frequency[1]))
    assert power.integrate("frequency") == pytest.approx(1 / 4, rel=1e-3)


CALLS = {
    "section": lambda model, start: fc.poincare_section(model, {"x": 0.5}, start, 20),
    "map": lambda model, start: fc.return_map(model, "x", start, 20),
    "power": lambda model, start: fc.power_spectrum(model, start, 20),
}


@pytest.mark.parametrize("call", CALLS)
def test_results_can_be_stored(call, tmp_path):
    result = CALLS[call](SPIRAL, [1, 0])
    result.to_netcdf(tmp_path / "a.nc")
    result.to_zarr(tmp_path / "a.zarr", consolidated=False)
    for stored in (xr.load_dataset(tmp_path / "a.nc"), xr.open_zarr(tmp_path / "a.zarr", consolidated=False)):
        xr.testing.assert_equal(stored, result)
        assert stored.attrs == result.attrs


@pytest.mark.parametrize("call", CALLS)
def test_a_failed_run_is_flagged(call):
    with pytest.warns(fc.FailedRunsWarning):
        assert CALLS[call](fc.Model({"x": "x^2"}), [1]).status != 0


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fc.poincare_section(SPIRAL, None, [1, 0], 9), "give a plane"),
        (lambda: fc.poincare_section(SPIRAL, {"x": 0, "y": 0}, [1, 0], 9), "one species"),
        (lambda: fc.poincare_section(SPIRAL, {"x": 0}, [1, 0], 9, direction="left"), "direction"),
        (lambda: fc.poincare_section(FORCED, None, [1], 5, 1), "No whole forcing period"),
        (lambda: fc.return_map(SPIRAL, "q", [1, 0], 9), "q"),
        (lambda: fc.power_spectrum(SPIRAL, [1, 0]), "Give t"),
        (lambda: fc.power_spectrum(SPIRAL, [1, 0], 9, segments=0), "segments"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(fc.ModelError, match=cause):
        call()
