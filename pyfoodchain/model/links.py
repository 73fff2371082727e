"""Who affects whom in a model, judged from the signs in its equations."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyfoodchain.model.conservation import return_rates
from pyfoodchain.model.core import Model, contents_of, parameter_array, system_of

_SAMPLES = 15
_PAIRS_AT_ONCE = 500
# Stands for absence, where 0 itself could make a ratio 0/0.
_RARE = 1e-9


class Link(NamedTuple):
    """`kind` is feeding (the target eats the source), competition, fear, benefit or harm (of source on target)."""

    kind: str
    source: str
    target: str


def effect_signs(model: Model) -> NDArray[np.int_]:
    """Entry (i, j) says whether the presence of j mostly raises (1) or lowers (-1) the rate of change of i.

    This is numerical evidence, from states between a tenth of the default start (or of 1) and that start. What a pair
    does alone comes first: a poor prey feeds its predator, even if in company it only takes up the predator's time.
    But a stage that others feed only in company, as the infected are, gains from them. So does a species that is
    harmed by another, yet does better the more there is of it, as a grazer of toxic algae does.
    """
    system, count, values = system_of(model), len(model.species), parameter_array(model)
    states, times = _samples(model)
    alone = np.eye(count, dtype=bool)

    def changes(present: NDArray[np.bool_], factor: Any = 1) -> NDArray[np.float64]:
        return system.field_at(np.where(present[..., None, :], factor * states, _RARE * states), values, times)

    signs = _majority(changes(np.ones(count, dtype=bool)), changes(~alone), 1e-12).T
    np.fill_diagonal(signs, 0)
    single = changes(alone)
    pairs = np.argwhere(np.triu((signs != 0) | (signs.T != 0)))
    for k in range(0, len(pairs), _PAIRS_AT_ONCE):
        first, second = pairs[k : k + _PAIRS_AT_ONCE].T
        together = changes(alone[first] | alone[second])
        for i, j in ((first, second), (second, first)):
            direct = _majority(together, single[i], 1e-6)[np.arange(len(i)), i]
            more = _majority(changes(alone[i] | alone[j], 1 + alone[j][:, None]), together, 1e-6)[np.arange(len(i)), i]
            fed = ~system.is_population[i] & (signs[i, j] > 0)
            signs[i, j] = np.select([fed | ((direct < 0) & (more > 0)), direct != 0], [1, direct], signs[i, j])
    return signs


def _samples(model: Model) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """States and times."""
    scale = np.ones(len(model.species)) if model.start is None else np.abs(model.start)
    scale[scale == 0] = scale.max() or 1.0
    generator = np.random.default_rng(0)
    return scale * 10 ** generator.uniform(-1, 0, (_SAMPLES, len(scale))), generator.uniform(0, 100, _SAMPLES)


def _majority(present: NDArray[np.float64], absent: NDArray[np.float64], noise: float) -> NDArray[np.int_]:
    with np.errstate(invalid="ignore"):
        effects = present - absent
        votes = np.where(np.abs(effects) > noise * np.abs(present), np.sign(effects), 0)
    return np.sign(votes.sum(axis=-2)).astype(int)


def links_of(model: Model) -> tuple[Link, ...]:
    """Feeding where one species gains and the other loses, competition where both lose, and else single effects."""
    model = model.with_parameters(**dict.fromkeys(return_rates(contents_of(model)), 0))
    signs, names = effect_signs(model), model.species
    system, found = system_of(model), []
    supplied = system.field_at(np.zeros(len(names)), parameter_array(model)) > 0
    for pair in combinations(range(len(names)), 2):
        if supplied[list(pair)].all() and signs[pair] < 0 and signs[pair[::-1]] < 0:
            continue  # nutrients that are taken up together do not compete
        for i, j in (pair, pair[::-1]):
            on_i, on_j = signs[i, j], signs[j, i]
            if on_i > 0 and on_j < 0 and _only_grows_into(model, j, i):
                found += [Link("benefit", names[j], names[i]), Link("harm", names[i], names[j])]
            elif on_i > 0:
                found.append(Link("feeding" if on_j < 0 else "benefit", names[j], names[i]))
            elif on_i < 0 and on_j <= 0:
                found.append(Link("competition" if on_j else "harm", names[j], names[i]))
    return tuple(_with_fed_stages(found, signs, names))


def _only_grows_into(model: Model, young: int, old: int) -> bool:
    """Whether they are stages of one life, and the old gain nothing by meeting the young, as cannibals would."""
    system, values = system_of(model), parameter_array(model)
    if not any({young, old} <= set(stages) for stages in system.life_cycles):
        return False
    states, times = _samples(model)
    slope, inflow = (
        system.jacobian_at(at, values, times)[:, old, young]
        for at in (states, np.where(np.arange(states.shape[1]) == old, _RARE * states, states))
    )
    return bool((inflow > 0).all() and (slope <= inflow * (1 + 1e-9)).all())


def _with_fed_stages(links: list[Link], signs: NDArray[np.int_], names: tuple[str, ...]) -> list[Link]:
    """Adults that turn their prey into young gain nothing at once, so by pairs they would only seem to harm it."""
    kinds = {(link.source, link.target): link.kind for link in links}
    for (hunter, prey), kind in list(kinds.items()):
        if kind != "harm":
            continue
        j, i = names.index(hunter), names.index(prey)
        for k in np.flatnonzero((signs[:, i] > 0) & (signs[i] == 0) & (signs[:, j] > 0) & (signs[j] > 0)):
            kinds.pop((hunter, prey), None)
            kinds.pop((prey, names[k]), None)
            kinds[prey, hunter] = "feeding"
    return [Link(kind, *pair) for pair, kind in kinds.items()]
