import pytest
from IPython.core.formatters import DisplayFormatter

import pyfoodchain as fc
from pyfoodchain.algebra.symbolic import symbolic_equilibria

MODEL = fc.Model(
    {"x": "r*x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - d*y"}, {"r": 1, "K": 2, "d": 0.5}, start=[1, 1]
)
RESULTS = {
    "model": lambda: MODEL,
    "web": lambda: fc.FoodWeb("x", "y").feeding("y", "x", attack=1, efficiency=1),
    "scaling": lambda: fc.nondimensionalize(MODEL),
    "run": lambda: fc.simulate(MODEL, t=1),
    "outcome": lambda: fc.outcome(MODEL),
    "attractors": lambda: fc.attractors(MODEL, samples=4),
    "equilibria": lambda: fc.equilibria(MODEL),
    "equilibrium": lambda: fc.equilibria(MODEL)[-1],
    "formulas": lambda: symbolic_equilibria(MODEL),
    "bounds": lambda: fc.bounds(MODEL),
    "permanence": lambda: fc.permanence(MODEL),
    "global_stability": lambda: fc.global_stability(MODEL),
    "diagram": lambda: fc.bifurcations(MODEL, "K", (2, 4)),
    "curves": lambda: fc.bifurcation_curves(MODEL, {"K": (2, 4), "d": (0.45, 0.55)}),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_a_notebook_shows_each_result(kind):
    shown, _ = DisplayFormatter().format(RESULTS[kind]())
    assert " object at 0x" not in shown["text/plain"]
    assert kind == "web" or {"text/html", "text/latex", "text/markdown"} & set(shown)
