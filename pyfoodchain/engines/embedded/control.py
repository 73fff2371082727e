"""Step control: tolerances, acceptance, the next step size, and why a run cannot go on."""

import math
from functools import reduce

import sympy as sp

from pyfoodchain.engines.embedded.explicit import Explicit
from pyfoodchain.engines.embedded.field import Field
from pyfoodchain.engines.embedded.group import Group
from pyfoodchain.engines.embedded.lanes import Lanes, Mask
from pyfoodchain.engines.embedded.stiff import Stiff
from pyfoodchain.engines.forcing import fastest_forcing
from pyfoodchain.engines.interface import RETURNED_POOL, ROUNDED_POOL, SMALLEST_POOL, SMOOTH_CROSSING, Status
from pyfoodchain.model.growth_form import is_positive_by_shape, vanishing_order

_SHORTEST_STEP = 2e-15  # as a share of the time
_STAGE_TRACE = 1e-30 * SMALLEST_POOL
_LARGEST_CHANGE = 2.3  # of log2 h in one step


class Control:
    def __init__(self, group: Group, field: Field, method: Explicit | Stiff) -> None:
        self.group, self.field, self.method = group, field, method
        self.program = program = group.program
        system = group.system
        self.wanted, self.longest = program.row(), program.row()
        self.reference = program.row()  # the size of the start as a whole
        self.largest, self.was_negative = program.rows(group.n), program.rows(group.n)
        self.has_sunk = program.rows(len(system.life_cycles))
        self.others = [i for i in range(group.n) if not system.is_population[i]]
        self.divisors = [i for i in self.others if system.is_divisor[i]]
        signed = [system.state[i] for i in self.others if not system.keeps_digits[i]]
        self.poles = [base for base in system.denominators if base.has(*signed) or not is_positive_by_shape(base)]
        self.sides = program.rows(len(self.poles))

    def start_run(self, lanes: Mask) -> None:
        group = self.group
        self.wanted.set(0.0, lanes)
        if self.others:
            largest = self.program.number(0.0)
            for i in range(group.n):
                largest = largest.at_least(abs(group.state[i]) if i in self.others else group.state[i])
            self.reference.set((largest > 0.0).where(largest, 1.0), lanes)
        for i in self.others:
            self.largest.row(i).set(0.0, lanes)
            self.was_negative.row(i).set(0.0, lanes)
        for k in range(len(group.system.life_cycles)):
            self.has_sunk.row(k).set(0.0, lanes)

    def restart(self, lanes: Mask) -> None:
        """After the field was evaluated at the state: note each pole's side, and size a first step where none is."""
        group, tracer = self.group, self.field.tracer()
        for k, base in enumerate(self.poles):
            self.sides.row(k).set((tracer.lanes(base) < 0.0).where(-1.0, 1.0), lanes)
        first = lanes & self.wanted.get().equals(0.0)
        with self.program.when(first):
            span = group.end.get() - group.t.get()
            pace = self.program.row()
            pace.set(1.0 / span)
            for i in self.program.loop(0, group.n):
                size = group.logged.row(i).is_set().where(1.0, abs(group.state[i]))
                speed = abs(group.slope[i]) / size
                pace.set(speed, (speed > pace.get()) & (speed < math.inf))
            self.wanted.set((0.05 / pace.get()).at_least(abs(group.t.get()) * 1e-12), first)
            for i in self.program.loop(0, group.n):
                self.wanted.set(0.0, first & ~group.slope[i].equals(group.slope[i]))  # NaN: no step can help
            self.longest.set((span * 0.01).at_most(0.5 / tracer.lanes(fastest_forcing(group.system))), first)

    def plan_step(self) -> None:
        group = self.group
        t, wanted = group.t.get(), self.wanted.get()
        if not group.system.autonomous:
            wanted = wanted.at_most(self.longest.get())
        target = (t + wanted).at_most(group.stop.get())
        group.trial_t.set(target)
        group.h.set(target - t)

    def error_scale(self, i: int, size: Lanes) -> Lanes:
        """What rtol multiplies, for a variable that is no population and has this size."""
        if i in self.divisors:
            return size + self.reference.get() * SMALLEST_POOL
        absolute = self.largest[i] * 1e-3 + self.reference.get() * 1e-9
        if not self.group.system.is_pool[i]:
            return size + absolute
        strict = ~self.was_negative.row(i).is_set() & (self.wanted.get() >= abs(self.group.t.get()) * 1e-11)
        return size + strict.where(self._noise(i), absolute)

    def _noise(self, i: int) -> Lanes:
        return self.reference.get() * (ROUNDED_POOL if self.group.system.is_rounded_pool[i] else SMALLEST_POOL)

    def set_weights(self) -> None:
        group, per_rtol = self.group, self.program.setting("per_rtol")
        for i in range(group.n):
            old, new = group.state[i], abs(group.trial[i])
            if i in self.others:
                self.largest[i] = self.largest[i].at_least(abs(old))
                self._note_sign(i)
                scale = self.error_scale(i, new.at_least(abs(old)))
            else:
                scale = (old > 0.0).where((old + new) * 0.5, 1.0 - old * 1e-3)
            group.weight[i] = per_rtol / scale

    def _note_sign(self, i: int) -> None:
        """A pool that is lost ends as noise far below its tolerance. That must not count as a change of sign."""
        trial, noise = self.group.trial[i], self._noise(i)
        self.was_negative.row(i).set(1.0, self.group.state[i] < -noise)
        if self.group.system.is_pool[i]:
            least = self.program.number(0.0)
            if any(i in stages for stages in self.group.system.life_cycles):
                # At exactly zero, stages could not show that they would have come back.
                least = (self.group.state[i] > 0.0).where(self.reference.get() * _STAGE_TRACE, 0.0)
            sunk = (trial < least) & (trial >= -noise) & ~self.was_negative.row(i).is_set()
            self.group.trial.row(i).set(least, sunk)

    def judge(self) -> None:
        """Accept or reject the step, and choose the next."""
        group, method = self.group, self.method
        error = group.error.get()
        for i in (*group.populations, *self.divisors):
            error = (group.state[i] * group.trial[i] < 0.0).where(1000.0, error)
        if self.poles:
            error = self._guard_poles(error)
        if isinstance(method, Stiff) and group.system.life_cycles:
            error = self._guard_regrowth(error)
        passed = error < 0.0
        group.accepted.set(passed & group.active.is_set())

        h = group.h.get()
        # Aiming well under the tolerance avoids nearly all rejections; predictive controllers gain nothing on that.
        change = (
            ((method.target_error - error) * (1 / method.order)).at_least(-_LARGEST_CHANGE).at_most(_LARGEST_CHANGE)
        )
        cut_short = group.trial_t.get() >= group.stop.get()
        quarter = change * (math.log(2) / 4)
        factor = (quarter * 0.5 + 1.0) * quarter + 1.0
        factor = factor * factor
        self.wanted.set(h * (factor * factor), ~(passed & cut_short))
        group.steps.set(group.steps.get() + 1.0)

    def _guard_poles(self, error: Lanes) -> Lanes:
        """Fail a step across a zero of a denominator, unless the field is smooth there, as 0/0 can be."""
        group, tracer = self.group, self.field.tracer()
        flipped = [self.sides[k] * tracer.lanes(base) < 0.0 for k, base in enumerate(self.poles)]
        crossing = reduce(Mask.__or__, flipped)
        group.error.set(error)
        with self.program.when(crossing):
            for i in self.program.loop(0, group.n):
                trapezoid = group.state[i] + (group.slope[i] + group.trial_slope[i]) * (group.h.get() * 0.5)
                share = abs(group.trial[i] - trapezoid) * group.weight[i] * self.program.setting("rtol")
                group.error.set(1000.0, crossing & ~(share < SMOOTH_CROSSING))
            for k, changed in enumerate(flipped):
                self.sides.row(k).set(-self.sides[k], changed & (group.error.get() < 0.0))
        return group.error.get()

    def _guard_regrowth(self, error: Lanes) -> Lanes:
        """Fail a step in which sunken stages would grow more than e-fold: it would damp them, and show no error.

        Stages only feed one another, so their growth rate is below 1/h just if all pivots of 1/h - J are positive.
        """
        group, system = self.group, self.group.system
        group.error.set(error)
        for cycle, stages in enumerate(system.life_cycles):
            with self.program.when(sunk := self.has_sunk.row(cycle).is_set()):
                tracer, per_h = self.field.tracer(), 1.0 / group.h.get()
                place = {system.state[i]: k for k, i in enumerate(stages)}
                slopes = (tracer.gradient(system.field[i]).items() for i in stages)
                rows = [{place[x]: -slope for x, slope in row if x in place} for row in slopes]
                for k, row in enumerate(rows):
                    pivot = per_h + row.pop(k, 0.0)
                    group.error.set(1000.0, sunk & (pivot <= 0.0))
                    for below in (other for other in rows[k + 1 :] if k in other):
                        multiple = below.pop(k) / pivot
                        below |= {j: below.get(j, 0.0) - multiple * entry for j, entry in row.items()}
        return group.error.get()

    def check_progress(self) -> None:
        """End the runs that are at their end, or that cannot get there."""
        group, program = self.group, self.program
        t, active = group.t.get(), group.active.is_set()
        stalled = active & ~(self.wanted.get() > abs(t) * _SHORTEST_STEP + 1e-290)
        with program.when(stalled):
            self._diagnose(stalled)
        group.status.set(float(Status.STEP_LIMIT), group.steps.get() >= program.setting("max_steps"))
        group.status.set(float(Status.SUCCESS), t >= group.end.get())
        for i in self.divisors:
            gone = abs(group.state[i]) < self.reference.get() * SMALLEST_POOL
            group.status.set(float(Status.SINGULAR_OR_UNDEFINED_FIELD), gone)
        for k, stages in enumerate(group.system.life_cycles):
            top, unit = reduce(Lanes.at_least, [abs(group.state[i]) for i in stages]), self.reference.get()
            self.has_sunk.row(k).set(1.0, (top > 0.0) & (top < unit * SMALLEST_POOL))
            group.status.set(
                float(Status.STAGES_TOO_RARE), self.has_sunk.row(k).is_set() & (top > unit * RETURNED_POOL)
            )

    def _diagnose(self, stalled: Mask) -> None:
        """The step has shrunk to nothing. At a pole the state barely moves; in a blow-up it still grows by a share."""
        group, system = self.group, self.group.system
        status = self.program.row()
        status.set(float(Status.SINGULAR_OR_UNDEFINED_FIELD))
        horizon = abs(group.t.get()) * _SHORTEST_STEP
        for i in group.populations:
            if system.field[i].has(sp.Pow) and vanishing_order(system.field[i], system.state[i]) < 1:
                value = group.state[i]
                rate = (value > 0.0).where(group.slope[i] / value, group.slope[i])
                dies = stalled & (rate * horizon < -1e-4)
                group.state.row(i).set(0.0, dies)
                group.stale.set(1.0, dies)
                self.wanted.set(0.0, dies)
                status.set(group.status.get(), dies)
        for k in self.program.loop(0, group.n):
            value = group.state[k]
            growing = (group.slope[k] / value * horizon > 1e-4) & (abs(value) > 0.0)
            status.set(float(Status.BLOW_UP), ~group.logged.row(k).is_set() & (growing | (abs(value) > 1e100)))
        group.status.set(status.get(), stalled)
