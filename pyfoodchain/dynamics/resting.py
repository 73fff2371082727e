"""Confirming that a run comes to rest: Newton's method, eigenvalues and invasion rates."""

from itertools import count

import numpy as np

from pyfoodchain.dynamics.growth import TRACE, Flags
from pyfoodchain.dynamics.outcome_results import Reason
from pyfoodchain.dynamics.watching import Lab, Table, damped_solve, scales
from pyfoodchain.engines.interface import SMALLEST_POOL, Floats, densities

_ZERO = 1e-11  # of the turnover
_NEAR = 0.02
_ITERATIONS = 40
_QUADRATIC_ITERATIONS = 9  # more are needed only at a multiple root
_IDLE = 1e-25  # a rate this small, over the whole run, comes from the traces of lost species alone
_FADED = 58.0  # in the logarithm: 25 powers of ten
_LEAST_PROBED, _MOST_PROBED = 1e-30, 1e30


def settle_equilibria(lab: Lab, runs: Table) -> None:
    population = lab.system.is_population
    here = densities(lab.system, runs.state)
    lost = runs.fading & population
    point = np.where(lost, _traces(runs.level, lost), np.where(runs.fading, 0.0, here))
    rates, turnover = (f(lab.growth.at(point), runs.parameters) for f in (lab.growth.rates, lab.growth.turnover))
    turnover += _IDLE / runs.time[:, None]
    slow = ((np.abs(rates) <= 2 * _NEAR * turnover) | ~runs.living | ~population).all(axis=1)
    hopeful = slow & ~(runs.forced & ~runs.absent).any(axis=1)
    if hopeful.any():
        _confirm(lab, runs[hopeful], here[hopeful], point[hopeful])
    undefined = ~np.isfinite(rates).all(axis=1) & (runs.fading & ~population).any(axis=1)
    faded = undefined & ((runs.level < runs.largest - _FADED) | ~runs.fading).all(axis=1)
    if (faded := faded & ~(runs.forced & runs.living).any(axis=1)).any():
        _confirm_faded(lab, runs[faded], here[faded])


def _traces(level: Floats, lost: Flags) -> Floats:
    """Lost populations made negligible together. Their ratios are kept, since some rates depend on them."""
    return np.exp(level - np.where(lost, level, -np.inf).max(axis=1, keepdims=True) - 120)


def _confirm(lab: Lab, runs: Table, here: Floats, point: Floats) -> None:
    population = lab.system.is_population
    lost = runs.fading & population
    free = ~lost & ~runs.absent
    scale = np.where(runs.logged & runs.living, here, scales(runs))
    idle = _IDLE / runs.time
    point, iterations = _newton(lab, runs.parameters, point, scale, free, idle)
    distance = np.where(free, np.abs(point - here) / scale, 0.0).max(axis=1)
    leading, zero, turning = _leading_eigenvalue(lab, runs.parameters, point, scale, free)
    zero = zero * np.where(iterations > _QUADRATIC_ITERATIONS, 1e5, 1) + idle
    invasion, fades, slowly = _losses(lab, runs, here, point, lost)

    swing, last_swing = (np.where(runs.living, s, 0.0).max(axis=1) for s in (runs.swing, runs.last_swing))
    closing_in = (distance < _NEAR / 2) & (swing < _NEAR) & (swing < 0.85 * last_swing)
    still = (distance < 1e-7) & (swing < 1e-7 + 100 * lab.solver.rtol)
    # A swing that shrinks by a like factor as the window doubles follows a power of time.
    creeping = closing_in & ((swing < 1e-3) | turning) & (swing > 0.2 * last_swing)
    calm = swing < np.where(runs.steps > lab.budget / 30, 1e-3, 1e-7)  # while steps are cheap, wait for more digits
    dwindling = (runs.fading & free & (runs.falls >= 5)).any(axis=1) & (distance < 1e-3) & calm
    level = ~(runs.living & (runs.falls > 2)).any(axis=1)
    stable = (leading < -zero) & (((distance < 1e-5) & level) | closing_in)
    neutral = (np.abs(leading) <= zero) & (still | creeping | dwindling)
    stuck = still & (leading > zero) & (leading * runs.span > 200) & ~runs.fading.any(axis=1)

    chosen = (iterations > 0) & fades & (stable | neutral | stuck)
    trend = _hidden_trends(lab, runs, point, scale, free, chosen & (np.abs(leading) <= 1e4 * zero))
    neutral |= (trend < 0).any(axis=1)
    invasion = np.where((trend < 0) & population, 0.0, invasion)
    alive = free & (np.abs(point) > 1e-10 * scale) & (trend >= 0)
    alive = _still_fed(lab, runs, point, alive, free & ~alive)
    state = np.where(alive, point, 0.0)
    exponent = np.fmax(np.where(neutral, 0.0, leading), np.fmax.reduce(invasion, axis=1))
    reason = np.where(neutral | slowly, Reason.NEUTRAL_EQUILIBRIUM, Reason.STABLE_EQUILIBRIUM)
    lab.settle(
        runs,
        chosen & (trend <= 0).all(axis=1),
        np.where(stuck, Reason.UNSTABLE_EQUILIBRIUM, reason),
        survivors=alive,
        state=state,
        minimum=state,
        maximum=state,
        exponent=np.where(np.isfinite(exponent), exponent, np.nan),
        invasion_rates=invasion,
    )


