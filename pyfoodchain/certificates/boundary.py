"""The invariant sets on the boundary of the orthant, face by face, and the rates at which absent species invade."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from pyfoodchain.algebra.bounds_field import Field
from pyfoodchain.algebra.bounds_verdict import formula, number, point
from pyfoodchain.algebra.equilibrium import Equilibria, Equilibrium
from pyfoodchain.algebra.intervals import Enclosure, Floats, constant
from pyfoodchain.algebra.substitution import substituted
from pyfoodchain.certificates.averages import AverageBound
from pyfoodchain.certificates.smoothness import rates_when_rare
from pyfoodchain.certificates.stages import Group, growth_range


@dataclass(frozen=True, repr=False)
class BoundarySet:
    """An invariant set on which some species are absent.

    `kind` is "equilibrium", "continuum" (one point of it), or the kind of outcome of a run on the face. `state` is a
    point of the set. `rates` follows `species`: each absent one's mean growth rate when rare (NaN if it has none),
    and 0 for the others.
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
            "line": "only equilibria recur in one dimension, or in a cascade of single variables",
            "linear": "rates are linear, so time averages are equilibria",
            "empty": "these species cannot all last",
        }[self.method]

    def __repr__(self) -> str:
        return f"{{{', '.join(self.present)}}}: {self.argument}"


def equilibrium_sets(
    field: Field, found: Equilibria, groups: Sequence[Group] = ()
) -> list[tuple[BoundarySet, Equilibrium]]:
    """The equilibria on the boundary, with samples of each continuum."""
    items = [
        sample
        for item in found
        if len(item.present) < field.size
        for sample in (item.continuum.samples if item.continuum and item.dimension else [item])
    ]
    rare, single = rates_when_rare(field), [(k,) for k in field.others if not any(k in group for group in groups)]
    enclosure = Enclosure([rare.get(k, sp.S.Zero) for k in range(field.size)], field.state)
    ends = np.array([enclosed(item) for item in items]).reshape(-1, 2, field.size)
    ranges, sets = enclosure(ends[:, 0], ends[:, 1]), []
    on_continuum = {id(s) for item in found if item.continuum and item.dimension for s in item.continuum.samples}
    for item, low, high, defined in zip(items, *ranges, strict=True):
        absent = np.array([name not in item.present for name in item.species])
        low, high = np.where(absent, low, 0), np.where(absent, high, 0)
        if item.exact_state:
            for k in np.flatnonzero((low <= 0) & (high >= 0) & (low < high)).tolist():
                exact = substituted(rare[k], dict(zip(field.state, item.exact_state, strict=True)))
                low[k], high[k] = constant(exact) if exact.is_Rational else (low[k], high[k])
        rates = np.where(absent, [item.invasion_rates.get(name, np.nan) for name in item.species], 0.0)
        for group in map(list, [*groups, *single]):
            if absent[group].all():
                low[group], high[group] = growth_range(field, group, *enclosed(item))
                rates[group] = rates[group].max()
        kind = "continuum" if id(item) in on_continuum else "equilibrium"
        entry = BoundarySet(item.species, item.present, kind, tuple(item.state.tolist()), tuple(rates.tolist()))
        # Where ratios read 0/0, the rate depends on the direction of approach, and no one value is proved.
        margin = 1e-9 * (field.pace + np.abs(rates))
        agrees = item.shape or np.all((low - margin <= rates) & (rates <= high + margin))
        if item.enclosure and defined[absent].all() and agrees and not np.isnan(rates).any():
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
