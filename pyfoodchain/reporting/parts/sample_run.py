"""One run: where it ends, its time series and phase portrait, and its Lyapunov spectrum."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from pyfoodchain.dynamics.datasets import FAILURES
from pyfoodchain.dynamics.growth import growth_of
from pyfoodchain.dynamics.outcome_results import COLLAPSE_TEXT, Outcome
from pyfoodchain.dynamics.outcomes import outcome
from pyfoodchain.dynamics.simulation import simulate
from pyfoodchain.dynamics.spectra import lyapunov
from pyfoodchain.engines.interface import Floats, Status
from pyfoodchain.errors import FailedRunsWarning
from pyfoodchain.model.core import Model, parameter_array, system_of
from pyfoodchain.plot.style import typeset
from pyfoodchain.plot.trajectories import phase_portrait, time_series
from pyfoodchain.reporting.document import Block, Findings, Paragraph, Standing, Text, joined
from pyfoodchain.reporting.notation import estimate, number, point, state_names
from pyfoodchain.reporting.parts.fates import collapse, evidence, fate, outcome_record, place
from pyfoodchain.reporting.study import Study

_POINTS = 4000
_MOST_DOUBLINGS = 12
# A figure is long enough once the slowest species has this many peaks, and too long once the fastest has that many.
_FEW_PEAKS, _MANY_PEAKS = 10, 60
_FIGURES_IN_A_SPECTRUM = 200
_MOST_EXPONENTS = 12
_MOST_STEPS = 4_000_000


def sample_run(study: Study) -> Findings:
    model, start = study.model, study.start
    found = outcome(model, start)
    origin: Text = ["From the start ", state_names(model.species), " = ", point(start), ": "]
    standing: Standing = "undecided" if found.kind == "undecided" else "numerical"
    absent = system_of(model).absent_at(start)
    clause = fate(model, [found.kind], found.survivors, found.state, found.period, absent, found.maximum)
    if found.reason == COLLAPSE_TEXT:
        clause, standing = collapse(model), "numerical"
    statement = Paragraph([origin, clause, place(found), "."], standing)
    blocks: list[Block] = [statement, Paragraph(evidence(found.reason))]
    if model.start is None:
        blocks.append(Paragraph("The model has no start of its own, so a typical one was chosen."))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FailedRunsWarning)  # the outcome has said so
        run = _telling_run(model, start, found)
        if found.kind == "undecided" and not run["status"]:
            last: Text = [
                "At time ",
                number(run["time"][-1]),
                " the run has reached ",
                point(run["state"].values[-1]),
                ".",
            ]
            blocks.append(Paragraph(last, "numerical"))
        blocks += _figures(study, run, found)
        words, spectrum = _spectrum(model, start, found, float(run["time"][-1]))
    data = {"start": start, **outcome_record(found), "spectrum": spectrum}
    return Findings([*blocks, *words], [statement], data)


def _telling_run(model: Model, start: Floats, found: Outcome) -> xr.Dataset:
    """A run just long enough to show what happens, in any units of time."""
    with np.errstate(all="ignore"):
        end = 10 / growth_of(system_of(model)).pace(start[None], parameter_array(model)[None])[0]
    end = float(f"{end:.1g}")
    for doubling in range(_MOST_DOUBLINGS + 1):
        run = simulate(model, start, np.linspace(0, end * 2**doubling, _POINTS + 1))
        if run["status"] or _is_telling(run["state"].values, found):
            break
    return run


def _is_telling(states: Floats, found: Outcome) -> bool:
    late = states[len(states) * 2 // 3 :]
    # A peak can be a plateau, flat to the last digit.
    peaks = np.array([(np.diff(way[way != 0]) < 0).sum() for way in np.sign(np.diff(states, axis=0)).T])
    if found.kind == "unbounded":
        return bool(np.abs(late).max() > 1e4 * np.abs(states[0]).max())
    if found.kind == "heteroclinic":
        return bool(peaks.max() >= 4)
    if found.kind == "equilibrium":
        return bool(_has_arrived(states, found) or peaks.max() >= _MANY_PEAKS)
    lasting = peaks[[x in found.survivors for x in found.model.species]]
    enough = _FEW_PEAKS if found.kind == "cycle" else 2 * _FEW_PEAKS
    shown = lasting.min(initial=enough) >= enough and _has_arrived(states, found)
    return bool(shown or peaks.max() >= _MANY_PEAKS)


def _has_arrived(states: Floats, found: Outcome) -> bool:
    """Whether the last third of the run has the range of its attractor, as far as the eye can tell."""
    if found.kind not in ("equilibrium", "cycle", "torus", "chaos"):
        return True
    late = states[len(states) * 2 // 3 :]
    slack = (0.02 if found.kind in ("equilibrium", "cycle") else 0.2) * np.ptp(states, axis=0)
    slack += 1e-6 * np.abs(found.state)
    return not ((late < found.minimum - slack) | (late > found.maximum + slack)).any()


def _figures(study: Study, run: xr.Dataset, found: Outcome) -> list[Block]:
    count, log = len(study.model.species), found.kind in ("unbounded", "heteroclinic")

    def series(ax: Any, species: str) -> None:
        time_series(run, ax, species=species, log=log and bool((run["state"].sel(species=species) > 0).any()))
        ax.set_ylabel(typeset(species))
        ax.get_legend().remove()

    def portrait(figure: Any) -> None:
        phase_portrait(run, figure.add_subplot(projection="3d" if count > 2 else None)).locator_params(nbins=4)

    arrived, path = _has_arrived(run["state"].values, found), "The path"
    caption = "Each variable along the run." if arrived else "The first part of the run, which has not yet settled."
    blocks = study.panels(caption, series, height=1.15)
    if not arrived and found.kind == "equilibrium":
        times = np.union1d(run["time"], np.linspace(0, found.time, 4 * _POINTS + 1))
        run = simulate(study.model, study.start, times)
        blocks += study.panels("The whole run, until it is at rest.", series, height=1.15)
    elif not arrived:
        run, path = _telling_run(study.model, found.state, found), "The settled path"
        blocks += study.panels("The run once it has settled, with time counted afresh.", series, height=1.15)
    if count > 1 and not log:
        caption = f"{path} of {'the first three variables' if count > 3 else 'the run'}, from the ring to the dot."
        blocks += study.figure(caption, portrait, 4.8, 4.0 if count > 2 else 3.4)
    return blocks


def _spectrum(model: Model, start: Floats, found: Outcome, span: float) -> tuple[list[Block], dict[str, Any] | None]:
    if found.kind in ("unbounded", "heteroclinic"):
        return [Paragraph("No Lyapunov spectrum is given: such a run has no steady averages.", "undecided")], None
    end, count = _FIGURES_IN_A_SPECTRUM * span, min(len(model.species), _MOST_EXPONENTS)
    origin = start if found.kind == "undecided" else found.state
    while (result := lyapunov(model, origin, end, end / 10, exponents=count, max_steps=_MOST_STEPS))["status"]:
        if (status := Status(int(result["status"]))) != Status.STEP_LIMIT or end < 5 * span:
            return [Paragraph(f"No Lyapunov spectrum was found: a long run {FAILURES[status]}.", "undecided")], None
        end /= 10
    values, errors, dimension = (result[key].values for key in ("lyapunov", "lyapunov_error", "kaplan_yorke"))
    text: list[Text] = [
        f"The {'largest ' * (count < len(model.species))}Lyapunov exponent{'s are' if count > 1 else ' is'} ",
        joined(map(estimate, values, errors), last=" and "),
        [" (with standard errors, from a run of length ", number(end), ")."],
    ]
    if found.kind == "chaos" and np.isfinite(dimension):
        text.append([" The Kaplan-Yorke dimension is ", number(dimension, 3)])
        forced = not system_of(model).autonomous
        text.append(
            " for the states taken once in each forcing period; with time as a variable, add 1." if forced else "."
        )
    if found.neutral or found.kind == "torus":
        text.append(" Here estimates of zero exponents converge slowly, and can lie several standard errors from zero.")
    return [Paragraph(text, "numerical")], {"exponents": values, "errors": errors, "kaplan_yorke": dimension, "t": end}
