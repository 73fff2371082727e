"""The Taylor method. Its numbers have no least exponent, so rare populations need no special care."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import sympy as sp
from flint import arb, arb_poly, ctx

from pyfoodchain.engines.forcing import fastest_forcing
from pyfoodchain.engines.interface import RARE, Arrays, PreciseRun, Status
from pyfoodchain.engines.taylor.series import ZERO, Expansion, constant
from pyfoodchain.engines.taylor.steps import accurate_length, first_kink
from pyfoodchain.model.growth_form import vanishing_order

GUARD_BITS = 32
LARGEST = 1e300
# How far the defect of a step may exceed the tolerance: it is the error's derivative, so larger by the order.
_DEFECT_BITS = 12
_MOST_HOPS = 8

Result = TypeVar("Result")
_precision_lock = threading.Lock()


def integrate_precisely(run: PreciseRun) -> Arrays:
    """Integrate with a relative error of about 2^-bits in each step."""
    working = run.bits + GUARD_BITS
    solver = _at_precision(working, lambda: _Solver(run))
    trajectory = np.full((1, len(run.times), len(run.start)), np.nan)
    status, steps, row = Status.SUCCESS, 0, 0
    while status == Status.SUCCESS and row < len(run.times):
        if solver.times[row] <= solver.t:
            trajectory[0, row] = _at_precision(working, lambda row=row: solver.packed_at(row))  # type: ignore[misc]
            row += 1
        elif steps == run.max_steps:
            status = Status.STEP_LIMIT
        else:
            status = _at_precision(working, solver.step)
            steps += 1
    return {
        "status": np.array([status], dtype=np.int8),
        "steps": np.array([steps]),
        "reached": np.array([float(solver.t)]),
        "trajectory": trajectory,
    }


def _at_precision(bits: int, work: Callable[[], Result]) -> Result:
    """flint has one precision for the whole process. Runs in different threads take turns, a step at a time."""
    with _precision_lock, ctx.workprec(bits):
        result = work()
        if ctx.prec != bits:
            raise RuntimeError("Another thread changed flint's precision during this run. Run the two in turn.")
        return result


class _Solver:
    """The state at time `t`, and the polynomials of the step that led there."""

    def __init__(self, run: PreciseRun) -> None:
        self.system, self.bits = run.system, run.bits
        self.values = dict(zip(run.system.parameters, run.parameters, strict=True))
        # Work per unit of time is least near this order (Jorba and Zou, Experimental Mathematics 14, 2005).
        self.order = max(20, math.ceil(run.bits * math.log(2) / 2) + _DEFECT_BITS // 2)
        self.tolerance = arb(2) ** -run.bits
        self.times = [constant(time, {}).mid() for time in run.times]
        self.longest = self.times[-1]
        if not run.system.autonomous:
            frequency = constant(fastest_forcing(run.system), self.values).mid()
            self.longest = (0.5 / frequency if frequency * self.longest > 50 else self.longest / 100).mid()
        self.t = self.previous_t = ZERO
        self.point = [constant(value, {}).mid() for value in run.start]
        self.largest = [abs(x) for x in self.point]
        self.polynomials: list[arb_poly] = []
        self.hops = 0
        self._prepare()

    def _prepare(self) -> None:
        """Build the series for the populations that are present."""
        system = self.system
        self.present = [
            bool(flag) and not x.is_zero() for flag, x in zip(system.is_population, self.point, strict=True)
        ]
        absent = {x: sp.S.Zero for k, x in enumerate(system.state) if system.is_population[k] and not self.present[k]}

        def among_present(change: sp.Expr) -> sp.Expr:
            return change.xreplace(self.values).xreplace(absent) if change.has(*absent) else change

        field = [
            sp.S.Zero if x in absent else among_present(f) for x, f in zip(system.state, system.field, strict=True)
        ]
        self.expansion = Expansion(system.state, field, self.values)
        self.expansion.start(self.t, self.point)

    def packed_at(self, row: int) -> list[float]:
        time = self.times[row]
        point = self.point if time == self.t else [p(time - self.previous_t).mid() for p in self.polynomials]
        return [
            float(x.log()) if population and 0 < x < RARE else 0.0 if population and x < 0 else float(x)
            for x, population in zip(point, self.system.is_population, strict=True)
        ]

    def step(self) -> Status:
        expansion = self.expansion
        if not self._field_is_finite():
            return Status.SINGULAR_OR_UNDEFINED_FIELD
        slopes = [change[0].mid() for change in expansion.field]
        expansion.extend(self.order)
        remaining = (self.times[-1] - self.t).mid()
        least = ((self.t if self.t > 0 else remaining * self.tolerance) * self.tolerance).mid()
        followed = [*expansion.state, *expansion.gaps]
        if all(series[-1].is_finite() for series in followed):
            polynomials = [arb_poly([c.mid() for c in series]) for series in expansion.state]
            length = min(remaining, self.longest, accurate_length(followed, self.bits) or remaining)
            kink = min([length, *(first_kink(gap, length, self.bits) for gap in expansion.gaps)])
            # The field is continuous, so passing a kink by d costs d², and puts the next step clearly on its far side.
            overshoot = max(length * self.tolerance ** arb(0.75), 2 * least).mid() if kink < length else ZERO
            length = kink
            while length + overshoot > least or length == remaining:
                if self._obeys_equations(polynomials, length):
                    t = self.times[-1] if length + overshoot >= remaining else (self.t + length + overshoot).mid()
                    self._move(polynomials, t, [p(t - self.t) for p in polynomials])
                    self.hops = 0
                    return Status.BLOW_UP if max(self.largest) > LARGEST else Status.SUCCESS
                length, overshoot = (length / 2).mid(), ZERO
        return self._hop(slopes, min(remaining, (256 * least).mid()))

    def _field_is_finite(self) -> bool:
        return all(change[0].is_finite() for change in self.expansion.field)

    def _obeys_equations(self, polynomials: list[arb_poly], length: arb) -> bool:
        """Whether the polynomials still solve the system at the end of a step. Their last terms alone can deceive."""
        ends = [p(length) for p in polynomials]
        if any(present and not x > 0 for present, x in zip(self.present, ends, strict=True)):
            return False
        self.expansion.start(self.t + length, ends)
        if not self._field_is_finite():
            return False
        for p, change, before, after in zip(polynomials, self.expansion.field, self.point, ends, strict=True):
            defect = (p.derivative()(length) - change[0]).abs_lower() * length
            size = abs(before) + abs(after.mid())
            if defect > (1 if size.is_zero() else size) * self.tolerance * 2**_DEFECT_BITS:
                return False
        return True

    def _move(self, polynomials: list[arb_poly], t: arb, point: Sequence[arb]) -> None:
        self.polynomials, self.previous_t, self.t = polynomials, self.t, t
        self.point = [x.mid() for x in point]
        self.largest = [max(size, abs(x)) for size, x in zip(self.largest, self.point, strict=True)]
        self.expansion.start(t, self.point)

    def _hop(self, slopes: list[arb], length: arb) -> Status:
        """No series converges here. If the state is at rest on this scale, cross the point by an Euler step.

        That passes the branch point of sqrt(x) at 0, where a herd dies out or a pool starts to fill.
        """
        system = self.system
        moves = [abs(slope * length).mid() for slope in slopes]
        allowed = self.tolerance ** arb(0.75)
        restless = [k for k, move in enumerate(moves) if self.t > 0 and move > allowed * self.largest[k] > 0]
        if restless:
            growing = any(abs(self.point[k]) == self.largest[k] for k in restless)
            return Status.BLOW_UP if growing and not self._near_pole() else Status.SINGULAR_OR_UNDEFINED_FIELD
        self.hops += 1
        if self.hops > _MOST_HOPS:
            return Status.SINGULAR_OR_UNDEFINED_FIELD
        lines = [arb_poly([x, slope]) for x, slope in zip(self.point, slopes, strict=True)]
        ends = [line(length).mid() for line in lines]
        lost = [k for k, x in enumerate(ends) if self.present[k] and x <= 0]
        if any(vanishing_order(system.field[k], system.state[k]) >= 1 for k in lost):
            return Status.SINGULAR_OR_UNDEFINED_FIELD
        self._move(lines, (self.t + length).mid(), [ZERO if k in lost else x for k, x in enumerate(ends)])
        if lost:
            self._prepare()
        return Status.SUCCESS

    def _near_pole(self) -> bool:
        """Whether a denominator is about to vanish: in the last step it fell by a part of its own size."""
        if not self.polynomials:
            return True
        denominators = Expansion(self.system.state, self.system.denominators, self.values)
        denominators.start(self.previous_t, [p(0) for p in self.polynomials])
        before = [abs(series[0]) for series in denominators.field]
        denominators.start(self.t, self.point)
        return any(abs(series[0]) < 0.999 * size for series, size in zip(denominators.field, before, strict=True))
