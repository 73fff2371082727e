"""Curves of saddle-node, transcritical and Hopf bifurcations in two parameters, with no starting point."""

from collections.abc import Iterator, Mapping

import numpy as np

from pyfoodchain.algebra.elimination import Budget, checked_time_limit
from pyfoodchain.continuation.curve_equations import CrossingEquations, CurveEquations
from pyfoodchain.continuation.curve_points import FollowedCurve, follow_curve
from pyfoodchain.continuation.curve_results import CurveEvent, Curves
from pyfoodchain.continuation.field import FaceEquations, Field, Floats
from pyfoodchain.continuation.linearisation import Indices
from pyfoodchain.continuation.survey import Located, Survey, short_decimal
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model

# The lines along which curves are sought, as shares of each range: just inside its ends, and between them.
_LINES = (0.5137, 0.0023, 0.9979, 0.2611, 0.7583)
_SAME_EVENT = 1e-5
_ORDER = ("transcritical", "pitchfork", "saddle-node", "hopf", "degenerate")


def bifurcation_curves(model: Model, ranges: Mapping[str, tuple[float, float]], *, time_limit: float = 120.0) -> Curves:
    """The curves on which nonnegative equilibria bifurcate, over a rectangle of two parameters.

    Each event of the one-parameter diagrams along a grid of lines, and through the model's own values, is continued
    in both parameters. Bogdanov-Takens, cusp, Bautin and zero-Hopf points are located on the way.

    Parameters
    ----------
    model
        An autonomous model.
    ranges
        Two parameters, each with its range (low, high).
    time_limit
        Seconds of processor time after which the result is returned as far as it got, with a note.

    Returns
    -------
    `Curves`, with ``curves``, ``events`` and ``notes``.
    """
    if not isinstance(ranges, Mapping) or len(ranges) != 2:
        raise ModelError(
            f"Give two parameters with their ranges, as {{name: (low, high), ...}}, not {str(ranges)[:80]}."
        )
    budget = Budget(checked_time_limit(time_limit))
    field = Field(model, list(ranges.items()))
    curves: list[FollowedCurve] = []
    notes: dict[str, None] = {}
    with np.errstate(all="ignore"):
        seeds = []
        for scanned, values, survey in _scans(field, budget):
            notes |= {note: None for note in survey.notes if "time_limit" not in note}
            seeds += [(located, scanned, values, survey.typical[:-1]) for located in survey.events]
        for seed in sorted(seeds, key=lambda seed: seed[0].event.kind == "degenerate"):
            if budget.left > 0 and (note := _add_curve(field, curves, *seed)):
                notes[note] = None
        curves.sort(key=lambda curve: (_ORDER.index(curve.kind), len(curve.present), curve.present))
        results, events = tuple(curve.result() for curve in curves), _distinct_events(field, curves)
    notes |= {f"Incomplete: {curve!r}.": None for curve in results if not curve.complete}
    if budget.left <= 0:
        notes["The time limit ran out, so curves may be missing. Raise time_limit."] = None
    box = {name: (float(low), float(high)) for name, low, high in zip(field.names, field.low, field.high, strict=True)}
    return Curves(model, box, results, events, tuple(notes))


def _scans(field: Field, budget: Budget) -> Iterator[tuple[int, Floats, Survey]]:
    """Which parameter was scanned, the values of both (that one's is arbitrary), and the diagram along the line."""
    own = field.parameters[field.varied]
    for values in [*(short_decimal(field, share, 1e-4) for share in _LINES), own]:
        for scanned, fixed in ((0, 1), (1, 0)):
            if field.low[fixed] < values[fixed] < field.high[fixed] and budget.left > 0:
                model = field.model.with_parameters(**{field.names[fixed]: float(values[fixed])})
                line = Field(model, [(field.names[scanned], (field.low[scanned], field.high[scanned]))])
                yield scanned, values, Survey(line, budget).run()


def _critical_block(located: Located) -> Indices | None:
    """The block of the Jacobian whose eigenvalue crosses the axis, if there is just one such."""
    event, linear = located.event, located.branch.linearisation
    if event.invaders:
        first = event.model.species.index(event.invaders[0])
        return next(block for block in linear.blocks if first in block) if event.eigenvalues is not None else None
    if event.kind == "degenerate" and not event.frequency:
        return None
    distance = np.abs(linear.eigenvalues(located.point) - 1j * (event.frequency or 0))
    return linear.blocks[linear.owner[np.nanargmin(distance)]]


def _add_curve(
    field: Field, curves: list[FollowedCurve], located: Located, scanned: int, values: Floats, typical: Floats
) -> str | None:
    """Follow the curve through an event unless it is known. Gives a note if that cannot be done."""
    event, face = located.event, located.branch.equations.face
    if (block := _critical_block(located)) is None:
        return f"Not followed as a curve: {event.description}."
    point = np.append(event.state, np.where(np.arange(2) == scanned, event.value, values))
    oscillatory = bool(event.frequency)
    for curve in curves:
        alike = (curve.face.face == face).all() and curve.equations.oscillatory == oscillatory
        if alike and block[0] in curve.equations.block and curve.holds(point):
            return None
    on_face = FaceEquations(
        field, face, 0.3 * np.where(event.state > 0, np.minimum(typical, 100 * event.state), typical)
    )
    seed = on_face.coordinates(point)
    equations = CurveEquations(on_face, block, oscillatory)
    if equations.within and event.kind in ("transcritical", "pitchfork"):
        equations = CrossingEquations(on_face, block, seed, scanned)
    if (found := follow_curve(equations, seed, event.kind)) is None:
        place = ", ".join(f"{name} = {value:.6g}" for name, value in zip(field.names, point[-2:], strict=True))
        return f"The {event.kind} point at {place} lies on no regular curve, and was not followed."
    curves.append(found)
    return None


def _distinct_events(field: Field, curves: list[FollowedCurve]) -> tuple[CurveEvent, ...]:
    """A point where curves meet is found on each of them."""
    kept: list[tuple[CurveEvent, Floats]] = []
    found = [(event, curve.face.scale) for curve in curves for event in curve.events.values()]
    for event, scale in sorted(found, key=lambda pair: (pair[0].kind == "degenerate", len(pair[0].present))):
        point = np.append(event.state, [*event.values.values()])
        if all((np.abs(point - other) / np.hypot(point, scale)).max() > _SAME_EVENT for _, other in kept):
            kept.append((event, point))
    return tuple(sorted((event for event, _ in kept), key=lambda event: [*event.values.values()]))
