"""Proofs that a model is not permanent, other than an equilibrium that no absent species can invade."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from pyfoodchain.algebra.bounds_field import Field, combination, plain
from pyfoodchain.algebra.intervals import Floats
from pyfoodchain.certificates.invasion import Community, InvasionGraph, positive_weights

Ranges = Sequence[tuple[Community, Floats, Floats]]


def keeps_volume(field: Field) -> bool:
    """Whether the flow never shrinks volume in logarithmic coordinates. Then no compact set attracts all else."""
    if field.others:
        return False
    divergence = sp.Add(*(x * sp.S(rate).diff(x) for x, rate in zip(field.state, field.rates, strict=True)))
    return field.proves_nonpositive(-divergence, field.orthant)


def attracting_boundary(graph: InvasionGraph, ranges: Ranges) -> dict[str, sp.Rational] | None:
    """Weights p for which the product of x^p falls on the whole boundary of some face, the repelling origin apart.

    If no species outside that face can invade either, its boundary attracts positive solutions.
    """
    species = graph.species
    for members in [{name for community in loop for name in community} for loop in graph.loops] + [set(species)]:
        inside = np.array([name in members for name in species])
        rows = [row for row in ranges if set(row[0]) < members]
        highs = np.array([high for community, _, high in rows if community]).reshape(-1, len(species))
        repels = all((low[inside] > 0).all() for community, low, _ in rows if not community)
        closed = len(highs) and (highs[:, ~inside] < 0).all()
        if repels and closed and (weights := positive_weights(-highs[:, inside])):
            return dict(zip([name for name in species if name in members], weights, strict=True))
    return None


def first_integral(field: Field, states: Sequence[Sequence[sp.Rational]]) -> sp.Expr | None:
    """A conserved quantity ∏ x^p/(Σ w x) with p, w > 0, given the exact equilibria of a neutral heteroclinic cycle.

    Its small values are kept for ever, so solutions that start near the boundary do not leave it.
    """
    if field.others or not states or not all(sp.S(rate).is_polynomial(*field.state) for rate in field.rates):
        return None
    at_corners = [[sp.S(r).xreplace(dict(zip(field.state, s, strict=True))) for r in field.rates] for s in states]
    powers = _positive_null_vector(sp.Matrix(at_corners))
    if powers is None:
        return None
    unknowns = [sp.Dummy() for _ in field.state]
    identity = combination(powers, field.rates) * combination(unknowns, field.state)
    conditions = sp.Poly(identity - combination(unknowns, field.changes), *field.state).coeffs()
    weights = _positive_null_vector(sp.Matrix(conditions).jacobian(unknowns))
    if weights is None:
        return None
    product = sp.Mul(*(x**power for x, power in zip(field.state, powers, strict=True)))
    return plain(product / combination(weights, field.state))


def _positive_null_vector(matrix: sp.Matrix) -> list[sp.Rational] | None:
    if not all(entry.is_Rational for entry in matrix):
        return None
    for vector in matrix.nullspace():
        if all(entry * vector[0] > 0 for entry in vector):
            return list(vector / sum(vector))
    return None
