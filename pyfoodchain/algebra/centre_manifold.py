"""Stability within the orthant at a simple zero eigenvalue, when all others have negative real parts.

With v the null vector, there is a curve x(s) = x* + s v + s² h₂ + ... on which the field is g(s) v. The first nonzero
term of g is also the first term of the flow on the centre manifold, so its sign and degree decide.
"""

from collections.abc import Mapping, Sequence

import sympy as sp

from pyfoodchain.algebra.derivatives import NotSmooth, Series, Undefined, evaluate
from pyfoodchain.algebra.root_counts import dot
from pyfoodchain.algebra.scalars import ONE, ZERO, Scalar, Sign, likely_sign, to_double

HIGHEST_ORDER = 7


def _inverse(matrix: list[list[Scalar]]) -> list[list[Scalar]] | None:
    """By Gauss-Jordan elimination. None unless every pivot is certainly nonzero."""
    size = len(matrix)
    rows = [[*row, *(ONE if i == j else ZERO for j in range(size))] for i, row in enumerate(matrix)]
    for k in range(size):
        pivot = next((i for i in range(k, size) if likely_sign(rows[i][k])), None)
        if pivot is None:
            return None
        rows[k], rows[pivot] = rows[pivot], rows[k]
        scale = ONE / rows[k][k]
        rows[k] = [entry * scale for entry in rows[k]]
        for i in range(size):
            if i != k:
                rows[i] = [a - rows[i][k] * b for a, b in zip(rows[i], rows[k], strict=True)]
    return [row[size:] for row in rows]


def _bordered_inverse(jacobian: list[list[Scalar]], column: Sequence[Scalar], k: int) -> list[list[Scalar]] | None:
    """The inverse of the map (h, g) -> (J h - g column, h_k)."""
    rows = [[*row, -entry] for row, entry in zip(jacobian, column, strict=True)]
    return _inverse([*rows, [ONE if j == k else ZERO for j in range(len(jacobian) + 1)]])


def centre_verdict(
    field: Sequence[sp.Expr],
    point: Mapping[sp.Symbol, Scalar],
    constants: Mapping[sp.Symbol, Scalar],
    jacobian: list[list[Scalar]],
    sign: Sign,
) -> tuple[bool | None, str]:
    """Whether the equilibrium attracts nearby nonnegative states, and why."""
    names, size = list(point), len(point)
    absent = [k for k, value in enumerate(point.values()) if not sign(value)]
    # Some k has both null vectors nonzero. An absent species is the natural coordinate, so those come first.
    for k in [*absent, *(j for j in range(size) if j not in absent)]:
        if first := _bordered_inverse(jacobian, [ONE if j == k else ZERO for j in range(size)], k):
            break
    null = [row[-1] for row in first[:-1]] if first else []
    solver = _bordered_inverse(jacobian, null, k) if first else None
    if solver is None:
        return None, "One eigenvalue is zero, and its direction could not be resolved."
    inward = {sign(null[j]) for j in absent} - {0}
    if len(inward) > 1:
        return None, "One eigenvalue is zero, and its direction leaves the orthant on both sides."
    sides = inward or {1, -1}
    curve = [[value, slope] for value, slope in zip(point.values(), null, strict=True)]
    for order in range(2, HIGHEST_ORDER + 1):
        rules = Series(order + 1, sign)
        known = {symbol: rules.constant(value) for symbol, value in constants.items()}
        known |= {symbol: [*terms, ZERO] for symbol, terms in zip(names, curve, strict=True)}
        try:
            residual = [-evaluate(change, known, rules)[order] for change in field]
        except (NotSmooth, Undefined):
            return None, "One eigenvalue is zero, and the field is not smooth enough for a centre manifold."
        *correction, drift = (dot(row[:-1], residual) for row in solver)
        if direction := sign(drift):
            returning = [direction * side ** (order + 1) < 0 for side in sides]
            coordinate = "the density" if k in absent else "the displacement"
            law = f"{coordinate} u of {names[k]} obeys u' = {to_double(drift):.4g} u^{order} + ..."
            effect = "attracts, slowly" if all(returning) else "attracts from one side" if any(returning) else "repels"
            return all(returning), f"One eigenvalue is zero. On the centre manifold {law}, so it {effect}."
        for terms, term in zip(curve, correction, strict=True):
            terms.append(term)
    return None, f"One eigenvalue is zero, and the flow on the centre manifold vanishes to order {HIGHEST_ORDER}."
