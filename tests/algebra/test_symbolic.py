"""Formulas against the papers' own, and against the numerical list at random parameters."""

import pickle

import numpy as np
import pytest
import sympy as sp

import pyfoodchain as fc
from pyfoodchain import catalog
from pyfoodchain.algebra.symbolic import symbolic_equilibria
from pyfoodchain.model.links import links_of

IVLEV = fc.Model(
    {"x": "r*x*(1 - (x/K)^theta) - y*(1 - exp(-a*x))", "y": "y*(c*(1 - exp(-a*x)) - d)"},
    {"r": 1, "K": 2, "theta": 1.5, "a": 1, "c": 0.8, "d": 0.5},
)
CHEMOSTAT = fc.Model(
    {"N": "D*(S - N) - m*N*P/(h + N)", "P": "P*(m*N/(h + N) - D - g*Z)", "Z": "Z*(g*P + growth)"},
    {"D": 1, "S": 1, "m": 2, "h": 0.4, "g": 2, "growth": -0.6},
)


def on_face(found, *present):
    return [item for item in found if item.present == present]


def margin(relation):
    return relation.lhs - relation.rhs


def holds(relations, values):
    return all(r is sp.true or (r is not sp.false and r.func(*(s.xreplace(values) for s in r.args))) for r in relations)


def located(item, state, parameters):
    """All names' values if the formula gives this state and says that it exists, else None."""
    values = parameters | state
    for equation in item.equations:
        terms = [float(term.xreplace(values)) for term in sp.Add.make_args(equation)]
        if abs(sum(terms)) > 1e-9 * sum(map(abs, terms)):
            return None
    for name, formula in item.coordinates.items():
        if not np.isclose(complex(formula.xreplace(values)), float(state[sp.Symbol(name)]), rtol=1e-8):
            return None
    for name, formula in item.definitions.items():
        values[sp.Symbol(name)] = formula.xreplace(values)
    return values if holds(item.existence, values) else None


@pytest.mark.parametrize(
    "model",
    [
        catalog.alternative_food(),
        catalog.cannibalism(),
        catalog.competing_prey(),
        catalog.pollution(),
        catalog.may_leonard(),
        IVLEV,
        CHEMOSTAT,
    ],
    ids=lambda model: model.name or "-".join(model.species),
)
def test_formulas_agree_with_the_numerical_list(model):
    kinds, random = symbolic_equilibria(model, time_limit=100), np.random.default_rng(3)
    assert not kinds.left_out
    for _ in range(6):
        values = {key: round(value * random.uniform(0.4, 1.8), 4) for key, value in model.parameters.items()}
        parameters = {sp.Symbol(key): sp.Float(value, 30) for key, value in values.items()}
        found = fc.equilibria(model.with_parameters(**values))
        for item in found:
            state = {sp.Symbol(name): sp.Float(x, 30) for name, x in zip(model.species, item.state, strict=True)}
            matches = [(kind, at) for kind in on_face(kinds, *item.present) if (at := located(kind, state, parameters))]
            ((kind, at),) = matches
            assert holds(kind.stability, at) == (item.stability == "stable")
            for name, rate in kind.invasion_rates.items():
                assert float(rate.xreplace(at)) == pytest.approx(item.invasion_rates[name], abs=1e-12)
        for kind in kinds:
            if not kind.equations and not kind.dimension:
                at = dict(parameters)
                for name, formula in kind.coordinates.items():
                    at[sp.Symbol(name)] = formula.xreplace(at)
                positive = all(at[sp.Symbol(name)].is_positive for name in kind.present)
                assert holds(kind.existence, at) == positive


def test_rosenzweig_macarthur_has_the_textbook_conditions():
    K, b, c, d = sp.symbols("K b c d")
    origin, prey, both = symbolic_equilibria(catalog.rosenzweig_macarthur())
    assert origin.stability == (sp.false,) and prey.coordinates == {"x": K}
    assert sp.cancel(both.coordinates["x"] - d / (c - b * d)) == 0
    assert sp.expand(margin(both.existence[-1]) - (K * (c - b * d) - d)) == 0
    (hopf,) = both.stability
    assert sp.cancel(sp.solve(margin(hopf), K)[0] - (1 / b + 2 * d / (c - b * d))) == 0


