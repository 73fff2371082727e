"""Where to start runs so as to find every attractor, in whatever units the model has."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyfoodchain.dynamics.growth import Flags, growth_of
from pyfoodchain.dynamics.outcome_results import NEUTRAL_REASONS
from pyfoodchain.dynamics.outcomes import classify
from pyfoodchain.dynamics.settings import Solver, finite_array
from pyfoodchain.dynamics.watching import damped_solve
from pyfoodchain.engines.interface import Floats, densities
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model, parameter_array, species_index, system_of
from pyfoodchain.model.poles import NearSide
from pyfoodchain.model.system import System

_PILOT_STEPS = 6000
MARGIN = 1.25
_INVADER = 1e-8
_NUDGE = 1e-4
_NEWTON_STEPS = 40
_TRIALS = 400_000


def guess_box(system: System, solver: Solver, parameters: Floats, start: Floats | None, threads: int | None) -> Floats:
    """(sets, 2, n) for each row of `parameters`: lows and highs that hold the start and what pilot runs settle on."""
    size = len(system.state)
    given = np.zeros(size) if start is None else start
    unit = np.where(given != 0, np.abs(given), np.abs(given).max() or 1.0)
    factors = 10.0 ** (np.arange(-6, 10, 2) if start is None else np.array([-2, 0, 1, 3]))
    pilots = factors[:, None] * unit * (1 + 0.3 * np.cos(np.arange(size)))
    # Without its enemy a species shows how large it can get.
    plain, each = pilots[np.argmax(factors == 1)], np.eye(size, dtype=bool)[system.is_population][-8:]
    # Each has its own units, and one with a threshold shows its size only when it comes from above.
    pilots = np.vstack([pilots, *(np.where(each, factor * plain, plain) for factor in (0, 1e7, 1e15))])
    if len(each) > 3:  # among many rivals, a loser shows its size only when it is alone
        pilots = np.vstack([pilots, np.where(each | ~system.is_population, plain, 0.0)])
    # A variable is sampled below zero only if some attractor lies there, so those that may be get a pilot from there.
    unsure = ~system.is_population & ~system.is_pool & ~system.is_harvested
    if unsure.any():
        flipped = unsure if system.is_population.any() else np.ones(size, dtype=bool)
        pilots = np.vstack([pilots, np.where(flipped, -1, 1) * plain])
    rows, starts = np.repeat(parameters, len(pilots), axis=0), np.tile(pilots, (len(parameters), 1))
    solver = replace(solver, max_steps=min(solver.max_steps, 5 * _PILOT_STEPS))  # an absurd start may crawl
    found = classify(solver.engine(len(rows)), solver, system, rows, starts, threads, glance=_PILOT_STEPS)
    # A run that remembers its start says nothing of the model's own scale, unless it began at the usual size.
    usual = np.tile(np.append(factors == 1, np.zeros(len(pilots) - len(factors), dtype=bool)), len(parameters))
    telling = usual | ~np.isin(found["reason"], NEUTRAL_REASONS)
    wandering = usual & np.isfinite(found["turn_time"]) & (found["kind"] == 0)
    ends = np.stack([found["minimum"], found["maximum"]], axis=1)
    ends = np.where(wandering[:, None, None], densities(system, found["last_range"]), ends)
    ends = np.nan_to_num(np.where(telling[:, None, None], ends, 0.0), posinf=0).reshape(len(parameters), -1, size)
    reach = np.maximum(np.abs(ends).max(axis=1), np.abs(given))
    reach = MARGIN * np.where(reach > 0, reach, np.where(reach.any(axis=1), reach.max(axis=1), 1.0)[:, None])
    signed = ~system.is_population & (
        ((ends < 0).any(axis=1) & ~system.is_harvested) | ((given < 0) & ~system.is_density)
    )
    if not system.is_population.any():
        signed |= signed.any(axis=1, keepdims=True)  # as in Lorenz's equations, nothing here is a density
    return np.stack([np.where(signed, -reach, 0.0), reach], axis=1)


def typical_start(model: Model, solver: Solver, threads: int | None) -> Floats:
    """A state of the size that the model's runs reach."""
    parameters = parameter_array(model)
    top = guess_box(system_of(model), solver, parameters[None], None, threads)[0, 1]
    # Unequal shares keep the start off any plane of symmetry.
    return NearSide.of(model).drawn_in(top * (0.4 + 0.1 * np.cos(np.arange(len(top)))), parameters)


