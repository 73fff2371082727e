"""Telling whether two runs have reached the same attractor."""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfoodchain.dynamics.growth import Flags, growth_of
from pyfoodchain.dynamics.outcome_results import KINDS, NEUTRAL_REASONS, regime_words
from pyfoodchain.dynamics.settings import Solver
from pyfoodchain.engines.interface import Arrays, Floats, densities
from pyfoodchain.model.system import System

UNDECIDED, EQUILIBRIUM, CYCLE, TORUS, CHAOS, HETEROCLINIC, UNBOUNDED = range(len(KINDS))
_CLOSE = 1e-3
_CLOUD_POINTS = 40_000
_MOST_CLOUDS = 12
_RECHECKS = 8


def rows_of(found: Arrays, rows: Any) -> Arrays:
    return {name: values[rows] for name, values in found.items()}


def regime_keys(found: Arrays) -> NDArray[np.int8]:
    """A row per run: its kind and survivors. An undecided or unbounded run has no survivors to speak of."""
    named = ~np.isin(found["kind"], (UNDECIDED, UNBOUNDED))
    return np.column_stack([found["kind"], found["survivors"] & named[:, None]]).astype(np.int8)


def regime_labels(found: Arrays, species: Sequence[str]) -> tuple[NDArray[np.int8], NDArray[np.intp], list[str]]:
    """The distinct keys, each run's position among them, and each key in words."""
    keys, positions = np.unique(regime_keys(found), axis=0, return_inverse=True)
    return keys, positions.ravel(), [regime_words(KINDS[key[0]], list(compress(species, key[1:]))) for key in keys]


def alike(one: Arrays, other: Arrays) -> Flags:
    """Row by row, whether nothing in the findings tells the attractors apart. A neutral family counts as one."""
    kind = one["kind"]
    low, high = np.minimum(one["minimum"], other["minimum"]), np.maximum(one["maximum"], other["maximum"])
    with np.errstate(invalid="ignore"):  # unbounded runs have infinite ranges
        shift = np.maximum(np.abs(one["minimum"] - other["minimum"]), np.abs(one["maximum"] - other["maximum"]))
    close = (shift <= _CLOSE * np.maximum(np.abs(low), np.abs(high))).all(axis=1)
    close &= ~(np.abs(one["period"] - other["period"]) > _CLOSE * one["period"])
    # The range of an irregular orbit depends on the stretch of it that was seen.
    overlapping = (shift <= 0.6 * (high - low) + _CLOSE * np.abs(high)).all(axis=1)
    family = np.isin(one["reason"], NEUTRAL_REASONS) & np.isin(other["reason"], NEUTRAL_REASONS)
    same = np.select([np.isin(kind, (EQUILIBRIUM, CYCLE)), np.isin(kind, (TORUS, CHAOS))], [close, overlapping], True)
    return (regime_keys(one) == regime_keys(other)).all(axis=1) & (same | family)


def outlast_transients(found: Arrays, suspects: Flags, run_on: Callable[[Any, Floats], Arrays]) -> None:
    """Follow chaotic runs further, for as long as some of them still fall onto another attractor.

    `run_on(rows, states)` gives the findings from those states. `found` is changed in place.
    """
    for _ in range(_RECHECKS):
        rows = np.flatnonzero(suspects & (found["kind"] == CHAOS))
        if not len(rows):
            return
        later = run_on(rows, found["state"][rows])
        later["time"] = later["time"] + found["time"][rows]
        decided, fallen = later["kind"] != UNDECIDED, ~np.isin(later["kind"], (UNDECIDED, CHAOS))
        for name in found.keys() & later.keys() - {"invasion_rates"}:
            found[name][rows[decided]] = later[name][decided]
        found["invasion_rates"][rows] = np.fmin(found["invasion_rates"][rows], later["invasion_rates"])
        if not fallen.any():
            return


