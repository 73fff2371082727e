"""Confirming that a run tends to a cycle: close the orbit by shooting, then read its multipliers and invasion rates."""

from typing import Any

import numpy as np

from pyfoodchain.dynamics.growth import Flags
from pyfoodchain.dynamics.outcome_results import Reason
from pyfoodchain.dynamics.watching import KEPT_PEAKS, LONGEST_LAG, WATCHED, Lab, Table, damped_solve, scales
from pyfoodchain.engines.interface import RARE, Floats, densities

_RTOL, _ROUGH_RTOL = 1e-11, 1e-7
_NUDGE, _LEAST_NUDGE = 1e-5, 1e-7
_MOST_BEND = 0.1  # half the gap between the slopes on the two sides of a nudge
_NEUTRAL = 2e-5  # of a multiplier from 1: the accuracy of the differences
_RECURRENT = 5e-3
_ITERATIONS = 10
_TRACE_LEVEL = -1000.0
_NO_GROWTH = 1e-8  # in a logarithm, over one period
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
    back = np.ascontiguousarray(series[..., ::-1])
    worst, gap = np.zeros((2, *back.shape[:-1], LONGEST_LAG), dtype=np.float32)
    for k in range(_COMPARED):  # in place and in single precision, as this is most of the time outside the engine
        np.subtract(back[..., k + 1 : k + 1 + LONGEST_LAG], back[..., k, None], out=gap)
        np.maximum(worst, np.abs(gap, out=gap), out=worst)
    return worst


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


def _flow(lab: Lab, runs: Table, starts: Floats, times: Floats, rtol: float = _RTOL) -> Floats:
    """Packed states (runs, k, times, n) from packed starts (runs, k, n)."""
    count, each, size = starts.shape
    parameters, times = (np.repeat(values, each, axis=0) for values in (runs.parameters, times))
    job = {"measures": frozenset({"trajectory"}), "times": times}
    seen = lab.run(lab.batch(parameters, starts.reshape(-1, size), times[:, -1], **job), _tolerance(lab, rtol))
    return seen["trajectory"].reshape(count, each, -1, size)


def _tolerance(lab: Lab, rtol: float) -> float:
    """A user's tolerance that is tighter than any used here is kept."""
    return lab.solver.rtol if lab.solver.rtol < _RTOL else rtol


def _velocity(lab: Lab, runs: Table, coordinates: Floats) -> Floats:
    state = densities(lab.system, _packed(lab, runs, coordinates[:, None])[:, 0])
    rates = lab.growth.rates(lab.growth.at(state), runs.parameters)
    per = np.where(lab.system.is_population, 1.0, np.where(runs.logged, state, runs.scale))
    return np.where(runs.free & ~runs.driven[:, None], rates / per, 0.0)


def _one_turn(lab: Lab, runs: Table, starts: Floats, rtol: float = _RTOL) -> Floats:
    return _coordinates(lab, runs, _flow(lab, runs, _packed(lab, runs, starts), runs.period[:, None], rtol)[:, :, 0])


def _monodromy(lab: Lab, runs: Table, end: Floats, rtol: float) -> tuple[Floats, Floats]:
    """By central differences about the orbit that comes to `end`; and the bend, which is zero for a linear map."""
    identity = np.eye(runs.point.shape[1])
    nudge = (runs.nudge * np.sqrt(runs.size) * (rtol / _RTOL) ** 0.25)[:, None, None]
    ends = _one_turn(lab, runs, runs.point[:, None] + nudge * np.vstack([identity, -identity]), rtol)
    ahead, behind = np.split((ends - end[:, None]).transpose(0, 2, 1) / (2 * nudge), 2, axis=2)
    return ahead - behind, ahead + behind


def _shoot(lab: Lab, runs: Table) -> Table:
    """The runs whose orbit closes nearby and does not repel, with `point`, `period` and `multiplier` of that orbit."""
    count, size = runs.state.shape
    runs.point = np.where(runs.living, _coordinates(lab, runs, runs.state[:, None])[:, 0], 0.0)
    runs.multiplier, runs.moved, runs.gap = np.full(count, np.nan), np.zeros(count), np.full(count, np.inf)
    light = Table(**{name: column for name, column in vars(runs).items() if column.ndim < 3})
    rows, identity = np.arange(count), np.eye(size)
    light.sharp, light.nudge = runs.driven | (runs.size < 0.1), np.full(count, _NUDGE)
    for _ in range(_ITERATIONS):
        part = light[rows]
        (monodromy, bend), end = np.empty((2, len(rows), size, size)), _one_turn(lab, part, part.point[:, None])[:, 0]
        for chosen, rtol in ((part.sharp, _RTOL), (~part.sharp, _ROUGH_RTOL)):
            if chosen.any():
                monodromy[chosen], bend[chosen] = _monodromy(lab, part[chosen], end[chosen], rtol)
        residual, velocity = end - part.point, _velocity(lab, part, end)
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
        period = part.period - overshoot / speed[:, 0]
        sound = np.isfinite(returns).all(axis=(1, 2))
        multiplier = np.abs(np.linalg.eigvals(np.where(sound[:, None, None], returns, 0.0))).max(axis=1)
        # The derivatives cost most. Rough ones will do unless a multiplier is near 1, or is to be reported.
        again = sound & ~part.sharp & (np.abs(multiplier - 1) < np.where(closed, 0.4, 0.02))
        # Along a long orbit a nudge can grow until it bends the map, and a repelling orbit may then seem to attract.
        bent = sound & closed & (np.abs(across @ bend).max(axis=(1, 2)) > _MOST_BEND) & (part.nudge > 2 * _LEAST_NUDGE)
        light.nudge[rows[bent & part.sharp]] /= 10
        again |= bent
        light.sharp[rows] |= again
        going = rows[~again]
        light.point[going] += step[~again]
        light.period[going] = period[~again]
        light.moved[going] += np.abs(step[~again]).max(axis=1)
        light.gap[going] = gap[~again]
        sound &= ~again & (np.abs(period / part.period - 1) < 0.05)
        closed &= sound & (np.abs(overshoot) < 1e-4 * part.size)
        light.multiplier[rows[closed]] = multiplier[closed]
        # Newton's method converges this fast only where the return map is nearly linear, hence within the basin.
        promising = (gap < 0.3 * part.gap) & (light.moved[rows] < 0.03 * part.size) & (multiplier < 1.2)
        rows = rows[again | (~closed & sound & promising)]
        if not len(rows):
            break
    light.neutral = np.abs(light.multiplier - 1) <= _NEUTRAL
    # A population too rare to have any effect may be going or coming too slowly to see.
    unmoved = (light.moved < 1e-6) & ~(light.faint & light.living).any(axis=1)
    return light[(light.multiplier < 1 - _NEUTRAL) | (light.neutral & unmoved)]


