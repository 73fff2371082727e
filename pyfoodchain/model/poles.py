"""The side of each denominator's zero on which a model is meant to hold.

With N = T - P - Z in N/(k + N), most of any box of starts lies beyond the pole, where runs mean nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyfoodchain.model.core import Model, parameter_array, system_of
from pyfoodchain.model.system import System

Floats = NDArray[np.float64]

SHORT_OF_POLES = "short of where a denominator vanishes"
BEYOND_A_POLE = "beyond a zero of a denominator, where the model may mean nothing"
_MOST_HALVINGS = 200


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
        return cls(system, home, signs)

    def holds(self, states: Floats, parameters: Floats) -> NDArray[np.bool_]:
        return np.asarray(~(self.system.poles_at(states, parameters) * self.signs < 0).any(axis=-1))

    def anchor(self, parameters: Floats) -> Floats:
        """Zero, if that is clearly on this side, and else home."""
        zero = np.zeros_like(self.home)
        clear = ((self.system.poles_at(zero, parameters) * self.signs > 0) | (self.signs == 0)).all(axis=-1)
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