def group(found: Arrays, system: System, solver: Solver, parameters: Floats) -> NDArray[np.intp]:
    """For runs of one model, the number of the attractor that each has reached, commonest first; -1 if undecided."""
    numbers = np.full(len(found["kind"]), -1)
    keys, overdrawn = regime_keys(found), (found["state"] < 0) & system.is_harvested
    while len(left := np.flatnonzero((numbers < 0) & (found["kind"] != UNDECIDED))):
        first = left[0]
        if found["kind"][first] in (TORUS, CHAOS):
            rows = left[(keys[left] == keys[first]).all(axis=1)]
            numbers[rows] = numbers.max() + 1 + _by_shape(rows_of(found, rows), system, solver, parameters)
        else:
            if found["kind"][first] == UNBOUNDED:  # a collapse through zero is not the same fate as growth
                left = left[(overdrawn[left] == overdrawn[first]).all(axis=1)]
            numbers[left[alike(rows_of(found, left), rows_of(found, [first]))]] = numbers.max() + 1
    order = np.argsort(-np.bincount(numbers[numbers >= 0]), kind="stable")
    return np.append(np.argsort(order), -1)[numbers]


def _by_shape(found: Arrays, system: System, solver: Solver, parameters: Floats) -> NDArray[np.intp]:
    """Tell irregular attractors apart, even with the same range: a run's end must lie amid another's long orbit."""
    from scipy.spatial import KDTree

    width = found["maximum"].max(axis=0) - found["minimum"].min(axis=0)
    width = np.maximum(width, _CLOSE * np.abs(found["maximum"]).max(axis=0)) + 1e-300
    ends, numbers = found["state"] / width, np.full(len(found["state"]), -1)
    clouds: list[tuple[Any, float]] = []
    for _ in range(4 * _MOST_CLOUDS):
        if not len(left := np.flatnonzero(numbers < 0)):
            return numbers
        points = _cloud(rows_of(found, left[0]), system, solver, parameters) / width
        tree, probes = KDTree(points[: -len(points) // 20 or None]), points[-len(points) // 20 :]
        spacing = tree.query(probes)[0] + 1e-9
        # Chaos may dwell in one part for a long spell, so the whole orbit is compared, and a quarter of it must fit.
        gap, spread = np.median(spacing), points[:: 1 + len(points) // 2000]
        fits = (np.quantile(old.query(spread)[0], 0.25) < 3 * max(gap, old_gap) for old, old_gap in clouds)
        number = next((k for k, same in enumerate(fits) if same), None)
        if number is None:
            number = len(clouds)
            clouds.append((tree, gap))
        if len(clouds) > _MOST_CLOUDS:
            break
        numbers[left[tree.query(ends[left])[0] <= 2 * np.quantile(spacing, 0.99)]] = numbers[left[0]] = number
    else:
        nearest = np.argmin([tree.query(ends)[0] for tree, _ in clouds], axis=0)
        return np.where(numbers < 0, nearest, numbers)
    return np.zeros_like(numbers)  # each start has its own, as in a conservative system: they are one family


def _cloud(run: Arrays, system: System, solver: Solver, parameters: Floats) -> Floats:
    """Points on the orbit that goes on from a run's end; under periodic forcing, at the same phase as that end."""
    forcing = growth_of(system).forcing_period(run["state"][None], parameters[None])[0]
    times = np.linspace(0, 4 * run["time"], _CLOUD_POINTS)
    if forcing > 0 and times[-1] > 1000 * forcing:
        times = forcing * np.arange(min(_CLOUD_POINTS, times[-1] // forcing))
    job: dict[str, Any] = {"measures": frozenset({"trajectory"}), "times": times[None]}
    path = solver.engine(1).integrate(solver.batch(system, parameters, run["state"], times[-1], **job))["trajectory"][0]
    return np.vstack([run["state"], run["state"], densities(system, path[np.isfinite(path).all(axis=1)])])


def is_family(members: Arrays) -> bool:
    """Whether runs that were grouped together ended on different members of a continuum."""
    neutral = np.isin(members["reason"], NEUTRAL_REASONS).all()
    if not (neutral or members["kind"][0] == TORUS):
        return False
    spread = np.maximum(np.ptp(members["minimum"], axis=0), np.ptp(members["maximum"], axis=0))
    return bool((spread > (_CLOSE if neutral else 0.1) * np.abs(members["maximum"]).max(axis=0)).any())
