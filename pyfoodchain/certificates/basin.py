"""A proved part of the basin of a stable equilibrium: an ellipsoid on which a quadratic form falls."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import solve_continuous_lyapunov

from pyfoodchain.algebra.bounds_field import UNDEFINED, combination, decimal, plain
from pyfoodchain.algebra.elimination import Budget
from pyfoodchain.algebra.intervals import Floats, Interval, add, bisect, constant, matrix_product
from pyfoodchain.certificates.slopes import Centre, is_negative_definite

_MAX_BOXES = 30_000


@dataclass(frozen=True, repr=False)
class Basin:
    """Every nonnegative start with `function` ≤ `level` tends to the equilibrium.

    `function` is (x - centre)ᵀ `matrix` (x - centre), and falls everywhere in that ellipsoid but at its centre.
    """

    species: tuple[str, ...]
    centre: tuple[float, ...]
    matrix: sp.ImmutableMatrix
    function: sp.Expr
    level: sp.Rational

    @property
    def reach(self) -> dict[str, float]:
        """How far each variable may be moved from the equilibrium on its own."""
        return {name: math.sqrt(self.level / self.matrix[k, k]) for k, name in enumerate(self.species)}

    def contains(self, states: ArrayLike) -> NDArray[np.bool_]:
        """Whether each state, in species order, lies in the proved part of the basin."""
        points = np.asarray(states, dtype=float)
        offsets = points - self.centre
        values = np.einsum("...i,ij,...j", offsets, np.array(self.matrix, dtype=float), offsets)
        return (values <= float(self.level)) & (points >= 0).all(axis=-1)

    def __repr__(self) -> str:
        moves = ", ".join(f"{name} ± {reach:.3g}" for name, reach in self.reach.items())
        return f"the nonnegative part of an ellipsoid about the equilibrium that meets the axes through it at {moves}"


def proved_basin(centre: Centre, jacobian: Floats, positive: bool, budget: Budget) -> Basin | None:
    """The form solves Lyapunov's equation at the equilibrium. Its level is lowered until every box below it passes."""
    field, size = centre.field, centre.field.size
    if not np.isfinite(jacobian).all() or np.linalg.eigvals(jacobian).real.max() >= 0:
        return None
    units = np.where(centre.state > 0, centre.state, field.scales)
    scaled = jacobian * units / units[:, None]
    solution = solve_continuous_lyapunov(scaled.T / np.abs(scaled).max(), -np.eye(size))
    solution = (solution + solution.T) / (2 * solution.max() * np.outer(units, units))
    exact = sp.ImmutableMatrix(size, size, lambda i, j: decimal(solution[min(i, j), max(i, j)], 8))
    ends = np.array([constant(entry) for entry in exact]).T.reshape(2, size, size)
    form = ends[0], ends[1]
    if not is_negative_definite(-form[1][None], -form[0][None])[0]:
        return None
    slopes = sp.Matrix([centre.slopes(change, range(size)) for change in field.changes])
    if slopes.has(*UNDEFINED):
        return None
    enclosure = centre.enclosure([*centre.offsets, *field.changes, *slopes])
    widths = np.sqrt(np.diag(np.array(exact.inv(), dtype=float)))
    level, square = _first_level(centre, solution, positive), (-1, size, size)

    def unsure(low: Floats, high: Floats) -> tuple[NDArray[np.bool_], Floats]:
        bottom, top, _ = enclosure(low, high)
        offsets, changes = ((bottom[:, k : k + size, None], top[:, k : k + size, None]) for k in (0, size))
        pull = _transposed(matrix_product(form, offsets))
        half = matrix_product(form, (bottom[:, 2 * size :].reshape(square), top[:, 2 * size :].reshape(square)))
        both = add(half, _transposed(half))
        falling = (matrix_product(pull, changes)[1][:, 0, 0] < 0) | is_negative_definite(*both)
        falling |= matrix_product(_transposed(offsets), matrix_product(both, offsets))[1][:, 0, 0] < 0
        # The form is convex, so it lies above its tangent plane.
        middle = (offsets[0] + offsets[1]) / 2
        plane = _transposed(matrix_product(form, (middle, middle)))
        least = 2 * matrix_product(plane, offsets)[0][:, 0, 0] - matrix_product(plane, (middle, middle))[1][:, 0, 0]
        return ~falling, np.nextafter(least, -np.inf)

    radius = 1.01 * math.sqrt(level) * widths
    low, high = np.maximum(centre.low - radius, 0 if positive else -np.inf)[None], (centre.high + radius)[None]
    boxes = 0
    for _ in range(40 * size):
        left, least = unsure(low, high)
        left &= ~(least > level)
        low, high, least = low[left], high[left], least[left]
        boxes += len(low)
        if not len(low) or boxes > _MAX_BOXES or budget.left <= 0:
            break
        if len(low) > _MAX_BOXES / 20 and (cut := np.quantile(least, 0.5)) > 0:
            level = min(level, 0.999 * cut)
            low, high = low[least <= level], high[least <= level]
        low, high = bisect(low, high, widths)
    level = min(level, 0.999 * np.nan_to_num(least).min(initial=np.inf))
    if not level > 0:
        return None
    pairs = list(product(centre.offsets, repeat=2))
    function = plain(combination(exact, [a * b for a, b in pairs]))
    return Basin(field.model.species, tuple(centre.state.tolist()), exact, function, decimal(level, 3, math.floor))


def _transposed(stack: Interval) -> Interval:
    return stack[0].transpose(0, 2, 1), stack[1].transpose(0, 2, 1)


def _first_level(centre: Centre, form: Floats, positive: bool) -> float:
    """A little below the least value of the form at sample points where it does not fall."""
    random = np.random.default_rng(0)
    directions = np.linalg.solve(np.linalg.cholesky(form).T, random.normal(size=(len(form), 20_000))).T
    offsets = directions * 10 ** random.uniform(-4, 0.5, (len(directions), 1))
    if positive:
        offsets = np.maximum(offsets, -centre.state)
    pulls = offsets @ form
    values = (pulls * offsets).sum(axis=1)
    rising = ~((pulls * centre.field.at(centre.state + offsets)).sum(axis=1) < 0) & (values > 1e-12)
    return float(0.85 * values[rising].min(initial=4.0))
