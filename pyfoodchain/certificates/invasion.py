"""From invasion rates to conclusions: weights for an average Lyapunov function, and the invasion graph."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
import sympy as sp
from scipy.sparse.csgraph import connected_components

from pyfoodchain.algebra.bounds_field import decimal, linear_programme
from pyfoodchain.algebra.intervals import Floats

Community = tuple[str, ...]


def positive_weights(rates: Floats) -> tuple[sp.Rational, ...] | None:
    """Positive weights, with few digits, that give every row a positive sum in exact arithmetic."""
    if not np.isfinite(rates).all() or not (rates > 0).any(axis=1).all():
        return None
    units = np.abs(rates).max(axis=0, initial=0)
    units = np.where(units > 0, units, units.max(initial=0) or 1.0)
    rows = rates / units
    rows /= np.abs(rows).max(axis=1, keepdims=True, initial=0)
    found = linear_programme(np.ones(len(units)), -rows, -1, [(1, None)] * len(units))
    if found is None:
        return None
    found = found / units / (found / units).min()
    exact = [[Fraction(rate) for rate in row] for row in rates.tolist()]
    for digits in (1, 2, 3, 6, 15):
        weights = tuple(decimal(weight, digits) for weight in found)
        fractions = [Fraction(int(weight.p), int(weight.q)) for weight in weights]
        if all(sum(w * rate for w, rate in zip(fractions, row, strict=True) if rate) > 0 for row in exact):
            return weights
    return None


@dataclass(frozen=True, repr=False)
class InvasionGraph:
    """Communities that can last on the boundary, and the changes between them that invasions allow.

    An edge (i, j) leads from ``communities[i]`` to ``communities[j]`` if each species gained can invade the first, and
    each species lost cannot invade the second. `invaders` names, for each community, the species that can invade it.
    """

    species: tuple[str, ...]
    communities: tuple[Community, ...]
    invaders: tuple[Community, ...]
    edges: tuple[tuple[int, int], ...]

    @cached_property
    def loops(self) -> tuple[tuple[Community, ...], ...]:
        """The groups of communities that can each be reached from the others. Empty if the graph has no cycle."""
        if not self.edges:
            return ()
        links = np.zeros((len(self.communities),) * 2, dtype=bool)
        links[tuple(np.array(self.edges).T)] = True
        labels = connected_components(links, connection="strong")[1]
        groups = (np.flatnonzero(labels == label) for label in np.unique(labels))
        return tuple(tuple(self.communities[k] for k in group) for group in groups if len(group) > 1)

    def __repr__(self) -> str:
        names = [community_text(community) for community in self.communities]
        targets = [", ".join(names[j] for i, j in self.edges if i == k) for k in range(len(names))]
        return "\n".join(f"{name} -> {target}" if target else name for name, target in zip(names, targets, strict=True))


def community_text(community: Community) -> str:
    return f"{{{', '.join(community) or 'no species'}}}"


def invasion_graph(species: Sequence[str], rows: Sequence[tuple[Community, Floats]]) -> InvasionGraph:
    """The graph for rows of invasion rates. A community may have several rows, one for each of its invariant sets."""
    communities = sorted({row[0] for row in rows}, key=lambda c: (len(c), list(map(species.index, c))))
    index = {community: k for k, community in enumerate(communities)}
    member = (
        np.array([[name in c for name in species] for c in communities]).reshape(len(communities), len(species)) * 1.0
    )
    grows, fades = np.zeros((2, *member.shape))
    for community, rates in rows:
        grows[index[community], rates > 0] = 1
        fades[index[community], rates < 0] = 1
    barred = ((1 - member) * (1 - grows)) @ member.T + member @ ((1 - member) * (1 - fades)).T
    edges = tuple((i, j) for i, j in np.argwhere(barred == 0).tolist() if i != j)
    invaders = tuple(tuple(name for name, can in zip(species, row, strict=True) if can) for row in grows)
    return InvasionGraph(tuple(species), tuple(communities), invaders, edges)


def proves_permanence(species: Sequence[str], rows: Sequence[tuple[Community, Floats, Floats]]) -> bool:
    """The invasion graph criterion: each rate has one sign on each face, all can be invaded, and there is no cycle."""
    signs: dict[Community, Floats] = {}
    for community, low, high in rows:
        sign = np.sign(low) * ((low > 0) | (high < 0))
        if np.count_nonzero(sign) + len(community) < len(species) or (signs.setdefault(community, sign) != sign).any():
            return False
    graph = invasion_graph(species, list(signs.items()))
    return all(graph.invaders) and not graph.loops
