"""Two-parameter bifurcation curves, alone or over a regime map."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from pyfoodchain.continuation.curve_results import Curves
from pyfoodchain.continuation.ranges import spans_decades
from pyfoodchain.errors import ModelError
from pyfoodchain.plot.bifurcations import finish, kind_name, runs
from pyfoodchain.plot.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, axes, typeset

_COLOURS = {"transcritical": GREEN, "pitchfork": PURPLE, "saddle-node": BLACK, "hopf": BLUE, "degenerate": ORANGE}
_STROKES: dict[bool, dict[str, Any]] = {
    True: {"linestyle": "-", "linewidth": 1.8},
    False: {"linestyle": "--", "linewidth": 1.0},
}


def bifurcation_curves(result: Curves, ax: Axes | None = None) -> Axes:
    """Draw the curves, solid where they change an attractor, and label the events on them.

    Axes that already hold a map over the same two parameters, such as that of `regimes`, keep their orientation,
    limits and legend.
    """
    if not isinstance(result, Curves):
        raise ModelError(f"Expected the result of fc.bifurcation_curves, not {type(result).__name__}.")
    ax = axes(ax)
    across, up = result.ranges
    overlay = ax.has_data()
    if overlay and (ax.get_xlabel(), ax.get_ylabel()) == (typeset(up), typeset(across)):
        across, up = up, across
    if overlay:
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    else:
        for axis, name in (("x", across), ("y", up)):
            scale = "log" if spans_decades(*result.ranges[name]) else "linear"
            ax.set(**{f"{axis}scale": scale, f"{axis}lim": result.ranges[name], f"{axis}label": typeset(name)})
    legend: dict[str, Any] = {}
    for curve in result.curves:
        colour = _COLOURS[curve.kind]
        legend[f"{kind_name(curve.kind)} curve"] = Line2D([], [], color=colour, **_STROKES[True])
        for stable, part in runs(curve.stable[:-1] | curve.stable[1:]):
            stroke = _STROKES[bool(stable)]
            halo = [withStroke(linewidth=stroke["linewidth"] + 1.4, foreground="white")] * overlay
            ax.plot(curve.values[across][part], curve.values[up][part], color=colour, path_effects=halo, **stroke)
    if not all(curve.stable[1:-1].all() for curve in result.curves):
        legend["unstable on both sides"] = Line2D([], [], color=GREY, **_STROKES[False])
    (left, right), (bottom, top) = sorted(ax.get_xlim()), sorted(ax.get_ylim())
    events = [(event.kind, event.values[across], event.values[up]) for event in result.events]
    finish(ax, legend, [(kind, x, y) for kind, x, y in events if left <= x <= right and bottom <= y <= top])
    return ax
