"""Dulac functions, which rule out cycles on a face with two variables."""

import numpy as np
import sympy as sp

from pyfoodchain.algebra.bounds_field import Field, combination, decimal, linear_programme, plain, simple_fraction
from pyfoodchain.algebra.bounds_signs import Box, corners, is_zero
from pyfoodchain.algebra.intervals import Enclosure
from pyfoodchain.algebra.substitution import substituted


def dulac_function(field: Field, face: Box) -> sp.Expr | None:
    """A function B > 0 for which div(B·F) keeps one sign on the face, within the absorbing region.

    B is a product of powers of the populations and of the denominators. Then div(B·F)/B is linear in the exponents,
    so linear programming finds them. 1/(x y) is tried first.
    """
    zeros = {x: sp.S.Zero for x, (_, high) in face.items() if high == 0}
    free = [k for k, x in enumerate(field.state) if x not in zeros]
    changes = {field.state[k]: substituted(field.changes[k], zeros) for k in free}
    divergence = sp.Add(*(change.diff(x) for x, change in changes.items()))
    factors = {field.state[k]: substituted(sp.S(field.rates[k]), zeros) for k in free if k in field.populations}

    # No cycle touches an axis, so a nutrient or a stage may divide too.
    every = {x: factors.get(x, change / x) for x, change in changes.items()}
    # The zeros of a rational function have no area, so it need not be strictly of one sign.
    if all(change.is_rational_function(*changes) for change in changes.values()):
        for divisors in [factors] if every == factors else [factors, every]:
            classic = divergence - sp.Add(*divisors.values())
            if not is_zero(classic) and any(field.proves_nonpositive(s * classic, face) for s in (1, -1)):
                return plain(1 / sp.Mul(*divisors))

    bases = {p.base for change in changes.values() for p in change.atoms(sp.Pow) if p.exp.is_negative}
    for base in sorted(bases, key=sp.default_sort_key):
        if base.free_symbols and Enclosure([base], field.state)(*corners(face)).low[0] > 0:
            factors[base] = sp.Add(*(base.diff(x) * change for x, change in changes.items())) / base
    points = np.maximum(field.samples(face, 600), 1e-7 * corners(face)[1])
    ranges = Enclosure([divergence, *factors.values()], field.state)(points, points)
    values = (ranges.low + ranges.high) / (2 * field.pace)
    for sign in (1, -1):
        rows = np.column_stack([sign * values[:, 1:], np.ones(len(points))])
        limits = [*[(-30, 30)] * len(factors), (1e-7, 1)]
        found = linear_programme([*[0] * len(factors), -1], rows, -sign * values[:, 0], limits)
        for tolerance in (0.1, 1e-3, 1e-7) if found is not None else ():
            powers = [simple_fraction(power, tolerance) for power in found[:-1]]  # type: ignore[index]
            proposed = sign * (divergence + combination(powers, factors.values()))
            plausible = np.nanmax(sign * values @ np.array([1, *powers], dtype=float)) < 0
            if plausible and field.proves_nonpositive(proposed + decimal(1e-12 * field.pace, 1), face):
                return plain(sp.Mul(*(base**power for base, power in zip(factors, powers, strict=True))))
    return None
