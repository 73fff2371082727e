"""What is recorded as a run goes. Each recorder sees a step after it is judged and before the state moves on."""

import math
from functools import partial

import numpy as np

from pyfoodchain.engines.embedded import elementary
from pyfoodchain.engines.embedded.control import Control
from pyfoodchain.engines.embedded.curves import Curves
from pyfoodchain.engines.embedded.group import Group
from pyfoodchain.engines.embedded.lanes import Lanes, Mask, dot
from pyfoodchain.engines.embedded.program import Position
from pyfoodchain.engines.interface import PEAK_PROMINENCE


class Recorder:
    def __init__(self, group: Group, curves: Curves) -> None:
        self.group, self.program, self.curves = group, group.program, curves

    def start_run(self, lanes: Mask) -> None:
        """These lanes have a new run, whose state and slope are known."""
        raise NotImplementedError

    def needs_curves(self) -> Mask:
        raise NotImplementedError

    def record(self) -> None:
        raise NotImplementedError

    def finish_run(self, lanes: Mask) -> None:
        """Write out whatever is not written yet."""


class Trajectory(Recorder):
    def __init__(self, group: Group, curves: Curves) -> None:
        super().__init__(group, curves)
        self.index, self.time, self.value = (self.program.row() for _ in range(3))

    def start_run(self, lanes: Mask) -> None:
        self.index.set(0.0, lanes)
        self._look_ahead(lanes)

    def _look_ahead(self, lanes: Mask) -> None:
        self.time.set(math.inf, lanes)
        more = lanes & (self.index.get() < self.program.setting("time_count"))
        self.program.read("times", self.group.run.get(), self.index.get(), self.time, more)

    def needs_curves(self) -> Mask:
        return self.group.accepted.is_set() & (self.time.get() <= self.group.trial_t.get())

    def record(self) -> None:
        group = self.group
        with self.program.repeat_while(self.needs_curves):
            due, time = self.needs_curves(), self.time.get()
            fraction = (time - group.t.get()) / group.h.get()
            for i in self.program.loop(0, group.n):
                self.value.set((time < group.trial_t.get()).where(self.curves.value(i, fraction), group.trial[i]))
                group.repack(i, self.value, due)
                place = self.index.get() * float(group.n) + self.program.number(i)
                group.write("trajectory", place, self.value.get(), due)
            self.index.set(self.index.get() + 1.0, due)
            self._look_ahead(due)


class Average(Recorder):
    def __init__(self, group: Group, curves: Curves) -> None:
        super().__init__(group, curves)
        self.integral = self.program.rows(group.n)

    def start_run(self, lanes: Mask) -> None:
        for i in self.program.loop(0, self.group.n):
            self.integral.row(i).set(0.0, lanes)

    def needs_curves(self) -> Mask:
        return self.group.measuring()

    def record(self) -> None:
        group = self.group
        measuring, h = group.measuring(), group.h.get()
        with self.program.when(measuring):
            for i in self.program.loop(0, group.n):
                coefficients, logged = self.curves.coefficients(i), group.logged.row(i).is_set()
                mean = dot([1 / (k + 1) for k in range(len(coefficients))], coefficients)
                self.integral.row(i).set(self.integral[i] + h * mean, measuring & ~logged)
                with self.program.when(measuring & logged):
                    self._add_exponential(i, measuring & logged)

    def _add_exponential(self, i: Position, lanes: Mask) -> None:
        """Integrate exp of the curve, by Gauss's rule on pieces of the part of the step that counts."""
        group, pieces = self.group, 16
        old, new, h = group.state[i], group.trial[i], group.h.get()
        counts = lanes & (elementary.exp(old.at_least(new)) * h > self.integral[i] * 1e-16)
        with self.program.when(counts):
            part = (30.0 / abs(new - old)).at_most(1.0)
            first, width = (new > old).where(1.0 - part, 0.0), part * (1 / pieces)
            nodes, weights = np.polynomial.legendre.leggauss(4)
            for piece in self.program.loop(0, pieces):
                fractions = [first + width * (self.program.number(piece) + (node + 1) / 2) for node in nodes.tolist()]
                mean = dot((weights / 2).tolist(), [elementary.exp(self.curves.value(i, f)) for f in fractions])
                self.integral.row(i).set(self.integral[i] + mean * (h * width), counts)

    def finish_run(self, lanes: Mask) -> None:
        group = self.group
        for i in self.program.loop(0, group.n):
            group.write("average", i, self.integral[i] / (group.end.get() - group.transient.get()), lanes)