def _least_period(lab: Lab, runs: Table, start: Floats) -> Floats:
    """An orbit that is approached from alternate sides is first closed after several turns."""
    turns = np.arange(LONGEST_LAG, 0, -1)
    times = runs.period[:, None] / turns
    states = _coordinates(lab, runs, _flow(lab, runs, start[:, None], times)[:, 0])
    # Just short of a period doubling, alternate turns differ far more in their timing than in their path.
    offset, velocity = states - runs.point[:, None], _velocity(lab, runs, runs.point)[:, None]
    along = velocity / (np.linalg.norm(velocity, axis=2, keepdims=True) + 1e-300)
    across = offset - along * (offset * along).sum(axis=2, keepdims=True)
    back = np.maximum(np.abs(across), np.abs(offset) / 30).max(axis=2) < 1e-4 * runs.size[:, None]
    beats = times / runs.forcing[:, None]
    back &= ~runs.driven[:, None] | (np.abs(beats - beats.round()) < 1e-9)
    back[:, -1] = True
    # Just past one, the strands lie as close. A shorter orbit then closes between them, but it repels.
    doubtful = (np.abs(across).max(axis=2) > 1e-6 * runs.size[:, None]) & ~runs.neutral[:, None] & (turns > 1)
    rows, columns = np.nonzero(back & doubtful)
    if len(rows):
        shorter = runs[rows]
        shorter.state, shorter.period, shorter.trial = start[rows], times[rows, columns], np.arange(len(rows))
        back[rows, columns] = np.isin(np.arange(len(rows)), _shoot(lab, shorter).trial)
    return runs.period / turns[back.argmax(axis=1)]


def _describe(lab: Lab, runs: Table) -> None:
    system = lab.system
    start = _packed(lab, runs, runs.point[:, None])[:, 0]
    alive = runs.living | (runs.free & (np.abs(runs.point) > 1e-9))
    start = np.where(runs.free & ~alive, 0.0, start)
    period = _least_period(lab, runs, start)
    job = {"measures": WATCHED, "max_peaks": 3 * KEPT_PEAKS}
    seen = lab.run(lab.batch(runs.parameters, start, 3 * period, **job), _tolerance(lab, _RTOL))
    invasion = np.where(runs.lost, (lab.levels(seen["final"]) - _TRACE_LEVEL) / (3 * period[:, None]), np.nan)
    # The middle turn of three is counted, from a phase at which no peak is likely to lie.
    turn = seen["peak_time"] / period[:, None, None] - 0.9137
    peaks = np.where(alive, ((turn >= 0) & (turn < 1)).sum(axis=2), 0)
    low, high, state = (np.where(alive, densities(system, v), 0.0) for v in (seen["minimum"], seen["maximum"], start))
    constant: Any = (high - low <= 1e-8 * np.abs(high)).all(axis=1)
    # Newton's method may have slid to an equilibrium, which closes for any period.
    extent = np.ptp(_coordinates(lab, runs, np.stack([seen["minimum"], seen["maximum"]], axis=1)), axis=1).max(axis=1)
    genuine = runs.driven | ((extent > 0.3 * runs.size) & peaks.any(axis=1))
    invasion = np.where(np.abs(invasion * period[:, None]) < _NO_GROWTH, 0.0, invasion)
    neutral = runs.neutral | (invasion == 0).any(axis=1)
    reason = np.where(
        constant,
        np.where(neutral, Reason.NEUTRAL_EQUILIBRIUM, Reason.STABLE_EQUILIBRIUM),
        np.where(neutral, Reason.NEUTRAL_CYCLE, Reason.STABLE_CYCLE),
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
    """Each lost population cannot invade the cycle, and in the run itself already falls at much that rate.

    At a rate of zero, it must have fallen in window after window, as a power of time does.
    """
    if not runs.lost.any():
        return np.ones(len(runs), dtype=bool)
    later = _flow(lab, runs, runs.state[:, None], runs.period[:, None])[:, 0, 0]
    fall = (lab.levels(later) - runs.level) / runs.period[:, None]
    quick = (invasion * runs.period[:, None] < -1e-7) & (fall < 0.5 * invasion)
    slow = (invasion == 0) & (runs.falls >= 5) & (fall < 0)
    return (quick | slow | ~runs.lost).all(axis=1)
