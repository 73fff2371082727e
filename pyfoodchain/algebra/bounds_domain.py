"""Where the equations make sense: whether solutions stay nonnegative, and whether a denominator can vanish."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp

from pyfoodchain.algebra.bounds_field import UNDEFINED, Field, decimal, plain
from pyfoodchain.algebra.bounds_signs import Box, as_ratio, corners
from pyfoodchain.algebra.bounds_verdict import formula, point
from pyfoodchain.algebra.intervals import Enclosure
from pyfoodchain.algebra.substitution import substituted
from pyfoodchain.model.growth_form import at_zeros
from pyfoodchain.model.poles import crossings, jumps, stays_finite

CAN_BE_NEGATIVE = "can become negative"
ON_BOUNDARY = "is zero on the boundary of the orthant, where the equations are undefined."


class Domain(NamedTuple):
    """`box` is forward invariant and free of poles inside; None if no such box was found."""

    box: Box | None
    warnings: tuple[str, ...]


def positivity(field: Field, box: Box) -> tuple[bool | None, str]:
    """Whether no solution leaves the orthant from the box: at x = 0, x' must not be negative."""
    for k in field.others:
        x = field.state[k]
        inflow, side = at_zeros(field.changes[k], x), box | {x: (sp.S.Zero, sp.S.Zero)}
        if field.proves_nonpositive(-inflow, side):
            continue
        points = field.samples(side, 2000)
        ranges = Enclosure(field.changes, field.state)(points, points)
        # Where another equation is undefined, as with P²/H at H = 0, no solution may ever arrive.
        outward = points[(ranges.high[:, k] < 0) & ranges.defined.all(axis=1)]
        if len(outward):
            nearest = outward[np.argmin((outward / field.scales).sum(axis=1))]
            return False, f"{x} {CAN_BE_NEGATIVE}: at {point(nearest)}, {x}' < 0."
        if field.system.is_divisor[k] and _is_drained(field, k, box):
            return (
                False,
                f"{x} cannot stay positive if it starts small: near zero, it falls at a fixed rate or faster.",
            )
        where = ", where the equations are undefined" * bool(field.system.is_divisor[k])
        return None, f"It could not be shown that {x}' ≥ 0 at {x} = 0{where}."
    return True, "Solutions that start nonnegative stay so."


def _is_drained(field: Field, k: int, box: Box) -> bool:
    """Whether x' < -c in a strip beside x = 0, whatever the other variables are, as under a harvest quota."""
    width = decimal(1e-9 * field.scales[k], 1)
    strip = box | {field.state[k]: (sp.S.Zero, width)}
    return field.proves_nonpositive(field.changes[k] + decimal(float(width) * field.pace, 1), strip)


def regular_domain(field: Field) -> Domain:
    """The whole orthant if the equations are defined inside it, or else an invariant part of it where they are."""
    warnings, poles = [], []
    for base, role in _guarded(field):
        text = f"The {role} {formula(plain(base))}"
        if _is_clear(field, base, field.orthant, role):
            continue
        if _vanishes_on_boundary_only(field, base, role):
            if role != "radicand":
                warnings.append(f"{text} {ON_BOUNDARY} Claims cover solutions for as long as they keep off that set.")
            continue
        poles.append((base, role))
        warnings.append(f"{text} {_crossing(field, base, role)}")
    if not poles:
        return Domain(field.orthant, tuple(warnings))
    for k, limit in _walls(field, [base for base, _ in poles]):
        x = field.state[k]
        box = field.orthant | {x: (sp.S.Zero, limit)}
        outflow = substituted(field.changes[k], {x: limit})
        if all(_is_clear(field, base, box, role) for base, role in poles) and field.proves_nonpositive(outflow, box):
            return Domain(box, tuple(warnings))
    return Domain(None, tuple(warnings))


def _guarded(field: Field) -> list[tuple[sp.Expr, str]]:
    """Each expression whose sign decides whether the equations are defined."""
    found: set[tuple[sp.Expr, str]] = set()
    for change in field.changes:
        for power in change.atoms(sp.Pow):
            if power.exp.is_negative:
                found.add((power.base, "denominator"))
            if not power.exp.is_Integer:
                found.add((power.base, "radicand"))
        found |= {(logarithm.args[0], "logarithm's argument") for logarithm in change.atoms(sp.log)}
    return sorted((item for item in found if item[0].free_symbols), key=str)


def _is_clear(field: Field, base: sp.Expr, box: Box, role: str) -> bool:
    if role == "radicand":
        return field.proves_nonpositive(-base, box)
    ranges = Enclosure([base], field.state)(*corners(box))
    if ranges.low[0] > 0:
        return True
    gap = sp.Rational(1, 10**60)
    return any(
        field.proves_nonpositive(gap - sign * base, box) for sign in ((1, -1) if role == "denominator" else (1,))
    )


def _vanishes_on_boundary_only(field: Field, base: sp.Expr, role: str) -> bool:
    value = base.xreplace({x: sp.Dummy(positive=True) for x in field.state})
    return bool(value.is_positive or (role == "denominator" and value.is_negative))


def _crossing(field: Field, base: sp.Expr, role: str) -> str:
    values = Enclosure([base], field.state)
    points = field.scales * 10 ** np.random.default_rng(0).uniform(-3, 3, (4000, field.size))
    points = points[np.argsort(np.abs(np.log(points / field.scales)).sum(axis=1))]
    signs = np.sign(values(points, points).low[:, 0])
    if not (np.any(signs > 0) and np.any(signs < 0)):
        return "could not be shown to stay positive."
    above, below = points[[np.argmax(signs > 0)]], points[[np.argmax(signs < 0)]]
    crossed = crossings(lambda states: values(states, states).low[:, 0], above, below)
    where = f"can vanish inside the positive orthant, as it does near {point(crossed[0])}."
    if role == "denominator" and stays_finite(field.at, crossed):
        if jumps(field.at, crossed):
            return f"{where} The equations seem to jump there, from one finite value to another."
        return f"{where} The equations seem to have a finite limit there, but the proofs cannot take limits."
    return f"{where} A solution that gets there may end."


def _walls(field: Field, bases: list[sp.Expr]) -> Iterator[tuple[int, sp.Rational]]:
    """Levels of one variable at which a coefficient of a denominator changes sign, and some below them."""
    levels: set[tuple[int, sp.Rational]] = set()
    for base in bases:
        if base.has(*UNDEFINED) or not base.is_rational_function(*field.state):
            continue
        ratio, parts = as_ratio(base, field.state)
        for k in range(0 if parts else field.size):
            coefficients: dict[tuple[int, ...], dict[tuple[int], sp.Rational]] = {}
            for powers, c in ratio.top.terms():
                rest = tuple(map(int, (*powers[:k], *powers[k + 1 :])))
                coefficients.setdefault(rest, {})[int(powers[k]),] = sp.Rational(int(c.p), int(c.q))
            for terms in coefficients.values():
                for root in sp.Poly(terms, field.state[k]).real_roots():
                    if root > 0:
                        levels |= {(k, root)} if root.is_Rational else set()
                        levels |= {(k, decimal(float(root) * share, 4)) for share in (0.99, 0.9, 0.7, 0.5)}
    return iter(sorted(levels, key=lambda level: (level[0], -level[1])))
