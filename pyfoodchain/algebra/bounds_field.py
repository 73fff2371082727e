"""A model's equations with its exact numbers put in, and what every search for a certificate needs of them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from scipy.optimize import linprog

from pyfoodchain.algebra.bounds_signs import Box, as_ratio, corners, is_nonpositive
from pyfoodchain.algebra.faces import MAX_SPECIES
from pyfoodchain.algebra.intervals import Floats
from pyfoodchain.algebra.polynomial_form import NotAlgebraic
from pyfoodchain.algebra.scalars import TooCostly
from pyfoodchain.algebra.substitution import substituted
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model, exact_parameters, parameter_array, system_of
from pyfoodchain.model.growth_form import at_zeros

UNDEFINED = (sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I)


class Field:
    """state' = changes. `rates` holds the per-capita rate of each population, and None for other variables."""

    def __init__(self, model: Model, question: str) -> None:
        self.model, self.system = model, system_of(model)
        self.state, self.size = self.system.state, len(self.system.state)
        if not self.system.autonomous:
            raise ModelError(
                f"The equations depend on the time t, and {question} can be decided only for a model that does not. "
                "Replace the forcing by a constant, or study its runs with fc.simulate."
            )
        if self.size > MAX_SPECIES:
            raise ModelError(
                f"The model has {self.size} variables, but {question} can be decided for at most {MAX_SPECIES}. "
                "Use fc.outcome to see where a run ends."
            )
        values = exact_parameters(model)
        self.changes = tuple(substituted(change, values) for change in self.system.field)
        if any(change.has(*UNDEFINED) for change in self.changes):
            raise ModelError("With these parameter values the equations divide by zero or are not real. Give others.")
        rates = [None if rate is None else substituted(rate, values) for rate in self.system.rates]
        # x^m passes for a population's factor while m is a symbol, but does not vanish at zero if m is 0.
        self.rates = tuple(
            rate if at_zero == 0 or at_zero.has(*UNDEFINED) or _expands_to_zero(rate, at_zero) else None
            for rate, at_zero in zip(rates, map(at_zeros, self.changes, self.state), strict=True)
        )
        self.populations = tuple(k for k, rate in enumerate(self.rates) if rate is not None)
        self.others = tuple(k for k, rate in enumerate(self.rates) if rate is None)
        self.orthant: Box = dict.fromkeys(self.state, (sp.S.Zero, sp.oo))
        self._numbers = parameter_array(model)

    def at(self, points: Floats) -> Floats:
        return self.system.field_at(points, self._numbers)

    def names(self, indices: Iterable[int]) -> tuple[str, ...]:
        return tuple(self.state[k].name for k in indices)

    def proves_nonpositive(self, expression: sp.Expr, box: Box) -> bool:
        return is_nonpositive(expression, box, list(self.scales))

    def face(self, box: Box, present: Iterable[int]) -> Box:
        """The part of a box in which all populations but those `present` are zero."""
        absent = set(self.populations) - set(present)
        return {x: (sp.S.Zero, sp.S.Zero) if k in absent else box[x] for k, x in enumerate(self.state)}

    @cached_property
    def scales(self) -> Floats:
        """A typical size of each variable: the units in which the terms of each sum are most alike."""
        rows: list[Floats] = [np.zeros(self.size + 1)]
        for change in self.changes:
            sums = {change, *change.atoms(sp.Add), *(1 + part.args[0] for part in change.atoms(sp.exp, sp.tanh))}
            for total in sorted(sums, key=sp.default_sort_key):
                if len(terms := self._logarithms(total)) > 1:
                    rows += list((terms - terms.mean(axis=0)) / math.sqrt(len(terms)))
        table = np.array(rows)
        return np.exp(np.clip(np.linalg.lstsq(table[:, :-1], -table[:, -1], rcond=1e-8)[0], -150, 150))

    def _logarithms(self, total: sp.Expr) -> Floats:
        """For each term of the numerator, its exponents and the logarithm of its coefficient."""
        try:
            ratio, parts = as_ratio(total, self.state)
        except (TooCostly, NotAlgebraic, ZeroDivisionError):
            return np.zeros((0, self.size + 1))
        forms = np.zeros((len(parts), self.size + 1))
        for form, part in zip(forms, parts, strict=True):
            if part.is_number and part != 0:
                form[-1] = float(sp.log(abs(part)))
            elif part.is_Pow and part.base in self.state and part.exp.is_number:
                form[self.state.index(part.base)] = float(part.exp)
        rows = [
            np.array([*map(int, powers[: self.size]), math.log(abs(int(c.p))) - math.log(int(c.q))])
            + np.array(list(map(int, powers[self.size :]))) @ forms
            for powers, c in ratio.top.terms()
        ]
        return np.array(rows)

    @cached_property
    def pace(self) -> float:
        """A typical per-capita rate."""
        points = self.scales * np.random.default_rng(0).uniform(0.1, 2, (32, self.size))
        sizes = np.abs(self.at(points) / points)
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        return float(np.median(sizes)) if sizes.size else 1.0

    def samples(self, box: Box, count: int, seed: int = 0) -> Floats:
        """Points of a box, many of them on its faces and edges, and far out along its unbounded sides."""
        random, (low, high) = np.random.default_rng(seed), corners(box)
        kind, share = random.random((2, count, self.size))
        bounded = np.select([kind < 0.22, kind < 0.34, kind < 0.5], [0, 1, 10 ** (-4 * share)], share)
        exponent = np.select([kind < 0.3, kind < 0.42, kind < 0.6], [-np.inf, 8, 12 * share - 4], 3 * share - 1.5)
        finite = np.isfinite(high)
        return low + np.where(finite, bounded * np.where(finite, high - low, 0), self.scales * 10.0**exponent)


