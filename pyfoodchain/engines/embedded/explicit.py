"""The explicit method: DOP853, of order 8, with dense output of order 7 and a test for stiffness."""

from collections.abc import Callable, Sequence
from functools import partial

from pyfoodchain.engines.embedded import tableaus
from pyfoodchain.engines.embedded.curves import Curves
from pyfoodchain.engines.embedded.elementary import log_in_range, rough_log2
from pyfoodchain.engines.embedded.field import Field
from pyfoodchain.engines.embedded.group import NEEDS_STIFF_METHOD, Group
from pyfoodchain.engines.embedded.lanes import Lanes, Mask, dot
from pyfoodchain.engines.embedded.program import Position

_LAST = 12
_FEW_STEPS = 5000  # a run this close to its end is not worth starting again


class Explicit:
    order = 8
    target_error = -4.5

    def __init__(self, group: Group, field: Field) -> None:
        self.group, self.field, self.program = group, field, group.program
        self.stages = [self.program.rows(group.size + len(group.raised)) for _ in tableaus.DOP853_NODES]
        self.stages[0], self.stages[_LAST] = group.slope, group.trial_slope
        self.curves = Curves(group, degree=7)
        self.fifth, self.third = self.program.row(), self.program.row()
        self.mean_slope = self.stages[1]  # no later stage reads that one
        self.first_logarithms = self.program.rows(len(group.raised))
        self.votes, self.vote = self.program.row(), self.program.row()

    def phases(self) -> list[Callable[[], None]]:
        return [partial(self._stage, s) for s in range(1, _LAST + 1)]

    def start_run(self, lanes: Mask) -> None:
        self.votes.set(0.0, lanes)

    def _combine(self, weights: Sequence[float], i: Position) -> Lanes:
        used = [s for s, weight in enumerate(weights) if weight]
        return dot([weights[s] for s in used], [self.stages[s][i] for s in used])

    def _stage(self, s: int) -> None:
        group = self.group
        h = group.h.get()
        for i in group.each(0, group.size if s <= _LAST else group.n):
            slope = self._combine(tableaus.DOP853_STAGES[s], i)
            group.point[i] = value = group.state[i] + h * slope
            if s == _LAST:
                group.trial[i], self.mean_slope[i] = value, slope
        if not group.system.autonomous:
            group.clock.set(group.trial_t.get() if s == _LAST else group.t.get() + h * tableaus.DOP853_NODES[s])
        self._carry_logarithms(s)
        self.field.evaluate(self.stages[s], tangents=s <= _LAST, given_logarithms=True)

    def _carry_logarithms(self, s: int) -> None:
        """Within a step, integrate (log x)' = x'/x beside x: of the same order, and far cheaper than taking log x."""
        group = self.group
        for k, i in enumerate(group.raised):
            if s == 1:
                packed, slope = group.state[i], group.slope[i]
                self.first_logarithms[k] = (packed > 0.0).where(log_in_range(packed), packed)
                group.slope[group.size + k] = (packed > 0.0).where(slope / packed, slope)
            rate = self._combine(tableaus.DOP853_STAGES[s], group.size + k)
            self.field.logarithms[k] = self.first_logarithms[k] + group.h.get() * rate

    def estimate_error(self) -> None:
        """Set `group.error` to log2 of the error in units of the tolerance."""
        group = self.group
        self.fifth.set(0.0)
        self.third.set(1e-200)
        for i in group.each(0, group.size):
            weight = group.weight[i] * group.h.get()
            fifth = self._combine(tableaus.DOP853_FIFTH_ORDER_ERROR, i) * weight
            third = (self.mean_slope[i] - self._combine(tableaus.DOP853_THIRD_ORDER_WEIGHTS, i)) * weight
            # DOP853's estimate vanishes at hλ = -5.6, just where a run at rest steps and its dense output is worst.
            # The last two slopes do differ there. This also rejects a step that ends where the field is undefined.
            guard = (group.trial_slope[i] - self.stages[_LAST - 1][i]) * weight * 0.1
            self.fifth.set(self.fifth.get() + fifth * fifth + guard * guard)
            self.third.set(self.third.get() + third * third)
        fifth = self.fifth.get()
        blend = (fifth + 0.01 * self.third.get()) * float(group.size)
        error = rough_log2(fifth) - 0.5 * rough_log2(blend)
        group.error.set((blend < 1e300).where(error, 1000.0))

    def end_slope(self, i: Position) -> Lanes:
        return self.group.trial_slope[i]

    def make_curves(self) -> None:
        """Dense output costs three more stages, so it is made only for steps that need it."""
        self.program.call("make_curves", self._make_curves)

    def _make_curves(self) -> None:
        group = self.group
        for s in range(_LAST + 1, len(self.stages)):
            self._stage(s)
        h = group.h.get()
        for i in self.program.loop(0, group.n):
            change = group.trial[i] - group.state[i]
            bend = h * group.slope[i] - change
            nested = [change, bend, change - h * group.trial_slope[i] - bend]
            nested += [h * self._combine(row, i) for row in tableaus.DOP853_DENSE]
            self.curves.store(i, nested, falling=(1, 3, 5))

    def after_step(self) -> None:
        """End runs whose many remaining steps are set by a fast decay, not by how quickly the solution moves."""
        group, program = self.group, self.program
        remaining = group.end.get() - group.t.get()
        long = group.accepted.is_set() & (remaining > group.h.get() * (group.steps.get() * 10.0 + _FEW_STEPS))
        with program.when(long):
            program.call("stiffness", self._count_votes)
            self.votes.set((self.votes.get() + self.vote.get()).at_least(0.0), long)
            stiff = long & (self.votes.get() >= program.setting("stiff_votes"))
            group.status.set(float(NEEDS_STIFF_METHOD), stiff)

    def _count_votes(self) -> None:
        """Leave +1 in `vote` where this step looks stiff, and -1 elsewhere."""
        group, n = self.group, self.group.n
        sums = self.program.rows(3)
        for k in range(3):
            sums[k] = 0.0
        for i in group.each(0, n):
            # The last two stages are at the same time, so their difference quotient estimates the fastest rate.
            weight = group.logged.row(i).is_set().where(0.0, group.weight[i])
            moved = (self.mean_slope[i] - self._combine(tableaus.DOP853_STAGES[_LAST - 1], i)) * weight
            response = (group.trial_slope[i] - self.stages[_LAST - 1][i]) * weight
            pace = (group.trial[i] - group.state[i]) * weight * self.program.setting("rtol")
            for k, term in enumerate((moved, response, pace)):
                sums[k] = sums[k] + term * term
        stiff = (sums[1] > sums[0]) & (sums[2] < 1e-4)
        if group.design.exponents > 1:
            first, last = ([group.slope[j + i] for i in range(n)] for j in (n, group.size - n))
            stiff |= dot(last, last) > 1e6 * dot(first, first)
        self.vote.set(stiff.where(1.0, -1.0))
