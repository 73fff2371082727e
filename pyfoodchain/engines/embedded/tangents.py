"""Lyapunov spectra: the tangents' error control, their QR step, and the record of how far each has been stretched."""

import math

from pyfoodchain.engines.embedded import elementary
from pyfoodchain.engines.embedded.group import Group
from pyfoodchain.engines.embedded.lanes import Lanes, Mask, dot
from pyfoodchain.engines.embedded.program import Position, Rows
from pyfoodchain.engines.interface import REBOUND, STRETCH_BLOCKS

_FAST = 30.0
_RATE_CHANGE = 0.02
_HARMLESS_STRETCH = 1e-4


class Tangents:
    """In a stiff run, a tangent that shrinks far faster than the first one moves is *fast*.

    No step could resolve its decay. Its stretch is then the integral of its rate q·Aq, and it limits the step only in
    that this rate must change slowly.
    """

    def __init__(self, group: Group) -> None:
        self.group, self.program, self.n = group, group.program, group.n
        self.count = count = group.design.exponents
        self.stretch, self.integral, self.gain, self.fast, self.rate = (self.program.rows(count) for _ in range(5))
        self.block = self.program.row()
        self.lowest, self.trough = self.program.rows(self.n), self.program.rows(self.n)

    def _vector(self, rows: Rows, column: Position) -> list[Lanes]:
        return [rows[(column + 1) * self.n + i] for i in range(self.n)]

    def _store(self, rows: Rows, column: Position, vector: list[Lanes]) -> None:
        for i, value in enumerate(vector):
            rows[(column + 1) * self.n + i] = value

    def start_run(self, lanes: Mask) -> None:
        group, program, run = self.group, self.program, self.group.run.get()
        for i in program.loop(0, self.n * self.count):
            program.read("tangents", run, i, group.state.row(i + self.n), lanes)
        for j in program.loop(0, self.count):
            self.stretch.row(j).set(0.0, lanes)
            self.integral.row(j).set(0.0, lanes)
        for i in program.loop(0, self.n):
            if group.design.relative_tangents:
                program.read("relative_tangents", run, i, group.relative.row(i), lanes)
            if group.design.tangent_units:
                program.read("tangent_units", run, i, group.unit.row(i), lanes)
                group.per_unit[i] = 1.0 / group.unit[i]
            self.lowest.row(i).set(math.inf, lanes)
            self.trough.row(i).set(math.nan, lanes)
        self.block.set(0.0, lanes)

    def block_end(self) -> Lanes:
        group, ends = self.group, self.block.get() + 1.0
        inner = group.transient.get() + (group.end.get() - group.transient.get()) * (ends * (1 / STRETCH_BLOCKS))
        return (ends < float(STRETCH_BLOCKS)).where(inner, group.end.get())

    def set_weights(self) -> None:
        group, per_rtol = self.group, self.program.setting("per_rtol")
        motion = self._vector(group.slope, 0)
        for j in group.each(0, self.count):
            new = self._vector(group.trial, j)
            weight = per_rtol / dot(new, new).at_least(1.0).sqrt()
            if group.design.stiff:
                self.rate[j] = rate = dot(list(self._vector(group.state, j)), self._vector(group.slope, j))
                self.fast[j] = fast = rate < dot(motion, motion).sqrt() * -_FAST
                weight = fast.where(0.0, weight)
            self._store(group.weight, j, [weight] * self.n)

    def orthonormalize(self) -> None:
        """Gram-Schmidt on the trial tangents. Their slopes are linear in them, so they take the same operations."""
        group = self.group
        small = self.count * self.count * self.n <= 64
        for j in self.program.loop(0, self.count, unroll=small):
            vector, slope = self._vector(group.trial, j), self._vector(group.trial_slope, j)
            square = dot(vector, vector)
            scale = 1.0 / square.sqrt()
            vector, slope = [(v * scale).rounded() for v in vector], [(v * scale).rounded() for v in slope]
            self._store(group.trial, j, vector)
            self._store(group.trial_slope, j, slope)
            self.gain[j] = 0.5 * elementary.log_in_range(square)
            # A tangent that has vanished or overflowed fails the step.
            group.error.set(1000.0, ~((square > 1e-280) & (square < 1e280)))
            if group.design.stiff:
                self._integrate_rate(j, dot(vector, slope))
            for later in self.program.loop(j + 1, self.count, unroll=small):
                overlap = dot(vector, self._vector(group.trial, later)).rounded()
                for rows, along in ((group.trial, vector), (group.trial_slope, slope)):
                    rest = [v - overlap * a for v, a in zip(self._vector(rows, later), along, strict=True)]
                    self._store(rows, later, rest)

    def _integrate_rate(self, j: Position, new_rate: Lanes) -> None:
        group, fast = self.group, self.fast.row(j).is_set()
        self.gain.row(j).set((self.rate[j] + new_rate) * (group.h.get() * 0.5), fast)
        # At a kink of min, max or abs the rate jumps. A short enough step makes that harmless.
        allowed = (abs(self.rate[j]) * _RATE_CHANGE).at_least(_HARMLESS_STRETCH / group.h.get())
        excess = 5.0 * elementary.rough_log2(abs(new_rate - self.rate[j]) / allowed)
        group.error.set(group.error.get().at_least(excess), fast)

    def record(self) -> None:
        group, measuring = self.group, self.group.measuring()
        for j in group.each(0, self.count):
            self.integral.row(j).set(
                self.integral[j] + (self.stretch[j] + self.gain[j] * 0.5) * group.h.get(), measuring
            )
            self.stretch.row(j).set(self.stretch[j] + self.gain[j], measuring)
        for i in group.each(0, self.n) if group.populations else ():
            value = group.state[i]
            level = (value > 0.0).where(elementary.rough_log2(value) * math.log(2), value)
            self.lowest.row(i).set(level, measuring & (level < self.lowest[i]))
            self.trough.row(i).set(self.lowest[i], measuring & (level > self.lowest[i] + REBOUND))
        complete = measuring & (group.trial_t.get() >= group.stop.get())
        with self.program.when(complete):
            length = (group.end.get() - group.transient.get()) * (1 / STRETCH_BLOCKS)
            for j in self.program.loop(0, self.count):
                place = self.block.get() * float(self.count) + self.program.number(j)
                group.write("stretch", place, self.integral[j] / length, complete)
                self.integral.row(j).set(0.0, complete)
            self.block.set(self.block.get() + 1.0, complete)

    def finish_run(self, lanes: Mask) -> None:
        for i in self.group.populations:
            self.group.write("trough", i, self.trough[i], lanes)
