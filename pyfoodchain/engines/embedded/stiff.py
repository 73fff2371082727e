"""The stiff method: Rodas5P, a linearly implicit method of order 5, with the exact Jacobian.

Its error estimate says nothing about the curve between steps, which for a fast variable can be far off. So the defect
of the dense output at mid-step is held to the tolerance too.
"""

import math
from collections.abc import Callable
from functools import partial

from pyfoodchain.engines.embedded import tableaus
from pyfoodchain.engines.embedded.curves import Curves
from pyfoodchain.engines.embedded.elementary import rough_log2
from pyfoodchain.engines.embedded.field import Field, Matrix
from pyfoodchain.engines.embedded.group import Group
from pyfoodchain.engines.embedded.lanes import Lanes, Mask, Number, dot
from pyfoodchain.engines.embedded.program import Position, Rows

_STAGES = len(tableaus.RODAS_NODES)
_NUDGE = 1e-3  # fraction of the step, for the central difference of the tangents' matrix along the run


class Stiff:
    order = 5
    target_error = -1.3

    def __init__(self, group: Group, field: Field) -> None:
        self.group, self.field, self.program = group, field, group.program
        self.increments = [self.program.rows(group.size) for _ in range(_STAGES)]
        self.drift, self.defect = self.program.rows(group.size), self.program.rows(group.size)
        self.matrix = self.program.rows(group.n**2)
        self.per_h, self.total = self.program.row(), self.program.row()
        self.curves = Curves(group, degree=4)

    def phases(self) -> list[Callable[[], None]]:
        phases: list[Callable[[], None]] = [self._linearize]
        phases += [*(partial(self._stage, s, False) for s in range(_STAGES)), self._close_state]
        if self.group.design.exponents:
            # With the state's curve known, the tangents are a linear system with a time-dependent matrix.
            phases += [self._linearize_tangents, *(partial(self._stage, s, True) for s in range(_STAGES))]
            phases.append(self._close_tangents)
        return phases

    def start_run(self, lanes: Mask) -> None:
        """The method keeps nothing from step to step."""

    def after_step(self) -> None:
        """A run never leaves the stiff method."""

    def make_curves(self) -> None:
        """Every step makes them, to check them."""

    def end_slope(self, i: Position) -> Lanes:
        # Rounding in the state, times a fast rate, would swamp the field's own value.
        coefficients = self.curves.coefficients(i)
        return dot([float(k) for k in range(len(coefficients))], coefficients)

    def _set_clock(self, fraction: float) -> None:
        group = self.group
        if not group.system.autonomous:
            group.clock.set(group.trial_t.get() if fraction == 1 else group.t.get() + group.h.get() * fraction)

    def _move_along_curves(self, fraction: float) -> None:
        for i in self.group.each(0, self.group.n):
            self.group.point[i] = self.curves.value(i, self.program.number(fraction))
        self._set_clock(fraction)

    def _linearize(self) -> None:
        group = self.group
        for i in group.each(0, group.n):
            group.point[i] = group.state[i]
        group.clock.set(group.t.get())
        self.per_h.set(1.0 / group.h.get())
        self.field.unpack()
        tracer = self.field.tracer()
        if not group.system.autonomous:
            for i, derivative in enumerate(self.field.time_derivative(tracer)):
                self.drift[i] = self._finite(derivative)
        self._factor(self.field.jacobian(tracer))

    def _linearize_tangents(self) -> None:
        group = self.group
        for i in group.each(group.n, group.size):
            group.point[i] = group.state[i]
        for fraction, into in ((_NUDGE, self.drift), (-_NUDGE, group.trial_slope)):
            self._move_along_curves(fraction)
            self.field.evaluate(into)
        for i in group.each(group.n, group.size):
            self.drift[i] = (self.drift[i] - group.trial_slope[i]) * (self.per_h.get() * (0.5 / _NUDGE))
        self._move_along_curves(0.0)
        self.field.unpack()
        self._factor(self.field.tangent_matrix(self.field.tracer()))

    def _finite(self, entry: Number) -> Number:
        """An infinite derivative, as of sqrt(x) at 0, counts as none; error control answers for the step."""
        return (abs(entry) < math.inf).where(entry, 0.0) if isinstance(entry, Lanes) else entry

    def _factor(self, jacobian: Matrix) -> None:
        n = self.group.n
        for k in self.group.each(0, n * n):
            self.matrix[k] = 0.0
        diagonal = self.per_h.get() * (1 / tableaus.RODAS_GAMMA)
        for i, row in enumerate(jacobian):
            for j in sorted({i, *row}):
                entry = -self._finite(row.get(j, 0.0))
                self.matrix[i * n + j] = diagonal + entry if i == j else entry
        self.program.call("eliminate", self._eliminate)

    def _eliminate(self) -> None:
        """LU without pivoting, which suits lanes and ignores units; pivots are kept as reciprocals.

        A poor pivot fails the error test, and the shorter step that follows strengthens the diagonal.
        """
        n, matrix = self.group.n, self.matrix
        loop = partial(self.program.loop, unroll=n <= 6)
        for k in loop(0, n):
            matrix[k * (n + 1)] = reciprocal = 1.0 / matrix[k * (n + 1)]
            for i in loop(k + 1, n):
                matrix[i * n + k] = multiple = matrix[i * n + k] * reciprocal
                for j in loop(k + 1, n):
                    matrix[i * n + j] = matrix[i * n + j] - multiple.rounded() * matrix[k * n + j]

    def _solve(self, vector: Rows) -> None:
        self.program.call("solve", lambda first: self._substitute(Rows(self.program, first)), vector.first)

    def _substitute(self, vector: Rows) -> None:
        n, matrix = self.group.n, self.matrix
        loop = partial(self.program.loop, unroll=n <= 10)
        for k in loop(0, n):
            known = vector[k]
            for i in loop(k + 1, n):
                vector[i] = vector[i] - matrix[i * n + k] * known
        for from_end in loop(0, n):
            k = n - 1 - from_end
            vector[k] = known = (vector[k] * matrix[k * (n + 1)]).rounded()
            for i in loop(0, k):
                vector[i] = vector[i] - matrix[i * n + k] * known

    def _combine(self, weights: tuple[float, ...], i: Position) -> Lanes:
        return dot(weights, [increment[i] for increment in self.increments[: len(weights)]])

    def _stage(self, s: int, tangents: bool) -> None:
        group, increment = self.group, self.increments[s]
        span = (group.n, group.size) if tangents else (0, group.n)
        if s:
            for i in group.each(*span):
                group.point[i] = group.state[i] + self._combine(tableaus.RODAS_STAGES[s], i).rounded()
            (self._move_along_curves if tangents else self._set_clock)(tableaus.RODAS_NODES[s])
            self.field.evaluate(group.trial_slope, tangents)
        for i in group.each(*span):
            right = group.trial_slope[i] if s else group.slope[i]
            if s:
                right = right + self._combine(tableaus.RODAS_COUPLING[s], i) * self.per_h.get()
            if tableaus.RODAS_TIME_WEIGHTS[s] and (tangents or not group.system.autonomous):
                right = right + self.drift[i] * (group.h.get() * tableaus.RODAS_TIME_WEIGHTS[s])
            increment[i] = right
        for column in group.each(span[0] // group.n, span[1] // group.n):
            self._solve(increment.after(column * group.n))

    def _close_state(self) -> None:
        group = self.group
        for i in group.each(0, group.n):
            change = self._combine(tableaus.RODAS_STAGES[_STAGES], i).rounded()
            group.trial[i] = group.state[i] + change
            self.curves.store(i, [change, *(self._combine(row, i) for row in tableaus.RODAS_DENSE)], falling=(1,))
        self._move_along_curves(0.5)
        self.field.evaluate(self.defect, tangents=False)
        for i in group.each(0, group.n):
            self.defect[i] = self.defect[i] - self.curves.slope(i, self.program.number(0.5)) * self.per_h.get()
        self._solve(self.defect)
        if not group.design.exponents:
            self._evaluate_trial()

    def _close_tangents(self) -> None:
        group = self.group
        for i in group.each(group.n, group.size):
            group.trial[i] = group.state[i] + self._combine(tableaus.RODAS_STAGES[_STAGES], i)
        self._evaluate_trial()

    def _evaluate_trial(self) -> None:
        for i in self.group.each(0, self.group.size):
            self.group.point[i] = self.group.trial[i]
        self._set_clock(1.0)
        self.field.evaluate(self.group.trial_slope)

    def estimate_error(self) -> None:
        """Set `group.error` to log2 of the error in units of the tolerance."""
        group = self.group
        self.total.set(0.0)
        for i in group.each(0, group.size):
            embedded = self.increments[-1][i] * group.weight[i]
            defect = self.defect[i] * group.weight[i]
            self.total.set(self.total.get() + embedded * embedded + defect * defect + group.trial_slope[i] * 0.0)
        group.error.set(0.5 * rough_log2(self.total.get() * (1 / group.size)))
