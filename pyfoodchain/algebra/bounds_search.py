"""The search for an absorbing region: one proved differential inequality after another, each using those before."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from pyfoodchain.algebra.bounds_field import Field, combination, decimal, linear_programme, plain, simple_fraction
from pyfoodchain.algebra.bounds_signs import Box, corners
from pyfoodchain.algebra.bounds_verdict import formula, number
from pyfoodchain.algebra.elimination import Budget
from pyfoodchain.algebra.intervals import Floats
from pyfoodchain.model.conservation import held_weights, multiplied_out, return_rates
from pyfoodchain.model.core import contents_of
from pyfoodchain.model.names import free_name

_SLACKS = (1.0005, 1.02, 1.3, 3, 30)


@dataclass(frozen=True, repr=False)
class Inequality:
    """One step of the proof: `total`, a weighted sum W of the variables, ends at or below `bound`.

    With a `rate` μ it is proved that W' < μ (bound - W). Without one, W is a single variable, and W' < 0 wherever
    W ≥ bound. Either way the proof is that `expression` ≤ 0 on `box`, which gives each variable's range by name.
    """

    weights: tuple[sp.Rational, ...]
    total: sp.Expr
    bound: sp.Rational
    rate: sp.Rational | None
    expression: sp.Expr
    box: tuple[tuple[str, sp.Expr, sp.Expr], ...]

    @property
    def argument(self) -> str:
        if self.rate is None:
            return f"{self.total}' < 0 wherever {self.total} ≥ {number(self.bound)}"
        label = free_name("W", [name for name, *_ in self.box])
        return f"{label} = {formula(self.total)} has {label}' < {number(self.rate)} ({number(self.bound)} - {label})"

    def __repr__(self) -> str:
        return self.argument


class Search:
    """Shrinks `box` until every variable has an upper limit, or nothing more can be proved."""

    def __init__(self, field: Field, domain: Box, budget: Budget) -> None:
        self.field, self.domain, self.box, self.budget = field, domain, dict(domain), budget
        self.steps: list[Inequality] = []
        self.explosive: set[int] = set()
        self._hopeless: set[tuple[tuple[sp.Rational, ...], int]] = set()

    @property
    def unbounded(self) -> list[int]:
        return [k for k, x in enumerate(self.field.state) if self.box[x][1] is sp.oo]

    def run(self) -> None:
        self._add_fixed_total()
        self._compare_all()
        waiting = self.unbounded
        while waiting:
            before = list(waiting)
            for k in before:
                if self.budget.left > 0 and self._add_sum(k):
                    waiting.remove(k)
                    self._compare_all()
            waiting = [k for k in waiting if k in self.unbounded] if waiting != before else []

    def _add_fixed_total(self) -> None:
        contents = contents_of(self.field.model)
        weights = held_weights(contents)
        if weights is None or not all(weight.is_Rational for weight in weights):
            return
        rate = contents.values[return_rates(contents)[0]]
        if rate.is_Rational and rate > 0:
            # W' = rate (total - W), so the change at the origin gives the total.
            total = self.field.at(np.zeros(self.field.size)) @ np.array(weights, dtype=float) / float(rate)
            if total > 0:
                self._prove_sum(weights, rate, total)

    def _compare_all(self) -> None:
        for _ in range(self.field.size + 1):
            if not sum(self._compare(k) for k in range(self.field.size) if self.budget.left > 0):
                return

    def _compare(self, k: int) -> bool:
        """Find a level above which the variable falls, whatever the others do within the box."""
        field, x = self.field, self.field.state[k]
        ceiling, scale = float(self.box[x][1]), field.scales[k]
        points = field.samples(self.box, 150)[None]
        levels = np.geomspace(1e-3 * scale, min(ceiling, 1e7 * scale), 40)
        for refinement in range(4):
            grid = np.repeat(points, len(levels), axis=0)
            grid[..., k] = levels[:, None]
            rising = np.flatnonzero((field.at(grid)[..., k] >= 0).any(axis=1))
            if not rising.size:
                levels = levels[:1]
                break
            if rising[-1] == len(levels) - 1:
                if not refinement:
                    return False
                break
            levels = np.linspace(levels[rising[-1]], levels[rising[-1] + 1], 14)
        for slack in _SLACKS:
            bound = decimal(levels[-1] * slack, 4, math.ceil)
            if bound > 0.8 * ceiling:
                return False
            box = self.box | {x: (bound, self.box[x][1])}
            weights = [sp.Integer(j == k) for j in range(field.size)]
            if self._accept(weights, bound, None, field.changes[k], box):
                return True
        return False

    def _add_sum(self, k: int) -> bool:
        """Find the weighted sum that bounds one variable most tightly."""
        field = self.field
        # The tightest sum leaves a little of each gain over, and with a kink in it that is costly to bound.
        if field.changes[k].has(sp.Min, sp.Max) and self._add_cancelling_pair(k):
            return True
        points = field.samples(self.box, 250 * field.size)
        changes, tried = field.at(points), set()
        for caution in (1e-3, 0.0):
            proposals = []
            for rate in self._rates():
                # Gains count a little more and losses a little less, so that the weights survive rounding.
                gains = ((changes + caution * np.abs(changes)) / float(rate) + points) / field.scales
                rows = np.column_stack([gains, -np.ones(len(points))])[(gains > 0).any(axis=1)]
                ranges = [(1, 1) if j == k else (0, 1e6) for j in range(field.size)] + [(1e-3, 1e5)]
                found = linear_programme([*[1e-5] * field.size, 1], rows, 0, ranges)
                if found is not None:
                    proposals.append((found[-1], rate, found[:-1] * field.scales[k] / field.scales))
            for level, rate, weights in sorted(proposals, key=lambda proposal: proposal[0])[:3]:
                for tolerance in (5e-3, 1e-7):
                    # A weight at the solver's own tolerance is noise, and would spoil an exact cancellation.
                    slight = weights * field.scales / field.scales[k] < 1e-3 * tolerance
                    exact = [simple_fraction(weight, tolerance) for weight in np.where(slight, 0, weights)]
                    if self.budget.left > 0 and (attempt := (rate, *exact)) not in tried:
                        tried.add(attempt)
                        if self._prove_sum(exact, rate, level * field.scales[k]):
                            return True
        return False

    def _add_cancelling_pair(self, k: int) -> bool:
        """Add to a consumer just so much of a bounded resource, the scarcest first, that its gain cancels."""
        field, rate = self.field, max(self._rates())

        def terms(j: int) -> dict[sp.Expr, sp.Expr]:
            return sp.Add(*multiplied_out(field.changes[j], field.state)).as_coefficients_dict()

        own, pairs = terms(k), []
        for j in set(range(field.size)) - set(self.unbounded):
            if shares := [-own[term] / loss for term, loss in terms(j).items() if loss < 0 < own.get(term, 0)]:
                pairs.append((float(max(shares) * self.box[field.state[j]][1]), j, max(shares)))
        return any(
            self._prove_sum([sp.S({k: 1, j: share}.get(i, 0)) for i in range(field.size)], rate, level)
            for level, j, share in sorted(pairs)
        )

    def _rates(self) -> Iterator[sp.Rational]:
        """A sum can decay no faster than its slowest member dies, so death rates are the values to try."""
        field = self.field
        alone = np.diag(field.scales * 1e8)
        deaths = -np.diag(field.at(alone)) / np.diag(alone)
        deaths = np.sort(deaths[(deaths > 0) & (deaths < 1e4 * field.pace)])
        rates = [0.99 * death for death in deaths[:5]] + [0.4 * death for death in deaths[:1]]
        slowest = min([field.pace, *deaths])
        rates += [0.05 * slowest] + ([] if len(deaths) else [field.pace, 0.3 * field.pace])
        return iter(sorted({decimal(rate, 2, math.floor) for rate in rates}))

    def _prove_sum(self, weights: Sequence[sp.Rational], rate: sp.Rational, expected: float) -> bool:
        field = self.field
        peak = max(self._peak(np.array(weights, dtype=float), float(rate)), 0.5 * expected)
        if not peak < 20 * expected:
            return False
        total, change = combination(weights, field.state), combination(weights, field.changes)
        levels = [decimal(peak * slack, 4, math.ceil) for slack in _SLACKS[:4]]
        # Failure is the costly case, and if the loosest bound fails then so do the rest.
        if not field.proves_nonpositive(change + rate * (total - levels[-1]), self.box):
            return False
        return any(self._accept(weights, bound, rate, change + rate * (total - bound), self.box) for bound in levels)

    def _peak(self, weights: Floats, rate: float) -> float:
        """An estimate of the largest value of W + W'/rate."""
        field, (low, high), random = self.field, corners(self.box), np.random.default_rng(0)
        points = field.samples(self.box, 3000, seed=1)
        for spread in (1, 0.5, 0.3, 0.1, 0.03, 0.01, 0):
            changes = field.at(points)
            values = ((changes - 1e-12 * np.abs(changes)) / rate + points) @ weights
            best = points[np.argmax(np.nan_to_num(values, nan=-np.inf))]
            moves = random.normal(size=(300, field.size)) * (random.random((300, field.size)) < 0.5)
            points = np.vstack([best, np.clip(best * np.exp(spread * moves), low, high)])
        return float(np.nanmax(values, initial=-np.inf))

    def _accept(
        self, weights: Sequence[sp.Rational], bound: sp.Rational, rate: sp.Rational | None, excess: sp.Expr, box: Box
    ) -> bool:
        field = self.field
        # With a margin, solutions enter the region in finite time instead of merely approaching it.
        expression = excess + decimal(1e-12 * field.pace * float(bound), 1)
        fresh = [k for k in self.unbounded if weights[k]]
        attempt = (tuple(weights), len(self.unbounded))
        if attempt in self._hopeless or not field.proves_nonpositive(expression, box):
            return False
        if fresh and not self._cannot_explode(weights, bound):
            self._hopeless.add(attempt)
            self.explosive.update(fresh)
            return False
        total = plain(combination(weights, field.state))
        ranges = tuple((x.name, *ends) for x, ends in box.items())
        self.steps.append(Inequality(tuple(weights), total, bound, rate, plain(expression), ranges))
        for x, weight in zip(field.state, weights, strict=True):
            if weight:
                self.box[x] = (sp.S.Zero, min(self.box[x][1], bound / weight))
        return True

    def _cannot_explode(self, weights: Sequence[sp.Rational], bound: sp.Rational) -> bool:
        """Earlier bounds hold only after a while. Until then W must grow at most exponentially, or it may blow up."""
        if self.box == self.domain:
            return True
        field = self.field
        change = combination(weights, field.changes)
        settled = {x: decimal(field.scales[k], 1) for k, x in enumerate(field.state) if k not in self.unbounded}
        roots = [p for p in change.atoms(sp.Pow) if p.base in settled and p.exp.is_positive and not p.exp.is_Integer]
        size = 1 + sum(x / scale for x, scale in settled.items()) + sum(roots)
        limit = decimal(1e9 * field.pace, 1) * (bound + combination(weights, field.state))
        return any(field.proves_nonpositive(change - limit * size**power, self.domain) for power in (1, 3))
