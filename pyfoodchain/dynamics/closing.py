"""Confirming that a run tends to a cycle: close the orbit by shooting, then read its multipliers and invasion rates."""

from typing import Any

import numpy as np

from pyfoodchain.dynamics.growth import Flags
from pyfoodchain.dynamics.outcome_results import Reason
from pyfoodchain.dynamics.watching import KEPT_PEAKS, LONGEST_LAG, WATCHED, Lab, Table, damped_solve, scales
from pyfoodchain.engines.interface import RARE, Floats, densities

_RTOL = 1e-11
_NUDGE = 1e-5
_NEUTRAL = 2e-5  # of a multiplier from 1: the accuracy of the differences
_RECURRENT = 5e-3
_ITERATIONS = 7
_TRACE_LEVEL = -1000.0
_COMPARED = 3


def settle_cycles(lab: Lab, runs: Table) -> None:
    forced = (runs.forced & ~runs.absent).any(axis=1)
    period = np.where(forced, np.nan, _period_from_peaks(lab, runs))
    if forced.any():
        period = np.where(forced, _period_from_beats(lab, runs), period)
    hopeful = period > 0
    if not hopeful.any():
        return
    runs = runs[hopeful]
    runs.period, runs.driven = period[hopeful], forced[hopeful]
    runs.lost = runs.fading & lab.system.is_population
    runs.free = ~runs.lost & ~runs.absent
    runs.logged = runs.logged & runs.living
    runs.scale = scales(runs)
    runs.size = np.where(runs.driven, 1.0, np.where(runs.living, runs.swing, 0.0).max(axis=1).clip(max=1))
    runs = _shoot(lab, runs)
    if len(runs):
        _describe(lab, runs)


def _mismatch(series: Floats) -> Floats:
    """For each lag, how far the last few items of `series` (along its last axis) are from those that much earlier."""
    back = series[..., ::-1]
    gaps = [np.abs(back[..., k + 1 : k + 1 + LONGEST_LAG] - back[..., k, None]) for k in range(_COMPARED)]
    return np.maximum.reduce(gaps)


def _best_lag(mismatch: Floats) -> tuple[Any, Floats]:
    """The shortest lag that is about as good as any, and its mismatch."""
    mismatch = np.where(np.isnan(mismatch), np.inf, mismatch)
    good = mismatch <= np.maximum(3 * mismatch.min(axis=-1, keepdims=True), 1e-5)
    index = good.argmax(axis=-1)
    return index + 1, np.take_along_axis(mismatch, index[..., None], -1)[..., 0]


def _period_from_peaks(lab: Lab, runs: Table) -> Floats:
    """A guess from the variable whose peaks repeat best, in height and in spacing; NaN if none does."""
    order = (np.arange(KEPT_PEAKS) + runs.peak_count.clip(max=KEPT_PEAKS).astype(int)[:, :, None]) % KEPT_PEAKS
    peaks, times = (np.take_along_axis(values, order, 2) for values in (runs.peaks, runs.peak_time))
    heights = np.where(runs.logged[:, :, None], lab.levels(peaks, 1), peaks / np.exp(runs.top)[:, :, None])
    mismatch = np.maximum(_mismatch(heights) / runs.swing.clip(max=1)[:, :, None], _mismatch(np.log(np.diff(times))))
    lag, mismatch = _best_lag(mismatch)
    periods = times[:, :, -1] - np.take_along_axis(times, KEPT_PEAKS - 1 - lag[:, :, None], 2)[:, :, 0]
    # Peaks that stopped well before the window's end belong to a transient.
    current = runs.span[:, None] - times[:, :, -1] < 2 * periods
    usable = runs.living & current & (runs.swing > 1e-5) & (mismatch < _RECURRENT)
    mismatch = np.maximum(mismatch, 1e-5)
    best = np.arange(len(runs)), np.where(usable, mismatch * periods, np.inf).argmin(axis=1)
    # One variable may repeat several times in a period: by symmetry, or because it does not feel the others.
    turns = periods / periods[best][:, None]
    whole = usable & (np.abs(turns - turns.round()) < 1e-3) & (mismatch <= 3 * mismatch[best][:, None])
    turns = np.lcm.reduce(np.where(whole, turns.round(), 1).clip(1, LONGEST_LAG).astype(int), axis=1)
    return np.where(usable.any(axis=1) & (turns <= LONGEST_LAG), periods[best] * turns, np.nan)


