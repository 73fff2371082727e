"""Runs that have no attractor among positive, finite states: they fail, grow for ever, or near a heteroclinic cycle."""

from dataclasses import replace

import numpy as np

from pyfoodchain.dynamics.growth import Flags
from pyfoodchain.dynamics.outcome_results import Reason
from pyfoodchain.dynamics.watching import Lab, Table, clock
from pyfoodchain.engines.interface import REBOUND, Floats, Status, densities

_DEEP = 100.0  # in the logarithm; from here on, only the passages near saddles set the depth of the next trough
_LAST_LOOKS = 1 - np.append(0.5 ** np.arange(12), 1e-6)
_IMMENSE = 1e9  # first windows
_MOST_FRESH_CLOCKS = 20
_LEAP, _LEVELLED = 10.0, -1e-6  # in the logarithm
_TRIAL_STEPS, _CRAWL = 1000, 1e-5  # so many steps cover less than this share of a first window


def settle_failures(lab: Lab, runs: Table) -> None:
    """A failed window holds nothing, so it is run again to just short of the failure."""
    runs = runs[runs.status != Status.SUCCESS]
    if not len(runs):
        return
    begin = clock(runs) - np.where(np.isnan(runs.forcing), runs.elapsed, 0.0)
    state = _state_before_failure(lab, runs, runs.start, begin, runs.elapsed)
    blown, singular = runs.status == Status.BLOW_UP, runs.status == Status.SINGULAR_OR_UNDEFINED_FIELD
    too_rare = runs.status == Status.STAGES_TOO_RARE
    late = np.flatnonzero(blown & (runs.time > _IMMENSE * runs.first_span))
    if len(late):
        blown[late] = _blows_up_afresh(lab, runs[late], state[late])
    stalled = runs.status == Status.STEP_LIMIT
    if stalled.any():
        stalled[stalled] = _crawls(lab, runs[stalled], state[stalled], (begin + runs.elapsed)[stalled])
    crushed = blown[:, None] & (lab.levels(state) < runs.largest - 14)
    drained = lab.system.is_divisor & (lab.levels(state) < runs.largest - 5)
    lab.settle(
        runs,
        np.ones(len(runs), dtype=bool),
        np.select(
            [blown, singular & drained.any(axis=1), singular, too_rare, stalled],
            [Reason.BLOW_UP, Reason.COLLAPSE, Reason.SINGULAR_FIELD, Reason.STAGES_TOO_RARE, Reason.STALLED],
            Reason.BUDGET_SPENT,
        ),
        status=np.where(singular | too_rare, runs.status, Status.SUCCESS),
        survivors=(state != 0) & ~crushed,
        state=densities(lab.system, state),
    )


def _state_before_failure(lab: Lab, runs: Table, start: Floats, begin: Floats, elapsed: Floats) -> Floats:
    job = {"measures": frozenset({"trajectory"}), "times": begin[:, None] + elapsed[:, None] * _LAST_LOOKS}
    path = lab.run(lab.batch(runs.parameters, start, begin + runs.span, begin, begin, **job))["trajectory"]
    path[:, 0] = start
    return path[np.arange(len(runs)), np.isfinite(path).all(axis=2).sum(axis=1).clip(min=1) - 1]


def _crawls(lab: Lab, runs: Table, state: Floats, begin: Floats) -> Flags:
    batch = lab.batch(runs.parameters, state, begin + runs.first_span, begin, begin)
    seen = lab.run(replace(batch, max_steps=_TRIAL_STEPS))
    return np.asarray((seen["status"] == Status.STEP_LIMIT) & (seen["reached"] - begin < _CRAWL * runs.first_span))


def _blows_up_afresh(lab: Lab, runs: Table, state: Floats) -> Flags:
    """After an immense time an ordinary change is too quick for the clock's last digit, and looks like a blow-up.

    So the run goes on from just short of there with the clock at zero, until it succeeds or fails early.
    """
    blown, rows = np.zeros(len(runs), dtype=bool), np.arange(len(runs))
    for _ in range(_MOST_FRESH_CLOCKS):
        seen = lab.run(lab.batch(runs.parameters[rows], state, runs.span[rows]))
        again, early = seen["status"] == Status.BLOW_UP, seen["reached"] < _IMMENSE * runs.first_span[rows]
        blown[rows] = again & early
        late = again & ~early
        if not late.any():
            break
        rows = rows[late]
        state = _state_before_failure(lab, runs[rows], state[late], np.zeros(len(rows)), seen["reached"][late])
    return blown


