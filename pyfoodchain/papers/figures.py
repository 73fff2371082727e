"""A paper's figures, drawn again from computation."""

import warnings
from string import ascii_lowercase
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from pyfoodchain.dynamics.simulation import simulate
from pyfoodchain.ensemble.orbit_diagrams import orbit_diagram
from pyfoodchain.errors import FailedRunsWarning, ModelError, did_you_mean
from pyfoodchain.model.decoding import FilePath
from pyfoodchain.papers.contents import Panel, Paper
from pyfoodchain.papers.reading import read

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ORBIT_VALUES = 400
_VIEW_INCHES = (4.2, 3.4)
_RUNAWAY = 20


def draw(paper: Paper | FilePath, where: str) -> "Figure":
    """The figure that the paper calls `where`, such as "Fig. 2", with its views lettered in order."""
    import matplotlib.pyplot as plt

    from pyfoodchain.plot.style import plain

    paper = read(paper)
    chosen = next((figure for figure in paper.figures if figure.where == where), None)
    if chosen is None:
        hint = did_you_mean(where, (figure.where for figure in paper.figures))
        raise ModelError(f"{paper.name} has no figure {where!r}.{hint}")
    views = [(panel, view, result) for panel in chosen.panels for view, result in _results(panel)]
    columns = 3 if len(views) in (3, 5) or len(views) > 8 else min(len(views), 2)
    rows = -(-len(views) // columns)
    figure = plt.figure(figsize=(_VIEW_INCHES[0] * columns, _VIEW_INCHES[1] * rows + 0.3), layout="constrained")
    figure.suptitle(plain(f"{where}{': ' * bool(chosen.caption)}{chosen.caption}"))
    for k, (panel, (kind, *species), result) in enumerate(views):
        ax = figure.add_subplot(
            rows, columns, k + 1, projection="3d" if (kind, len(species)) == ("portrait", 3) else None
        )
        note = _show(ax, panel, kind, species, result)
        ax.set_title(
            plain(f"({ascii_lowercase[k]}) {'; '.join(filter(None, (panel.setting, note)))}"),
            loc="left",
            fontsize="medium",
        )
    return figure


def _results(panel: Panel) -> list[tuple[tuple[str, ...], xr.Dataset]]:
    found: dict[bool, xr.Dataset] = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FailedRunsWarning)  # the view's title counts them
        for is_orbit in {view[0] == "orbit" for view in panel.views}:
            if is_orbit:
                values = np.linspace(*panel.over, _ORBIT_VALUES)
                starts = panel.starts[0] if len(panel.starts) == 1 else panel.starts
                found[True] = orbit_diagram(panel.model, panel.vary, values, starts, progress=False)
            else:
                found[False] = simulate(panel.model, panel.starts, panel.t, transient=panel.transient)
    return [(view, found[view[0] == "orbit"]) for view in panel.views]


def _show(ax: Any, panel: Panel, kind: str, species: list[str], result: xr.Dataset) -> str:
    """Draws one view, and returns what its title must add."""
    from pyfoodchain.plot import chaos, trajectories
    from pyfoodchain.plot.style import series_style

    failed = result["status"] != 0
    if kind == "orbit":
        chaos.orbit_diagram(result, ax, species=species[0], exponent=False, log=panel.log).set_xlim(panel.over)
    elif kind == "series":
        trajectories.time_series(result, ax, species=species, log=panel.log)
        if len(species) == 1:  # colour tells starts apart where there are no species to tell apart
            for k, line in enumerate(ax.lines):
                line.set(**series_style(k))
            ax.set_ylabel(ax.get_legend().get_texts()[0].get_text())
            ax.get_legend().remove()
    else:
        # A run that blows up would squeeze all the others into one corner.
        shown = result["state"].where(~failed | (abs(result["state"]) < _RUNAWAY * abs(panel.starts).max()))
        trajectories.phase_portrait(result.assign(state=shown), ax, species=species)
        if len(species) == 3:  # from the origin's corner, where food-chain cycles are seldom seen edge-on
            ax.view_init(elev=25, azim=-130)
            ax.locator_params(nbins=4)
    return f"{int(failed.sum())} of {failed.size} runs end early" * bool(failed.any())
