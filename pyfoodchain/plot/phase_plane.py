"""The plane of two variables: nullclines, flow, equilibria and runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pyfoodchain.algebra.equilibrium import Equilibria
from pyfoodchain.algebra.steady_states import equilibria
from pyfoodchain.continuation.field import Floats, checked_range
from pyfoodchain.dynamics.settings import read_starts, real_number
from pyfoodchain.dynamics.simulation import simulate
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model, contents_of, parameter_array, species_index, system_of
from pyfoodchain.plot.bifurcations import finish
from pyfoodchain.plot.style import BLACK, BLUE, VERMILION, axes, typeset

_GRID = 300
_MARKERS = {
    "stable": {"marker": "o", "fillstyle": "full"},
    "unstable": {"marker": "o", "markerfacecolor": "white"},
    "saddle": {"marker": "o", "fillstyle": "left", "markerfacecoloralt": "white"},
    "non-hyperbolic": {"marker": "D", "markerfacecolor": "white"},
}


def phase_plane(
    model: Model,
    ax: Axes | None = None,
    *,
    species: Sequence[str] | None = None,
    fixed: Mapping[str, float] | None = None,
    limits: Mapping[str, tuple[float, float]] | None = None,
    start: Any = None,
    t: float | None = None,
) -> Axes:
    """Draw the nullclines, the flow and the equilibria of two variables, and runs from some starts.

    Parameters
    ----------
    species, fixed
        The two variables (by default the first two), and the values at which the others are held. A population that
        is not named is absent. Stability is that within the plane.
    limits
        (low, high) by variable. By default the plane holds the equilibria and the runs.
    start, t
        One or several states of the two variables, by default the model's own if it has one; and how long they run.
    """
    plane = _reduced(model, species, fixed)
    found = equilibria(plane, time_limit=2.0)
    if start is None and model.start is not None:
        start = [model.start[species_index(model, name)] for name in plane.species]
    paths = np.empty((0, 1, 2))
    if start is not None:
        starts = read_starts(plane, start).reshape(-1, 2)
        runs = simulate(plane, starts, _duration(plane, found, starts) if t is None else t)
        paths = runs["state"].transpose(..., "time", "species").values
    box = _box(plane, found, paths, limits)
    ax = axes(ax)
    legend = _draw_field(ax, plane, box)
    for path in paths:
        ax.plot(*path.T, color=BLACK, linewidth=0.8)
        ax.plot(*path[0], ".", color=BLACK)
    for item in found:
        points = item.continuum.points if item.continuum and item.dimension else item.state[None]
        inside = ((box[:, 0] <= points) & (points <= box[:, 1])).all(axis=1)
        if inside.any():
            style: dict[str, Any] = {"color": BLACK, "linestyle": "", "markersize": 7, **_MARKERS[item.stability]}
            ax.plot(*points[inside].T, zorder=5, clip_on=False, **style)
            legend[item.stability] = Line2D([], [], **style)
    ax.set(xlim=box[0], ylim=box[1], xlabel=typeset(plane.species[0]), ylabel=typeset(plane.species[1]))
    finish(ax, legend, [])
    return ax


def _reduced(model: Model, species: Sequence[str] | None, fixed: Mapping[str, float] | None) -> Model:
    """The model of the two variables, with the others as parameters."""
    system = system_of(model)
    names = model.species[:2] if species is None else [species] if isinstance(species, str) else species
    chosen = [model.species[species_index(model, name)] for name in names]
    if len(chosen) != 2 or chosen[0] == chosen[1]:
        raise ModelError(f"A phase plane needs two different variables, not {', '.join(chosen) or 'none'}.")
    if not isinstance(fixed, Mapping | None):
        raise ModelError(f"fixed must map variables to values, not {fixed!r:.60}.")
    held = {
        model.species[species_index(model, x)]: real_number(v, f"The value of {x}") for x, v in (fixed or {}).items()
    }
    for name, is_population in zip(model.species, system.is_population, strict=True):
        if name in chosen and name in held:
            raise ModelError(f"{name} is an axis of the plane, so it cannot be fixed.")
        if name not in chosen and name not in held and not is_population:
            raise ModelError(f"{name} is no population and cannot be absent. Give its value in fixed.")
    others = {name: held.get(name, 0) for name in model.species if name not in chosen}
    return Model({name: model.equations[name] for name in chosen}, {**contents_of(model).values, **others})


def _duration(plane: Model, found: Equilibria, starts: Floats) -> float:
    """Some dozens of the plane's own time scale."""
    at_starts = np.nan_to_num(system_of(plane).jacobian_at(starts, parameter_array(plane)), posinf=0, neginf=0)
    rates = np.abs(np.concatenate([*np.linalg.eigvals(at_starts), *(item.eigenvalues for item in found)]))
    rates = rates[np.isfinite(rates) & (rates > 0)]
    return float(60 / np.exp(np.log(rates).mean())) if len(rates) else 1.0


def _box(plane: Model, found: Equilibria, paths: Floats, limits: Mapping[str, tuple[float, float]] | None) -> Floats:
    """(2, 2): the ends of each axis. An interior equilibrium gets room for the nullclines that arch over it."""
    if not isinstance(limits, Mapping | None):
        raise ModelError(f"limits must map variables to (low, high), not {limits!r:.60}.")
    points = np.vstack([np.zeros(2), *(item.state * (1.6 if item.state.all() else 1) for item in found), *paths[:, :1]])
    reach = np.abs(points).max(axis=0)
    # A run that escapes must not shrink all else to a dot.
    visited = np.nan_to_num(paths.reshape(-1, 2)).clip(-10 * reach, 10 * reach)
    points = 1.12 * np.vstack([points, visited])
    box = np.stack([points.min(axis=0), np.where(reach > 0, points.max(axis=0), reach.max() or 1.0)], axis=1)
    for name, interval in (limits or {}).items():
        box[species_index(plane, name)] = checked_range(name, interval)
    return box


def _draw_field(ax: Axes, plane: Model, box: Floats) -> dict[str, Any]:
    system, values = system_of(plane), parameter_array(plane)
    across, up = (np.linspace(low + 1e-9 * (high - low), high, _GRID) for low, high in box)
    states = np.stack(np.meshgrid(across, up), axis=-1)
    change = np.ma.masked_invalid(system.field_at(states, values))
    # A rate also changes sign at a pole, which is no nullcline.
    for denominator in system.denominators:
        sign = np.sign(system.numpy_function([denominator])(states, values)[..., 0])
        for axis in (0, 1):
            change[np.diff(sign, axis=axis, append=sign.take([-1], axis)) != 0] = np.ma.masked
    ax.streamplot(across, up, change[..., 0], change[..., 1], color="#CCCCCC", linewidth=0.6, arrowsize=0.8, zorder=1)
    legend = {}
    for k, (name, colour) in enumerate(zip(plane.species, (BLUE, VERMILION), strict=True)):
        if change[..., k].min() < 0 < change[..., k].max():
            ax.contour(across, up, change[..., k], [0.0], colors=colour, linewidths=1.8, zorder=3)
        if system.is_population[k]:
            (ax.axvline, ax.axhline)[k](0, color=colour, linewidth=1.8, zorder=3, clip_on=box[k, 0] != 0)
        legend[f"{typeset(name)} nullcline"] = Line2D([], [], color=colour, linewidth=1.8)
    return legend
