"""The whole bifurcation diagram in one parameter, with no starting point."""

import numpy as np

from pyfoodchain.algebra.elimination import Budget, checked_time_limit
from pyfoodchain.continuation.cycle_survey import CycleSurvey
from pyfoodchain.continuation.field import Field
from pyfoodchain.continuation.results import CycleBranch, Diagram
from pyfoodchain.continuation.survey import Survey
from pyfoodchain.dynamics.settings import whole_number
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model, parameter_rows
from pyfoodchain.model.poles import BEYOND_A_POLE, NearSide


def bifurcations(
    model: Model,
    name: str,
    interval: tuple[float, float],
    *,
    cycles: bool = False,
    doublings: int = 1,
    time_limit: float = 120.0,
) -> Diagram:
    """Every branch of nonnegative equilibria as one parameter varies, and every bifurcation on them.

    Branches are found from all the equilibria at sampled values, from the events on other branches and by a scattered
    search for isolas, and are followed by pseudo-arclength continuation. Events are classified from exact derivatives.

    Parameters
    ----------
    model
        An autonomous model.
    name, interval
        The parameter, and its range (low, high). Events at the very ends are left out.
    cycles
        Also follow periodic orbits: from Hopf points, from simulations, and from the events on other cycles.
    doublings
        How many period doublings in a row lead to a new branch: 1 follows cycles of two turns, 2 those of four.
    time_limit
        Seconds of processor time after which the result is returned as far as it got, with a note.

    Returns
    -------
    A `Diagram`, with ``branches``, ``cycles``, ``events`` and ``notes``.
    """
    if not isinstance(cycles, bool | np.bool_):
        raise ModelError(f"cycles must be True or False, not {cycles!r}.")
    doublings = whole_number(doublings, "doublings", least=0)
    budget = Budget(checked_time_limit(time_limit))
    field = Field(model, [(name, interval)])
    with np.errstate(all="ignore"):
        survey = Survey(field, budget).run()
        branches, events, notes = survey.results(), [located.event for located in survey.events], list(survey.notes)
        orbits: tuple[CycleBranch, ...] = ()
        if cycles:
            search = CycleSurvey(field, survey.typical[:-1], events, doublings, budget).run(branches)
            orbits = search.results()
            events += [found.event for found in search.found]
            notes += search.notes
    side = NearSide.of(model)
    if beyond := sum(not side.holds(b.states, parameter_rows(model, {name: b.values})).any() for b in branches):
        notes.append(f"Of the branches of equilibria, {beyond} lie{'s' * (beyond == 1)} {BEYOND_A_POLE}.")
    events.sort(key=lambda event: (event.value, len(event.present)))
    ends = float(field.low[0]), float(field.high[0])
    return Diagram(model, name, ends, branches, tuple(events), orbits, tuple(notes), doublings if cycles else None)
