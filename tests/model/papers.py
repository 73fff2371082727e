"""The four papers' dimensional models as printed, with arbitrary values, and the scalings that the papers give."""

import sympy as sp

import pyfoodchain as fc


def values(names):
    return {name: sp.Rational(k + 2, k + 31) for k, name in enumerate(names.split())}


def alternative_food():
    equations = {
        "X": "r X (1 - X/K)/(1 + c1 Y) - a1 X Y/(b1 + X)",
        "Y": "e1 a1 X Y/((1 + c2 Z)(b1 + X)) - a2 A Y Z/(b2 + Y) - d1 Y",
        "Z": "e2 a2 A Y Z/(b2 + Y) + (1 - A) B Z - d2 Z",
    }
    return fc.Model(equations, values("r K c1 c2 a1 a2 b1 b2 e1 e2 d1 d2 A B"), start=[0.1, 0.2, 0.3])


def competing_prey():
    equations = {
        "X": "r1 X/(1 + n1 Z) - a1 X^2 - b1 X Y - c1 X Z/Q",
        "Y": "r2 Y/(1 + n2 Z) - a2 Y^2 - b2 X Y - c2 Y Z/Q",
        "Z": "(e1 c1 X + e2 c2 Y) Z/Q - a3 Z^2 - d Z",
    }
    parameters = values("r1 r2 n1 n2 a1 a2 a3 b1 b2 c1 c2 e1 e2 q1 q2 d")
    return fc.Model(equations, parameters, definitions={"Q": "1 + q1 X + q2 Y"}, start=[0.1, 0.2, 0.3])


def pollution():
    equations = {
        "X": "r*X*(1 - X/k) - a0*X*Y/(1 + n*Z)",
        "Y": "a1*X*Y/(1 + n*Z) - (a2 + c*Z)*Y*Z/Q - q1*Y^3 - d0*Y",
        "Z": "e*(a2 + c*Z)*(Y + beta*A)*Z/Q - q0*Y*Z/(1 + m1*Z) - q2*Z^2 - d1*Z",
    }
    parameters = values("r k a0 a1 n a2 c e m0 q0 m1 q1 q2 d0 d1 alpha beta A")
    return fc.Model(equations, parameters, definitions={"Q": "1 + alpha*beta*A + m0*Y^2"}, start=[0.1, 0.2, 0.3])


def _numbered(letter, groups):
    return {f"{letter}{k}": group for k, group in enumerate(groups.split(), 1)}


SCALINGS = {
    "alternative_food": {
        "states": {"x": "X/K", "y": "Y/K", "z": "Z/K"},
        "time": "r T",
        "parameters": _numbered("w", "c1*K a1/r b1/K e1*a1/r c2*K a2*A/r b2/K d1/r e2*a2*A/r (1-A)*B/r d2/r"),
    },
    "competing_prey": {
        "states": {"x": "a1 X/r1", "y": "b1 Y/r1", "z": "c1 Z/r1"},
        "time": "r1 t",
        "parameters": _numbered(
            "m", "n1*r1/c1 q1*r1/a1 q2*r1/b1 r2/r1 n2*r1/c1 a2/b1 b2/a1 c2/c1 e1*c1/a1 e2*c2/b1 a3/c1 d/r1"
        ),
    },
    "pollution": {
        "states": {"x": "X/k", "y": "a0*Y/r", "z": "n*Z"},
        "time": "r*t",
        "parameters": _numbered(
            "mu",
            "a1*k/r a2/(r*n) c/(n*a2) alpha*beta*A m0*r^2/a0^2 q1*r/a0^2 d0/r e*a2/a0 q0/a0 m1/n q2/(n*r) d1/r "
            "beta*A*a0/r",
        ),
    },
}


def same_equations(first, second):
    """Symbolic equality of two models' rational equations."""
    differences = (first.equations[x] - second.equations[x] for x in first.species)
    return first.species == second.species and all(sp.expand(sp.numer(sp.together(d))) == 0 for d in differences)
