"""Where runs end as one parameter varies: the table of ranges, and the orbit diagram."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pyfoodchain import plot
from pyfoodchain.continuation.ranges import SCANNED_VALUES, even_grid, spans_decades
from pyfoodchain.dynamics.growth import growth_of
from pyfoodchain.dynamics.outcome_results import KINDS, Reason
from pyfoodchain.dynamics.outcomes import outcome
from pyfoodchain.engines.interface import Floats
from pyfoodchain.ensemble import orbit_diagrams
from pyfoodchain.ensemble.attractor_results import MAY_BE_TRANSIENT
from pyfoodchain.ensemble.regime_maps import regime_table, regimes
from pyfoodchain.errors import FailedRunsWarning, ModelError
from pyfoodchain.model.core import parameter_rows, system_of
from pyfoodchain.model.poles import BEYOND_A_POLE, NearSide
from pyfoodchain.plot.style import BLUE, GREY, typeset
from pyfoodchain.reporting.document import Block, Findings, Paragraph, Text
from pyfoodchain.reporting.notation import estimate, name, names, number, point, table, worded
from pyfoodchain.reporting.parts.fates import collapse, explained, fate
from pyfoodchain.reporting.parts.variation import Interval
from pyfoodchain.reporting.study import Study

_ORBITS = 240
_MOST_TOLD = 5
_NO_CHAOS = " None has a Lyapunov exponent clearly above zero, so no chaos was seen."
_MOST_CONFIRMED = 6
_NO_ATTRACTOR = ("undecided", "unbounded", "heteroclinic")


class Range(NamedTuple):
    low: float
    high: float
    kind: str
    survivors: tuple[str, ...]
    also: str
    collapse: bool = False


def ranges(study: Study, parameter: str, interval: Interval, search: bool = True) -> Findings:
    model, start, values = study.model, study.start, even_grid(interval, SCANNED_VALUES)
    options: dict[str, Any] = {"seed": study.seed} if search else {"samples": 0}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FailedRunsWarning)  # the table has a row for them
        result = regimes(model, {parameter: values}, start, threads=study.threads, progress=False, **options)
    found, system = list(_rows(result, values)), system_of(model)
    absent = system.absent_at(start)

    def within(variable: str, stretch: Sequence[Range]) -> Floats:
        return result[variable].values[(values >= stretch[0].low) & (values <= stretch[-1].high)]

    def told(stretch: Sequence[Range]) -> Text:
        if stretch[0].collapse:
            return collapse(model)
        ends, maxima = within("outcome_state", stretch), within("outcome_maximum", stretch)
        return fate(model, [r.kind for r in stretch], stretch[0].survivors, ends, None, absent, maxima)

    columns: list[list[Text]] = [
        [name(parameter), *(_extent([r], interval, full=True) for r in found)],
        [["from the start ", point(start)], *(told([r]) for r in found)],
    ]
    if any(r.kind == "cycle" for r in found):
        columns.append(["period", *(_periods(within("period", [r])) if r.kind == "cycle" else "" for r in found)])
    if any(r.also for r in found):
        columns.append(["other attractors found", *(worded(_counted(r.also), model.species) for r in found)])
    head, *rows = map(list, zip(*columns, strict=True))
    caption = (
        f"Outcomes at {SCANNED_VALUES} values. Each change of survivors or kind lies between two rows, and a narrower "
        "range can be missed. Within a row, the state may still jump."
    )
    if any(r.kind == "cycle" and "cycle of" in r.also for r in found):
        caption += " For the periods of other cycles, analyse the model at such a value."
    if any("unbounded" in r.also for r in found) and not (system.is_population | system.is_pool).all():
        caption += " Runs that diverge below zero count as unbounded too."
    statement = _statement(study, parameter, interval, found, told)
    blocks: list[Block] = [statement, *table(caption, head, rows)]
    if not search:
        blocks.append(Paragraph("The search for other attractors ran out of time, so none is listed.", "undecided"))
    if len(found) > 1:
        size = 7.0, min(1.1 + 0.35 * result.sizes["label"], 8)
        blocks += study.figure("Where each regime is found.", lambda f: plot.regimes(result, f.add_subplot()), *size)
    return Findings(blocks, [statement], {"start": start, "searched": search, "ranges": [r._asdict() for r in found]})


def _rows(result: xr.Dataset, values: Floats) -> Iterator[Range]:
    """Those of `regime_table`, with collapses set apart from other undecided runs."""
    collapsed = result["outcome_reason"].values == Reason.COLLAPSE
    for row in regime_table(result).itertuples():
        cells = np.flatnonzero((values >= row.low) & (values <= row.high))
        for ends_so, group in groupby(cells, collapsed.__getitem__):
            low, high = values[list(group)][[0, -1]]
            yield Range(low, high, *_regime(result.sel(label=row.regime)), row.also, bool(ends_so))


def _regime(label: xr.Dataset) -> tuple[str, tuple[str, ...]]:
    alive = label["species"].values[label["label_survivors"].values == 1]
    return KINDS[int(label["label_kind"])], tuple(map(str, alive))


def _extent(stretch: Sequence[Range], interval: Interval, full: bool = False) -> Text:
    """With enough digits to tell neighbouring values of the grid apart. A lone value needs all of its own."""
    digits = 3 + math.ceil(math.log10(max(map(abs, interval)) / (interval[1] - interval[0])))
    low, high = stretch[0].low, stretch[-1].high
    digits += 3 * (full or low == high)
    return number(low, digits) if low == high else [number(low, digits), " to ", number(high, digits)]


def _counted(also: str) -> str:
    return "; ".join(f"{count} × " * (count > 1) + regime for regime, count in Counter(also.split("; ")).items())


def _periods(periods: Floats) -> Text:
    least, most = number(periods.min(), 3), number(periods.max(), 3)
    return least if least == most else [least, " to ", most]


def _is_open(row: Range) -> bool:
    return row.kind == "undecided" and not row.collapse


def _stretches(found: Sequence[Range]) -> list[list[Range]]:
    """Those of one regime if they are few, and else those with the same survivors.

    Undecided values are left out if they stand alone, as at a bifurcation, or if they would break up the story.
    """
    told = [r for r in found if not _is_open(r) or r.low < r.high] or found
    if len(told) > _MOST_TOLD:
        told = [r for r in told if not _is_open(r)] or told
    fine = [list(group) for _, group in groupby(told, lambda r: (r.kind, r.survivors, r.collapse))]
    coarse = groupby(told, lambda r: (r.kind * (r.kind in _NO_ATTRACTOR), r.survivors, r.collapse))
    return fine if len(fine) <= _MOST_TOLD else [list(group) for _, group in coarse]


def _statement(
    study: Study, parameter: str, interval: Interval, found: Sequence[Range], told: Callable[[Sequence[Range]], Text]
) -> Paragraph:
    model, stretches = study.model, _stretches(found)
    absent = system_of(model).absent_at(study.start)
    text: list[Text] = ["Varying ", explained(model, parameter)]
    if absent:
        text.append([" with no ", names(absent), " at the start"])
    if len(stretches) > _MOST_TOLD:
        text.append(f" changes the outcome at least {len(stretches) - 1} times; a table gives the ranges.")
    else:
        text.append(".")
        for stretch in stretches:
            where = " At " if stretch[0].low == stretch[-1].high else " From "
            text += [where, _extent(stretch, interval), ", ", told(stretch), "."]
    if len(stretches) > _MOST_TOLD or any(len({r.kind for r in stretch}) > 1 for stretch in stretches):
        text.append(_where_chaotic(found, interval))
    values, shown = even_grid(interval, SCANNED_VALUES), [r for stretch in stretches for r in stretch]
    if skipped := sum(((values >= r.low) & (values <= r.high)).sum() for r in found if r not in shown):
        text.append(
            f" This leaves out {skipped} of the {SCANNED_VALUES} values, where the outcome could not be decided."
        )
    text.append(_beyond_a_pole(study, parameter, interval))
    if shared := [r for r in found if r.also and (r.kind != "undecided" or ";" in r.also)]:
        some = "all" if len(shared) == len(found) else "some"
        text.append(f" At {some} values in the range, other starts were seen to end differently.")
        text.append(MAY_BE_TRANSIENT * any(r.kind == "chaos" or "chaos of " in r.also for r in shared))
    return Paragraph(text, "undecided" if all(map(_is_open, found)) else "numerical")


def _where_chaotic(found: Sequence[Range], interval: Interval) -> Text:
    if not (chaotic := [r for r in found if r.kind == "chaos"]):
        return ""
    lead = " Chaos is seen at " if chaotic[0].low == chaotic[-1].high else " Chaos is seen from "
    return [lead, _extent(chaotic, interval), ", with gaps." if len(chaotic) > 1 else "."]


def _beyond_a_pole(study: Study, parameter: str, interval: Interval) -> Text:
    model, values = study.model, even_grid(interval, SCANNED_VALUES)
    beyond = values[~NearSide.of(model, study.start).holds(study.start, parameter_rows(model, {parameter: values}))]
    if not len(beyond):
        return ""
    span: Text = [number(beyond[0]), " to ", number(beyond[-1])]
    return [" From ", span, f" the start lies {BEYOND_A_POLE}."]


def orbit_diagram(study: Study, parameter: str, interval: Interval) -> Findings:
    if growth_of(system_of(study.model)).aperiodic:
        raise ModelError("The forcing is not periodic, so runs have no lasting pattern of peaks to draw.")
    values = even_grid(interval, _ORBITS)
    result = orbit_diagrams.orbit_diagram(
        study.model, parameter, values, study.start, max_peaks=40, threads=study.threads, progress=False
    )
    exponents, errors = result["lyapunov"].values, result["lyapunov_error"].values
    text: list[Text] = [f"Runs were made at {_ORBITS} values, from the start ", point(study.start), "."]
    verdict, chaotic = _strongest_chaos(study, parameter, values, exponents, errors)
    text.append(verdict)
    caption = "Orbit diagram: the peaks in the long run, or the level if there are none."

    def draw(ax: Any, species: str) -> None:
        plot.orbit_diagram(result, ax, species=species, exponent=False)

    def draw_exponent(figure: Any) -> None:
        ax = figure.add_subplot(xlim=interval, xscale="log" if spans_decades(*interval) else "linear")
        ax.axhline(0, color=GREY, linewidth=0.6)
        ax.plot(values, exponents, color=BLUE, linewidth=1)
        ax.set(xlabel=typeset(parameter), ylabel="largest exponent")
        if (highest := np.nanmax(exponents - 3 * errors, initial=0)) > 1e-3 * np.nanmax(np.abs(exponents), initial=0):
            ax.set_ylim(-2 * highest, 1.2 * np.nanmax(exponents))  # or strong contraction would hide the chaos

    blocks: list[Block] = [Paragraph(text, "numerical"), *study.panels(caption, draw, height=1.4)]
    caption = "The largest Lyapunov exponent. It is positive in chaos, and negative at a stable equilibrium."
    blocks += study.figure(caption, draw_exponent, 7.0, 2.0)
    peaks = {x: [row[np.isfinite(row)] for row in result["peaks"].sel(species=x).values] for x in study.model.species}
    summary = []
    if chaotic is not None:
        found: Text = ["A finer scan finds chaos at ", name(parameter), " = ", number(chaotic), "."]
        summary.append(Paragraph(found, "numerical"))
    return Findings(
        blocks, summary, {"values": values, "peaks": peaks, "lyapunov": exponents, "lyapunov_error": errors}
    )


def _strongest_chaos(
    study: Study, parameter: str, values: Floats, exponents: Floats, errors: Floats
) -> tuple[Text, float | None]:
    """A sentence, and the value at which there is chaos.

    The diagram's runs are short, and a transient has a positive exponent too, so longer ones must confirm it.
    """
    clear = exponents > 3 * errors
    positive = np.flatnonzero(exponents > errors / 2)
    if not len(positive):
        seen = np.isfinite(exponents).any()
        return _NO_CHAOS if seen else "", None
    for k in positive[np.lexsort([-exponents[positive], ~clear[positive]])][:_MOST_CONFIRMED]:
        if (end := outcome(study.model.with_parameters(**{parameter: values[k]}), study.start)).kind == "chaos":
            size: Text
            if clear[k]:
                lead, size = " Chaos is strongest at ", ["the exponent ", estimate(exponents[k], errors[k])]
            else:
                lead, size = " A longer run shows chaos at ", ["an exponent near ", number(end.lyapunov, 2)]
            return [lead, name(parameter), " = ", number(values[k]), ", with ", size, "."], float(values[k])
    if not clear.any():
        return _NO_CHAOS, None
    doubt = (
        " Some estimates of the Lyapunov exponent are positive, but longer runs at the highest did not confirm chaos."
    )
    return doubt, None
