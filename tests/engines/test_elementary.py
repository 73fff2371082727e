"""The kernel's own exp, log and sin, and its derivatives, seen through runs whose slope is constant."""

import mpmath
import numpy as np
import pytest

import pyfoodchain as fc

RANDOM = np.random.default_rng(0)
WIDE = np.exp(RANDOM.uniform(-300, 300, 200))
SIGNED = np.concatenate([RANDOM.uniform(-30, 30, 200), RANDOM.uniform(-1e-9, 1e-9, 20)])


def evaluated(expression, values, **others):
    model = fc.Model({"u": expression}, dict(p=1, **others))
    return fc.sweep(model, {"p": values}, [0], 1, method="nonstiff").final.values[:, 0]


@pytest.mark.parametrize(
    ("expression", "exact", "values"),
    [
        ("exp(p)", mpmath.exp, SIGNED),
        ("exp(p) - 1", mpmath.expm1, SIGNED),
        ("log(p)", mpmath.log, WIDE),
        ("log(1 + p)", mpmath.log1p, WIDE),
        ("sin(p)", mpmath.sin, np.append(SIGNED, 1e6 * SIGNED)),
        ("cos(p)", mpmath.cos, np.append(SIGNED, 1e6 * SIGNED)),
        ("tanh(p)", mpmath.tanh, SIGNED),
        ("abs(p)^1.3", lambda p: abs(p) ** mpmath.mpf("1.3"), SIGNED),
        ("min(p, 2) + max(p, -1)", lambda p: min(p, 2) + max(p, -1), SIGNED),
    ],
)
def test_functions_match_mpmath(expression, exact, values):
    with mpmath.workdps(40):
        expected = [float(exact(mpmath.mpf(value))) for value in values]
    np.testing.assert_allclose(evaluated(expression, values), expected, rtol=2e-14)


def test_exp_underflows_to_zero_and_overflow_fails_the_run():
    with pytest.warns(fc.FailedRunsWarning):
        found = evaluated("exp(p)", [-1e300, -800, 800, 1e300])
    np.testing.assert_array_equal(found, [0, 0, np.nan, np.nan])


def test_a_negative_base_needs_a_whole_exponent():
    with pytest.warns(fc.FailedRunsWarning):
        found = evaluated("b^p", [2, 3, 0, 0.5], b=-2)
    np.testing.assert_allclose(found, [4, -8, 1, np.nan], rtol=1e-14)
