"""Runs that have no attractor among positive, finite states: they fail, grow for ever, or near a heteroclinic cycle."""

import numpy as np

from pyfoodchain.dynamics.outcome_results import Reason
from pyfoodchain.dynamics.watching import Lab, Table, clock
from pyfoodchain.engines.interface import REBOUND, Status, densities

_DEEP = 100.0  # in the logarithm; from here on, only the passages near saddles set the depth of the next trough
_LAST_LOOKS = 1 - np.append(0.5 ** np.arange(12), 1e-6)


def settle_failures(lab: Lab, runs: Table) -> None:
    """A failed window holds nothing, so it is run again to just short of the failure."""
    runs = runs[runs.status != Status.SUCCESS]
    if not len(runs):
        return
    begin = clock(runs) - np.where(np.isnan(runs.forcing), runs.elapsed, 0.0)
    times = begin[:, None] + runs.elapsed[:, None] * _LAST_LOOKS
    job = {"measures": frozenset({"trajectory"}), "times": times}
    path = lab.run(lab.batch(runs.parameters, runs.start, begin + runs.span, begin, begin, **job))["trajectory"]
    path[:, 0] = runs.start
    state = path[np.arange(len(runs)), np.isfinite(path).all(axis=2).sum(axis=1).clip(min=1) - 1]
    blown, singular = runs.status == Status.BLOW_UP, runs.status == Status.SINGULAR_OR_UNDEFINED_FIELD
    crushed = blown[:, None] & (lab.levels(state) < runs.largest - 14)
    lab.settle(
        runs,
        np.ones(len(runs), dtype=bool),
        np.select([blown, singular], [Reason.BLOW_UP, Reason.SINGULAR_FIELD], Reason.BUDGET_SPENT),
        status=np.where(singular, runs.status, Status.SUCCESS),
        survivors=(state != 0) & ~crushed,
        state=densities(lab.system, state),
    )


def settle_growth(lab: Lab, runs: Table) -> None:
    """Growth too slow to overflow. A distant ceiling is ruled out by the rates at ever larger values."""
    growing = (runs.rises >= np.where(runs.top - runs.last_top > 5, 3, 8)) & (runs.top > runs.first_top + 14)
    hopeful = growing.any(axis=1)
    if not hopeful.any():
        return
    runs, growing = runs[hopeful], growing[hopeful]
    state = densities(lab.system, runs.state)
    gain = np.where(runs.rises >= 3, runs.top - runs.last_top, 0.0)
    gain /= gain.max(axis=1, keepdims=True)
    beyond = lab.growth.at(state[:, None] * np.exp(gain[:, None] * np.linspace(0, 60, 13)[:, None]))
    times = np.nan_to_num(runs.forcing)[:, None, None] * np.arange(16) / 16
    rates = lab.growth.rates(beyond[:, :, None], runs.parameters[:, None, None], times).mean(axis=2)
    unchecked = (rates * np.sign(state)[:, None] > 0).all(axis=1)
    chosen = (growing & unchecked).any(axis=1)
    lab.settle(runs, chosen, Reason.STEADY_GROWTH, survivors=runs.living, state=state)


def settle_heteroclinic(lab: Lab, runs: Table) -> None:
    """Near an attracting heteroclinic cycle each trough is a fixed multiple of the one before, and so is the time.

    On the way to a cycle or chaos with deep troughs, however deep, the depth falls behind the time.
    """
    count = len(runs)
    if not hasattr(runs, "lowest"):
        runs.lowest, runs.returned = np.full(runs.state.shape, np.inf), np.zeros(runs.state.shape)
        runs.record, runs.records, runs.first_depth, runs.first_time = (np.zeros(count) for _ in range(4))
    present = lab.system.is_population & ~runs.absent
    # A species is back if it was high after its low: the low was in an earlier window, or it is high at the end.
    near_the_top = runs.largest - REBOUND
    earlier = np.where(runs.top > near_the_top, runs.lowest, np.inf)
    repeated = (runs.level > near_the_top) | (runs.peak_count > 2)
    trough = np.minimum(earlier, np.where(repeated & (runs.top > near_the_top), runs.bottom, np.inf))
    depths = np.where(present & (runs.largest - trough > _DEEP), runs.largest - trough, 0.0)
    runs.lowest = np.where(runs.top > near_the_top, runs.level, np.minimum(runs.lowest, runs.bottom))
    runs.returned = np.maximum(runs.returned, depths)

    depth = depths.max(axis=1)
    deeper = depth > 1.5 * runs.record
    in_step = depth / runs.first_depth > 0.5 * (runs.time / runs.first_time) ** 0.85
    afresh = deeper & ((runs.records == 0) | ~in_step | (runs.rises > 1).any(axis=1))
    runs.first_depth = np.where(afresh, depth, runs.first_depth)
    runs.first_time = np.where(afresh, runs.time, runs.first_time)
    runs.records = np.where(afresh, 1, runs.records + deeper)
    runs.record = np.where(deeper, depth, runs.record)

    cycling = runs.returned > 3 * runs.first_depth[:, None]
    # Whoever has had no deep trough since, and is far down, has dropped out.
    dropped = ~cycling & (runs.top < near_the_top)
    chosen = deeper & (runs.records >= 4) & (depth > 100 * runs.first_depth) & (cycling.sum(axis=1) >= 2)
    survivors = ~runs.absent & ~dropped
    lab.settle(
        runs,
        chosen,
        Reason.DEEPENING_TROUGHS,
        survivors=survivors,
        state=np.where(survivors, densities(lab.system, runs.state), 0.0),
    )