def _expands_to_zero(rate: sp.Expr | None, at_zero: sp.Expr) -> bool:
    return rate is not None and sp.cancel(at_zero) == 0


def plain(expression: Any) -> sp.Expr:
    """The expression in the symbols of ``model.equations``."""
    expression = sp.S(expression)
    return expression.xreplace({x: sp.Symbol(x.name) for x in expression.free_symbols})


def combination(weights: Iterable[Any], terms: Iterable[Any]) -> sp.Expr:
    return sp.Add(*(weight * term for weight, term in zip(weights, terms, strict=True) if weight != 0))


def decimal(value: float, digits: int, rounding: Any = round) -> sp.Rational:
    """A number of so many significant digits, exactly."""
    if value == 0:
        return sp.S.Zero
    unit = Fraction(10) ** (math.floor(math.log10(abs(value))) - digits + 1)
    return sp.Rational(*(rounding(Fraction(float(value)) / unit) * unit).as_integer_ratio())


def simple_fraction(value: float, tolerance: float) -> sp.Rational:
    """A fraction with a small denominator, times a power of ten, if one is this near; else seven digits."""
    if value != 0:
        unit = Fraction(10) ** math.floor(math.log10(abs(value)))
        for limit in (1, 4, 20, 100):
            near = (Fraction(value) / unit).limit_denominator(limit) * unit
            if abs(near / Fraction(value) - 1) <= tolerance:
                return sp.Rational(*near.as_integer_ratio())
    return decimal(value, 7)


def linear_programme(cost: Any, rows: Floats, limits: Any, ranges: Sequence[Any], **equalities: Any) -> Floats | None:
    """The z within `ranges` that minimises cost·z subject to rows·z ≤ limits. Rows that are not finite are left out.

    Every answer is only a proposal, and is proved or dropped afterwards.
    """
    limits = np.broadcast_to(limits, len(rows))
    keep = np.isfinite(rows).all(axis=1) & np.isfinite(limits)
    sizes = np.maximum(np.abs(rows[keep]).max(axis=1, initial=0), 1e-300)
    options: Mapping[str, Any] = {"presolve": False, "maxiter": 5000}
    scaled = np.clip(limits[keep], -1e18 * sizes, 1e18 * sizes) / sizes
    answer = linprog(cost, rows[keep] / sizes[:, None], scaled, bounds=ranges, options=options, **equalities)
    return answer.x if answer.status == 0 else None