def _still_fed(lab: Lab, runs: Table, point: Floats, alive: Flags, gone: Flags) -> Flags:
    """Without the pools that only the `gone` feed. Newton's method balances these against a mere trace of those."""
    while gone.any():
        point = np.where(gone, 0.0, point)
        rates, turnover = (f(lab.growth.at(point), runs.parameters) for f in (lab.growth.rates, lab.growth.turnover))
        gone = alive & lab.system.is_pool & (rates < -0.999 * turnover) & gone.any(axis=1, keepdims=True)
        alive = alive & ~gone
    return alive


def _confirm_faded(lab: Lab, runs: Table, here: Floats) -> None:
    """Pools that vanish together, as under the incidence S I/(S + I), leave 0/0. Their long fall is the evidence."""
    population, free = lab.system.is_population, runs.living
    here = np.where(runs.fading, np.maximum(here, TRACE), here)
    scale = np.where(runs.logged & free, here, scales(runs))
    point, iterations = _newton(lab, runs.parameters, here, scale, free, _IDLE / runs.time)
    leading, zero, _ = _leading_eigenvalue(lab, runs.parameters, point, scale, free)
    zero = zero + _IDLE / runs.time
    neutral = (np.abs(leading) <= zero) & (np.where(free, runs.swing, 0.0).max(axis=1) < 1e-7)
    at_rest = (iterations > 0) & ((leading < -zero) | neutral) & (np.abs(point - here) <= 1e-5 * scale).all(axis=1)
    rates = lab.growth.rates(lab.growth.at(point), runs.parameters)
    falling = (runs.falls > 0) & (runs.level < runs.bottom + 1) & (rates < 0)
    unresolved = lab.system.is_pool & (runs.level < runs.largest + np.log(SMALLEST_POOL))
    gone = (falling | unresolved) & (population | lab.system.is_pool)
    state = np.where(free, point, 0.0)
    lab.settle(
        runs,
        at_rest & (gone | ~runs.fading).all(axis=1),
        np.where(neutral, Reason.NEUTRAL_EQUILIBRIUM, Reason.FADED),
        survivors=free,
        state=state,
        minimum=state,
        maximum=state,
        invasion_rates=np.where(runs.fading & population & ~runs.forced, rates, np.nan),
    )


def _hidden_trends(lab: Lab, runs: Table, point: Floats, scale: Floats, free: Flags, flat: Flags) -> Floats:
    """-1 for each variable that is being lost too slowly to see, 1 for each that is coming back so, and otherwise 0.

    At a multiple root on the boundary, a rare variable seems to rest wherever it has landed. So it is held at ever
    larger values, with the others at rest, until its rate has a sign. On a line of equilibria it never has.
    """
    population, growth, trend = lab.system.is_population, lab.growth, np.zeros(point.shape)
    deep = lab.system.is_pool & (runs.level < runs.largest.max(axis=1, keepdims=True).clip(min=-14) - 7)
    rare = flat[:, None] & runs.living & (runs.faint | deep) & (point > 0)
    for k in np.flatnonzero(rare.any(axis=0)):
        rows, own = np.flatnonzero(rare[:, k]), np.arange(len(population)) == k
        together = rare & (own if population[k] else ~population)  # the stages of one species rise as one
        moving, at, unit = free & ~own & ~(rare & population), point.copy(), scale.copy()
        for rung in count():
            held = np.maximum(at[rows, k], _LEAST_PROBED) * (10 if rung else 1.5)
            at[rows] *= np.where(together[rows], (held / at[rows, k])[:, None], 1.0)
            unit[rows] = np.where(together[rows], at[rows], unit[rows])
            values, idle = runs.parameters[rows], _IDLE / runs.time[rows]
            at[rows], iterations = _newton(lab, values, at[rows], unit[rows], moving[rows], idle, reach=1.0)
            rate, turnover = (f(growth.at(at[rows]), values)[:, k] for f in (growth.rates, growth.turnover))
            signed = (iterations > 0) & (np.abs(rate) > 1e-9 * turnover + idle * (1 if population[k] else held))
            # A sign on the first rung only shows the variable held where it is.
            trend[rows[signed], k] = np.sign(rate[signed]) * (rung > 0)
            rows = rows[(iterations > 0) & ~signed & (held < _MOST_PROBED)]
            if not len(rows):
                break
    return trend


