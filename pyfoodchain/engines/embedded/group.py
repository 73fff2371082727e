"""The variables of a group of runs, which every part of the kernel shares."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp

from pyfoodchain.engines.embedded import elementary
from pyfoodchain.engines.embedded.lanes import Lanes, Mask, Number
from pyfoodchain.engines.embedded.program import Position, Program, Row
from pyfoodchain.engines.embedded.tracing import is_real_power
from pyfoodchain.engines.interface import RARE
from pyfoodchain.model.system import System

RUNNING = -1.0
NEEDS_STIFF_METHOD = 100
"""A status that never leaves the engine: the run is made again with the stiff method."""

_UNROLL_UP_TO = 4


@dataclass(frozen=True)
class Design:
    """All that a kernel's code depends on."""

    system: System
    stiff: bool
    measures: frozenset[str]
    exponents: int
    relative_tangents: bool
    tangent_units: bool
    width: int  # doubles per register
    narrow: bool  # one register to a row, which is quicker when most lanes are idle


class Group:
    """The state vector holds the n variables, packed, and then n components for each tangent.

    A slope has room after these for the per-capita rate of each population in `raised`: those under a real power.
    """

    def __init__(self, design: Design) -> None:
        self.design, self.system = design, design.system
        self.program = program = Program()
        self.n = n = len(self.system.state)
        self.size = size = n * (1 + design.exponents)
        self.populations = [i for i in range(n) if self.system.is_population[i]]
        powers = {power for change in self.system.field for power in change.atoms(sp.Pow)}
        bases = {power.base for power in powers if is_real_power(power.exp)}
        self.raised = [i for i in self.populations if self.system.state[i] in bases]

        self.state, self.slope = program.rows(size), program.rows(size + len(self.raised))
        self.trial, self.trial_slope = program.rows(size), program.rows(size + len(self.raised))
        self.weight = program.rows(size)
        self.point, self.clock = program.rows(size), program.row()  # where the field is evaluated
        self.t, self.h, self.trial_t = (program.row() for _ in range(3))
        self.stop = program.row()  # the next time at which a step must end
        self.transient, self.end = program.row(), program.row()
        self.run, self.status, self.steps = (program.row() for _ in range(3))
        self.active, self.accepted, self.error = (program.row() for _ in range(3))
        self.stale = program.row()  # lanes whose `slope` no longer belongs to their `state`
        self.any_active, self.any_rare_or_absent = program.row(), program.row()
        self.logged = program.rows(n)  # for each variable: is it a logarithm in this lane?
        self.relative = program.rows(n if design.relative_tangents else 0)
        self.unit, self.per_unit = (program.rows(n if design.tangent_units else 0) for _ in range(2))
        self.is_population = program.rows(n)
        self.parameter_rows = program.rows(len(self.system.parameters))
        first = self.parameter_rows.first
        assert isinstance(first, int)
        self.parameters = {p: program.constant(first + k) for k, p in enumerate(self.system.parameters)}

    def each(self, first: Position, stop: Position) -> Iterable[Position]:
        """A loop over components: written out if it is short."""
        short = isinstance(first, int) and isinstance(stop, int) and stop - first <= _UNROLL_UP_TO
        return self.program.loop(first, stop, unroll=short)

    def measuring(self) -> Mask:
        """Lanes whose step was accepted, and lies in the window that measures cover."""
        return self.accepted.is_set() & (self.t.get() >= self.transient.get())

    def write(self, array: str, index: Number | Position, value: Number, where: Mask) -> None:
        self.program.write(array, self.run.get(), index, value, where)

    @staticmethod
    def has_crossed(value: Lanes) -> Mask:
        """Is this a density too small, or a logarithm too large, to be a packed population?"""
        return (value >= math.log(RARE)) & (value < RARE) & ~value.equals(0.0)

    def repack(self, i: Position, row: Row, lanes: Mask) -> None:
        """Bring a value in the present step's coordinate into packed form."""
        value = row.get()
        crossed = lanes & self.is_population.row(i).is_set() & self.has_crossed(value)
        with self.program.when(crossed):
            row.set((value < 0.0).where(elementary.exp_in_range(value), elementary.log_in_range(value)), crossed)
