"""Newton's method for positive solutions: from many starts in doubles, then polished and proved with balls."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, arb_mat
from numpy.typing import NDArray

from pyfoodchain.algebra.derivatives import Undefined, evaluate, jets
from pyfoodchain.algebra.scalars import Scalar, Undecided, ball, likely_sign, proved_sign, to_double

Floats = NDArray[np.float64]
Pair = tuple[Any, Any]

_ITERATIONS = 60
_SLOPES: dict[str, Any] = {
    "exp": np.exp,
    "log": np.reciprocal,
    "expm1": np.exp,
    "log1p": lambda u: 1 / (1 + u),
    "sin": np.cos,
    "cos": lambda u: -np.sin(u),
    "tan": lambda u: np.cos(u) ** -2,
    "atan": lambda u: 1 / (1 + u * u),
    "sinh": np.cosh,
    "cosh": np.sinh,
    "tanh": lambda u: np.cosh(u) ** -2,
}


class _ArrayGradients:
    """Forward differentiation at many points: values of shape (points,) with slopes of shape (variables, points)."""

    def constant(self, value: Scalar) -> Pair:
        return np.float64(to_double(value)), 0.0

    def add(self, left: Pair, right: Pair) -> Pair:
        return left[0] + right[0], left[1] + right[1]

    def multiply(self, left: Pair, right: Pair) -> Pair:
        return left[0] * right[0], left[1] * right[0] + left[0] * right[1]

    def power(self, base: Pair, exponent: Pair) -> Pair:
        value = base[0] ** exponent[0]
        slope = np.where(base[1] == 0, 0.0, exponent[0] * base[0] ** (exponent[0] - 1) * base[1])
        return value, slope + value * np.log(base[0]) * exponent[1] if np.ndim(exponent[1]) else slope

    def call(self, name: str, argument: Pair) -> Pair:
        function = np.arctan if name == "atan" else getattr(np, name)
        return function(argument[0]), _SLOPES[name](argument[0]) * argument[1]

    def larger(self, left: Pair, right: Pair) -> Pair:
        return np.maximum(left[0], right[0]), np.where(left[0] >= right[0], left[1], right[1])


def natural_scales(
    equations: Sequence[sp.Expr], variables: Sequence[sp.Symbol], constants: Mapping[sp.Symbol, Scalar]
) -> Floats:
    """The sizes at which the terms of each sum balance best. They change with the units just as the variables do."""
    unit = np.eye(len(variables) + 1)
    sizes = dict(zip(variables, unit, strict=False))
    values = {symbol: _ArrayGradients().constant(value) for symbol, value in constants.items()}
    balances = [0 * unit[0]]

    def number(expression: sp.Expr) -> float:
        return float(np.nan_to_num(evaluate(expression, values, _ArrayGradients())[0]))

    def log_size(expression: sp.Expr) -> Floats:
        """As a linear function of the variables' logarithms, with the constant last."""
        if expression in sizes:
            return sizes[expression]
        if not expression.has(*variables):
            return unit[-1] * np.log(abs(number(expression)) or 1.0)
        parts = [log_size(argument) for argument in expression.args]
        if expression.is_Mul:
            size = np.sum(parts, axis=0)
        elif expression.is_Pow and not expression.exp.has(*variables):
            size = parts[0] * number(expression.exp)
        elif isinstance(expression, sp.Add | sp.Min | sp.Max | sp.Abs):
            size = np.mean(parts, axis=0)
            balances.extend(part - size for part in parts)
        else:
            size = 0 * unit[0]
            balances.append(parts[-1])
        sizes[expression] = size
        return size

    with np.errstate(all="ignore"):
        for equation in equations:
            log_size(equation)
    table = np.nan_to_num(np.array(balances), posinf=0, neginf=0)
    return np.exp(np.clip(np.linalg.lstsq(table[:, :-1], -table[:, -1], rcond=None)[0], -500, 500))


def _one_sided(value: Scalar) -> int:
    """A sign that picks one side of a kink, so that the iteration can rest on it."""
    return likely_sign(value) or 1