def settle_growth(lab: Lab, runs: Table) -> None:
    """Growth too slow to overflow. A distant ceiling is ruled out by the rates at ever larger values."""
    # Beside an oscillation, steps run out before a running total has grown a millionfold.
    far = (runs.top > runs.first_top + 14) | (runs.steps > lab.budget / 4)[:, None]
    growing = (runs.rises >= np.where(runs.top - runs.last_top > 5, 3, 8)) & far
    # Peaks also rise on the way to a cycle of booms and crashes, and rates during a crash say nothing of the next boom.
    growing &= (runs.bottom > runs.last_top - 14) | (runs.minimum <= 0) & ~lab.system.is_population
    hopeful = growing.any(axis=1)
    if not hopeful.any():
        return
    runs, growing = runs[hopeful], growing[hopeful]
    state = densities(lab.system, runs.state)
    gain = np.where(runs.rises >= 3, runs.top - runs.last_top, 0.0)
    reach = np.maximum(60, 70 - np.where(growing, runs.top, np.inf).min(axis=1))[:, None] * np.linspace(0, 1, 25)
    signs = np.where(lab.system.is_population, 1.0, np.sign(state))[:, None]
    times = np.nan_to_num(runs.forcing)[:, None, None] * np.arange(16) / 16
    unchecked = gain > 0
    for _ in lab.system.state:  # whoever meets a ceiling is held back, which may check those that it feeds
        shares = gain * unchecked / ((gain * unchecked).max(axis=1, keepdims=True) + 1e-300)
        levels = runs.level[:, None] + shares[:, None] * reach[:, :, None]
        beyond = lab.growth.at(signs * np.exp(levels))[:, :, None], runs.parameters[:, None, None], times
        rates, turnover = (f(*beyond).mean(axis=2) for f in (lab.growth.rates, lab.growth.turnover))
        checked = unchecked & ~(rates * signs > 0).all(axis=1)
        if not checked.any():
            break
        unchecked &= ~checked
    # An invader that is still rare looks the same, until it changes the fortunes of those that it depends on.
    change, slight = (rates - rates[:, :1]) * signs, 0.01 * turnover[:, :1]
    unharmed = (change >= -slight).all(axis=1)
    unmoved = unchecked | unharmed & ((change <= slight).all(axis=1) | (gain > 0))
    indifferent = np.where(runs.living, unmoved, (rates <= 0).all(axis=1) | runs.absent)
    chosen = (growing & unchecked).any(axis=1) & indifferent.all(axis=1)
    if chosen.any():
        chosen[chosen] = ~_checked_later(lab, runs[chosen], shares[chosen], (growing & unchecked)[chosen])
    maximum = np.where(unchecked & (state > 0), np.inf, np.nan)
    lab.settle(runs, chosen, Reason.STEADY_GROWTH, survivors=runs.living, state=state, maximum=maximum)


def _checked_later(lab: Lab, runs: Table, shares: Floats, growing: Flags) -> Flags:
    """Rates miss a check that acts through other variables, as by a cell quota. A run from far ahead shows it."""
    state = np.where(shares > 0, densities(lab.system, runs.state) * np.exp(_LEAP * shares), runs.state)
    times = clock(runs)[:, None] + runs.span[:, None] * np.array([2, 4])
    job = {"measures": frozenset({"trajectory"}), "times": times}
    batch = lab.batch(runs.parameters, state, times[:, 1], clock(runs), clock(runs), **job)
    path = lab.levels(lab.run(replace(batch, max_steps=min(batch.max_steps, lab.budget)))["trajectory"])
    return np.asarray(((path[:, 1] < path[:, 0] + _LEVELLED) | ~growing).all(axis=1))


def settle_heteroclinic(lab: Lab, runs: Table) -> None:
    """Near an attracting heteroclinic cycle each trough is a fixed multiple of the one before, and so is the time.

    On the way to a cycle or chaos with deep troughs, however deep, the depth falls behind the time.
    """
    if not hasattr(runs, "lowest"):
        runs.lowest = np.full(runs.state.shape, np.inf)
        runs.returned, runs.lowest_time, runs.ceiling = np.zeros((3, *runs.state.shape))
        runs.record, runs.records, runs.first_depth, runs.first_time = np.zeros((4, len(runs)))
    present, now = lab.system.is_population & ~runs.absent, runs.time[:, None]
    # A species is back if it was high after its low: the low was in an earlier window, or it is high at the end.
    near_the_top = runs.largest - REBOUND
    high = runs.top > near_the_top
    earlier = np.where(high, runs.lowest, np.inf)
    repeated = (runs.level > near_the_top) | (runs.peak_count > 2)
    trough = np.minimum(earlier, np.where(repeated & high, runs.bottom, np.inf))
    depths = np.where(present & (runs.largest - trough > _DEEP), runs.largest - trough, 0.0)
    when = np.where(trough == earlier, runs.lowest_time, now)[np.arange(len(runs)), depths.argmax(axis=1)]
    runs.lowest_time = np.where(high | (runs.bottom < runs.lowest), now, runs.lowest_time)
    runs.lowest = np.where(high, runs.level, np.minimum(runs.lowest, runs.bottom))
    runs.returned = np.maximum(runs.returned, depths)

    depth = depths.max(axis=1)
    deeper = depth > 1.5 * runs.record
    in_step = depth / runs.first_depth > 0.4 * (when / runs.first_time) ** 0.85
    afresh = deeper & ((runs.records == 0) | ~in_step | (runs.largest > runs.ceiling + 1).any(axis=1))
    runs.ceiling = np.where(afresh[:, None], runs.largest, runs.ceiling)
    runs.first_depth = np.where(afresh, depth, runs.first_depth)
    runs.first_time = np.where(afresh, when, runs.first_time)
    runs.records = np.where(afresh, 1, runs.records + deeper)
    runs.record = np.where(deeper, depth, runs.record)

    cycling = runs.returned > 3 * runs.first_depth[:, None]
    # Whoever has had no deep trough since, and is far down, has dropped out.
    dropped = ~cycling & (runs.top < near_the_top)
    chosen = deeper & (runs.records >= 4) & (depth > 100 * runs.first_depth) & (cycling.sum(axis=1) >= 2)
    # One that is climbing, or has come back before, may only be waiting for its turn in a longer cycle.
    chosen &= ~(dropped & present & ((runs.level > lab.levels(runs.start)) | (runs.returned > 0))).any(axis=1)
    survivors = ~runs.absent & ~dropped
    lab.settle(
        runs,
        chosen,
        Reason.DEEPENING_TROUGHS,
        survivors=survivors,
        state=np.where(survivors, densities(lab.system, runs.state), 0.0),
    )
