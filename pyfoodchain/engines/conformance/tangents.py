"""The stretching from which Lyapunov spectra are found."""

from typing import Any

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal, assert_array_less

from pyfoodchain.engines.conformance.jobs import LORENZ, METHODS, Equations, batch_of, check, solved
from pyfoodchain.engines.interface import (
    STRETCH_BLOCKS,
    Engine,
    Floats,
)


def _exponents(engine: Engine, equations: Equations, start: list[float], window: float, **options: Any) -> Floats:
    options = {"exponents": len(start), "transient": window, **options}
    stretch = solved(engine, equations, start, 2 * window, "stretch", **options)["stretch"]
    return (stretch[-1] - stretch[0]) / (window * (1 - 1 / STRETCH_BLOCKS))


@check
def exponents_at_equilibria_are_eigenvalues(engine: Engine) -> None:
    """At (1, 0) they are -1 and -1/4, whether the predator is dying out or absent."""
    equations = {"x": "x*(1 - x - y)", "y": "y*(x - 5/4)"}
    for method in METHODS:
        for start in ([0.5, 0.5], [0.5, 0]):
            assert_allclose(_exponents(engine, equations, start, 100, method=method), [-0.25, -1], rtol=1e-5)
    relative = np.array([[True, True]])
    assert_allclose(_exponents(engine, equations, [0.5, 0.5], 100, relative_tangents=relative), [0, -1], atol=1e-5)
    slow_fast = {"x": "x*(1 - x)", "y": "10^6*(x - y)"}
    assert_allclose(_exponents(engine, slow_fast, [0.5, 0.5], 30, max_steps=100_000), [-1, -1e6], rtol=1e-4)


@check
def an_absent_invader_has_its_exponent_and_stays_absent(engine: Engine) -> None:
    """The eigenvalues are 1/2 and -1 at (1, 0), and 1 and -1/2 at the origin."""
    equations = {"x": "x*(1 - x - y)", "y": "y*(x - 1/2)"}
    for method in METHODS:
        for start, expected in (([0.5, 0], [0.5, -1]), ([0, 0.5], [1, -0.5])):
            assert_allclose(_exponents(engine, equations, start, 50, method=method), expected, rtol=1e-5)
            final = solved(engine, equations, start, 100, "stretch", exponents=2, method=method)["final"]
            assert_array_equal(final == 0, np.equal(start, 0))


@check
def tangents_take_any_units_and_pass_kinks_and_switches(engine: Engine) -> None:
    """The chemostat has the eigenvalues -1 and -2. The other matrices are triangular."""
    chemostat = {"s": "3e-9 - s - 1e-6*s*n", "n": "n*(1e9*s - 1)"}
    units = np.array([[1e-9, 1e6]])
    for method in METHODS:
        found = _exponents(engine, chemostat, [1e-9, 1e6], 30, method=method, tangent_units=units, max_steps=5000)
        assert_allclose(found, [-1, -2], rtol=1e-5)
        switch = {"x": "1 - x + 1/(1 + exp(2000*x))"}
        assert_allclose(_exponents(engine, switch, [0.1], 30, method=method), -1, rtol=1e-5)
    kinked = {"x": "sin(t) - x", "y": "max(1000*(x - y), 3000*(x - y))"}
    slow, fast = _exponents(engine, kinked, [0, 0], 64 * np.pi, method="stiff")
    assert_allclose([slow, fast], [-1, -2000], rtol=5e-3)


@check
def neutral_directions_have_exponent_zero(engine: Engine) -> None:
    """Along a line of equilibria, and along a cycle on which the prey falls below 1e-20 and crawls past two saddles."""
    line = {"x": "x*(1 - x - y)", "y": "y*(1 - x - y)"}
    assert_allclose(_exponents(engine, line, [0.1, 0.3], 50), [0, -1], atol=1e-6)
    enriched = {"x": "x*(1 - x/20 - y/(1 + x))", "y": "y*(x/(1 + x) - 0.2)"}
    options = {"exponents": 1, "relative_tangents": np.array([[True, True]])}
    assert_allclose(_exponents(engine, enriched, [1, 1], 3000, **options), 0, atol=2e-3)


@check
def exponents_add_up_to_the_divergence(engine: Engine) -> None:
    stretch = solved(engine, LORENZ, [1, 1, 20], 8, "stretch", exponents=3, transient=1.6)["stretch"]
    middles = (np.arange(STRETCH_BLOCKS) + 0.5) / 10
    assert_allclose(stretch.sum(axis=1), -41 / 3 * middles, rtol=1e-5)
    assert_array_less([stretch[-1, 2], 0], [-70, stretch[-1, 0]])


@check
def tangents_depend_on_nothing_but_the_run(engine: Engine) -> None:
    starts = np.outer(np.linspace(1, 2, 9), [1, 1, 20])
    for method in METHODS:
        batch = batch_of(LORENZ, starts, 2, "stretch", exponents=2, rtol=1e-6, method=method)
        together, last = engine.integrate(batch, threads=2), engine.integrate(batch.select(np.array([8])), threads=1)
        for name, values in last.items():
            assert_array_equal(values, together[name][8:], name)
        assert_allclose(last["reached"], 2, rtol=0)