@pytest.mark.parametrize(
    ("margin", "always"),
    [
        ("a^2 + b^2 - 2 a b + c", True),
        ("a^2 + b^2 - a b", True),
        ("a^2 + b^2 - 2 a b + a^2 c", True),
        ("a^2 + b^2 - 3 a b + c", False),
        ("a^2 + b^2 + c^2 - 2 a b - 2 a c", False),
    ],
)
def test_a_condition_that_squares_guarantee_is_dropped(margin, always):
    origin, *_ = symbolic_equilibria(
        fc.Model({"x": f"-x*({margin})"}, {"a": 1, "b": 1, "c": 9} if "c" in margin else {"a": 1, "b": 1})
    )
    assert (origin.stability == ()) == always


def test_the_papers_polynomials_and_lines():
    (pair,) = on_face(symbolic_equilibria(catalog.cannibalism(), time_limit=100), "X", "Y")
    assert sp.degree(pair.equations[0], sp.Symbol("Y")) == 6
    (pair,) = on_face(symbolic_equilibria(catalog.competing_prey(), time_limit=100), "y", "z")
    assert sp.degree(pair.equations[0], sp.Symbol("y")) == 4
    (line,) = on_face(symbolic_equilibria(catalog.alternative_food(), time_limit=100), "x", "z")
    assert line.dimension == 1 and sp.solve(line.existence[0], sp.Symbol("w10")) == [sp.Symbol("w11")]


def test_a_spent_time_limit_names_what_is_left_out():
    found = symbolic_equilibria(catalog.vano(), time_limit=1e-9)
    assert ("x1", "x2", "x3", "x4") in found.left_out and "time limit" in found.notes[-1]


def test_roots_that_are_never_real_are_dropped():
    assert [item.present for item in symbolic_equilibria(fc.Model({"x": "x*(1 - x + 3*x^2)"}))] == [()]


def test_names_of_definitions_avoid_the_models_own():
    chain = {"x": "x*(1 - x - A1*y)", "y": "y*(x - y - z/(1 + y) - J11)", "z": "z*(y/(1 + y) - z^3 - d)"}
    item = symbolic_equilibria(fc.Model(chain, {"A1": 1, "J11": 0.1, "d": 0.1}))[-1]
    assert item.definitions and not {"A1", "J11"} & set(item.definitions)


def test_printing_and_pickling():
    found = pickle.loads(pickle.dumps(symbolic_equilibria(catalog.rosenzweig_macarthur())))
    assert "x = K" in repr(found) and r"\[ x = K \]" in found.to_latex() and "$$x = K$$" in found._repr_markdown_()


@pytest.mark.parametrize(
    ("eaten", "n", "at_prey_alone"),
    [
        ("x^n*y", 2, "1 - m"),
        ("x^n*y", 1, "1 - m"),
        ("x^n*y", 0.6, "1 - m"),
        ("(x/h)^n*y", 2, "(1/h)**n - m"),
        ("x^n*y/(h^n + x^n)", 2, "1/(h**n + 1) - m"),
        ("x*y^n", 2, "-m"),
        ("x*y^n", 0.5, None),
        ("n*sqrt(x*y)", 1, None),
        ("n*x*y*y^x", 1, None),
    ],
)
def test_exponents_that_are_parameters(eaten, n, at_prey_alone):
    values = {"n": n, "m": 0.3} | ({"h": 2} if "h" in eaten else {})
    model = fc.Model({"x": f"x*(1 - x) - {eaten}", "y": f"{eaten} - m*y"}, values)
    found = symbolic_equilibria(model, time_limit=100)
    for prey in on_face(found, "x"):
        if at_prey_alone is None:  # the predator's equation has no derivative there
            assert prey.stability is None
        else:
            assert sp.simplify(prey.invasion_rates["y"] - sp.sympify(at_prey_alone)) == 0
    assert on_face(found, "x") and ("exponent" in found.notes[0]) == ("^" in eaten)


def test_nothing_grows_where_an_essential_resource_is_absent():
    growth = "min(R/(1 + R), S/(1 + S))"
    liebig = fc.Model(
        {"N": f"N*({growth} - m)", "R": f"a - R - N*{growth}", "S": f"a - S - N*{growth}"}, {"m": 0.2, "a": 2}
    )
    assert {item.present for item in symbolic_equilibria(liebig, time_limit=100)} == {("R", "S"), ("N", "R", "S")}
    assert {link.kind for link in links_of(liebig)} == {"feeding"}


def test_no_formula_is_given_where_the_equations_have_no_limit():
    found = symbolic_equilibria(fc.Model.parse("H' = H - P; W' = 9 P - W - W H; P' = W H - P - a P^2/H; a = 2"))
    assert [item.present for item in found] == [("H", "W", "P")]
