"""Whether solutions stay nonnegative, and whether one bounded region absorbs them all."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import sympy as sp

from pyfoodchain.algebra.bounds_domain import positivity, regular_domain
from pyfoodchain.algebra.bounds_field import Field, combination
from pyfoodchain.algebra.bounds_growth import Growth, find_growth
from pyfoodchain.algebra.bounds_search import Inequality, Search
from pyfoodchain.algebra.bounds_signs import Box
from pyfoodchain.algebra.bounds_verdict import Table, Verdict, formula, listed, number
from pyfoodchain.algebra.elimination import Budget, checked_time_limit
from pyfoodchain.model.conservation import closed_system_note, remainder_note
from pyfoodchain.model.core import Model, contents_of

TIME_LIMIT = 20.0


@dataclass(frozen=True, eq=False, repr=False)
class Bounds(Verdict):
    """The answer of `bounds`. It `holds` if one bounded region absorbs every solution that starts nonnegative.

    Attributes
    ----------
    positive
        Whether solutions that start nonnegative stay so. True and False are proved; None is undecided.
    limits, upper
        The ultimate upper limit of each variable, infinite where none is proved: exact, and as doubles by name.
    weights, bound
        Positive weights by name, whose sum of the variables ends at or below `bound`. None unless all have a limit.
    steps
        The proof: inequalities, each of which may use the limits that come before it.
    growth
        The proof that no region absorbs all solutions, if there is one.
    domain
        Empty, unless a denominator can vanish. Then it lists (name, limit) pairs that mark out an invariant region
        clear of the pole, and the limits hold for starts within it.
    warnings
        Where the equations are undefined.
    """

    species: tuple[str, ...]
    positive: bool | None
    limits: tuple[sp.Expr, ...]
    steps: tuple[Inequality, ...] = ()
    growth: Growth | None = None
    domain: tuple[tuple[str, sp.Rational], ...] = ()
    warnings: tuple[str, ...] = ()

    _claims: ClassVar = ("Positive and bounded", "No bounded region absorbs all solutions", "Bounds: undecided")

    @property
    def headline(self) -> str:
        if self.positive is False:
            return "Not positive (proved); bounds undecided"
        if self.domain and self.bound is not None:
            return f"Positive and bounded for {self.domain_text} (proved); a denominator can vanish beyond"
        return super().headline

    @property
    def domain_text(self) -> str:
        return listed([f"{name} ≤ {number(limit)}" for name, limit in self.domain])

    @property
    def upper(self) -> dict[str, float]:
        return {name: float(limit) for name, limit in zip(self.species, self.limits, strict=True)}

    @property
    def weights(self) -> dict[str, float] | None:
        found = self._sum()
        return None if found is None else dict(zip(self.species, map(float, found[0]), strict=True))

    @property
    def bound(self) -> float | None:
        found = self._sum()
        return None if found is None else float(found[1])

    def _sum(self) -> tuple[list[sp.Expr], sp.Expr] | None:
        """The widest sum of the proof, with the variables that it lacks added on."""
        if sp.oo in self.limits:
            return None
        widest = max(reversed(self.steps), key=lambda step: sum(map(bool, step.weights)), default=None)
        weights, bound = (list(widest.weights), widest.bound) if widest else ([0] * len(self.species), 0)
        missing = sum(limit for limit, weight in zip(self.limits, weights, strict=True) if not weight)
        return [weight or sp.S.One for weight in weights], bound + missing

    def paragraphs(self) -> list[str]:
        return [self.reason, *(f"Warning: {warning}" for warning in self.warnings if warning not in self.reason)]

    def tables(self) -> list[Table]:
        rows, known = [], dict.fromkeys(self.species, sp.oo) | dict(self.domain)
        for k, step in enumerate(self.steps, 1):
            limits = {x: step.bound / weight for x, weight in zip(self.species, step.weights, strict=True) if weight}
            news = {x: limit for x, limit in limits.items() if limit < known[x]}
            known |= news
            said = ", ".join(f"{x} ≤ {number(limit)}" for x, limit in (news or limits).items())
            rows.append((str(k), step.argument, said))
        return [Table("Each step may use those before it", [("step", "proved", "so in the end"), *rows])] * bool(rows)


def bounds(model: Model, *, time_limit: float = TIME_LIMIT) -> Bounds:
    """Whether solutions stay nonnegative and end in one bounded region, with a proof.

    Variables are bounded one at a time by comparison, and together by weighted sums in which a consumer's gains are
    set against its resource's losses. Linear programming proposes the weights. Each inequality is then proved over
    the whole of its range, unbounded or not, and blow-up before the bounds take hold is ruled out. Failing that, a
    quantity that grows for ever is sought. Nothing is integrated, so True and False are always proved.

    Parameters
    ----------
    model
        At most 12 variables, and no dependence on time.
    time_limit
        Seconds of processor time after which no new inequality is tried.
    """
    return field_bounds(Field(model, "bounds"), Budget(checked_time_limit(time_limit)))


def field_bounds(field: Field, budget: Budget) -> Bounds:
    with np.errstate(all="ignore"):
        return _decide(field, budget)


def absorbing_box(field: Field, found: Bounds) -> Box | None:
    """The box that every solution enters and stays in, if there is a proof of one."""
    if found.bound is None:
        return None
    return {x: (sp.S.Zero, limit) for x, limit in zip(field.state, found.limits, strict=True)}


def _decide(field: Field, budget: Budget) -> Bounds:
    domain, warnings = regular_domain(field)
    positive, sign_reason = positivity(field, domain or field.orthant)
    result = Bounds(None, False, "", field.model.species, positive, (sp.oo,) * field.size, warnings=warnings)
    if not positive:
        return replace(result, reason=f"{sign_reason} Bounds are sought only for solutions that stay nonnegative.")
    if domain is None:
        growth = find_growth(field, field.orthant, range(field.size), budget)
        reason = f"{' '.join(warnings)} No invariant region clear of it was found."
        if growth:
            return replace(result, holds=False, proved=True, reason=str(growth), growth=growth)
        return replace(result, reason=f"{reason} {remainder_note(contents_of(field.model))}".strip())
    search = Search(field, domain, budget)
    search.run()
    result = replace(
        result,
        limits=tuple(high for _, high in search.box.values()),
        steps=tuple(search.steps),
        domain=tuple((x.name, high) for x, (_, high) in domain.items() if high is not sp.oo),
    )
    if found := result._sum():
        limits = ", ".join(f"{name} ≤ {number(limit)}" for name, limit in result.upper.items())
        total = formula(combination(found[0], map(sp.Symbol, result.species)))
        region = f"{limits}{f' and {total} ≤ {number(found[1])}' if field.size > 1 else ''}"
        if not result.domain:
            return replace(result, holds=True, proved=True, reason=f"{sign_reason} In the end {region}.")
        inside = f"Solutions that start with {result.domain_text} stay there, and in the end {region}."
        return replace(result, reason=f"{' '.join(warnings)} {inside}")
    if growth := find_growth(field, domain, search.unbounded, budget):
        reason = str(growth)
        if growth.derivative == 0 and not growth.absent:
            reason = f"{formula(growth.quantity)} is conserved, so the size of a solution depends on its start."
            reason = f"{reason} {closed_system_note(contents_of(field.model))}".strip()
        return replace(result, holds=False, proved=True, reason=reason, growth=growth)
    return replace(result, reason=f"{sign_reason} {_obstacle(field, search, budget)}")


def _obstacle(field: Field, search: Search, budget: Budget) -> str:
    if explosive := sorted(search.explosive & set(search.unbounded)):
        return (
            f"Solutions that exist for all time have a bound on {listed(field.names(explosive))}, but from a large "
            "start they may blow up before it takes hold."
        )
    late = " before the time limit" if budget.left <= 0 else ""
    return f"No bound on {listed(field.names(search.unbounded))} was found{late}, and no proof of unbounded growth."
