"""Confirming chaos or a torus, for runs that have long kept their range without coming to rest or closing."""

from dataclasses import replace

import numpy as np

from pyfoodchain.dynamics.growth import Flags
from pyfoodchain.dynamics.outcome_results import Reason
from pyfoodchain.dynamics.spectra import estimate_exponents
from pyfoodchain.dynamics.watching import Lab, Table, clock, scales, whole_periods
from pyfoodchain.engines.interface import STRETCH_BLOCKS, Arrays, Floats, densities

CHAOTIC_GROWTH = 12
"""The logarithm of the factor by which nearby orbits must part. A transient can account for less."""
_FEWEST_PEAKS = 100
_FEWEST_TORUS_PEAKS = 1000
_SAMPLES = 17
_EXPONENT_RTOL = 1e-6  # far below the sampling error of an exponent


def settle_wandering(lab: Lab, runs: Table) -> None:
    heights = np.where(runs.living[:, :, None], lab.levels(runs.peaks, 1), np.nan)
    runs.last_spread = getattr(runs, "spread", np.full(runs.state.shape, np.nan))
    runs.spread = np.ptp(heights, axis=2)
    runs.turns = np.where(runs.living, runs.peak_count, 0).max(axis=1)
    steady = (np.abs(runs.top - runs.last_top) < 0.5 + 0.1 * runs.swing.clip(max=20)) & ~runs.faint
    ready = (runs.steps >= lab.patience) & (runs.turns >= _FEWEST_PEAKS) & (steady | ~runs.living).all(axis=1)
    ready &= lab.unsettled(runs)
    if ready.any():
        _confirm(lab, runs[ready], heights[ready])


def _stretch(lab: Lab, runs: Table, count: int, windows: float = 0.5) -> Arrays:
    """Exponents over the next stretch of each run, with the levels of its variables on the way."""
    begin, span = clock(runs), whole_periods(runs.span * windows, runs.forcing)
    times = begin[:, None] + span[:, None] * np.linspace(0, 1, _SAMPLES)
    relative = runs.living & lab.system.is_population
    batch = lab.batch(
        runs.parameters,
        runs.state,
        times[:, -1],
        times[:, 1],
        begin,
        measures=frozenset({"stretch", "trajectory"}),
        times=times,
        exponents=count,
        relative_tangents=relative,
        tangent_units=None if lab.system.is_population.all() else np.where(relative, 1.0, scales(runs)),
    )
    seen = lab.run(replace(batch, rtol=max(batch.rtol, min(1000 * batch.rtol, _EXPONENT_RTOL))))
    length = (times[:, -1] - times[:, 1])[:, None]
    return seen | estimate_exponents(seen["stretch"] * STRETCH_BLOCKS / length[:, None], count) | {"length": length}


def _confirm(lab: Lab, runs: Table, heights: Floats) -> None:
    system, seen = lab.system, _stretch(lab, runs, 1)
    exponent, error, stretch = seen["lyapunov"][:, 0], seen["lyapunov_error"][:, 0], seen["stretch"][:, :, 0]
    growth = exponent * seen["length"][:, 0]
    levels = lab.levels(seen["trajectory"])
    changes = np.diff(levels, axis=1)
    lost = runs.fading & system.is_population
    falling = changes.mean(axis=1) < -4 * changes.std(axis=1, ddof=1) / np.sqrt(_SAMPLES - 1)
    gone = (levels[:, -1] < runs.largest - 20) & (falling | ~lost)
    within = (levels[:, -1] > runs.bottom - 1 - runs.swing / 2) | ~runs.logged
    kept = np.where(runs.fading, gone, within | runs.absent).all(axis=1)

    quarter = STRETCH_BLOCKS // 4
    to_the_end = stretch[:, -1] - stretch[:, -quarter] > growth / 16
    chaos = (growth > CHAOTIC_GROWTH) & (exponent > 4 * error) & to_the_end
    driven = (runs.forced & runs.living).any(axis=1)
    # Forcing at two unrelated frequencies supplies both angles of a torus, so every exponent may be negative.
    slaved = driven & np.isnan(runs.forcing) & (growth < 0)
    torus = ((np.abs(growth) < 4) | slaved) & _fills_a_torus(lab, runs, heights)
    filling = np.flatnonzero(torus & ~_beat_apart(runs))
    if len(filling):
        torus[filling] = ~_may_be_a_long_cycle(lab, runs[filling])
    # Weak chaos has quiet spells, so a longer stretch must agree. An unforced flow has a zero exponent of its own
    # along the orbit, so there a torus needs a second.
    for chosen, count in (driven & ~slaved, 1), (~driven, min(2, len(system.state))):
        if len(rows := np.flatnonzero(torus & chosen)):
            longer = _stretch(lab, runs[rows], count, windows=3)
            torus[rows] = np.abs(longer["lyapunov"] * longer["length"]).max(axis=1) < 5

    low, high, state = (
        np.where(runs.living, densities(system, v), 0.0) for v in (runs.minimum, runs.maximum, runs.state)
    )
    lab.settle(
        runs,
        kept & (chaos | torus),
        np.where(chaos, Reason.POSITIVE_EXPONENT, Reason.ZERO_EXPONENTS),
        survivors=runs.living,
        state=state,
        minimum=low,
        maximum=high,
        exponent=np.where(np.abs(growth) < 4, 0.0, exponent),
        invasion_rates=np.where(lost, (levels[:, -1] - levels[:, 1]) / seen["length"], np.nan),
    )