class Newton:
    """Steps are relative to each variable and equations are scaled by their slopes, so units do not matter."""

    def __init__(
        self, equations: Sequence[sp.Expr], variables: Sequence[sp.Symbol], constants: Mapping[sp.Symbol, Scalar]
    ) -> None:
        self.equations, self.variables, self.constants = list(equations) or [sp.S.Zero], variables, constants
        self._doubles = {symbol: _ArrayGradients().constant(value) for symbol, value in constants.items()}

    def linearised(self, points: Floats) -> tuple[Floats, Floats]:
        """Residuals (points, equations) and their slopes in the variables' logarithms, with rows of unit size."""
        count, size = points.shape
        known = self._doubles | {
            x: (points[:, k], np.eye(size)[:, [k]] * points[:, k]) for k, x in enumerate(self.variables)
        }
        residual, slopes = np.empty((count, len(self.equations))), np.empty((count, len(self.equations), size))
        with np.errstate(all="ignore"):
            for j, equation in enumerate(self.equations):
                residual[:, j], slope = evaluate(equation, known, _ArrayGradients())
                slopes[:, j] = np.transpose(slope)
            norms = np.abs(slopes).max(axis=2) + np.abs(residual) + 1e-300
            return residual / norms, slopes / norms[..., None]

    @np.errstate(all="ignore")
    def search(self, starts: Floats) -> Floats:
        """The distinct points at which the iteration settles."""
        points, settled = starts, [starts[:0]]
        for iteration in range(_ITERATIONS):
            residual, slopes = self.linearised(points)
            alive = np.isfinite(residual).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
            points, residual, slopes = points[alive], residual[alive], slopes[alive]
            if not len(points):
                break
            columns = np.abs(slopes).max(axis=1) + 1e-30
            slopes /= columns[:, None]
            normal = slopes.transpose(0, 2, 1) @ slopes + 1e-14 * np.eye(len(self.variables))
            step = -np.linalg.solve(normal, slopes.transpose(0, 2, 1) @ residual[..., None])[..., 0] / columns
            points = points * (1 + np.clip(step, -0.8, 4.0))
            # A multiple root is reached only to a root of the rounding error.
            tolerance = 1e-10 if iteration < _ITERATIONS - 1 else 1e-3
            done = (np.abs(step).max(axis=1) < tolerance) & (np.abs(residual).max(axis=1) < max(tolerance, 1e-7))
            settled.append(points[done])
            points = points[~done]
        found = np.concatenate(settled)
        found = found[((found > 0) & (found < np.inf)).all(axis=1)]  # one that underflows has left the face
        distinct: list[Floats] = []
        while len(found) and len(distinct) < 200:
            distinct.append(found[0])
            found = found[np.abs(np.log(found / found[0])).max(axis=1) > 1e-7]
        return np.array(distinct).reshape(-1, starts.shape[1])

    def _balls(self, point: Sequence[arb], sign: Any) -> tuple[arb_mat, arb_mat]:
        rows = jets(self.equations, dict(zip(self.variables, point, strict=True)), self.constants, sign)
        if any(row.slopes is None for row in rows):
            raise Undefined
        slopes = [[(row.slopes or {}).get(k, 0) for k in range(len(point))] for row in rows]
        return arb_mat([[row.value] for row in rows]), arb_mat(slopes)

    def polished(self, start: Sequence[Scalar]) -> list[arb] | None:
        """A solution near `start`, good to at least 20 digits even at a double root. None if there seems to be none."""
        point, size = [ball(value).mid() for value in start], len(start)
        for _ in range(150):
            try:
                residual, slopes = self._balls(point, _one_sided)
            except (Undefined, ZeroDivisionError):
                return None
            rows = [[entry * x for entry, x in zip(row, point, strict=True)] for row in slopes.tolist()]
            norms = [sum(map(abs, row), abs(residual[j, 0])).mid() for j, row in enumerate(rows)]
            norms = [norm if norm > 0 else arb(1) for norm in norms]
            scaled = arb_mat([[entry / norm for entry in row] for row, norm in zip(rows, norms, strict=True)]).mid()
            errors = arb_mat([[residual[j, 0] / norm] for j, norm in enumerate(norms)]).mid()
            normal = scaled.transpose() * scaled + arb_mat(size, size, 1e-64)
            step = normal.solve(scaled.transpose() * errors, algorithm="approx", nonstop=True).entries()
            if not all(abs(entry) < 0.3 for entry in step):
                return None
            point = [(x * (1 - entry)).mid() for x, entry in zip(point, step, strict=True)]
            if all(abs(entry) < 1e-24 for entry in step):
                return point if all(abs(error) < 1e-20 for error in errors.entries()) else None
        return None

    def proved(self, point: Sequence[arb]) -> list[arb] | None:
        """A tight box near `point` that holds exactly one solution, by Krawczyk's test. None if the test fails."""
        if len(self.equations) != len(point):
            return None
        box = [x + x * arb(0, 1e-35) for x in point]
        try:
            residual, centre = self._balls(point, proved_sign)
            spread = self._balls(box, proved_sign)[1]
            inverse = centre.mid().inv().mid()
        except (Undefined, Undecided, ZeroDivisionError):
            return None
        offsets = arb_mat([[side - x] for side, x in zip(box, point, strict=True)])
        moves = (arb_mat(len(box), len(box), 1) - inverse * spread) * offsets - inverse * residual
        image = [x + move for x, move in zip(point, moves.entries(), strict=True)]
        return image if all(side.contains_interior(x) for side, x in zip(box, image, strict=True)) else None
