import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from pyfoodchain.algebra.bounds_signs import is_nonpositive, is_zero

x, y = sp.symbols("x y", real=True)
R = sp.Rational
QUADRANT = {x: (R(0), sp.oo), y: (R(0), sp.oo)}
STRIP = {x: (R(0), R(2)), y: (R(0), sp.oo)}


@pytest.mark.parametrize(
    ("expression", "box", "peak"),
    [
        (x * (1 - x), QUADRANT, R(1, 4)),
        (x + y - x**2 + x * y - y**2, QUADRANT, R(1)),
        (x / (1 + x**2) - y, QUADRANT, R(1, 2)),
        (x * y / (1 + y) + x / (x - 3), STRIP, (sp.sqrt(3) - 1) ** 2),
        (x * sp.exp(-x), STRIP, 1 / sp.E),
        (sp.sqrt(x) - x, STRIP, R(1, 4)),
    ],
)
def test_known_maxima_are_bracketed(expression, box, peak):
    assert is_nonpositive(expression - R(str(round(float(peak) * 1.02, 4))), box, [1, 1])
    assert not is_nonpositive(expression - R(str(round(float(peak) - 1e-7, 9))), box, [1, 1])


def test_a_narrow_spike_and_a_distant_rise_are_seen():
    assert not is_nonpositive(R(1, 10**30) - (x - R(1, 3)) ** 2, STRIP, [1, 1])
    assert not is_nonpositive(y**3 / 10**40 - y**2 - 1, STRIP, [1, 1])


def test_a_denominator_that_changes_sign_is_not_ignored():
    assert not is_nonpositive(-1 / (1 - x), STRIP, [1, 1])


def test_terms_cancel_exactly():
    assert is_zero(x * y / (1 + x) - y + y / (1 + x))
    assert not is_zero(x * y / (1 + x) - y)


@given(st.lists(st.integers(-5, 5), min_size=9, max_size=9))
def test_random_polynomials_against_a_grid(coefficients):
    polynomial = sum(c * x ** (k // 3) * y ** (k % 3) for k, c in enumerate(coefficients))
    grid = np.linspace(0, 2, 101)
    peak = R(np.polynomial.polynomial.polygrid2d(grid, grid, np.reshape(coefficients, (3, 3))).max())
    square = {x: (R(0), R(2)), y: (R(0), R(2))}
    assert is_nonpositive(polynomial - peak - R(1, 10), square, [1, 1])
    assert not is_nonpositive(polynomial - peak + R(1, 10**9), square, [1, 1])


def test_a_kink_in_an_exponent_makes_no_immense_number():
    # Its constant branch would be 100 to the power of a billion. The expression is positive at x = 1.
    x = sp.Symbol("x", real=True)
    assert not is_nonpositive(100 ** (1 / sp.Max(x, sp.Rational(1, 10**9))) - 2, {x: (sp.S.Zero, sp.S.One)}, [1.0])
