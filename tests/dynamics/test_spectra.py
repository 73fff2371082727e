import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyfoodchain as fc

LORENZ = fc.Model({"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}, {}, start=[1, 1, 1])


@pytest.mark.parametrize(("method", "t"), [("nonstiff", 20_000), ("stiff", 2000)])
def test_lorenz_has_its_published_spectrum(method, t):
    result = fc.lyapunov(LORENZ, t=t, transient=100, method=method, rtol=1e-7)
    assert (np.abs(result.lyapunov - [0.9056, 0, -14.5723]) < 4 * result.lyapunov_error + 2e-4).all()
    assert (result.lyapunov_error < 0.6 / np.sqrt(t)).all()
    assert result.lyapunov.sum() == pytest.approx(-41 / 3, rel=1e-6)
    assert result.kaplan_yorke == pytest.approx(2.062, abs=0.003)


def test_the_standard_error_matches_the_scatter_between_starts():
    starts = np.random.default_rng(0).uniform(1, 9, (64, 3))
    result = fc.lyapunov(LORENZ, starts, 1050, 50, exponents=1, rtol=1e-6).isel(exponent=0)
    assert 0.6 < result.lyapunov_error.mean() / result.lyapunov.std() < 2
    assert np.isnan(result.kaplan_yorke).all()


def test_vanos_competitors_have_their_published_exponent_and_dimension():
    result = fc.lyapunov(fc.catalog.vano(), t=200_000, transient=1000)
    assert result.lyapunov[0] == pytest.approx(0.0203, abs=6e-4)
    assert result.kaplan_yorke == pytest.approx(2.074, abs=0.003)


def test_alternative_food_is_chaotic():
    result = fc.lyapunov(fc.catalog.alternative_food(), t=300_000, transient=2000)
    assert (np.abs(result.lyapunov - [0.0051, 0, -0.605]) < [5e-4, 1e-4, 5e-3]).all()


@settings(max_examples=20)
@given(st.floats(0.2, 0.8), st.floats(1.2, 6))
def test_at_a_boundary_equilibrium_the_exponents_are_its_eigenvalues(r, d):
    model = fc.Model({"x": "x*(r*(1 - x) - y)", "y": "y*(x - d)"}, {"r": r, "d": d})
    result = fc.lyapunov(model, [0.5, 0.5], 20_000, 2000)
    np.testing.assert_allclose(result.lyapunov, sorted([-r, 1 - d], reverse=True), atol=2e-4)
    assert result.kaplan_yorke == 0


def test_a_slow_cycle_past_saddles_has_a_zero_exponent():
    model = fc.Model({"x": "x*(1 - x/K - y/(1 + x))", "y": "y*(x/(1 + x) - 0.1)"}, {"K": 30})
    result = fc.lyapunov(model, [1, 1], 200_000, 5000)
    assert abs(result.lyapunov[0]) < 2e-4 and result.lyapunov[1] < -0.01
    assert result.kaplan_yorke == pytest.approx(1)


def test_a_forced_model_has_its_floquet_exponent():
    # Over a period of the positive solution, the mean of x is the mean of r(t), which is 0.7.
    result = fc.lyapunov(fc.Model({"x": "x*(0.7 + 2*sin(t) - x)"}, {}), [1], 4000, 100)
    assert result.lyapunov[0] == pytest.approx(-0.7, abs=1e-4)


def test_a_stiff_spectrum_is_found_without_being_asked():
    model = fc.Model({"x": "1e6*x*(1 - x - y)", "y": "y*(x - 0.5)"}, {})
    expected = np.sort(np.linalg.eigvals([[-5e5, -5e5], [0.5, 0]]))[::-1]
    np.testing.assert_allclose(fc.lyapunov(model, [0.9, 0.1], 300, 100).lyapunov, expected, rtol=1e-6)


def test_too_many_exponents_are_refused():
    with pytest.raises(fc.ModelError, match="from 1 to 3"):
        fc.lyapunov(LORENZ, t=1, exponents=4)


@pytest.mark.parametrize("start", [[3e-9, 1e3], [1, 1], [0, 1e6]])
def test_exponents_do_not_depend_on_units(start):
    chemostat = fc.Model({"s": "3e-9 - s - 1e-6*s*n", "n": "n*(1e9*s - 1)"})  # at rest: s = 1e-9, n = 2e6
    result = fc.lyapunov(chemostat, start, 200, 100, max_steps=100_000)
    np.testing.assert_allclose(result.lyapunov, [-1, -2], rtol=1e-5)


def test_a_run_keeps_its_bits_beside_one_that_needs_other_units():
    model = fc.Model({"x": "x*(1 - x/K - y)", "y": "y*(x/K - 0.5)"}, {"K": 1})
    alone, both = (fc.sweep(model, {"K": K}, [0.5, 0.3], 400, 200, "lyapunov").lyapunov for K in ([1], [1, 1e12]))
    assert (both[0] == alone[0]).all()
    np.testing.assert_allclose(both, -0.25, atol=0.01)


def test_a_window_that_holds_only_a_climb_is_called_a_transient():
    rare = fc.Model.parse("x' = 0.03 x (1 - x); x(0) = 1e-20")
    with pytest.warns(RuntimeWarning, match="x: still climbing") as caught:
        fc.lyapunov(rare, t=1200)
    assert caught[0].filename == __file__
    assert fc.lyapunov(rare, t=4000, transient=3000)["lyapunov"].item() == pytest.approx(-0.03)
