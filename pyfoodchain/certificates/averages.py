"""Proved lower limits on time averages, over every orbit that keeps all the species of a face.

Along such an orbit, each present population's per-capita rate averages to zero, and so does the rate of change of any
smooth function g. So if f + Σ q_j f_j + g' ≥ L at every point, the average of f is at least L: on equilibria, cycles
and chaos alike, and with no need to find them. Linear programming proposes q and a polynomial g.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.polynomial import chebyshev

from pyfoodchain.algebra.bounds_field import Field, combination, decimal, linear_programme, plain
from pyfoodchain.algebra.bounds_signs import Box, corners
from pyfoodchain.algebra.intervals import Enclosure, Floats
from pyfoodchain.algebra.substitution import substituted

DEGREES = (0, 2, 4, 6, 8, 10)
_MAX_TERMS = 90


@dataclass(frozen=True)
class AverageBound:
    """`rate` + d(`auxiliary`)/dt ≥ `least` on the face, within the absorbing region. So `rate` averages ≥ `least`.

    `species` is the invader whose per-capita rate that is. Where it is empty, `rate` is 0 and `least` is positive,
    which shows that no orbit keeps all the species of the face.
    """

    species: str
    least: sp.Rational
    rate: sp.Expr
    auxiliary: sp.Expr


class FaceAverages:
    """The search on one face. `typical` is a state about which orbits are expected to move."""

    def __init__(self, field: Field, face: Box, typical: Floats | None) -> None:
        self.field, self.face = field, face
        self.zeros = {x: sp.S.Zero for x, (_, high) in face.items() if high == 0}
        self.free = [k for k, x in enumerate(field.state) if x not in self.zeros]
        self.present = [k for k in self.free if k in field.populations]
        self.rates = [substituted(sp.S(field.rates[k]), self.zeros) for k in self.present]
        tops = corners(face)[1][self.free]
        knees = tops / 2 if typical is None else np.clip(2 * typical[self.free], tops / 100, tops)
        # g is a polynomial in u = gain·x/(x + knee) - 1, which spreads out the low densities that cycles visit.
        self.knees = [decimal(knee, 1) for knee in knees]
        self.gains = [
            decimal(2 * (top + knee) / top, 2, math.floor) for top, knee in zip(tops, self.knees, strict=True)
        ]
        self._tops = tops

    def allows(self, degree: int) -> bool:
        return math.comb(degree + len(self.free), degree) <= _MAX_TERMS

    def bound(self, species: str, rate: sp.Expr, degree: int, above: float = -math.inf) -> AverageBound | None:
        """The best limit that a polynomial of this degree gives, if it exceeds `above` and can be proved."""
        field, rate = self.field, substituted(rate, self.zeros)
        orders = [k for k in itertools.product(range(degree + 1), repeat=len(self.free)) if 0 < sum(k) <= degree]
        terms, target = self._table(rate, orders)
        chosen = np.arange(min(len(target), 150 + 8 * len(orders)))
        for _ in range(6):
            rows = np.column_stack([-terms[chosen], np.ones(len(chosen))])
            ranges = [*[(-300, 300)] * terms.shape[1], (None, 1)]
            found = linear_programme([*[0] * terms.shape[1], -1], rows, target[chosen], ranges)
            if found is None or found[-1] * field.pace <= above + 1e-9 * field.pace:
                return None
            values = target + terms @ found[:-1]
            if values.min() > found[-1] - 0.1 * abs(found[-1]) - 1e-9:
                break
            missed = np.flatnonzero(values < found[-1])
            chosen = np.union1d(chosen, missed[np.argsort(values[missed])][:: max(len(missed) // 150, 1)])
        coefficients = [decimal(value, 8) if abs(value) > 1e-11 else sp.S.Zero for value in found[:-1]]  # type: ignore
        auxiliary, change = self._auxiliary(coefficients, orders)
        lowest = values.min()
        for share in (0.25, 0.9):
            least = decimal((lowest - share * abs(lowest) - 1e-7) * field.pace, 2, math.floor)
            if least > above and field.proves_nonpositive(least - rate - change, self.face):
                return AverageBound(species, least, plain(rate), plain(auxiliary))
        return None

    def _table(self, rate: sp.Expr, orders: list[tuple[int, ...]]) -> tuple[Floats, Floats]:
        """The value at sample points of each term that may be added, and of the rate, in units of the pace."""
        field, count = self.field, (3000 * len(self.free) if orders else 1500)
        knees, gains = np.array(self.knees, dtype=float), np.array(self.gains, dtype=float)
        shares = (
            np.sin(np.pi / 2 * np.clip(np.random.default_rng(0).uniform(-0.1, 1.1, (count, len(knees))), 0, 1)) ** 2
        )
        saturation = shares * self._tops / (self._tops + knees)
        x = knees * saturation / (1 - saturation)
        points = np.zeros((count, field.size))
        points[:, self.free] = x
        rates = Enclosure([rate, *self.rates], field.state)(points, points).low
        u, speeds = gains * saturation - 1, gains * knees / (x + knees) ** 2 * field.at(points)[:, self.free]
        columns = list(rates[:, 1:].T)
        if orders:
            degree = max(map(sum, orders))
            values = chebyshev.chebvander(u, degree)
            slopes = chebyshev.chebvander(u, degree - 1) @ chebyshev.chebder(np.eye(degree + 1))
            axes = np.arange(len(knees))
            for order in orders:
                own, moved = values[:, axes, order], slopes[:, axes, order] * speeds
                columns.append(sum(np.where(axes == k, moved, own).prod(axis=1) for k in axes))
        table = np.column_stack([*columns, rates[:, 0]]) / field.pace
        table = table[np.isfinite(table).all(axis=1)]
        return table[:, :-1], table[:, -1]

    def _auxiliary(self, coefficients: list[sp.Rational], orders: list[tuple[int, ...]]) -> tuple[sp.Expr, sp.Expr]:
        """Σ q_j log x_j + g, and its rate of change."""
        field, count = self.field, len(self.present)
        function = combination(coefficients[:count], [sp.log(field.state[k]) for k in self.present])
        change = combination(coefficients[:count], self.rates)
        if not orders:
            return function, change
        ring, *us = sp.ring([f"u{k}" for k in self.free], sp.QQ)
        series = [[ring.one, u] for u in us]
        for values, u in zip(series, us, strict=True):
            while len(values) <= max(map(sum, orders)):
                values.append(2 * u * values[-1] - values[-2])
        g = ring.zero
        for coefficient, order in zip(coefficients[count:], orders, strict=True):
            g += math.prod((values[k] for values, k in zip(series, order, strict=True)), start=ring(coefficient))
        state = [field.state[k] for k in self.free]
        images = [gain * x / (x + knee) - 1 for x, gain, knee in zip(state, self.gains, self.knees, strict=True)]
        for k, u, x, gain, knee in zip(self.free, us, state, self.gains, self.knees, strict=True):
            change += (
                g.diff(u).as_expr(*images) * gain * knee / (x + knee) ** 2 * substituted(field.changes[k], self.zeros)
            )
        return function + g.as_expr(*images), change
