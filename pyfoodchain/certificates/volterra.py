"""Lyapunov functions of Volterra's kind, and the proof that one of them falls throughout a box.

V = Σ c_i (x_i - x*_i - x*_i log(x_i/x*_i)) over present populations, plus c_j x_j for absent ones, plus
c_k (x_k - x*_k)²/2 for other variables. Then V' = Σ c_i (x_i - x*_i) h_i, where h is the per-capita rate of a
population and the rate of change of any other variable. With slopes in place of h, V' is a quadratic form.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np
import sympy as sp

from pyfoodchain.algebra.bounds_field import combination, linear_programme, simple_fraction
from pyfoodchain.algebra.bounds_signs import is_zero
from pyfoodchain.algebra.elimination import Budget
from pyfoodchain.algebra.intervals import Floats, add, bisect, multiply, reciprocal
from pyfoodchain.certificates.slopes import Centre, is_negative_definite

_MAX_BOXES = 20_000


class VolterraFamily:
    """All such functions about one equilibrium. Variables in `logarithmic` get a Volterra term though no population."""

    def __init__(self, centre: Centre, logarithmic: Sequence[int] = ()) -> None:
        self.centre, field = centre, centre.field
        self.size, self.logarithmic = field.size, {*field.populations, *logarithmic}
        self.absent = [k for k in field.populations if centre.values[k] == 0]
        self.present = [k for k in range(field.size) if k not in self.absent]
        self.drivers = [
            change if rate is None else rate for change, rate in zip(field.changes, field.rates, strict=True)
        ]
        self.slopes = [
            centre.slopes(driver, sorted(range(field.size), key=lambda j: (j in self.absent, j != k)))
            for k, driver in enumerate(self.drivers)
        ]
        for k in logarithmic:
            self.drivers[k] /= field.state[k]
            self.slopes[k] = [slope / field.state[k] for slope in self.slopes[k]]
        self.invasion = [
            self.drivers[k].xreplace(centre.at) if k in self.absent else sp.S.Zero for k in range(self.size)
        ]

    def function(self, weights: Sequence[sp.Expr]) -> sp.Expr:
        terms = [
            (x - home) ** 2 / 2 if k not in self.logarithmic else x if home == 0 else x - home - home * sp.log(x / home)
            for k, (x, home) in enumerate(self.centre.at.items())
        ]
        return combination(weights, terms)

    def derivative(self, weights: Sequence[sp.Expr]) -> sp.Expr:
        return combination(weights, [offset * h for offset, h in zip(self.centre.offsets, self.drivers, strict=True)])

    def proposals(self, low: Floats, high: Floats) -> Iterator[list[sp.Expr]]:
        """Weights that make V' negative at sample points. Some are tied, to cancel a pair's cross terms exactly."""
        limited = [not is_zero(self.slopes[k][k]) for k in range(self.size)]
        pairs = [(i, j) for i, j in combinations(range(self.size), 2) if self.slopes[i][j] != 0 != self.slopes[j][i]]
        needed = [(i, j) for i, j in pairs if {i, j} <= set(self.present) and not (limited[i] and limited[j])]
        neutral = [(i, j) for i, j in pairs if not (limited[i] and limited[j])]
        for ties in dict.fromkeys(map(tuple, (needed, neutral, pairs))):
            if weights := self._fit(*self._tied(ties), low, high):
                yield weights

    def _tied(self, pairs: Sequence[tuple[int, int]]) -> tuple[list[int], list[sp.Expr]]:
        """Each variable's group, and its weight relative to the others in it."""
        centre, group, factors = self.centre, list(range(self.size)), [sp.S.One] * self.size
        for i, j in pairs:
            ratio = (-self.slopes[i][j] / self.slopes[j][i]).xreplace(centre.at)
            if ratio.has(sp.Dummy):
                ratio = ratio.xreplace(dict.fromkeys(ratio.atoms(sp.Dummy), sp.S.Zero))
            if group[i] != group[j] and self.values([ratio])[0] > 0:
                shift, old = ratio * factors[i] / factors[j], group[j]
                for k in [k for k in range(self.size) if group[k] == old]:
                    group[k], factors[k] = group[i], factors[k] * shift
        return group, factors

    def values(self, expressions: Sequence[sp.Expr]) -> Floats:
        """Proved lower limits of expressions at the equilibrium."""
        return self.centre.enclosure(expressions)(self.centre.low[None], self.centre.high[None]).low[0]

    def _fit(self, group: list[int], factors: list[sp.Expr], low: Floats, high: Floats) -> list[sp.Expr] | None:
        centre, random, count = self.centre, np.random.default_rng(0), 1000 * self.size
        shares = np.clip(random.uniform(-0.15, 1.15, (count, self.size)), 1e-6, 1)
        reach = np.where(random.random((count, 1)) < 0.5, 1, 10 ** random.uniform(-3, 0, (count, 1)))
        reach = reach * np.where(random.random(shares.shape) < 0.3, 10 ** random.uniform(-3, 0, shares.shape), 1)
        offsets = reach * (low + shares * (high - low) - centre.state)
        points, groups = centre.state + offsets, sorted(set(group))
        terms = offsets * centre.enclosure(self.drivers)(points, points).low * self.values(factors)
        terms = terms[np.isfinite(terms).all(axis=1)]
        sums = np.column_stack([terms[:, np.array(group) == g].sum(axis=1) for g in groups])
        units = np.abs(sums).mean(axis=0)
        units = np.where(units > 0, units, 1)
        # The margin is the share by which losses outweigh gains.
        rows = sums / units
        gaining = (sums > 1e-7 * np.abs(terms).sum(axis=1, keepdims=True)).any(axis=1)
        rows = np.column_stack([rows, np.abs(rows).sum(axis=1)])[gaining]
        ones = np.ones(len(groups) + 1)
        ranges, total = [*[(1e-3, None)] * len(groups), (0, 1e3)], {"A_eq": [[*ones[1:], 0]], "b_eq": [1e3]}
        found = linear_programme([*[0] * len(groups), -1], rows, 0, ranges, **total) if len(rows) else 1e3 * ones
        if found is None:
            return None
        scales = found[:-1] / units
        exact = {
            g: simple_fraction(s / scales[0], min(0.02, found[-1] / 4e3)) for g, s in zip(groups, scales, strict=True)
        }
        return [exact[g] * factor for g, factor in zip(group, factors, strict=True)]

    def falls(self, weights: Sequence[sp.Expr], low: Floats, high: Floats, budget: Budget) -> str | None:
        """How it is proved that V draws every orbit in the box to the equilibrium: "strict", "lasalle", or None."""
        centre, size = self.centre, self.size
        form = sp.zeros(size)
        for i, j in product(range(size), repeat=2):
            entry = (weights[i] * self.slopes[i][j] + weights[j] * self.slopes[j][i]) / 2
            form[i, j] = form[j, i] if j < i else sp.S.Zero if entry == 0 or is_zero(entry) else entry
        linear = [weight * rate for weight, rate in zip(weights, self.invasion, strict=True)]
        whole = [k for k in range(size) if any(form[k, :]) or linear[k] != 0]
        inner = [k for k in self.present if any(form[k, j] for j in self.present)]
        # Gathered by absent species, V' is a form in the present ones plus Σ x_j·gain_j.
        gains = [
            linear[j] + sum((2 if i in self.present else 1) * form[i, j] * centre.offsets[i] for i in range(size))
            for j in self.absent
        ]
        quadratic = sum(form[i, j] * centre.offsets[i] * centre.offsets[j] for i, j in product(inner, repeat=2))
        gathered = quadratic + combination([centre.field.state[j] for j in self.absent], gains)
        enclosure = centre.enclosure([*form, *linear, *gains, self.derivative(weights), gathered])
        allowed = [self._is_pinned(known, low, high) for known in (whole, inner + self.absent)]
        both = allowed[0] and allowed[1] and self._is_pinned(set(whole) & {*inner, *self.absent}, low, high)
        use_whole, use_gathered = allowed[0] and (both or not allowed[1]), allowed[1]
        if not (use_whole or use_gathered) or (self.values(weights) <= 0).any():
            return None

        lows, highs, boxes = low[None], high[None], 0
        for _ in range(60 * size):
            bottom, top, _ = enclosure(lows, highs)
            matrix = [end[:, : size**2].reshape(-1, size, size) for end in (bottom, top)]
            done = top[:, -2:].min(axis=1) < 0
            if use_gathered:
                negative = (top[:, size**2 + size : -2] < 0).all(axis=1)
                done |= negative & is_negative_definite(*(end[:, inner][:, :, inner] for end in matrix))
            if use_whole and self.absent:
                done |= self._is_copositive(matrix, top[:, size**2 : size**2 + size], highs, whole)
            elif use_whole and not use_gathered:
                done |= is_negative_definite(*(end[:, whole][:, :, whole] for end in matrix))
            if done.all():
                strict = (not use_whole or len(whole) == size) and (not use_gathered or len(inner) == len(self.present))
                return "strict" if strict else "lasalle"
            lows, highs = lows[~done], highs[~done]
            boxes += len(lows)
            middles = (lows + highs) / 2
            if boxes > _MAX_BOXES or budget.left <= 0 or (enclosure(middles, middles).low[:, -2] > 0).any():
                return None
            lows, highs = bisect(lows, highs, high - low)
        return None

    def _is_copositive(self, matrix: list[Floats], linear: Floats, highs: Floats, rows: list[int]) -> np.ndarray:
        """An absent species has 0 ≤ x ≤ top, so r·x ≤ r·x²/top for r ≤ 0, and harm between two can be dropped."""
        low, high = (end.copy() for end in matrix)
        for j in self.absent:
            extra = multiply((linear[:, j],) * 2, reciprocal((highs[:, j],) * 2))
            low[:, j, j] = high[:, j, j] = add((high[:, j, j],) * 2, extra)[1]
        plain = is_negative_definite(low[:, rows][:, :, rows], high[:, rows][:, :, rows])
        for i, j in product(self.absent, repeat=2):
            if i != j:
                low[:, i, j] = high[:, i, j] = np.maximum(high[:, i, j], 0)
        dropped = is_negative_definite(low[:, rows][:, :, rows], high[:, rows][:, :, rows])
        return (linear <= 0).all(axis=1) & (plain | dropped)

    def _is_pinned(self, known: Sequence[int] | set[int], low: Floats, high: Floats) -> bool:
        """LaSalle's step: whether an orbit whose `known` variables rest at the equilibrium is the equilibrium.

        A present variable at rest has h = 0. If h then depends on just one other variable, monotonely, that rests too.
        """
        centre, resting = self.centre, set(known)
        for _ in range(self.size):
            for k in sorted(resting & set(self.present)):
                home = {centre.field.state[j]: centre.values[j] for j in resting}
                others = {j: self.slopes[k][j].xreplace(home) for j in range(self.size) if j not in resting}
                if len(others := {j: slope for j, slope in others.items() if slope != 0}) == 1:
                    bottom, top, _ = centre.enclosure(list(others.values()))(low[None], high[None])
                    resting |= set(others) if bottom[0, 0] > 0 or top[0, 0] < 0 else set()
        return len(resting) == self.size
