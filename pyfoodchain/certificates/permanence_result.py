"""What `permanence` returns."""

from dataclasses import dataclass
from typing import Any, ClassVar

import sympy as sp

from pyfoodchain.algebra.boundedness import Bounds
from pyfoodchain.algebra.bounds_verdict import Table, Verdict, number
from pyfoodchain.certificates.boundary import BoundarySet, Face
from pyfoodchain.certificates.invasion import InvasionGraph, community_text

_MAX_ROWS = 40


@dataclass(frozen=True, eq=False, repr=False)
class Permanence(Verdict):
    """The answer of `permanence`. It `holds` if all positive solutions end in one compact set clear of the boundary.

    Attributes
    ----------
    weights, function
        The exponents p by name, and the average Lyapunov function ∏ x^p. The weighted sum of the invasion rates is
        positive on every boundary set. None if the answer does not rest on such a function.
    sets
        The invariant sets found on the boundary, with their invasion rates.
    faces
        For each face, the proof that it holds nothing else that matters.
    graph
        The invasion graph of `sets`.
    witness
        What refutes permanence: a boundary set, the outcome of a run, or a sympy expression that `reason` explains.
    bounds
        The absorbing region on which the proof rests.
    stages
        Groups of variables that count as one species. In `function` each stands for the sum of its group.
    """

    bounds: Bounds
    sets: tuple[BoundarySet, ...]
    graph: InvasionGraph
    faces: tuple[Face, ...] = ()
    exponents: tuple[tuple[str, sp.Rational], ...] = ()
    witness: Any = None
    proved_within_domain: bool = False
    stages: tuple[tuple[str, ...], ...] = ()

    _claims: ClassVar = ("Permanent", "Not permanent", "Permanence: undecided")

    @property
    def weights(self) -> dict[str, float] | None:
        return {name: float(power) for name, power in self.exponents} or None

    @property
    def function(self) -> sp.Expr | None:
        totals = {name: sp.Add(*map(sp.Symbol, group)) for group in self.stages for name in group}
        factors = [totals.get(name, sp.Symbol(name)) ** power for name, power in self.exponents]
        return sp.Mul(*factors) if factors else None

    def _standing(self) -> str:
        return f"proved only for {self.bounds.domain_text}" if self.proved_within_domain else super()._standing()

    def tables(self) -> list[Table]:
        if self.bounds.positive is False:  # what can cross zero has no invasion rate
            return []
        weights, rows = self.weights, []
        for entry in self.sets:
            rates = entry.invasion_rates
            cells = [number(rates[name]) if name in rates else "" for name in self.graph.species]
            total = [number(sum(w * rates.get(name, 0) for name, w in weights.items()))] if weights else []
            rows.append([entry.description, *cells, *total, "proved" if entry.low else "numerical"])
        head = ["boundary set", *self.graph.species, *(["weighted sum"] if weights else []), "standing"]
        faces = [[community_text(f.present), f.argument] for f in self.faces if f.method not in ("line", "linear")]
        tables = [
            ("Invasion rates", head, rows),
            ("Faces that could hold more than equilibria", ["face", "what is proved of it"], faces),
        ]
        return [
            Table(
                title + (f" (the first {_MAX_ROWS} of {len(body)})" if len(body) > _MAX_ROWS else ""),
                [top, *body[:_MAX_ROWS]],
            )
            for title, top, body in tables
            if body
        ]
