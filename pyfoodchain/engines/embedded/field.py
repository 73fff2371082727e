"""The model's field and Jacobian in the kernel's coordinates: density, or its logarithm for a rare population."""

import math
from functools import reduce

from pyfoodchain.engines.embedded import elementary
from pyfoodchain.engines.embedded.group import Group
from pyfoodchain.engines.embedded.lanes import Lanes, Mask, Number, dot
from pyfoodchain.engines.embedded.program import Rows
from pyfoodchain.engines.embedded.tracing import Tracer
from pyfoodchain.engines.interface import RATIO_LEVEL, SMALLEST_DENSITY, WIDEST_GAP
from pyfoodchain.model.system import TIME

Matrix = list[dict[int, Number]]


class Field:
    """Evaluates at `group.point` and `group.clock`, and leaves plain densities in `group.point`."""

    def __init__(self, group: Group) -> None:
        self.group, self.program, self.system = group, group.program, group.system
        self._rates = [
            change if rate is None else rate for change, rate in zip(self.system.field, self.system.rates, strict=True)
        ]
        self.logarithms = self.program.rows(len(group.raised))  # read only where the caller says it has given them

    def evaluate(self, into: Rows, tangents: bool = True, given_logarithms: bool = False) -> None:
        options = tangents and self.group.design.exponents > 0, given_logarithms and bool(self.group.raised)
        name = "field_{:d}{:d}".format(*options)
        self.program.call(name, lambda first: self._evaluate(Rows(self.program, first), *options), into.first)

    def tracer(self, given_logarithms: bool = False) -> Tracer:
        """Expressions at the point where the field was last evaluated."""
        group = self.group
        point = {x: group.point[i] for i, x in enumerate(self.system.state)}
        logarithms = {
            self.system.state[i]: self.logarithms[k] if given_logarithms else elementary.log_of_density(group.point[i])
            for k, i in enumerate(group.raised)
        }
        values = {**group.parameters, **point, TIME: group.clock.get()}
        return Tracer(self.program, values, (*self.system.state, TIME), logarithms)

    def unpack(self) -> None:
        if self.group.populations:
            with self.program.when(self.program.flag(self.group.any_rare_or_absent)):
                self.program.call("unpack", self._unpack)

    def _unpack(self) -> None:
        group, lowest = self.group, math.log(SMALLEST_DENSITY)
        if self.system.has_ratios:
            deep = [group.logged.row(i).is_set() & (group.point[i] < RATIO_LEVEL) for i in group.populations]
            with self.program.when(reduce(Mask.__or__, deep)):
                self._shorten_gaps()
        for k, i in enumerate(group.raised):
            self.logarithms.row(k).set(group.point[i].at_least(lowest), group.state[i] < 0.0)
            self.logarithms.row(k).set(lowest if group.design.exponents else -1e300, group.state[i].equals(0.0))
        for j in group.each(0, group.n):
            logged = group.logged.row(j).is_set()
            with self.program.when(logged):
                level = group.point[j]
                group.point.row(j).set(SMALLEST_DENSITY, logged)
                with self.program.when(above := logged & ~(level <= lowest)):  # a long-lost species needs no exp
                    group.point.row(j).set(elementary.exp_in_range(level.at_most(0.0)), above)
        if group.design.exponents:
            # An absent population still has an invasion rate, which may be a limit of the form 0/0.
            for i in group.populations:
                group.point.row(i).set(SMALLEST_DENSITY, group.state[i].equals(0.0))

    def _shorten_gaps(self) -> None:
        """Bring the logarithms below RATIO_LEVEL closer together, so that their ratios outlive the doubles' range."""
        group, n = self.group, self.group.n
        level, gap = self.program.rows(n), self.program.rows(n)
        for i in group.each(0, n):
            level[i] = group.logged.row(i).is_set().where(group.point[i].at_most(RATIO_LEVEL), RATIO_LEVEL)
            gap[i] = (RATIO_LEVEL - level[i]).at_most(WIDEST_GAP)
        for i in group.each(0, n):
            for j in group.each(i + 1, n):
                rise = level[j] - level[i]
                gap.row(i).set(gap[i].at_most(rise), rise >= 0.0)
                gap.row(j).set(gap[j].at_most(-rise), rise < 0.0)
        for i in group.each(0, n):
            deep = level[i] < RATIO_LEVEL
            group.point.row(i).set(RATIO_LEVEL, deep)
            for j in group.each(0, n):
                group.point.row(i).set(group.point[i] - gap[j], deep & (level[j] >= level[i]))

    def _evaluate(self, into: Rows, tangents: bool, given_logarithms: bool) -> None:
        group = self.group
        self.unpack()
        tracer = self.tracer(given_logarithms)
        rates = [tracer.lanes(rate) for rate in self._rates]
        changes = list(rates)
        for i in group.populations:
            changes[i] = rates[i] * tracer.lanes(self.system.state[i])
        for i, change in enumerate(changes):
            into[i] = change
        for k, i in enumerate(group.raised if given_logarithms else ()):
            into[group.size + k] = rates[i]
        if tangents:
            matrix = self.tangent_matrix(tracer)
            entries = sum(map(len, matrix)) * group.design.exponents
            for column in self.program.loop(1, 1 + group.design.exponents, unroll=entries <= 80):
                vector = [group.point[column * group.n + j] for j in range(group.n)]
                for i, row in enumerate(matrix):
                    into[column * group.n + i] = dot(list(row.values()), [vector[j] for j in row]) if row else 0.0
        if group.populations:
            with self.program.when(self.program.flag(group.any_rare_or_absent)):
                for i in group.populations:
                    into[i] = _per_coordinate(group.state[i], changes[i], rates[i])

    def tangent_matrix(self, tracer: Tracer) -> Matrix:
        """A in v' = A v."""
        group = self.group
        matrix = self._linearize(tracer, group.relative if group.design.relative_tangents else None)
        for i, row in enumerate(matrix if group.design.tangent_units else ()):
            row |= {j: group.unit[j] * group.per_unit[i] * entry for j, entry in row.items() if j != i}
        return matrix

    def jacobian(self, tracer: Tracer) -> Matrix:
        group = self.group
        matrix = self._linearize(tracer, group.logged)
        # Tangents give an absent population a trace of density, through which the other variables would revive it.
        for i in group.populations if group.design.exponents else ():
            absent = group.state[i].equals(0.0)
            matrix[i] = {j: absent.where(0.0, entry) for j, entry in matrix[i].items()}
        return matrix

    def time_derivative(self, tracer: Tracer) -> list[Number]:
        derivatives = [tracer.gradient(rate).get(TIME, 0.0) for rate in self._rates]
        for i in self.group.populations:
            change = tracer.lanes(self.system.state[i]) * derivatives[i]
            derivatives[i] = _per_coordinate(self.group.state[i], change, derivatives[i])
        return derivatives

    def _linearize(self, tracer: Tracer, logarithmic: Rows | None) -> Matrix:
        """The Jacobian, in the logarithm of each population where its row in `logarithmic` is set."""
        state = self.system.state
        position = {x: j for j, x in enumerate(state)}
        flags = {j: logarithmic.row(j).is_set() for j in self.group.populations} if logarithmic is not None else {}

        def either(j: int, if_logarithmic: Number, otherwise: Number) -> Number:
            return flags[j].where(if_logarithmic, otherwise) if j in flags else otherwise

        matrix: Matrix = []
        for i, rate in enumerate(self._rates):
            slopes = {position[x]: slope for x, slope in tracer.gradient(rate).items() if x != TIME}
            row = {j: slope * either(j, tracer.lanes(state[j]), 1.0) for j, slope in slopes.items()}
            if self.system.is_population[i]:
                density = either(i, 1.0, tracer.lanes(state[i]))
                row = {j: entry * density for j, entry in row.items()}
                row[i] = row.get(i, 0.0) + either(i, 0.0, tracer.lanes(rate))
            matrix.append(row)
        return matrix


def _per_coordinate(packed: Lanes, change: Number, rate: Number) -> Lanes:
    """A population's derivative as a density, as a logarithm, or when absent."""
    return (packed > 0.0).where(change, (packed < 0.0).where(rate, 0.0))