def _period_from_beats(lab: Lab, runs: Table) -> Floats:
    """The same from the states at whole forcing periods."""
    beats = np.where(runs.logged[:, None], lab.levels(runs.beats), runs.beats / np.exp(runs.top)[:, None])
    mismatch = np.where(runs.living[:, :, None], _mismatch(beats.transpose(0, 2, 1)), 0.0).max(axis=1)
    seen = np.arange(1, LONGEST_LAG + 1) + _COMPARED <= (runs.span / runs.forcing)[:, None]
    lag, mismatch = _best_lag(np.where(seen, mismatch, np.nan))
    return np.where(mismatch < _RECURRENT, lag * runs.forcing, np.nan)


def _coordinates(lab: Lab, runs: Table, packed: Floats) -> Floats:
    """For states (runs, k, n): logarithms or shares of the scale, in which one size of error suits all variables."""
    values = np.where(runs.logged[:, None], lab.levels(packed), packed / runs.scale[:, None])
    return np.where(runs.free[:, None], values, 0.0)


def _packed(lab: Lab, runs: Table, coordinates: Floats) -> Floats:
    logged = runs.logged[:, None]
    values = np.where(logged, np.exp(coordinates), coordinates * runs.scale[:, None])
    values = np.where(logged & lab.system.is_population & (values < RARE), coordinates, values)
    return np.where(runs.free[:, None], values, np.where(runs.lost[:, None], _TRACE_LEVEL, 0.0))


def _flow(lab: Lab, runs: Table, starts: Floats, times: Floats) -> Floats:
    """Packed states (runs, k, times, n) from packed starts (runs, k, n)."""
    count, each, size = starts.shape
    parameters, times = (np.repeat(values, each, axis=0) for values in (runs.parameters, times))
    job = {"measures": frozenset({"trajectory"}), "times": times}
    seen = lab.run(lab.batch(parameters, starts.reshape(-1, size), times[:, -1], **job), _RTOL)
    return seen["trajectory"].reshape(count, each, -1, size)


def _velocity(lab: Lab, runs: Table, coordinates: Floats) -> Floats:
    state = densities(lab.system, _packed(lab, runs, coordinates[:, None])[:, 0])
    rates = lab.growth.rates(lab.growth.at(state), runs.parameters)
    per = np.where(lab.system.is_population, 1.0, np.where(runs.logged, state, runs.scale))
    return np.where(runs.free & ~runs.driven[:, None], rates / per, 0.0)


def _shoot(lab: Lab, runs: Table) -> Table:
    """The runs whose orbit closes nearby and does not repel, with `point`, `period` and `multiplier` of that orbit."""
    count, size = runs.state.shape
    runs.point = np.where(runs.living, _coordinates(lab, runs, runs.state[:, None])[:, 0], 0.0)
    runs.multiplier, runs.moved, runs.gap = np.full(count, np.nan), np.zeros(count), np.full(count, np.inf)
    light = Table(**{name: column for name, column in vars(runs).items() if column.ndim < 3})
    rows, identity = np.arange(count), np.eye(size)
    for _ in range(_ITERATIONS):
        part = light[rows]
        nudge = (_NUDGE * np.sqrt(part.size))[:, None, None]
        starts = part.point[:, None] + nudge * np.vstack([0 * identity[:1], identity, -identity])
        ends = _coordinates(lab, part, _flow(lab, part, _packed(lab, part, starts), part.period[:, None])[:, :, 0])
        monodromy = ((ends[:, 1 : size + 1] - ends[:, size + 1 :]) / (2 * nudge)).transpose(0, 2, 1)
        residual, velocity = ends[:, 0] - part.point, _velocity(lab, part, ends[:, 0])
        speed = np.linalg.norm(velocity, axis=1, keepdims=True) + 1e-300
        along = velocity / speed
        # The return map to the plane across the flow; a forced orbit has no such direction to remove.
        across = identity - along[:, :, None] * along[:, None]
        returns = across @ monodromy @ across
        miss = (across * residual[:, None]).sum(axis=2)
        gap = np.abs(miss).max(axis=1)
        depth = np.where(part.living, part.swing, 0.0).max(axis=1)
        closed = gap < 2e-8 * part.size + 30 * _RTOL * (1 + depth)
        step = np.where(closed[:, None], 0.0, damped_solve(identity - returns, miss, _NEUTRAL))
        overshoot = ((residual + (monodromy * step[:, None]).sum(axis=2) - step) * along).sum(axis=1)
        light.point[rows] += step
        light.period[rows] -= overshoot / speed[:, 0]
        light.moved[rows] += np.abs(step).max(axis=1)
        light.gap[rows] = gap
        sound = np.isfinite(returns).all(axis=(1, 2)) & (np.abs(light.period[rows] / part.period - 1) < 0.05)
        multiplier = np.abs(np.linalg.eigvals(np.where(sound[:, None, None], returns, 0.0))).max(axis=1)
        closed &= sound & (np.abs(overshoot) < 1e-4 * part.size)
        light.multiplier[rows[closed]] = multiplier[closed]
        # Newton's method converges this fast only where the return map is nearly linear, hence within the basin.
        promising = (gap < 0.3 * part.gap) & (light.moved[rows] < 0.03 * part.size) & (multiplier < 1.2)
        rows = rows[~closed & sound & promising]
        if not len(rows):
            break
    light.neutral = np.abs(light.multiplier - 1) <= _NEUTRAL
    return light[(light.multiplier < 1 - _NEUTRAL) | (light.neutral & (light.moved < 1e-6))]