def _fills_a_torus(lab: Lab, runs: Table, heights: Floats) -> Flags:
    """Peaks fill a band that stays as it is. On the slow way to a cycle or a point they bunch, drift or shrink."""
    gaps = np.median(np.diff(np.sort(heights, axis=2), axis=2), axis=2)
    turning = (np.diff(np.sign(np.diff(heights, axis=2)), axis=2) != 0).any(axis=2)
    filled = turning & (gaps > 3e-4 * runs.spread) & (runs.spread > 1e4 * lab.solver.rtol)
    lasting = np.abs(runs.spread / runs.last_spread - 1) < 0.05
    same_range = np.abs(runs.swing - runs.last_swing) <= 0.02 * np.fmin(
        runs.swing, np.where(filled, runs.spread, np.nan)
    )
    in_place = (same_range | ~runs.living | (runs.swing < 1e-6)).all(axis=1)
    return (runs.turns >= _FEWEST_TORUS_PEAKS) & (((filled & lasting).any(axis=1) & in_place) | _beat_apart(runs))


def _may_be_a_long_cycle(lab: Lab, runs: Table) -> Flags:
    """Cycles that are too long to be closed have exponents near zero too, and so has the end of a doubling cascade.

    There peaks repeat, or do better at each doubling of the lag. On a torus, twice a good lag has twice the error.
    """
    begin = clock(runs)
    job = {"measures": frozenset({"peaks"}), "max_peaks": _FEWEST_TORUS_PEAKS}
    peaks = lab.run(lab.batch(runs.parameters, runs.state, begin + runs.span, begin, begin, **job))["peaks"]
    heights = np.where(runs.living[:, :, None], lab.levels(peaks, 1), np.nan)
    lags = np.arange(1, _FEWEST_TORUS_PEAKS // 2 + 1)
    misses = np.array([np.fmax.reduce(np.abs(heights[:, :, lag:] - heights[:, :, :-lag]), axis=2) for lag in lags])
    best = np.fmin.reduce(misses, axis=0)
    repeats = ~(best > 1e-5 * runs.spread + 100 * lab.solver.rtol).any(axis=1)
    once, twice, fourfold = (misses[k * lags[1 : len(lags) // 4] - 1] for k in (1, 2, 4))
    return repeats | ((once > 1.8 * twice) & (twice > 1.8 * fourfold) & (fourfold > 1e-7)).any(axis=(0, 2))


def _beat_apart(runs: Table) -> Flags:
    """Oscillators that do not feel each other: each repeats exactly, at a period of its own."""
    intervals = np.diff(runs.peak_time, axis=2)
    periods = np.where(runs.living & (runs.swing > 1e-6), intervals.mean(axis=2), np.nan)
    exact = (runs.spread < 1e-5) & (np.ptp(intervals, axis=2) < 1e-4 * periods)
    exact &= np.abs(runs.swing - runs.last_swing) < 1e-5 * runs.swing
    apart = np.fmax.reduce(periods, axis=1) > 1.001 * np.fmin.reduce(periods, axis=1)
    return (exact | np.isnan(periods)).all(axis=1) & apart
