"""Models from outside the catalog, shared by the tests of bounds and certificates."""

import sympy as sp

import pyfoodchain as fc

TEXTS = {
    "logistic": "x' = x (1 - x/5)",
    "volterra": "x' = x (1 - x/4 - y)\ny' = y (x/2 - 1)",
    "neutral_cycles": "x' = x (1 - y)\ny' = y (x - 1)",
    "original_units": "N' = 1e-4 N (1 - N/1e6) - 2e-9 N P/(1 + 3e-6 N)\nP' = 2e-10 N P/(1 + 3e-6 N) - 2e-5 P",
    "chemostat": "S' = 1 - S - 3 S x/(1 + S)\nx' = x (3 S/(1 + S) - 1) - 6 x y/(1 + x)\ny' = y (6 x/(1 + x) - 1)",
    "eco_epidemic": "S' = S (1 - S - I) - 2 S I\nI' = 2 S I - 0.3 I - I P/(1 + I)\nP' = P (0.8 I/(1 + I) - 0.1)",
    "stages": "J' = 2 A - J - 0.2 J\nA' = J - A^2 - A P\nP' = P (A - 0.5)",
    "staged_predator": "x' = x (1 - x) - x A/(1 + x)\nJ' = c x A/(1 + x) - 0.7 J\nA' = 0.5 J - 0.3 A\nc = 2",
    "seir": "S' = 0.02 - 0.02 S - b S I\nE' = b S I - 0.22 E\nI' = 0.2 E - 0.12 I\nR' = 0.1 I - 0.02 R\nb = 0.9",
    "sick_predator": "x' = x (1 - x) - x (S + I/2)\nS' = S (x - 0.2) - 2 S I + 0.1 I\nI' = 2 S I - 0.5 I",
    "recovering_prey": "S' = 1.8 S (1 - (S + I)/1200) - b S I + 0.5 I - 0.2 S P/(1 + 0.0004 S + 0.004 I)\n"
    "I' = b S I - 2 I - 2 I P/(1 + 0.0004 S + 0.004 I)\n"
    "P' = 0.004 (0.2 S + 2 I) P/(1 + 0.0004 S + 0.004 I) - 0.6 P\nb = 0.01",
    "patches": "x' = x (1 - x) + 0.1 (u - x) - x y\nu' = u (0.5 - u) + 0.1 (x - u)\ny' = y (x - 0.3)",
    "two_nutrients": "R' = 3 - R - x min(R/(1 + R), Q/(2 + Q))\nQ' = 3 - Q - x min(R/(1 + R), Q/(2 + Q))\n"
    "x' = x (min(R/(1 + R), Q/(2 + Q)) - 0.25)",
    "ratio_dependent": "x' = x (1 - x) - 0.5 x y/(x + y)\ny' = y (x/(x + y) - 0.5)",
    "leslie_gower": "x' = x (1 - x) - x y/(x + 0.5)\ny' = 0.3 y (1 - y/x)",
    "modified_leslie_gower": "x' = x (1 - x) - x y/(x + 2)\ny' = 0.3 y (1 - y/(x + 0.2))",
    "ivlev": "x' = x (1 - x) - y (1 - exp(-2 x))\ny' = y (1 - exp(-2 x) - 0.6)",
    "herd": "x' = x (1 - x) - y sqrt(x)\ny' = y (sqrt(x) - 0.8)",
    "theta_logistic": "x' = x (1 - (x/3)^0.7) - x y\ny' = y (x/2 - 0.5)",
    "allee": "x' = x (x - 0.2) (1 - x) - x y\ny' = y (x - 0.7)",
    "harvest": "x' = x (1 - x) - 0.1",
    "lorenz": "x' = 10 (y - x)\ny' = x (28 - z) - y\nz' = x y - 8 z/3",
    "mutualists": "x' = x (1 - x + 2 y)\ny' = y (1 - y + 2 x)",
    "mild_mutualists": "x' = x (1 - x + y/2)\ny' = y (1 - y + x/2)",
    "early_blow_up": "x' = x (1 - x)\ny' = y (-1 + (x - 2) y)",
    "closed_epidemic": "S' = -S I + R/10\nI' = S I - I/2\nR' = I/2 - R/10",
    "liebig": "x' = x (1 - x) - y min(2 x, 1)\ny' = y (min(2 x, 1) - 0.7)",
    "four_levels": "w' = w (1 - w) - 5 w x/(1 + 3 w)\nx' = 5 w x/(1 + 3 w) - 0.4 x - 0.1 x y/(1 + 2 x)\n"
    "y' = 0.1 x y/(1 + 2 x) - 0.01 y - 0.01 y z/(1 + y)\nz' = 0.01 y z/(1 + y) - 0.002 z",
    "six_levels": "a' = a (9 - a - b)\nb' = b (a - 0.5 - c)\nc' = c (b - 0.5 - d)\nd' = d (c - 0.5 - e)\n"
    "e' = e (d - 0.5 - f)\nf' = f (e - 0.5)",
}


def example(name):
    return fc.Model.parse(TEXTS[name])


def equations_of(model):
    """The species as symbols, and their rates of change with the numbers put in."""
    values = {sp.Symbol(name): sp.Rational(str(value)) for name, value in model.parameters.items()}
    return [sp.Symbol(name) for name in model.species], [f.xreplace(values) for f in model.equations.values()]


SQUIRRELS = """
    G = SG + IG + RG; R = SR + IR
    SG' = (1.2 - (G + 0.61 R)/100) G - 0.4 SG - β SG (IG + IR)
    IG' = β SG (IG + IR) - 13.4 IG
    RG' = 13 IG - 0.4 RG
    SR' = (1 - (R + 1.65 G)/100) R - 0.4 SR - β SR (IG + IR)
    IR' = β SR (IG + IR) - 26.4 IR
    β = 0.7; SG(0) = 2; IG(0) = 2; RG(0) = 0; SR(0) = 60; IR(0) = 0
"""