class Extremes(Recorder):
    """Minimum, maximum and peaks. Packed values are in the same order as densities, so they compare as they are."""

    def __init__(self, group: Group, curves: Curves, control: Control) -> None:
        super().__init__(group, curves)
        self.control, wanted = control, group.design.measures
        self.minima, self.peaks = "minimum" in wanted, "peaks" in wanted
        self.maxima = self.peaks or "maximum" in wanted
        rows = partial(self.program.rows, group.n)
        self.minimum, self.maximum, self.heading, self.turned = rows(), rows(), rows(), rows()
        # A maximum is only a candidate until the variable has fallen clearly below it.
        self.valley, self.candidate, self.candidate_time, self.count, self.place = (rows() for _ in range(5))
        self.margin, self.value = rows(), self.program.row()

    def start_run(self, lanes: Mask) -> None:
        for i in self.program.loop(0, self.group.n):
            self.heading.row(i).set(self.group.slope[i], lanes)
            self.minimum.row(i).set(math.inf, lanes)
            for rows in (self.maximum, self.valley, self.candidate):
                rows.row(i).set(-math.inf, lanes)
            for rows in (self.count, self.place):
                rows.row(i).set(0.0, lanes)

    def needs_curves(self) -> Mask:
        group = self.group
        measuring, anywhere = group.measuring(), self.program.row()
        anywhere.set(0.0)
        for i in group.each(0, group.n):
            before, after = self.heading[i], self.control.method.end_slope(i)
            turns = [(before > 0.0) & (after <= 0.0)] if self.maxima else []
            turns += [(before < 0.0) & (after >= 0.0)] if self.minima else []
            self.turned[i] = turned = measuring & (turns[0] | turns[-1])
            anywhere.set(1.0, turned)
        return anywhere.is_set()

    def record(self) -> None:
        group = self.group
        with self.program.when(group.measuring()):
            self._see_state(group.measuring())
            for i in self.program.loop(0, group.n):
                with self.program.when(self.turned.row(i).is_set()):
                    self._locate(i)
        for i in group.each(0, group.n):
            self.heading.row(i).set(self.control.method.end_slope(i), group.accepted.is_set())

    def _include(self, i: Position, value: Lanes, lanes: Mask) -> None:
        self.minimum.row(i).set(value, lanes & (value < self.minimum[i]))
        self.maximum.row(i).set(value, lanes & (value > self.maximum[i]))

    def _see_state(self, lanes: Mask) -> None:
        group = self.group
        for i in group.each(0, group.n):
            self._include(i, group.state[i], lanes)
        if not self.peaks:
            return
        margin = self.program.setting("rtol") * float(PEAK_PROMINENCE)
        for i in range(group.n):
            size = abs(group.state[i])
            self.margin[i] = margin * (self.control.error_scale(i, size) if i in self.control.others else size)
        for i in self.program.loop(0, group.n):
            value = group.state[i]
            self.valley.row(i).set(value, lanes & (value < self.valley[i]))
            fallen = lanes & (value < self.candidate[i] - self.margin[i])
            with self.program.when(fallen):
                self._keep_peak(i, fallen)
                self.valley.row(i).set(value, fallen)

    def _locate(self, i: Position) -> None:
        group, turned, rose = self.group, self.turned.row(i).is_set(), self.heading[i] > 0.0
        fraction = self.curves.turning_point(i, rose.where(1.0, -1.0))
        self.value.set(self.curves.value(i, fraction))
        group.repack(i, self.value, turned)
        value = self.value.get()
        self._include(i, value, turned)
        if self.peaks:
            best = turned & rose & (value > self.valley[i] + self.margin[i]) & (value > self.candidate[i])
            self.candidate.row(i).set(value, best)
            self.candidate_time.row(i).set(group.t.get() + fraction * group.h.get(), best)

    def _keep_peak(self, i: Position, lanes: Mask) -> None:
        """The output is a ring, so it ends up holding the last peaks."""
        capacity = self.program.setting("max_peaks")
        index = self.program.number(i) * capacity + self.place[i]
        self.group.write("peaks", index, self.candidate[i], lanes)
        self.group.write("peak_time", index, self.candidate_time[i], lanes)
        following = self.place[i] + 1.0
        self.place.row(i).set((following < capacity).where(following, 0.0), lanes)
        self.count.row(i).set(self.count[i] + 1.0, lanes)
        self.candidate.row(i).set(-math.inf, lanes)

    def finish_run(self, lanes: Mask) -> None:
        self._see_state(lanes)
        for i in self.group.populations:
            # Packed 0 is the one value out of order. A population that is absent now has been so since it vanished.
            self.minimum.row(i).set(0.0, lanes & self.group.state[i].equals(0.0))
        results = {"minimum": self.minimum, "maximum": self.maximum, "peaks": self.count}
        for k in self.program.loop(0, self.group.n):
            for measure, rows in results.items():
                if measure in self.group.design.measures:
                    self.group.write("peak_count" if measure == "peaks" else measure, k, rows[k], lanes)
