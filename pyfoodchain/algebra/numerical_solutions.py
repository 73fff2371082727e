"""Positive solutions of equations that exact algebra cannot take, proved complete where intervals can do so."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb

from pyfoodchain.algebra.derivatives import Undefined, value_of
from pyfoodchain.algebra.elimination import Budget
from pyfoodchain.algebra.exclusion import Exclusion
from pyfoodchain.algebra.newton import Floats, Newton, natural_scales
from pyfoodchain.algebra.scalars import Scalar, Undecided, ball, is_zero, likely_sign, proved_sign, to_double
from pyfoodchain.algebra.substitution import Reduced, reduced, with_named_exponents

_STARTS_PER_VARIABLE = 200
_STARTS_WHEN_LATE = 50
_CURVE_SAMPLES = 12
_MAX_EXCLUSION_VARIABLES = 4


class Curve(NamedTuple):
    """Numerical evidence of a continuum. `reaches` tells whether it ends at a point on the boundary."""

    dimension: int
    samples: list[list[Scalar]]
    reaches: Callable[[Sequence[Scalar]], bool]


class Search(NamedTuple):
    """Each of `points` is a solution, and whether its existence is proved."""

    points: list[tuple[list[Scalar], bool]]
    curve: Curve | None
    complete: bool


def _doubles(point: Sequence[Scalar]) -> Floats:
    return np.array([to_double(value) for value in point])


def _blurred(point: Sequence[arb]) -> list[arb]:
    """Balls of about the error of an unproved solution, so that what vanishes there is seen to vanish."""
    return [x + x * arb(0, 1e-18) for x in point]


def _close(first: Sequence[arb], second: Sequence[arb], tolerance: float) -> bool:
    return all(abs(a - b) < tolerance * a for a, b in zip(first, second, strict=True))


class _Collection:
    """The solutions of a reduced system that have been found so far."""

    def __init__(self, newton: Newton) -> None:
        self.newton = newton
        self.simple: list[list[arb]] = []
        self.multiple: list[list[arb]] = []
        self.on_curve: list[list[arb]] = []
        self.dimension = 0

    def gather(self, starts: Floats) -> None:
        for candidate in self.newton.search(starts):
            start = [arb(value) for value in candidate]
            if any(_close(start, known, 1e-4) for known in self.multiple) or len(self.on_curve) > 5 * _CURVE_SAMPLES:
                continue
            point = self.newton.polished(start)
            if point is None or any(_close(point, known, 1e-15) for known in self.simple + self.multiple):
                continue
            if box := self.newton.proved(point):
                self.simple.append(box)
            elif dimension := self._freedom(point):
                self.on_curve.append(_blurred(point))
                self.dimension = max(self.dimension, dimension)
            else:
                self.multiple.append(_blurred(point))

    def _freedom(self, point: list[arb]) -> int:
        """In how many directions a small step leads to another solution."""
        slopes = np.nan_to_num(self.newton.linearised(_doubles(point)[None])[1][0])
        _, singular, directions = np.linalg.svd(slopes)
        null = directions[np.count_nonzero(singular > 1e-9) :]
        moved = (self.newton.polished([x * (1 + 1e-3 * d) for x, d in zip(point, v, strict=True)]) for v in null)
        return sum(other is not None and not _close(point, other, 1e-5) for other in moved)


def _starts(scales: Floats, count: int) -> Floats:
    """Spread about the natural scales, densely nearby and thinly over many orders of magnitude."""
    spread = np.resize([1.0, 2.0, 4.0, 8.0], count)[:, None]
    return scales * np.exp(spread * np.random.default_rng(0).standard_normal((count, len(scales))))


def numerical_solutions(
    equations: Sequence[sp.Expr], variables: Sequence[sp.Symbol], constants: Mapping[sp.Symbol, Scalar], budget: Budget
) -> Search:
    """Once `budget` is spent, the search is short and no proof of completeness is tried."""
    equations, constants = with_named_exponents(equations, constants)
    late = budget.left <= 0
    system = Reduced(list(equations), list(variables), []) if late else reduced(equations, variables, constants)
    if system is None:
        return Search([], None, True)
    found = _Collection(Newton(system.equations, system.variables, constants))
    if system.variables:
        scales = natural_scales(equations, variables, constants)[[variables.index(x) for x in system.variables]]
        found.gather(_starts(scales, _STARTS_WHEN_LATE if late else _STARTS_PER_VARIABLE * len(scales)))
        complete = not late and _nothing_else(system, constants, scales, found, budget)
    else:
        complete = True
        found.simple.append([])

    def whole(point: Sequence[Scalar]) -> tuple[list[Scalar], bool] | None:
        """All coordinates, and whether they are proved to be positive and to solve what is left."""
        nonlocal complete
        values = {**constants, **dict(zip(system.variables, point, strict=True))}
        try:
            for x, expression in system.solved:
                values[x] = value_of(expression, values, proved_sign)
                if proved_sign(values[x]) <= 0:
                    return None
                if not 0 < to_double(values[x]) < np.inf:
                    raise Undecided
            left = (
                [] if system.variables else [value_of(equation, values, proved_sign) for equation in system.equations]
            )
        except Undefined:
            return None
        except Undecided:
            complete = False
            return None
        if any(map(likely_sign, left)):
            return None
        return [values[x] for x in variables], all(map(is_zero, left))

    points = [solution for point in found.simple if (solution := whole(point))]
    points += [(solution[0], False) for point in found.multiple if (solution := whole(point))]
    samples = sorted(
        (s[0] for point in found.on_curve if (s := whole(point))),
        key=lambda s: list(_doubles(s)),
    )
    if not samples:
        return Search(points, None, complete and all(proved for _, proved in points))
    spaced = [samples[k] for k in np.unique(np.linspace(0, len(samples) - 1, _CURVE_SAMPLES).astype(int))]
    typical = np.median([_doubles(sample) for sample in spaced], axis=0)

    def reaches(target: Sequence[Scalar]) -> bool:
        inside = [arb(size * 1e-12) if is_zero(x) else ball(x) for x, size in zip(target, typical, strict=True)]
        end = Newton(equations, variables, constants).polished(inside)
        return end is not None and all(
            is_zero(x) or _close([y], [ball(x)], 1e-5) for x, y in zip(target, end, strict=True)
        )

    return Search(points, Curve(found.dimension, spaced, reaches), False)


def _nothing_else(
    system: Reduced, constants: Mapping[sp.Symbol, Scalar], scales: Floats, found: _Collection, budget: Budget
) -> bool:
    """Tries to prove that all solutions are known. Boxes that stay in doubt give further starts."""
    if found.on_curve or not system.equations or len(scales) > _MAX_EXCLUSION_VARIABLES:
        return False
    exclusion = Exclusion(system, constants, scales)
    while True:
        known = np.array([_doubles(point) for point in found.simple])
        doubts = exclusion.doubts(known, budget)
        if not len(doubts):
            return True
        found.gather(doubts[:: len(doubts) // 300 + 1])
        if len(found.simple) == len(known) or budget.left <= 0:
            return False
