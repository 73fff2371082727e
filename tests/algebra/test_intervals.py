import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from pyfoodchain.algebra.intervals import Enclosure, bisect, constant, matrix_product

x, y = sp.symbols("x y", real=True)
EXPRESSIONS = [
    x * y - x / 3 + sp.pi,
    x**2 - y**3,
    x / (y - 1),
    1 / (x * y) ** 2,
    sp.exp(-x * y) + sp.tanh(x),
    sp.log(x) * sp.sqrt(y),
    x ** sp.Rational(-7, 10) + 2**y,
    sp.sin(3 * x) * sp.cos(y),
    sp.Abs(x - y) + sp.Min(x, y) * sp.Max(x, 1),
]
ends = st.floats(-8, 8, allow_subnormal=False)
shares = st.fractions(0, 1, max_denominator=7)


@given(ends, ends, ends, ends, shares, shares)
def test_ranges_hold_the_values_computed_to_fifty_digits(a, b, c, d, s, t):
    low, high = [min(a, b), min(c, d)], [max(a, b), max(c, d)]
    ranges = Enclosure(EXPRESSIONS, [x, y])(low, high)
    point = {
        v: sp.Rational(p) + sp.Rational(share) * (sp.Rational(q) - sp.Rational(p))
        for v, p, q, share in zip((x, y), low, high, (s, t), strict=True)
    }
    for k, expression in enumerate(EXPRESSIONS):
        value = expression.xreplace({v: sp.Float(p, 700) for v, p in point.items()}).evalf(50)
        if value.is_real:
            assert ranges.low[k] <= value <= ranges.high[k]
        else:
            assert not ranges.defined[k]


def test_points_give_narrow_ranges():
    ranges = Enclosure(EXPRESSIONS, [x, y])([0.7, 2.5], [0.7, 2.5])
    assert ranges.defined.all()
    assert np.all(ranges.high - ranges.low < 1e-11)


def test_zero_and_infinite_ends_keep_their_signs():
    low, high, defined = Enclosure([x * y, 1 / (1 + x), 1 / x, -x * sp.exp(-y)], [x, y])([0, 0], [np.inf, np.inf])
    assert low.tolist() == [0, 0, 0, -np.inf]
    assert high[3] == 0
    assert defined.tolist() == [True, True, False, True]


def test_underflow_is_not_zero():
    assert Enclosure([x * y], [x, y])([1e-200, 1e-200], [1e-200, 1e-200]).high[0] > 0


def test_constants_are_bracketed():
    low, high = constant(sp.Rational(1, 10))
    assert sp.Rational(low) < sp.Rational(1, 10) < sp.Rational(high)
    assert constant(sp.Rational(1, 4)) == (0.25, 0.25)


def test_unknown_symbols_are_refused():
    with pytest.raises(ValueError, match="neither a variable"):
        Enclosure([x * y], [x])


def test_matrix_product_and_bisection():
    a, b = np.array([[1.0, 2], [3, 4]]), np.array([[5.0], [6]])
    low, high = matrix_product((a, a + 1), (b, b))
    assert np.allclose(low, a @ b) and np.allclose(high, (a + 1) @ b)
    low, high = bisect(np.zeros((1, 2)), np.array([[1.0, 4]]))
    assert low.tolist() == [[0, 0], [0, 2]] and high.tolist() == [[1, 2], [1, 4]]
