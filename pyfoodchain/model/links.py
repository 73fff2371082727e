"""Who affects whom in a model, judged from the signs in its equations."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyfoodchain.model.core import Model, parameter_array, system_of

_SAMPLES = 33


class Link(NamedTuple):
    """`kind` is feeding (the target eats the source), competition, fear, benefit or harm (of source on target)."""

    kind: str
    source: str
    target: str


def effect_signs(model: Model) -> NDArray[np.int_]:
    """Entry (i, j) says whether the presence of j mostly raises (1) or lowers (-1) the rate of change of i.

    This is numerical evidence, from states between a tenth of the default start (or of 1) and that start.
    """
    system, count = system_of(model), len(model.species)
    scale = np.ones(count) if model.start is None else np.abs(model.start)
    scale[scale == 0] = scale.max() or 1.0
    generator = np.random.default_rng(0)
    states = np.tile(scale * 10 ** generator.uniform(-1, 0, (_SAMPLES, count)), (count + 1, 1, 1))
    for j in range(count):
        states[j, :, j] *= 1e-6
    changes = system.field_at(states, parameter_array(model), generator.uniform(0, 100, _SAMPLES))
    with np.errstate(invalid="ignore"):
        effects = changes[-1] - changes[:-1]
        votes = np.where(np.abs(effects) > 1e-12 * np.abs(changes[-1]), np.sign(effects), 0)
    signs = np.sign(votes.sum(axis=1)).astype(int).T
    np.fill_diagonal(signs, 0)
    return signs


def links_of(model: Model) -> tuple[Link, ...]:
    """Feeding where one species gains and the other loses, competition where both lose, and else single effects."""
    signs, names = effect_signs(model), model.species
    found = []
    for pair in combinations(range(len(names)), 2):
        for i, j in (pair, pair[::-1]):
            on_i, on_j = signs[i, j], signs[j, i]
            if on_i > 0:
                found.append(Link("feeding" if on_j < 0 else "benefit", names[j], names[i]))
            elif on_i < 0 and on_j <= 0:
                found.append(Link("competition" if on_j else "harm", names[j], names[i]))
    return tuple(found)
