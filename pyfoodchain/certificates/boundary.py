"""The invariant sets on the boundary of the orthant, face by face, and the rates at which absent species invade."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import sympy as sp

from pyfoodchain.algebra.bounds_field import Field
from pyfoodchain.algebra.bounds_signs import Box, as_ratio, corners
from pyfoodchain.algebra.bounds_verdict import formula, number, point
from pyfoodchain.algebra.elimination import Budget
from pyfoodchain.algebra.equilibrium import Equilibria, Equilibrium
from pyfoodchain.algebra.intervals import Enclosure, Floats, constant
from pyfoodchain.certificates.averages import AverageBound, FaceAverages
from pyfoodchain.certificates.dulac import dulac_function
from pyfoodchain.certificates.smoothness import rates_when_rare


@dataclass(frozen=True, repr=False)
class BoundarySet:
    """An invariant set on which some species are absent.

    `kind` is "equilibrium", "continuum" (one point of it), or the kind of outcome of a run on the face. `state` is a
    point of the set. `rates` follows `species`: each absent one's mean growth rate when rare, and 0 for the others.
    `low` and `high` enclose these rates if that is proved, and are None if they are numerical.
    """

    species: tuple[str, ...]
    present: tuple[str, ...]
    kind: str
    state: tuple[float, ...]
    rates: tuple[float, ...]
    low: tuple[float, ...] | None = None
    high: tuple[float, ...] | None = None
    period: float | None = None

    @property
    def invasion_rates(self) -> dict[str, float]:
        return {name: rate for name, rate in zip(self.species, self.rates, strict=True) if name not in self.present}

    @property
    def description(self) -> str:
        if self.kind in ("equilibrium", "continuum"):
            return f"{'equilibrium' if self.kind == 'equilibrium' else 'equilibria through'} {point(self.state)}"
        name = {"chaos": "chaotic set", "undecided": "long run"}.get(self.kind, self.kind)
        return f"{name} of {', '.join(self.present)}{f' with period {number(self.period)}' if self.period else ''}"

    def __repr__(self) -> str:
        rates = ", ".join(f"{name} {rate:+.4g}" for name, rate in self.invasion_rates.items())
        return f"{self.description}; invasion rates {rates}"


@dataclass(frozen=True, repr=False)
class Face:
    """What is proved about the orbits that keep exactly the populations in `present`.

    `method` is "line" or "dulac" if they can recur only at equilibria, "linear" if their averages are equilibria,
    "empty" if there are none, and "averages" if `averages` bounds their invasion rates, whatever they are.
    """

    present: tuple[str, ...]
    method: str
    dulac: sp.Expr | None = None
    averages: tuple[AverageBound, ...] = ()

    @property
    def argument(self) -> str:
        if self.method == "dulac":
            return f"no cycle, by the Dulac function {formula(self.dulac)}"
        if self.method == "averages":
            limits = ", ".join(f"{bound.species} ≥ {number(bound.least)}" for bound in self.averages)
            return f"on every orbit, the mean rate of {limits}" if limits else "nothing is proved"
        return {
            "line": "only equilibria recur in one dimension",
            "linear": "rates are linear, so time averages are equilibria",
            "empty": "these species cannot all last",
        }[self.method]

    def __repr__(self) -> str:
        return f"{{{', '.join(self.present)}}}: {self.argument}"


def equilibrium_sets(field: Field, found: Equilibria) -> list[tuple[BoundarySet, Equilibrium]]:
    """The equilibria on the boundary, with samples of each continuum."""
    items = [
        sample
        for item in found
        if len(item.present) < field.size
        for sample in (item.continuum.samples if item.continuum and item.dimension else [item])
    ]
    rare = rates_when_rare(field)
    enclosure = Enclosure([rare.get(k, sp.S.Zero) for k in range(field.size)], field.state)
    ends = np.array([enclosed(item) for item in items]).reshape(-1, 2, field.size)
    ranges, sets = enclosure(ends[:, 0], ends[:, 1]), []
    on_continuum = {id(s) for item in found if item.continuum and item.dimension for s in item.continuum.samples}
    for item, low, high, defined in zip(items, *ranges, strict=True):
        absent = np.array([name not in item.present for name in item.species])
        low, high = np.where(absent, low, 0), np.where(absent, high, 0)
        if item.exact_state:
            for k in np.flatnonzero((low <= 0) & (high >= 0) & (low < high)):
                exact = rare[k].xreplace(dict(zip(field.state, item.exact_state, strict=True)))
                low[k], high[k] = constant(exact) if exact.is_Rational else (low[k], high[k])
        rates = tuple(float(item.invasion_rates.get(name, 0)) for name in item.species)
        kind = "continuum" if id(item) in on_continuum else "equilibrium"
        entry = BoundarySet(item.species, item.present, kind, tuple(item.state.tolist()), rates)
        if item.enclosure and defined[absent].all():
            entry = replace(entry, low=tuple(low.tolist()), high=tuple(high.tolist()))
        sets.append((entry, item))
    return sets


def draws_positive_starts(entry: BoundarySet, item: Equilibrium, field: Field) -> bool:
    """Whether it is proved that some solution with all species present tends to this boundary equilibrium."""
    absent = [k for k, name in enumerate(entry.species) if name not in entry.present]
    # If no species can invade, the stable manifold reaches inside, even that of a saddle.
    resists = entry.high is not None and all(k in field.populations and entry.high[k] < 0 for k in absent)
    return bool(item.proved and (item.attracting or (resists and item.shape)))


def enclosed(item: Equilibrium) -> tuple[Floats, Floats]:
    """The corners of a box of doubles that holds the equilibrium, if it has a proved enclosure."""
    if not item.enclosure:
        return item.state, item.state
    low, high = (
        [sp.Rational(end.numerator, end.denominator) for end in ends] for ends in zip(*item.enclosure, strict=True)
    )
    return np.array([constant(end)[0] for end in low]), np.array([constant(end)[1] for end in high])


class Survey:
    """Accounts for every invariant measure on the boundary, for a smooth field with an absorbing box."""

    def __init__(self, field: Field, box: Box, found: Equilibria, sets: Sequence[BoundarySet], budget: Budget) -> None:
        self.field, self.box, self.budget = field, box, budget
        self.rare, self._names = rates_when_rare(field), set(field.names(field.populations))
        self._on: dict[tuple[str, ...], list[BoundarySet]] = {}
        for entry in sets:
            self._on.setdefault(self.community(entry.present), []).append(entry)
        self._incomplete = {self.community(face) for face in found.unproved_faces}
        self._rates = Enclosure([field.rates[k] for k in field.populations], field.state)
        self._curved = self._nonlinear_terms()
        self._searches: dict[tuple[str, ...], FaceAverages] = {}
        subsets = [s for size in range(len(field.populations)) for s in combinations(field.populations, size)]
        self.faces = {field.names(subset): self._examine(subset) for subset in subsets}

    def community(self, present: Sequence[str]) -> tuple[str, ...]:
        return tuple(name for name in present if name in self._names)

    @property
    def open_faces(self) -> list[tuple[str, ...]]:
        """The faces that may hold more than equilibria."""
        return [present for present, face in self.faces.items() if face.method == "averages"]

    def _nonlinear_terms(self) -> list[set[int]]:
        """Sets of populations that make some rate nonlinear on any face that holds them."""
        field = self.field
        if field.others:
            return [set()]
        found = []
        for rate in field.rates:
            ratio, parts = as_ratio(rate, field.state)
            found += [{k} for part in parts for k, x in enumerate(field.state) if part.has(x)]
            for polynomial, allowed in (ratio.top, 1), (ratio.bottom, 0):
                powers = [monomial[: field.size] for monomial in polynomial.monoms()]
                found += [{k for k, e in enumerate(power) if e} for power in powers if sum(power) > allowed]
        return found

    def _examine(self, subset: tuple[int, ...]) -> Face:
        field, present = self.field, self.field.names(subset)
        sets, dimension = self._on.get(present, []), len(subset) + len(field.others)
        known = present not in self._incomplete and all(entry.low for entry in sets)
        isolated = known and all(entry.kind == "equilibrium" for entry in sets)
        if isolated and dimension < 2:
            return Face(present, "line")
        # With linear rates, a continuum is spanned by its ends, and these lie on smaller faces.
        if known and not any(term <= set(subset) for term in self._curved):
            return Face(present, "linear")
        face = field.face(self.box, subset)
        if isolated and not sets:
            ranges = self._rates(*corners(face))
            signed = (ranges.high < 0) | (ranges.low > 0)
            # A cycle in the plane surrounds an equilibrium.
            if dimension == 2 or any(signed[field.populations.index(k)] for k in subset):
                return Face(present, "empty")
        if self.budget.left <= 0:
            return Face(present, "averages")
        if isolated and dimension == 2 and (function := dulac_function(field, face)) is not None:
            return Face(present, "dulac", dulac=function)
        search = FaceAverages(field, face, np.mean([entry.state for entry in sets], axis=0) if sets else None)
        if subset and not sets and (bound := search.bound("", sp.S.Zero, 0, above=0)):
            return Face(present, "empty", averages=(bound,))
        self._searches[present] = search
        return Face(present, "averages")

    def sharpen(self, degree: int, located: Sequence[BoundarySet]) -> None:
        """Raise the proved limits on the open faces, where the sets known on them leave room for that."""
        for present, search in self._searches.items():
            face = self.faces[present]
            if face.method == "empty" or not search.allows(degree):
                continue
            sets = [entry for entry in located if self.community(entry.present) == present]
            if not sets and degree and self.budget.left > 0 and (bound := search.bound("", sp.S.Zero, degree, above=0)):
                self.faces[present] = Face(present, "empty", averages=(bound,))
                continue
            bounds = {bound.species: bound for bound in face.averages}
            for k, rate in self.rare.items():
                name = self.field.state[k].name
                best = float(bounds[name].least) if name in bounds else -math.inf
                ceiling = min((entry.rates[k] for entry in sets), default=self.field.pace)
                if name in present or best >= ceiling - 0.6 * abs(ceiling) or self.budget.left <= 0:
                    continue
                # Only the step past zero is worth a proof of high degree.
                if bound := search.bound(name, rate, degree, max(best, 0) if degree and ceiling > 0 else best):
                    bounds[name] = bound
            self.faces[present] = replace(face, averages=tuple(bounds.values()))

    def ranges(self) -> list[tuple[tuple[str, ...], Floats, Floats]]:
        """Communities, with limits on the populations' rates. Every boundary measure lies in the hull of these."""
        names, columns, rows = self.field.names(self.field.populations), list(self.field.populations), []
        for present, face in self.faces.items():
            if face.method == "averages":
                least = {bound.species: constant(bound.least)[0] for bound in face.averages}
                low = np.array([0 if name in present else least.get(name, -np.inf) for name in names])
                rows.append((present, low, np.array([0 if name in present else np.inf for name in names])))
            else:
                points = [entry for entry in self._on.get(present, []) if entry.kind == "equilibrium"]
                rows += [(present, np.array(entry.low)[columns], np.array(entry.high)[columns]) for entry in points]
        return rows
