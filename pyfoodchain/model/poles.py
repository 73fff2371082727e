"""The side of each denominator's zero on which a model is meant to hold.

With N = T - P - Z in N/(k + N), most of any box of starts lies beyond the pole, where runs mean nothing.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyfoodchain.model.core import Model, parameter_array, system_of
from pyfoodchain.model.system import System

Floats = NDArray[np.float64]

SHORT_OF_POLES = "short of where a denominator vanishes"
BEYOND_A_POLE = "beyond a zero of a denominator, where the model may mean nothing"
_MOST_HALVINGS = 200
_PROBES, _PAIRS = 3000, 8


class NearSide(NamedTuple):
    """`home` is a state on that side, and `signs` those of the denominators there: 0 for one that does not tell."""

    system: System
    home: Floats
    signs: Floats

    @classmethod
    def of(cls, model: Model, start: Floats | None = None) -> "NearSide":
        """The side of the start, or else of the model's start, or else of small densities."""
        system, home = system_of(model), model.start if start is None else start
        home = np.zeros(len(system.state)) if home is None else home
        signs = np.nan_to_num(np.sign(system.poles_at(home, parameter_array(model))))
        return cls(system, home, signs * true_poles(model))

    def _agreement(self, states: Floats, parameters: Floats) -> Floats:
        return np.sign(self.system.poles_at(states, parameters)) * self.signs

    def holds(self, states: Floats, parameters: Floats) -> NDArray[np.bool_]:
        return np.asarray(~(self._agreement(states, parameters) < 0).any(axis=-1))

    def anchor(self, parameters: Floats) -> Floats:
        """Zero, if that is clearly on this side, and else home."""
        zero = np.zeros_like(self.home)
        clear = ((self._agreement(zero, parameters) > 0) | (self.signs == 0)).all(axis=-1)
        return np.where(clear[..., None], zero, self.home)

    def drawn_in(self, states: Floats, parameters: Floats) -> Floats:
        """The states, with those beyond a pole moved towards the anchor until they are short of it."""
        anchor = self.anchor(parameters)
        for _ in range(_MOST_HALVINGS):
            if (near := self.holds(states, parameters)).all():
                break
            states = np.where(near[..., None], states, (states + anchor) / 2)
        return states


def is_beyond_a_pole(model: Model, state: Floats) -> bool:
    return not NearSide.of(model).holds(state, parameter_array(model))


def true_poles(model: Model) -> NDArray[np.bool_]:
    """Which denominators were seen to change sign among positive states, with the field growing without bound there."""
    return _true_poles(system_of(model), tuple(parameter_array(model).tolist()))


@lru_cache(maxsize=256)
def _true_poles(system: System, parameters: tuple[float, ...]) -> NDArray[np.bool_]:
    rng = np.random.default_rng(0)
    spreads = np.resize([0.5, 2, 8], (_PROBES, 1)) * rng.uniform(-1, 1, (_PROBES, len(system.state)))
    points = 10 ** (rng.uniform(-10, 10, (_PROBES, 1)) + spreads)

    def is_pole(k: int, values: Floats) -> bool:
        above, below = points[values > 0][:_PAIRS], points[values < 0][:_PAIRS]
        if not (count := min(len(above), len(below))):
            return False
        crossed = crossings(lambda states: system.poles_at(states, parameters)[..., k], above[:count], below[:count])
        return not stays_finite(lambda states: system.field_at(states, parameters), crossed)

    return np.array([is_pole(k, values) for k, values in enumerate(system.poles_at(points, parameters).T)], dtype=bool)


def crossings(value_at: Callable[[Floats], Floats], above: Floats, below: Floats) -> Floats:
    """Where the value changes sign, between each pair of positive states."""
    for _ in range(60):
        middle = np.sqrt(above * below)
        positive = value_at(middle)[..., None] > 0
        above, below = np.where(positive, middle, above), np.where(positive, below, middle)
    return above


def stays_finite(field_at: Callable[[Floats], Floats], states: Floats) -> bool:
    """Whether the field seems to have limits at these zeros of a denominator, as u/(1 - exp(u)) has at u = 0."""
    direction = np.cos(np.arange(states.shape[-1]))
    far, near = (np.abs(field_at(states * (1 + step * direction))) for step in (1e-6, 1e-10))
    return not (near > 30 * far).any()


def jumps(field_at: Callable[[Floats], Floats], states: Floats) -> bool:
    """Whether a field that stays finite at these states has different limits on their two sides."""
    direction = np.cos(np.arange(states.shape[-1]))
    sides = np.array([field_at(states * (1 + step * direction)) for step in (1e-4, -1e-4, 1e-6, -1e-6)])
    far, near = np.abs(sides[::2] - sides[1::2])
    return bool((near > far / 2 + 1e-9 * np.abs(sides).max(axis=0)).any())