def _newton(
    lab: Lab, parameters: Floats, point: Floats, scale: Floats, free: Flags, idle: Floats, reach: float = 2 * _NEAR
) -> tuple[Floats, Floats]:
    """Move the free variables to where their rates vanish; on a line of equilibria, to the nearest such point.

    Also the number of iterations, or 0 where they fail.
    """
    growth, point = lab.growth, point.copy()
    iterations, rows = np.zeros(len(point)), np.arange(len(point))
    idle = idle[:, None] * np.where(lab.system.is_population, 1, scale)
    for iteration in range(_ITERATIONS):
        at, values, own = growth.at(point[rows]), parameters[rows], free[rows]
        slopes = np.where(own[:, :, None] & own[:, None], growth.slopes(at, values) * scale[rows, None], 0.0)
        size = growth.turnover(at, values) + np.abs(slopes).max(axis=2) + idle[rows]
        residual = np.where(own, growth.rates(at, values) / size, 0.0)
        step = damped_solve(slopes / size[:, :, None], residual, 1e-11)
        length, error = np.abs(step).max(axis=1), np.abs(residual).max(axis=1)
        point[rows] -= np.where(own, step * scale[rows], 0.0)
        done = (length < 1e-10) | (error < 1e-15)
        iterations[rows] = np.where(done & (error < 1e-12 + 10 * length), iteration + 1, 0)
        rows = rows[~done & (length < reach)]
        if not len(rows):
            break
    return point, iterations


def _leading_eigenvalue(
    lab: Lab, parameters: Floats, point: Floats, scale: Floats, free: Flags
) -> tuple[Floats, Floats, Flags]:
    """The largest real part among the free variables, the size below which it counts as zero, and if it is a pair's."""
    population, at = lab.system.is_population, lab.growth.at(point)
    jacobian = lab.growth.slopes(at, parameters) * (np.where(population, at, 1.0) / scale)[:, :, None] * scale[:, None]
    jacobian = np.where(free[:, :, None] & free[:, None], jacobian, 0.0)
    defined = np.isfinite(jacobian).all(axis=(1, 2))
    jacobian[~defined] = 0.0
    bound = np.abs(jacobian).sum(axis=2).max(axis=1)
    # The other variables get an eigenvalue that is below all that matter.
    jacobian -= np.eye(point.shape[1]) * (~free * (2 * bound[:, None] + 1e-100))[:, None]
    values = np.linalg.eigvals(jacobian)
    leading = np.where(free.any(axis=1), values.real.max(axis=1), -np.inf)
    turnover = np.where(free & population, lab.growth.turnover(at, parameters), 0.0).max(axis=1)
    zero = _ZERO * (np.abs(values).max(axis=1) * (bound > 0) + turnover) / 10
    turning = np.abs(values[np.arange(len(values)), values.real.argmax(axis=1)].imag) > 1e6 * zero
    return np.where(defined, leading, np.nan), zero, turning


def _losses(lab: Lab, runs: Table, here: Floats, point: Floats, lost: Flags) -> tuple[Floats, Flags, Flags]:
    """Invasion rates; whether all that is fading is indeed lost; and whether some of it goes at a rate of zero."""
    growth, parameters = lab.growth, runs.parameters
    first = growth.rates(growth.at(point), parameters)
    # Where rates depend on the ratios of lost species, they must stay negative as those ratios run on.
    drift = first / (np.where(lost, np.abs(first), 0.0).max(axis=1, keepdims=True) + 1e-300)
    later = growth.at(np.where(lost, _traces(runs.level + 150 * drift, lost), point))
    invasion, zero = growth.rates(later, parameters), _ZERO * growth.turnover(later, parameters)
    shares = 0.5 ** np.arange(12)[:, None]
    on_the_way = growth.rates(growth.at(point[:, None] + shares * (here - point)[:, None]), parameters[:, None])
    linear = (first < -zero) & (np.abs(on_the_way - first[:, None]) < 0.25 * np.abs(first[:, None])).all(axis=1)
    steady = (runs.falls >= 3) & (on_the_way < 0).all(axis=1) & (first <= zero)
    fades = (((linear | steady) & (invasion <= zero)) | ~lost).all(axis=1)
    vanishing = lost & (np.abs(invasion) <= zero)
    return np.where(vanishing, 0.0, np.where(lost, invasion, np.nan)), fades, np.asarray(vanishing.any(axis=1))
