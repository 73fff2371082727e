"""What happens to the species, in plain words."""

from collections.abc import Collection, Sequence
from itertools import compress
from typing import Any

import numpy as np

from pyfoodchain.dynamics.outcome_results import Outcome
from pyfoodchain.engines.interface import Floats
from pyfoodchain.model.core import Model, system_of
from pyfoodchain.reporting.document import Text, joined
from pyfoodchain.reporting.notation import name, names, number, point, state_names

_MOST_NAMED = 5
_LONGEST_MEANING = 30
_MANNERS = {
    "equilibrium": "at an equilibrium",
    "cycle": "in a cycle",
    "torus": "in quasi-periodic oscillations",
    "chaos": "in chaotic oscillations",
}
_FIELDS = "kind survivors state period minimum maximum lyapunov invasion_rates neutral reason"


def fate(
    model: Model,
    kinds: Sequence[str],
    survivors: Sequence[str],
    ends: Floats,
    period: float | None = None,
    absent: Collection[str] = (),
    maxima: Floats | None = None,
) -> Text:
    """A clause such as "z dies out, while x and y coexist in a cycle of period 41.05".

    Several `kinds` are alternatives, and must all be attractors. The `absent` were never there, so they are not lost.
    `ends` is the last state and `maxima` the outcome's maximum, or each has a row for each run.
    """
    kind = kinds[0]
    if overdrawn := system_of(model).overdrawn(ends):
        return ["a fixed loss takes ", names(overdrawn), " through zero (for a population, extinction in finite time)"]
    if kind == "undecided":
        return "the outcome could not be decided"
    if kind == "unbounded":
        negative = (ends < 0).any(axis=-1)
        if negative.all():
            return "the solution goes below zero and diverges"
        endless = np.isposinf(np.atleast_2d(np.nan if maxima is None else maxima))
        if endless.any() and (endless == endless[0]).all() and not negative.any():
            growing = list(compress(model.species, endless[0]))
            return [names(growing), " grows" if len(growing) == 1 else " grow", " without bound"]
        return "the solution leaves every bound" if negative.any() else "the solution grows without bound"
    lost = [x for x in model.species if x not in survivors and x not in absent]
    if not survivors:
        return [_losses(model, lost)] if lost else "no species is present"
    everyone = len(survivors) == len(model.species) > _MOST_NAMED
    noun = "species" if system_of(model).is_population.all() else "variables"
    who = f"all {len(survivors)} {noun}" if everyone else names(survivors)
    if kind == "heteroclinic":
        rest: Text = [
            who,
            " approach a heteroclinic cycle: some crash and recover in turn, each time closer to extinction",
        ]
    else:
        manners = joined((manner for key, manner in _MANNERS.items() if key in kinds), last=" or ")
        # A nutrient or a cell quota does not coexist with anything.
        populations = system_of(model).is_population[[model.species.index(x) for x in survivors]]
        verb = " persists " if len(survivors) == 1 else " coexist " if populations.sum() > 1 else " persist "
        rest = [who, verb, manners]
        rest = [rest, " of period ", number(period)] if period else rest
    return [_losses(model, lost), ", while ", rest] if lost else rest


def collapse(model: Model) -> Text:
    """The clause for runs that end because a divisor has reached zero."""
    divisors = map(name, compress(model.species, system_of(model).is_divisor))
    return [joined(divisors, last=" or "), " collapses to zero, where the equations cease to hold"]


def place(found: Outcome) -> Text:
    """Such as ", with (x, y) = (1, 2)": without it, two equilibria of the same species would read alike."""
    told = found.kind == "equilibrium" and found.survivors and len(found.species) <= _MOST_NAMED
    return [", with ", state_names(found.species), " = ", point(found.state)] if told else ""


def _losses(model: Model, lost: Sequence[str]) -> Text:
    living = all(system_of(model).is_population[model.species.index(x)] for x in lost)
    if len(lost) == 1:
        return [explained(model, lost[0]), " dies out" if living else " falls to zero"]
    return [joined(map(name, lost), last=" and "), " die out" if living else " fall to zero"]


def explained(model: Model, symbol: str) -> Text:
    """Such as "z (top predator)"."""
    meaning = model.meanings.get(symbol, "")
    return [name(symbol), f" ({meaning})" * (0 < len(meaning) <= _LONGEST_MEANING)]


def evidence(reason: str) -> str:
    """Advice about a keyword of `outcome` would mean nothing to a report's reader."""
    return reason.replace("Raise max_steps to go on.", "fc.outcome can follow it further, with a larger max_steps.")


def outcome_record(found: Outcome) -> dict[str, Any]:
    return {field: getattr(found, field) for field in _FIELDS.split()}
