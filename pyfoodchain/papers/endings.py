"""Where runs end, in a paper's own labels."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from pyfoodchain.algebra.bounds_verdict import point
from pyfoodchain.dynamics.outcome_results import KINDS, Reason, regime_words
from pyfoodchain.engines.interface import Floats
from pyfoodchain.ensemble.sweeps import sweep
from pyfoodchain.errors import FailedRunsWarning
from pyfoodchain.model.core import Model
from pyfoodchain.papers.contents import Claim, Limit
from pyfoodchain.papers.quantities import Points, equilibria_of


class Ending(NamedTuple):
    kind: str
    present: tuple[str, ...]
    state: Floats
    neutral: bool = False
    peaks: tuple[float, ...] = ()
    period: float = np.nan
    exponent: float = np.nan

    def matches(self, limit: Limit) -> bool:
        return (
            self.kind == limit.kind
            and limit.present in (None, self.present)
            and (limit.peaks is None or limit.peaks in self.peaks)
            and all(printed.admits(value) for printed, value in zip(limit.state or (), self.state, strict=False))
        )

    def name(self, points: Points) -> str:
        if self.kind == "pole":
            return "a pole of the equations"
        labels = [label for label, present in points.items() if present == self.present]
        return labels[0] if self.kind == "equilibrium" and labels else regime_words(self.kind, self.present)

    def details(self) -> str:
        if self.kind == "equilibrium":
            return point(self.state)
        if self.kind == "cycle":
            return f"(period {self.period:.4g}, peaks per period: {max(self.peaks):.0f})"
        return f"(largest exponent {self.exponent:.1g})" if self.kind == "chaos" else ""


def endings(model: Model, starts: Floats, grid: Mapping[str, Sequence[float]] | None = None) -> list[list[Ending]]:
    """A list for each value of the one parameter in `grid`, or a single list, with the ending of each start."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FailedRunsWarning)  # a run that blows up is a finding
        result = sweep(model, grid or {}, starts, measures=("outcome",), progress=False)
    found = {name: part.values if grid else part.values[None] for name, part in result.data_vars.items()}

    def ending(index: tuple[int, int]) -> Ending:
        reason, state, alive = (found[name][index] for name in ("outcome_reason", "outcome_state", "survivors"))
        return Ending(
            "pole" if reason in (Reason.SINGULAR_FIELD, Reason.COLLAPSE) else KINDS[found["outcome"][index]],
            tuple(compress(model.species, alive)),
            state,
            bool(reason in (Reason.NEUTRAL_EQUILIBRIUM, Reason.NEUTRAL_CYCLE)),
            tuple(found["outcome_peaks"][index]),
            found["period"][index],
            found["outcome_lyapunov"][index],
        )

    return [[ending((i, j)) for j in range(len(starts))] for i in range(len(found["outcome"]))]


def stable_equilibria(model: Model) -> list[Ending]:
    found = (item for item in equilibria_of(model) if item.attracting and item.isolated)
    return [Ending("equilibrium", item.present, item.state, bool(item.centre_dimension)) for item in found]


def contradicts(reading: str, limits: Sequence[Limit], reached: Sequence[Ending], stable: Sequence[Ending]) -> bool:
    """Whether a claimed limit is missing, or there is another attractor that the reading does not allow."""
    settled = [ending for ending in reached if ending.kind != "undecided"]
    bound = {"only": [*settled, *stable], "reached": settled, "exists": []}[reading]
    if any(not any(map(ending.matches, limits)) for ending in bound):
        return True
    return len(settled) == len(reached) and not confirms(limits, [*settled, *stable])


def confirms(limits: Sequence[Limit], seen: Sequence[Ending]) -> bool:
    return all(any(ending.matches(limit) for ending in seen) for limit in limits)


def tally(found: Iterable[Ending], points: Points) -> str:
    """Such as "e4 (0.2, 0.8, 0) from 2 starts; e5 (0.9, 0.1, 0.3) from 8"."""
    groups: dict[str, list[Ending]] = {}
    for ending in found:
        groups.setdefault(ending.name(points), []).append(ending)
    parts = []
    for name, group in groups.items():
        details = sorted({ending.details() for ending in group})
        shown = (
            details[0] if len(details) == 1 or group[0].kind == "chaos" else f"between {details[0]} and {details[-1]}"
        )
        shown += " with a zero eigenvalue" * (group[0].kind == "equilibrium" and group[0].neutral)
        parts.append(f"{name} {shown}".strip() + f" from {len(group)} start{'s' * (len(group) > 1)}")
    return "; ".join(parts)


def scattered(claim: Claim, count: int) -> Floats:
    """The same positive states every time, spread evenly over the claim's box."""
    sizes = 2 * claim.starts.max(axis=0) if claim.box is None else claim.box
    return qmc.Halton(len(sizes), scramble=False).random(count + 1)[1:] * sizes
