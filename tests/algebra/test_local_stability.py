"""Counts of eigenvalues, exact degeneracies and centre manifolds."""

import numpy as np
import pytest
from flint import fmpq, fmpq_poly
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import pyfoodchain as fc
from pyfoodchain import catalog
from pyfoodchain.algebra.root_counts import count_roots
from pyfoodchain.algebra.scalars import proved_sign
from pyfoodchain.model.core import parameter_array, system_of


@settings(max_examples=200)
@given(st.lists(st.tuples(st.integers(-2, 2), st.integers(0, 2)), min_size=1, max_size=6))
def test_counts_match_the_roots_that_the_polynomial_was_built_from(roots):
    polynomial, all_roots = fmpq_poly([1]), []
    for real, imaginary in roots:
        linear = fmpq_poly([fmpq(-real, 3), 1])
        polynomial *= linear**2 + imaginary**2 if imaginary else linear
        all_roots += [complex(real, imaginary)] * (2 if imaginary else 1)
    values = np.array(all_roots)
    expected = (values.real > 0).sum(), (values.real == 0).sum(), (values == 0).sum(), (values.imag == 0).sum()
    assert count_roots(polynomial.coeffs()[::-1], proved_sign) == expected


def test_an_imaginary_pair_at_an_irrational_state_is_exact():
    item = fc.equilibria(fc.Model({"x": "x*(3 - y^2)", "y": "y*(x^2 - 2)"}))[-1]
    assert (item.stability, item.centre_dimension, item.attracting, item.proved) == ("non-hyperbolic", 2, None, True)
    assert (item.eigenvalues.real == 0).all() and item.eigenvalues[0].imag == pytest.approx(24**0.5)


def test_the_hopf_point_of_lorenz_is_exact():
    model = fc.Model({"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8/3*z"}, {"r": "470/19"})
    item = fc.equilibria(model)[-1]
    assert (item.centre_dimension, item.unstable_dimension, item.proved) == (2, 0, True)
    assert item.hurwitz[1] == 0


def test_a_double_root_at_an_irrational_state_is_exact():
    item = fc.equilibria(fc.Model({"x": "-x*(x^2 - 2)^2", "y": "y*(x - y)"}))[-1]
    assert item.eigenvalues == pytest.approx([0, -(2**0.5)]) and item.proved
    assert item.attracting is False and "one side" in item.reason


def test_a_repeated_real_eigenvalue_is_a_node():
    item = fc.equilibria(fc.Model({"x": "x*(3 - 2*x - y)", "y": "y*(x - 1)"}))[-1]
    assert item.description == "stable node" and list(item.eigenvalues) == [-1, -1]


def test_eigenvalues_of_very_different_sizes_keep_their_digits():
    item = fc.equilibria(fc.Model({"x": "x*(2 - x - y)", "y": "1e-30*y*(x - 1)"}))[-1]
    assert item.stability == "stable" and item.eigenvalues == pytest.approx([-1e-30, -1], rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("equations", "attracting"),
    [
        ({"x": "-x^2"}, True),
        ({"x": "x^2"}, False),
        ({"x": "-x^5"}, True),
        ({"x": "(1 - x)^3"}, True),
        ({"x": "(x - 1)^3"}, False),
        ({"x": "x*(1 - exp(x))"}, True),
        ({"x": "x*y", "y": "x^2 - y"}, False),
        ({"x": "x*(y - 2*x^2)", "y": "x^2 - y"}, True),
        ({"J": "A - J", "A": "J - A - A^2"}, True),
        ({"x": "-x^2", "y": "-y^2"}, None),
    ],
)
def test_centre_manifolds(equations, attracting):
    item = fc.equilibria(fc.Model(equations))[0]
    assert (item.stability, item.attracting) == ("non-hyperbolic", attracting)


@pytest.mark.parametrize(
    ("model", "present"),
    [(catalog.cannibalism(f=3), ("Y",)), (catalog.competing_prey(m3=10), ("y",)), (catalog.pollution(mu1=0.1), ("x",))],
)
def test_the_papers_slow_decays_follow_the_stated_law(model, present):
    (item,) = [item for item in fc.equilibria(model) if item.present == present]
    (slow,) = [model.species.index(name) for name, rate in item.invasion_rates.items() if rate == 0]
    coefficient = float(item.reason.split("u' = ")[1].split()[0])
    system, values, end = system_of(model), parameter_array(model), 1e7
    run = solve_ivp(
        lambda t, x: system.field_at(x, values), (0, end), item.state + 1e-3, "LSODA", rtol=1e-8, atol=1e-14
    )
    assert item.attracting and item.proved
    assert run.y[slow, -1] == pytest.approx(-1 / (coefficient * end), rel=0.01)


def test_a_field_that_extends_smoothly_has_its_limiting_jacobian():
    found = fc.equilibria(fc.Model({"x": "x*(1 - x) - 0.5*y*(1 - exp(-x/y))", "y": "y*(0.5 - exp(-x/y))"}))
    assert found[1].jacobian.tolist() == [[-1, -0.5], [0, 0.5]] and not found[1].proved


def test_infinite_invasion_rate():
    assert fc.equilibria(fc.Model({"x": "x*log(5/x)"}))[0].invasion_rates["x"] == np.inf


@pytest.mark.parametrize(("power", "warned"), [("1/2", True), ("0.95", True), ("1", False), ("3/2", False)])
def test_a_saddle_that_ends_a_region_of_starts_has_a_note(power, warned):
    # Below the power 1, x^(1 - power) falls at a rate near y, and so reaches zero from wherever x is small enough.
    herd = fc.Model({"x": f"x*(1 - x^(1/2)) - x^({power})*y", "y": f"0.8*x^({power})*y - 0.5*y"})
    found = fc.equilibria(herd)
    assert found[0].stability == "saddle" and found[0].eigenvalues == pytest.approx([1, -0.5])
    assert any("saddle at the origin:" in note for note in found.notes) == warned
