"""A model as a function of a *point*: its state followed by the parameters that vary."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from pyfoodchain.errors import ModelError
from pyfoodchain.model.cancellation import without_cancellation
from pyfoodchain.model.core import Model, parameter_array, parameter_index, system_of
from pyfoodchain.model.julia_code import real_derivative
from pyfoodchain.model.switches import slope
from pyfoodchain.model.system import System, lambdified, symbol
from pyfoodchain.model.values import exact_number, to_float

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

# Stands in for an absent variable, so that 0/0 and 0·log 0 take their limits.
TINY = 1e-80
NEGLIGIBLE = 1e-30


@lru_cache(maxsize=128)
def _compiled(system: System, columns: tuple[sp.Symbol, ...], with_values: bool) -> Callable[..., list[Any]]:
    """Balances and their derivatives as a flat list. System.numpy_function costs several times more on one point."""
    slots = {old: symbol(f"_{k}") for k, old in enumerate((*system.state, *system.parameters))}
    balances = [
        without_cancellation(change if rate is None else rate).xreplace(slots)
        for change, rate in zip(system.field, system.rates, strict=True)
    ]
    derivatives = [slope(balance, slots[column], real_derivative) for column in columns for balance in balances]
    entries = balances + derivatives if with_values else derivatives
    return lambdified(list(slots.values()), entries)


def checked_range(name: str, interval: Any) -> tuple[float, float]:
    """The ends of a parameter's range, as doubles."""
    try:
        first, second = [] if isinstance(interval, str | set | dict) else interval
    except (TypeError, ValueError):
        raise ModelError(f"The range of {name} must be a pair (low, high), not {str(interval)[:60]}.") from None
    low, high = (to_float(exact_number(end, f"Each end of the range of {name}")) for end in (first, second))
    if not low < high:
        raise ModelError(f"The range of {name} must have low < high, but it is ({low:g}, {high:g}).")
    if high - low < 1e-9 * max(abs(low), abs(high)):
        raise ModelError(f"The range of {name}, ({low!r}, {high!r}), is too narrow. Make it span 1e-9 of its size.")
    return low, high


@dataclass(frozen=True)
class Chart:
    """Coordinates asinh(value/scale): logarithmic above the scale, linear through zero, and free of units."""

    scale: Floats

    def coordinates(self, values: Floats) -> Floats:
        return np.arcsinh(values / self.scale)

    def values(self, coordinates: Floats) -> Floats:
        return self.scale * np.sinh(coordinates)

    def slopes(self, coordinates: Floats) -> Floats:
        return self.scale * np.cosh(coordinates)