def _least_period(lab: Lab, runs: Table, start: Floats) -> Floats:
    """An orbit that is approached from alternate sides is first closed after several turns."""
    turns = np.arange(LONGEST_LAG, 0, -1)
    times = runs.period[:, None] / turns
    states = _coordinates(lab, runs, _flow(lab, runs, start[:, None], times)[:, 0])
    back = np.abs(states - runs.point[:, None]).max(axis=2) < 1e-4 * runs.size[:, None]
    beats = times / runs.forcing[:, None]
    back &= ~runs.driven[:, None] | (np.abs(beats - beats.round()) < 1e-9)
    back[:, -1] = True
    return runs.period / turns[back.argmax(axis=1)]


def _describe(lab: Lab, runs: Table) -> None:
    system = lab.system
    start = _packed(lab, runs, runs.point[:, None])[:, 0]
    alive = runs.living | (runs.free & (np.abs(runs.point) > 1e-9))
    start = np.where(runs.free & ~alive, 0.0, start)
    period = _least_period(lab, runs, start)
    job = {"measures": WATCHED, "max_peaks": 3 * KEPT_PEAKS}
    seen = lab.run(lab.batch(runs.parameters, start, 3 * period, **job), _RTOL)
    invasion = np.where(runs.lost, (lab.levels(seen["final"]) - _TRACE_LEVEL) / (3 * period[:, None]), np.nan)
    # The middle turn of three is counted, from a phase at which no peak is likely to lie.
    turn = seen["peak_time"] / period[:, None, None] - 0.9137
    peaks = np.where(alive, ((turn >= 0) & (turn < 1)).sum(axis=2), 0)
    low, high, state = (np.where(alive, densities(system, v), 0.0) for v in (seen["minimum"], seen["maximum"], start))
    constant = (high - low <= 1e-8 * np.abs(high)).all(axis=1)
    # Newton's method may have slid to an equilibrium, which closes for any period.
    extent = np.ptp(_coordinates(lab, runs, np.stack([seen["minimum"], seen["maximum"]], axis=1)), axis=1).max(axis=1)
    genuine = runs.driven | ((extent > 0.3 * runs.size) & peaks.any(axis=1))
    reason = np.where(
        constant,
        np.where(runs.neutral, Reason.NEUTRAL_EQUILIBRIUM, Reason.STABLE_EQUILIBRIUM),
        np.where(runs.neutral, Reason.NEUTRAL_CYCLE, Reason.STABLE_CYCLE),
    )
    contraction = np.where(runs.neutral, 0.0, np.log(runs.multiplier) / runs.period)
    contraction = np.where(runs.multiplier > 1e-5, contraction, np.nan)  # smaller ones are lost in the differences
    lab.settle(
        runs,
        (seen["status"] == 0) & genuine & _losses_hold(lab, runs, invasion),
        reason,
        survivors=alive,
        state=state,
        orbit_point=np.where(alive, start, 0.0),
        minimum=low,
        maximum=high,
        period=np.where(constant, np.nan, period),
        peaks=np.where(constant[:, None], np.nan, peaks),
        exponent=np.where(runs.driven, np.maximum(contraction, np.nan_to_num(invasion, nan=-np.inf).max(axis=1)), 0.0),
        invasion_rates=invasion,
    )


def _losses_hold(lab: Lab, runs: Table, invasion: Floats) -> Flags:
    """Each lost population cannot invade the cycle, and in the run itself already falls at much that rate."""
    if not runs.lost.any():
        return np.ones(len(runs), dtype=bool)
    later = _flow(lab, runs, runs.state[:, None], runs.period[:, None])[:, 0, 0]
    fall = (lab.levels(later) - runs.level) / runs.period[:, None]
    return (((invasion * runs.period[:, None] < -1e-7) & (fall < 0.5 * invasion)) | ~runs.lost).all(axis=1)