def read_box(model: Model, box: Any) -> dict[int, Floats]:
    """The user's (low, high) for some of the variables, by their index."""
    if box is not None and not isinstance(box, Mapping):
        raise ModelError(f"box must map species to (low, high), not {box!r:.60}.")
    spans = {}
    for name, span in (box or {}).items():
        index, ends = species_index(model, name), finite_array(span, f"The box's range of {name}")
        if ends.shape != (2,) or ends[0] > ends[1]:
            raise ModelError(f"The box's range of {name} must be (low, high), not {span!r:.60}.")
        if ends[0] < 0 and system_of(model).is_population[index]:
            raise ModelError(f"The box starts {name} at {ends[0]:g}, but a population cannot be negative.")
        spans[index] = ends
    return spans


def uniform_starts(box: Floats, count: int, rng: np.random.Generator) -> Floats:
    """(sets, count, n)"""
    return box[:, :1] + (box[:, 1:] - box[:, :1]) * (1 - rng.random((len(box), count, box.shape[2])))


def near_starts(
    side: NearSide, parameters: Floats, box: Floats, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Uniform starts in the part of one box that is short of every pole, and that box, shrunk if the part was tiny."""
    while True:
        drawn = uniform_starts(box, max(_TRIALS, 4 * count), rng)[0]
        if len(near := drawn[side.holds(drawn, parameters)]) >= count:
            return near[:count], box
        box = box + 0.2 * (side.anchor(parameters) - box)


def edge_starts(box: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Starts at which some variables are rare, where uniform ones seldom fall."""
    shape = (len(box), count, box.shape[2])
    shrink = np.where(rng.random(shape) < 0.5, 10 ** (-4 * rng.random(shape)), 1.0)
    return (uniform_starts(box, count, rng) * shrink).clip(box[:, :1], box[:, 1:])


def allowed_by(system: System, starts: Floats) -> Flags:
    """The variables that a search from these starts may bring in: all but the densities that none of them can have."""
    absent = system.absent_at(np.abs(starts).max(axis=0))
    return ~(system.is_density & np.array([x.name in absent for x in system.state]))


def revived(system: System, states: Floats, sizes: Floats, allowed: Flags) -> Floats:
    """States moved a little, with a trace of each allowed population, so that a run from them tests their stability."""
    moved = states * (1 + _NUDGE * np.cos(1 + np.arange(states.shape[-1])))
    traces = _INVADER * sizes * allowed
    return np.where(system.is_population, np.maximum(moved, traces), np.where(moved == 0, traces, moved))


def resting_starts(
    system: System, parameters: Floats, box: Floats, count: int, rng: np.random.Generator
) -> tuple[Any, Floats]:
    """Starts beside the stable equilibria that Newton's method finds, each with its row of `parameters`."""
    size, growth, population = box.shape[2], growth_of(system), system.is_population
    owner = np.repeat(np.arange(len(box)), count if system.autonomous else 0)
    point = edge_starts(box, count, rng).reshape(-1, size)[: len(owner)]
    values, scale = parameters[owner], np.abs(box).max(axis=1)[owner]
    free = ~population | ((rng.random(point.shape) > 1 / (size + 1)) & (point > 0))
    for stages in system.life_cycles:  # they are absent together, as under an Allee effect
        free[:, stages] = rng.random((len(point), 1)) > 1 / (size + 1)
    point, length = point * free, np.zeros(len(owner))
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            at, unit = growth.at(point), np.where(population, point, scale)
            slopes = np.where(free[:, :, None] & free[:, None], growth.slopes(at, values) * unit[:, None], 0.0)
            norm = np.abs(slopes).max(axis=2) + 1e-300
            step = damped_solve(slopes / norm[:, :, None], np.where(free, growth.rates(at, values) / norm, 0.0), 1e-9)
            length = np.abs(step).max(axis=1)
            point = point - unit * step / np.maximum(1, length / 0.8)[:, None]
        point = np.where(system.is_pool & (np.abs(point) < 1e-12 * scale), 0.0, point)
        jacobian = system.jacobian_at(growth.at(point), values)
        rows = np.flatnonzero((length < 1e-8) & np.isfinite(jacobian).all(axis=(1, 2)))
        eigenvalues = np.linalg.eigvals(jacobian[rows])
        rows = rows[(eigenvalues.real < -1e-9 * np.abs(eigenvalues)).all(axis=1)]  # not a Hopf point, by rounding
        keys = np.column_stack([owner, np.nan_to_num(point / scale).round(5) + 0.0])[rows]
    rows = rows[np.unique(keys, axis=0, return_index=True)[1]]
    rows = rows[((point[rows] >= 0) | (box[owner[rows], 0] < 0)).all(axis=1)]
    return owner[rows], revived(system, point[rows], scale[rows], scale[rows] > 0)