class Field:
    """The *balance* of a population is its per-capita rate; that of any other variable is its rate of change.

    Balances vanish at an equilibrium, and their zeros run smoothly through the boundary of the orthant.
    """

    def __init__(self, model: Model, ranges: Sequence[tuple[str, Any]]) -> None:
        self.model, self.system = model, system_of(model)
        self.names = tuple(name for name, _ in ranges)
        self.varied = [parameter_index(model, name) for name in self.names]
        self.low, self.high = np.array([checked_range(name, interval) for name, interval in ranges]).T
        if not self.system.autonomous:
            raise ModelError("Bifurcation analysis needs an autonomous model, but these equations depend on time t.")
        self.size = len(model.species)
        self.is_population = self.system.is_population
        self.has_kinks = bool(self.system.kinks)
        self.parameters = parameter_array(model)
        self._arguments = list(self.parameters)
        self._by_state = _compiled(self.system, self.system.state, True)
        self._by_parameter = _compiled(self.system, tuple(self.system.parameters[k] for k in self.varied), False)
        self.axes = Chart(np.array(list(map(_axis_scale, self.low, self.high, self.parameters[self.varied]))))
        self.first, self.last = self.axes.coordinates(self.low), self.axes.coordinates(self.high)

    def at_fraction(self, fraction: Any) -> Floats:
        """The values of the varied parameters, that share of the way through their ranges."""
        return self.axes.values(self.first + fraction * (self.last - self.first))

    def fraction(self, values: Floats) -> Floats:
        return (self.axes.coordinates(values) - self.first) / (self.last - self.first)

    def model_at(self, values: Floats) -> Model:
        return self.model.with_parameters(**dict(zip(self.names, map(float, values), strict=True)))

    def is_at_kink(self, point: Floats) -> bool:
        """Whether min, max or abs changes branch close by, where the equations are finite."""
        near = point * (1 + 1e-4 * np.vstack([np.eye(len(point)), -np.eye(len(point))]))
        parameters = np.tile(self.parameters, (len(near), 1))
        parameters[:, self.varied] = near[:, self.size :]
        sides = self.system.kinks_at(near[:, : self.size], parameters) > 0
        return bool(
            (sides != sides[0]).any() and np.isfinite(self.system.field_at(near[:, : self.size], parameters)).all()
        )

    def balances(self, points: Floats, fixed: Floats | None = None) -> tuple[Floats, Floats]:
        """Balances (..., n) and their derivatives (..., n, n + k). `fixed` replaces the parameters that do not vary."""
        n = self.size
        columns = list(points.T)
        arguments = columns[:n] + (self._arguments if fixed is None else list(fixed))
        for place, column in zip(self.varied, columns[n:], strict=True):
            arguments[n + place] = column
        entries = self._by_state(*arguments) + self._by_parameter(*arguments)
        if points.ndim == 1:
            flat = np.array(entries, dtype=float)
        else:
            flat = np.empty((len(entries), *points.shape[-2::-1]))
            for row, entry in zip(flat, entries, strict=True):
                row[...] = entry
        table = flat.reshape(-1, n, *flat.shape[1:]).T
        return table[..., 0], table[..., 1:]

    def jacobian(self, points: Floats, face: Mask, fixed: Floats | None = None, absent: Any = TINY) -> Floats:
        """The Jacobian of the rates of change at points of a face, without the effect of absent variables on it."""
        n = self.size
        near = points.copy()
        near[..., :n] = np.where(face & (points[..., :n] != 0), points[..., :n], absent)
        balance, derivative = self.balances(near, fixed)
        jacobian = derivative[..., :n] * np.where(self.is_population, near[..., :n], 1.0)[..., None]
        jacobian[..., range(n), range(n)] += np.where(self.is_population, balance, 0.0)
        jacobian[..., face[:, None] != face] = 0.0
        jacobian[np.abs(jacobian) < NEGLIGIBLE] = 0.0
        return jacobian

    def face_of(self, point: Floats) -> Mask:
        """Which variables are free on the smallest invariant face that holds the point."""
        n = self.size
        face = point[:n] != 0
        while (~face & ~self.is_population).any():
            generic = point * (1 + 0.01 * np.sin(np.arange(1.0, len(point) + 1)))
            generic[:n] = np.where(face, np.where(point[:n] != 0, generic[:n], 0.37), TINY)
            generic[n:] = self.at_fraction(0.4142)
            fed = ~face & ~self.is_population & (np.abs(self.balances(generic)[0]) > NEGLIGIBLE)
            if not fed.any():
                break
            face = face | fed
        return face

    def is_rounding(self, point: Floats) -> Mask:
        """The pools that hold nothing but rounding errors at this point."""
        sizes = np.abs(point[: self.size])
        return self.system.is_rounded_pool & (sizes <= 1e-14 * sizes.max())

    def species_on(self, face: Mask) -> tuple[str, ...]:
        return tuple(name for name, free in zip(self.model.species, face, strict=True) if free)


def _axis_scale(low: float, high: float, base: float) -> float:
    """Below this size a parameter is stepped evenly, and above it by equal factors."""
    if low > 0 or high < 0:
        return max(min(abs(low), abs(high)), 1e-30 * (high - low))
    reach = max(-low, high)
    return max(min(0.02 * reach, abs(base) or math.inf), 1e-30 * reach)


class FaceEquations:
    """The equilibria of one face, as equations in the chart coordinates of its free variables and the parameters."""

    def __init__(self, field: Field, face: Mask, scale: Floats) -> None:
        self.field, self.face = field, face
        self.rows = np.flatnonzero(face)
        self.columns = np.concatenate([self.rows, field.size + np.arange(len(field.names))])
        self.scale = np.concatenate([scale, field.axes.scale])
        self.chart = Chart(self.scale[self.columns])

    def points(self, coordinates: Floats, absent: float = 0.0) -> Floats:
        points = np.full((*coordinates.shape[:-1], len(self.scale)), absent)
        points[..., self.columns] = self.chart.values(coordinates)
        return points

    def coordinates(self, points: Floats) -> Floats:
        return self.chart.coordinates(points[..., self.columns])

    def __call__(self, coordinates: Floats) -> tuple[Floats, Floats]:
        balance, derivative = self.field.balances(self.points(coordinates, TINY))
        on_face = derivative.take(self.rows, -2).take(self.columns, -1)
        return balance.take(self.rows, -1), on_face * self.chart.slopes(coordinates)[..., None, :]
