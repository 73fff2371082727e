"""Every attractor that runs from many starts can find."""

from typing import Any

import numpy as np

from pyfoodchain.dynamics.outcome_results import outcome_fields
from pyfoodchain.dynamics.outcomes import classify
from pyfoodchain.dynamics.progress import progress_bar
from pyfoodchain.dynamics.settings import Solver, read_starts, thread_count, whole_number
from pyfoodchain.engines.interface import DEFAULT_MAX_STEPS, DEFAULT_RTOL, Arrays, Floats
from pyfoodchain.ensemble.attractor_results import Attractor, Attractors, wilson_interval
from pyfoodchain.ensemble.likeness import CHAOS, UNDECIDED, group, is_family, outlast_transients, rows_of
from pyfoodchain.ensemble.start_boxes import (
    MARGIN,
    edge_starts,
    guess_box,
    near_starts,
    read_box,
    resting_starts,
    uniform_starts,
)
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model, parameter_array, system_of
from pyfoodchain.model.poles import NearSide

_NEWTON_STARTS = 256


def attractors(
    model: Model,
    start: Any = None,
    *,
    samples: int = 200,
    box: Any = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool | None = None,
    rtol: float = DEFAULT_RTOL,
    method: str = "auto",
    backend: str = "auto",
    max_steps: int = DEFAULT_MAX_STEPS,
) -> Attractors:
    """The attractors reached from sampled starts, each an outcome with its share of those starts.

    Further runs, which do not count towards the shares, begin near the faces and beside each stable equilibrium that
    Newton's method finds.

    Parameters
    ----------
    start
        Several starts, a row each, to use in place of any search. A single one only sets the scale of the box.
    samples, seed
        How many starts to draw, uniformly from the box.
    box
        (low, high) by species. By default it is a little larger than the start and what some pilot runs settle on,
        and it is widened once if an attractor is found beyond it. Unless a range is given, starts beyond a zero of a
        denominator are left out.
    threads, progress, rtol, method, backend, max_steps
        As for `sweep` and `outcome`.
    """
    system, solver, threads = system_of(model), Solver(rtol, method, backend, max_steps), thread_count(threads)
    samples, seed = whole_number(samples, "samples", most=10**7), whole_number(seed, "seed", least=0)
    spans, parameters = read_box(model, box), parameter_array(model)
    given = model.start if start is None else read_starts(model, start)

    def search(starts: Floats, counted: int, bounds: Floats | None, clipped: bool = False) -> Attractors:
        with progress_bar(len(starts), progress, "attractors") as advance:
            found = classify(solver.engine(len(starts)), solver, system, parameters, starts, threads, advance)
        numbers = sort_runs(model, solver, found, threads)
        items = [_attractor(model, found, starts, numbers == k, counted) for k in range(numbers.max() + 1)]
        doubtful = np.flatnonzero(numbers[:counted] < 0)
        examples = doubtful[np.unique(found["reason"][doubtful], return_index=True)[1]]
        reasons = tuple(outcome_fields(model, found, run)["reason"] for run in examples)
        items.sort(key=lambda item: -item.share)
        limits = None if bounds is None else tuple(map(tuple, bounds[0].T.tolist()))
        return Attractors(model, tuple(items), limits, counted, seed, len(doubtful) / counted, reasons, clipped)

    if given is not None and given.ndim == 2:
        if spans:
            raise ModelError("Give several starts or a box to draw them from, not both.")
        return search(given, len(given), None)
    bounds = np.zeros((1, 2, len(model.species)))
    if len(spans) < len(model.species):
        bounds = guess_box(system, solver, parameters[None], given, threads)
    for index, ends in spans.items():
        bounds[0, :, index] = ends
    starts, bounds, clipped = _starts(model, bounds, samples, seed, given, list(spans))
    result = search(starts, samples, bounds, clipped)
    # The shares of an attractor that lies wholly beyond a guessed box would mean little.
    guessed = ~np.isin(np.arange(len(model.species)), list(spans))
    beyond = [item for item in result if not item.family and (guessed & (item.minimum > bounds[0, 1])).any()]
    if not beyond:
        return result
    tops = np.fmax(bounds[0, 1], MARGIN * np.max([item.maximum for item in beyond], axis=0))
    bounds[0, 1, guessed] = tops[guessed]
    starts, bounds, clipped = _starts(model, bounds, samples, seed, given, list(spans))
    return search(np.vstack([starts, *(item.start for item in result)]), samples, bounds, clipped)


def _starts(
    model: Model, bounds: Floats, samples: int, seed: int, given: Floats | None, fixed: list[int]
) -> tuple[Floats, Floats, bool]:
    """The samples and after them the starts that do not count, their box, and whether a pole cuts it.

    `fixed` are the variables whose range the user gave.
    """
    rng, parameters, side = np.random.default_rng(seed), parameter_array(model), NearSide.of(model, given)
    drawn = uniform_starts(bounds, samples, rng)[0]
    if clipped := not fixed and not side.holds(drawn, parameters).all():
        drawn, bounds = near_starts(side, parameters, bounds, samples, rng)
    edges = edge_starts(bounds, min(samples // 4, 256), rng)[0]
    scouts = resting_starts(system_of(model), parameters[None], bounds, _NEWTON_STARTS, rng)[1]
    scouts = np.vstack([scouts, given]) if given is not None and given.all() else scouts
    others = np.vstack([edges, scouts[((scouts >= bounds[0, 0]) & (scouts <= bounds[0, 1]))[:, fixed].all(axis=1)]])
    return np.vstack([drawn, others if fixed else others[side.holds(others, parameters)]]), bounds, clipped


def sort_runs(model: Model, solver: Solver, found: Arrays, threads: int | None) -> Any:
    """The number of each run's attractor. Chaos beside another attractor may be a transient, so it is followed on."""
    system, parameters = system_of(model), parameter_array(model)

    def run_on(_: Any, states: Floats) -> Arrays:
        return classify(solver.engine(len(states)), solver, system, parameters, states, threads)

    if not np.isin(found["kind"], (CHAOS, UNDECIDED)).all():
        outlast_transients(found, np.ones(len(found["kind"]), dtype=bool), run_on)
    return group(found, system, solver, parameters)


def _attractor(model: Model, found: Arrays, starts: Floats, members: Any, samples: int) -> Attractor:
    own, count = rows_of(found, members), int(members[:samples].sum())
    fields = outcome_fields(model, own, 0, np.abs(starts[members]).max(axis=0))
    family = is_family(own)
    if fields["kind"] == "chaos" and not family:
        fields |= {"minimum": own["minimum"].min(axis=0), "maximum": own["maximum"].max(axis=0)}
        fields["lyapunov"] = float(own["exponent"].mean())
    if fields["kind"] == "unbounded" and not (np.isposinf(own["maximum"]) == np.isposinf(own["maximum"][0])).all():
        fields |= {"maximum": fields["minimum"], "reason": "The runs leave every bound, in different variables."}
    interval = wilson_interval(count, samples)
    return Attractor(**fields, share=count / samples, share_interval=interval, start=starts[members][0], family=family)
