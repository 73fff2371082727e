"""A system's growth rates and forcing, evaluated for many runs at once."""

from functools import cached_property, lru_cache

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from pyfoodchain.engines.interface import Floats
from pyfoodchain.model.cancellation import without_cancellation
from pyfoodchain.model.switches import slope
from pyfoodchain.model.system import TIME, ArrayFunction, System

Flags = NDArray[np.bool_]

TRACE = 1e-140
"""Stands in for zero where a rate may be 0/0."""
_MOST_HARMONICS = 64


class Growth:
    """A variable's *rate* is per capita if it is a population, and otherwise its plain rate of change."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._rates = [
            without_cancellation(change if rate is None else rate)
            for change, rate in zip(system.field, system.rates, strict=True)
        ]
        waves = {wave for change in system.field for wave in change.atoms(sp.sin, sp.cos) if wave.has(TIME)}
        steady = {wave for wave in waves if not wave.args[0].diff(TIME).has(TIME, *system.state)}
        self._frequencies = sorted({wave.args[0].diff(TIME) for wave in steady}, key=sp.default_sort_key)
        stand_ins = {wave: sp.Dummy() for wave in steady}
        self.aperiodic = any(change.xreplace(stand_ins).has(TIME) for change in system.field)

    @cached_property
    def rates(self) -> ArrayFunction:
        return self.system.numpy_function(self._rates)

    @cached_property
    def slopes(self) -> ArrayFunction:
        """The derivative of each rate in each variable."""
        return self.system.numpy_function([[slope(rate, x) for x in self.system.state] for rate in self._rates])

    @cached_property
    def turnover(self) -> ArrayFunction:
        """Gains plus losses: the size against which a rate counts as small, in any units."""
        return self.system.numpy_function([_without_signs(rate) for rate in self._rates])

    @cached_property
    def _frequencies_at(self) -> ArrayFunction:
        return self.system.numpy_function(self._frequencies or [sp.S.Zero])

    def at(self, state: Floats) -> Floats:
        """The point at which to evaluate rates for these densities."""
        return np.where(self.system.is_population, np.maximum(state, TRACE), state)

    def pace(self, state: Floats, parameters: Floats) -> Floats:
        """The fastest rate in play, per unit of time. It does not depend on the units of the variables."""
        point, population = self.at(state), self.system.is_population
        slopes = np.abs(self.slopes(point, parameters) * np.where(population, state, 1.0)[:, :, None])
        loops = np.sqrt(slopes * slopes.transpose(0, 2, 1)).reshape(len(state), -1)
        turnover = self.turnover(point, parameters) / np.where(population, state != 0, np.abs(state))
        candidates = np.hstack([loops, turnover, np.abs(self._frequencies_at(state, parameters))])
        pace = np.where(np.isfinite(candidates), candidates, 0.0).max(axis=1)
        return np.where(pace > 0, pace, 1.0)

    def forcing_period(self, state: Floats, parameters: Floats) -> Floats:
        """The least common period of the forcing terms: 0 if there are none, and NaN if they have none."""
        frequencies = np.abs(self._frequencies_at(state, parameters))
        slowest = np.where(frequencies > 0, frequencies, np.inf).min(axis=1)
        period = np.where(np.isinf(slowest), 0.0, np.nan)
        for turns in range(1, _MOST_HARMONICS + 1):
            if not np.isnan(period).any():
                break
            ratios = turns * frequencies / slowest[:, None]
            whole = (np.abs(ratios - ratios.round()) < 1e-12 * (1 + ratios)).all(axis=1)
            period = np.where(np.isnan(period) & whole, 2 * np.pi * turns / slowest, period)
        return period

    def feels_forcing(self, state: Floats, parameters: Floats, span: Floats) -> Flags:
        """For each variable, whether its rate near this state changes with time."""
        if self.system.autonomous:
            return np.zeros(state.shape, dtype=bool)
        point = self.at(state * (1 + 0.01 * np.cos(np.arange(state.shape[1]))))[:, None]
        times = span[:, None] * (np.arange(48) * (np.sqrt(5) - 1) / 2 % 1)
        rates, turnover = (f(point, parameters[:, None], times) for f in (self.rates, self.turnover))
        return ~(np.ptp(rates, axis=1) <= 1e-13 * turnover.max(axis=1))


@lru_cache(maxsize=64)
def growth_of(system: System) -> Growth:
    return Growth(system)


def _without_signs(expression: sp.Expr) -> sp.Expr:
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(_without_signs, expression.args))
    return abs(expression) if expression.is_number else sp.Abs(expression, evaluate=False)
