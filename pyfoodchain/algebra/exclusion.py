"""Proves by interval arithmetic that the whole positive orthant, out to infinity, holds no unknown solution."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from pyfoodchain.algebra import intervals
from pyfoodchain.algebra.derivatives import evaluate
from pyfoodchain.algebra.elimination import Budget
from pyfoodchain.algebra.intervals import Enclosure, Floats, Interval, Ranges
from pyfoodchain.algebra.leading_terms import LeadingTerms, without_cancellation
from pyfoodchain.algebra.scalars import Scalar, double_ends
from pyfoodchain.algebra.substitution import Reduced

_MAX_BOXES = 4000
_ROUNDS_PER_VARIABLE = 30
_LEAST_BATCH = 64
# Boxes are halved in u = t/(_REACH + |t|), where t is the logarithm of a variable over its natural scale.
_REACH = 4.0


class Exclusion:
    """Branch and bound. A box goes when an equation cannot vanish in it, or when it can hold a known solution only."""

    def __init__(self, system: Reduced, constants: Mapping[sp.Symbol, Scalar], scales: Floats) -> None:
        self.size, self.count, self.scales = len(system.variables), len(system.equations), scales
        symbols = [*system.variables, *constants]
        positive: dict[sp.Symbol, sp.Expr] = {}
        for x, value in system.solved:
            positive[x] = value.xreplace(positive)
        self._values = Enclosure([*system.equations, *positive.values()], symbols)
        self._slopes = Enclosure([equation.diff(x) for equation in system.equations for x in system.variables], symbols)
        self._constants = np.reshape([double_ends(value) for value in constants.values()], (-1, 2)).T
        self._system, self._exact_constants = system, constants
        self._expressions = [without_cancellation(e) for e in (*system.equations, *positive.values())]

    def _over(self, enclosure: Enclosure, low: Floats, high: Floats) -> Ranges:
        pairs = zip((low, high), self._constants, strict=True)
        return enclosure(*(np.hstack([corner, np.tile(fixed, (len(corner), 1))]) for corner, fixed in pairs))

    def _preconditioned(self, low: Floats, high: Floats) -> tuple[Interval, Interval, Any]:
        """A rough inverse Y of the Jacobian J in each box, the range of Y·J, and whether J is finite there."""
        slopes = self._over(self._slopes, low, high)
        smooth: Any = (slopes.defined & np.isfinite(slopes.low) & np.isfinite(slopes.high)).all(axis=1)
        smooth &= self._over(self._values, low, high).defined[:, : self.count].all(axis=1)
        least, most = (np.where(smooth[:, None], end, 0.0).reshape(-1, self.count, self.size) for end in slopes[:2])
        middle = np.nan_to_num((least / 2 + most / 2) * high[:, None, :], posinf=0, neginf=0)
        norms = np.abs(middle).max(axis=2, keepdims=True) + 1e-300
        inverse = high[:, :, None] * np.linalg.pinv(middle / norms) / norms.transpose(0, 2, 1)
        smooth &= np.isfinite(inverse).all(axis=(1, 2))
        return (inverse, inverse), intervals.matrix_product((inverse, inverse), (least, most)), smooth

    def _sole_box(self, solution: Floats) -> tuple[Floats, Floats]:
        """The widest box of a series in which the equations are one-to-one, as Y·J is diagonally dominant."""
        widths = 1 + 2.0 ** -np.arange(40)[:, None]
        low, high = solution / widths, solution * widths
        _, product, smooth = self._preconditioned(low, high)
        distance = np.maximum(*(np.abs(end - np.eye(self.size)) for end in product))
        good = smooth & (distance @ solution < 0.99 * solution).all(axis=1)
        return (low[good][0], high[good][0]) if good.any() else (solution, solution)

    def _signs_allow_solution(self, low: Floats, high: Floats) -> Any:
        rules = LeadingTerms(low, high)
        known = {symbol: rules.constant(value) for symbol, value in self._exact_constants.items()}
        known |= {x: rules.variable(k) for k, x in enumerate(self._system.variables)}
        signs = np.array([np.broadcast_to(evaluate(e, known, rules).sign, len(low)) for e in self._expressions])
        return ~(signs[: self.count].any(axis=0) | (signs[self.count :] < 0).any(axis=0))

    def _may_hold_solution(self, low: Floats, high: Floats) -> Any:
        values = self._over(self._values, low, high)
        keep: Any = ~((values.low[:, : self.count] > 0).any(axis=1) | (values.high[:, : self.count] < 0).any(axis=1))
        keep &= ~(values.high[:, self.count :] <= 0).any(axis=1)
        outer = keep & ((low < 1e-4 * self.scales) | (high > 1e4 * self.scales)).any(axis=1)
        if outer.any():
            keep[outer] = self._signs_allow_solution(low[outer], high[outer])
        narrow = keep & (high < 3 * low).all(axis=1)
        if narrow.any():
            low, high = low[narrow], high[narrow]
            centre = low / 2 + high / 2
            inverse, product, smooth = self._preconditioned(low, high)
            at_centre: Any = tuple(end[:, : self.count, None] for end in self._over(self._values, centre, centre)[:2])
            offsets: Any = tuple(end[..., None] for end in intervals.add((low, high), (-centre, -centre)))
            least, most = intervals.add(
                intervals.matrix_product(inverse, at_centre), intervals.matrix_product(product, offsets)
            )
            keep[narrow] = ~(smooth & ((least > 0) | (most < 0)).any(axis=(1, 2)))
        return keep

    def _position(self, u: Floats) -> Floats:
        return self.scales * np.exp(_REACH * u / (1 - np.abs(u)))

    def doubts(self, solutions: Floats, budget: Budget) -> Floats:
        """Points in the boxes that could not be cleared. If there are none, `solutions` are all that there are."""
        low, high = -np.ones((1, self.size)), np.ones((1, self.size))
        with np.errstate(all="ignore"):
            cleared = [self._sole_box(solution) for solution in solutions]
            for _ in range(_ROUNDS_PER_VARIABLE * self.size):
                # Clipping keeps far boxes from collapsing to 0 or infinity, where no real number lies.
                least, most = np.minimum(self._position(low), 1e300), np.maximum(self._position(high), 1e-300)
                keep = self._may_hold_solution(least, most)
                for inner, outer in cleared:
                    keep &= ~((least >= inner) & (most <= outer)).all(axis=1)
                low, high = low[keep], high[keep]
                if not len(low) or len(low) > _MAX_BOXES or budget.left <= 0 or (high - low).max() < 1e-12:
                    break
                low, high = intervals.bisect(low, high)
                while len(low) < _LEAST_BATCH:
                    low, high = intervals.bisect(low, high)
            return np.clip(self._position((low + high) / 2), 1e-300, 1e300)
