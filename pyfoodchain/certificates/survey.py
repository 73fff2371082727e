"""The proof, face by face, that the boundary holds no invariant set beyond those accounted for."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import sympy as sp

from pyfoodchain.algebra.bounds_field import UNDEFINED, Field
from pyfoodchain.algebra.bounds_signs import Box, as_ratio, corners
from pyfoodchain.algebra.elimination import Budget
from pyfoodchain.algebra.equilibrium import Equilibria
from pyfoodchain.algebra.intervals import Enclosure, Floats, constant
from pyfoodchain.certificates.averages import FaceAverages
from pyfoodchain.certificates.boundary import BoundarySet, Face
from pyfoodchain.certificates.dulac import dulac_function
from pyfoodchain.certificates.smoothness import rates_when_rare
from pyfoodchain.certificates.stages import Group, is_fed
from pyfoodchain.model.blocks import irreducible_blocks
from pyfoodchain.model.growth_form import at_zeros


def _joined(units: Iterable[Group]) -> tuple[int, ...]:
    return tuple(sorted(k for unit in units for k in unit))


class Survey:
    """Accounts for every invariant measure on the boundary, for a smooth field with an absorbing box.

    Each of the `groups` of stages counts as one species. `names` lists their variables and the populations.
    """

    def __init__(
        self,
        field: Field,
        box: Box,
        found: Equilibria,
        sets: Sequence[BoundarySet],
        groups: Sequence[Group],
        budget: Budget,
    ) -> None:
        self.field, self.box, self.budget = field, box, budget
        self.rare, self._units = rates_when_rare(field), [*((k,) for k in field.populations), *groups]
        self._columns = _joined(self._units)
        self.names = field.names(self._columns)
        self._on: dict[tuple[str, ...], list[BoundarySet]] = {}
        for entry in sets:
            self._on.setdefault(self.community(entry.present), []).append(entry)
        self._incomplete = {self.community(face) for face in found.unproved_faces}
        self._rates = Enclosure([field.rates[k] for k in field.populations], field.state)
        self._curved = self._nonlinear_terms()
        self._searches: dict[tuple[str, ...], FaceAverages] = {}
        subsets = [_joined(s) for size in range(len(self._units)) for s in combinations(self._units, size)]
        self.faces = {field.names(subset): self._examine(subset) for subset in subsets}

    def community(self, present: Sequence[str]) -> tuple[str, ...]:
        return self.field.names(_joined(u for u in self._units if set(self.field.names(u)) & set(present)))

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
        # Where a rate reads 0/0, its limit may have terms that the quotient hides.
        for rate in [*field.rates, *self.rare.values()]:
            ratio, parts = as_ratio(rate, field.state)
            found += [{k} for part in parts for k, x in enumerate(field.state) if part.has(x)]
            for polynomial, allowed in (ratio.top, 1), (ratio.bottom, 0):
                powers = [monomial[: field.size] for monomial in polynomial.monoms()]
                found += [{k for k, e in enumerate(power) if e} for power in powers if sum(power) > allowed]
        return found

    def _examine(self, subset: tuple[int, ...]) -> Face:
        field, present = self.field, self.field.names(subset)
        absent = {field.state[k]: (sp.S.Zero, sp.S.Zero) for k in self._columns if k not in subset}
        sets, dimension = self._on.get(present, []), field.size - len(absent)
        known = present not in self._incomplete and all(entry.low for entry in sets)
        isolated = known and all(entry.kind == "equilibrium" for entry in sets)
        if isolated and (dimension < 2 or self._is_cascade(list(absent))):
            return Face(present, "line")
        # With linear rates, a continuum is spanned by its ends, and these lie on smaller faces.
        if known and not any(term <= set(subset) for term in self._curved):
            return Face(present, "linear")
        face = self.box | absent
        if isolated and not sets:
            ranges = self._rates(*corners(face))
            signed = (ranges.high < 0) | (ranges.low > 0)
            # A cycle in the plane surrounds an equilibrium.
            if dimension == 2 or any(sign for k, sign in zip(field.populations, signed, strict=True) if k in subset):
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

    def _is_cascade(self, absent: Sequence[sp.Symbol]) -> bool:
        """Whether no variable of the face feeds back on itself through another, so that each in turn is on a line."""
        field = self.field
        kept = [k for k, x in enumerate(field.state) if x not in absent]
        changes = [(at_zeros(field.changes[k], *absent), field.changes[k]) for k in kept]
        inputs = [(whole if on_face.has(*UNDEFINED) else on_face).free_symbols for on_face, whole in changes]
        feels = np.array([[field.state[j] in symbols for j in kept] for symbols in inputs])
        return len(irreducible_blocks(feels)) == len(kept)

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

    def weighable_pools(self) -> list[int]:
        """The replenished variables that vanish somewhere, and for which it is known all that recurs without them.

        Inflow only adds to the slope of such a variable at zero, so that slope serves as its invasion rate.
        """
        pools = [k for k in self.field.others if k not in self._columns]
        return [
            k for k in pools if self._has_known_rates(k) and all(self._settled_without(k, f) for f in self.open_faces)
        ]

    def _has_known_rates(self, k: int) -> bool:
        lacking = [entry for sets in self._on.values() for entry in sets if entry.state[k] == 0]
        smooth = not self.field.changes[k].has(sp.Min, sp.Max, sp.Abs)
        return bool(lacking) and smooth and all(entry.low and math.isfinite(entry.low[k]) for entry in lacking)

    def _settled_without(self, k: int, present: tuple[str, ...]) -> bool:
        """Either the face's species feed it, or without it the face is a line, on which only equilibria recur."""
        field, sets = self.field, self._on.get(present, [])
        sources = [j for j in self._columns if field.state[j].name in present]
        known = present not in self._incomplete and all(entry.kind == "equilibrium" for entry in sets)
        dimension = field.size - len(self._columns) + len(sources)
        return (known and dimension <= 2) or is_fed(field, self.box, k, sources)

    def ranges(self, pools: Sequence[int] = ()) -> list[tuple[tuple[str, ...], Floats, Floats]]:
        """Communities, with limits on the rates of the populations and `pools`, in the model's order.

        Every boundary measure lies in the hull of these.
        """
        columns, rows = sorted([*self._columns, *pools]), []
        names = self.field.names(columns)
        for present, face in self.faces.items():
            points = [entry for entry in self._on.get(present, []) if entry.kind == "equilibrium"]
            if face.method == "averages":
                least, there = (
                    {b.species: constant(b.least)[0] for b in face.averages},
                    present + self.field.names(pools),
                )
                low = np.array([0 if name in there else least.get(name, -np.inf) for name in names])
                rows.append((present, low, np.array([0 if name in there else np.inf for name in names])))
                points = [entry for entry in points if any(entry.state[k] == 0 for k in pools)]
            rows += [(present, np.array(entry.low)[columns], np.array(entry.high)[columns]) for entry in points]
        return rows
