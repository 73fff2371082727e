import numpy as np
import pytest
import xarray as xr

import pyfoodchain as fc
from pyfoodchain import predictability

LORENZ = fc.Model({"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8*z/3"}, start=[1, 1, 20])
LORENZ_EXPONENT = 0.9056


def test_the_horizon_is_where_the_true_error_passes_the_tolerance():
    times = np.linspace(0, 35, 351)
    result = predictability(LORENZ, t=times)
    truth = fc.simulate(LORENZ, t=times, precision=96).state
    error = (abs(result.state - truth) / abs(truth).max("time")).max("species")
    assert not result.trusted_throughout
    assert float(result.horizon) == pytest.approx(times[np.argmax(error.values > 1e-3)], abs=0.5)
    xr.testing.assert_equal(result.state, fc.simulate(LORENZ, t=times).state)


def test_each_bit_buys_time_at_the_rate_of_the_lyapunov_exponent():
    short, long = (float(predictability(LORENZ, t=np.arange(0, 55, 0.25), precision=b).horizon) for b in (24, 56))
    assert long - short == pytest.approx(32 * np.log(2) / LORENZ_EXPONENT, rel=0.3)


@pytest.mark.parametrize("rtol", [1e-6, 1e-12, 1e-15])
def test_a_run_that_settles_is_trusted_throughout(rtol, tmp_path):
    model = fc.Model({"x": "x*(1 - x)", "dying": "-dying", "absent": "absent", "empty": "absent"})
    result = predictability(model, [[0.1, 1, 0, 0], [2, 1, 0, 0]], 2000, rtol=rtol)
    assert result.trusted_throughout.all()
    assert result.horizon.values.tolist() == [2000, 2000]
    result.to_netcdf(tmp_path / "run.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "run.nc").error, result.error)


def test_trust_ends_where_a_run_fails():
    with pytest.warns(fc.FailedRunsWarning):
        result = predictability(fc.Model({"x": "x^2"}), [1], 2)
    assert 0.99 < result.horizon < 1
    assert not result.trusted_throughout


@pytest.mark.parametrize("options", [{"tolerance": 0}, {"tolerance": 1}, {"precision": 4096}, {"rtol": "fine"}])
def test_bad_settings_are_named(options):
    with pytest.raises(fc.ModelError, match=next(iter(options))):
        predictability(LORENZ, t=1, **options)
