"""Who survives, and on what kind of attractor, across a grid of parameters."""

import json
import math
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyfoodchain.dynamics.datasets import labels
from pyfoodchain.dynamics.settings import Solver, read_starts, thread_count, whole_number
from pyfoodchain.engines.interface import DEFAULT_MAX_STEPS, DEFAULT_RTOL, Arrays, Floats
from pyfoodchain.ensemble.atlas import Atlas, Indices
from pyfoodchain.ensemble.grids import read_grid
from pyfoodchain.ensemble.likeness import UNBOUNDED, regime_labels
from pyfoodchain.ensemble.outcome_measure import VARIABLES, findings, with_findings
from pyfoodchain.ensemble.start_boxes import allowed_by, edge_starts, guess_box, resting_starts, revived, typical_start
from pyfoodchain.ensemble.sweeps import sweep
from pyfoodchain.errors import FailedRunsWarning, ModelError
from pyfoodchain.model.core import Model, parameter_index, parameter_rows, system_of
from pyfoodchain.model.poles import NearSide
from pyfoodchain.model.system import System

_OWN_NAMES = ("regime", "label", "label_kind", "label_survivors", "attractors", "multistable")
_SEARCHED_CELLS = 64
_NEWTON_STARTS = 48


def regimes(
    model: Model,
    grid: Any,
    start: Any = None,
    *,
    samples: int = 12,
    seed: int = 0,
    threads: int | None = None,
    store: Any = None,
    client: Any = None,
    progress: bool | None = None,
    rtol: float = DEFAULT_RTOL,
    method: str = "auto",
    backend: str = "auto",
    max_steps: int = DEFAULT_MAX_STEPS,
) -> xr.Dataset:
    """Label each cell of a grid by the outcome from `start`, and mark the cells that have other attractors too.

    Other attractors are sought in about 64 cells spread over the grid, and then carried from cell to cell.

    Parameters
    ----------
    grid
        A mapping from parameters, usually one or two, to their values.
    start
        By default the model's. Of several starts, all are run in every cell, and the first gives the label.
    samples, seed
        How many random starts to try in each searched cell. With 0 there is no search and no carrying.
    store
        Keeps the runs from `start`, as for `sweep`; the search is made anew. The other arguments are those of `sweep`.

    Returns
    -------
    xarray.Dataset
        The variables of the measure "outcome"; ``regime``, a position along the dimension ``label``, which names the
        regimes in words; ``attractors``, the number found of each label; ``multistable``; ``label_kind`` and
        ``label_survivors``.
    """
    system = system_of(model)
    if not isinstance(grid, Mapping) or not grid:
        raise ModelError(f"grid must map parameters to their values, not {grid!r:.60}. For a table, use sweep.")
    for name in grid:
        parameter_index(model, name)
    points = read_grid(model, grid, frozenset(_OWN_NAMES))
    samples, seed = whole_number(samples, "samples", least=0, most=10**5), whole_number(seed, "seed", least=0)
    settings: dict[str, Any] = {"rtol": rtol, "method": method, "backend": backend, "max_steps": max_steps}
    solver, threads, shape = Solver(**settings), thread_count(threads), tuple(points.sizes.values())
    if not shape:
        raise ModelError("A regime map needs a list of values for at least one parameter.")
    if start is None and model.start is None:
        start = typical_start(model, solver, threads)
    starts = read_starts(model, start)
    runs = sweep(model, grid, starts, None, 0, "outcome", threads, store, client, progress, **settings).load()
    own = runs.isel(start=0, drop=True).drop_vars("start_state") if starts.ndim == 2 else runs
    starts = np.atleast_2d(starts)
    atlas = Atlas(shape, _to_carry(system, own, starts[0]))
    for k in range(1, len(starts)):
        atlas.add(np.arange(math.prod(shape)), _to_carry(system, runs.isel(start=k), starts[k]))

    def columns(cells: Indices) -> dict[str, Floats]:
        at = points.at(dict(zip(points.sizes, np.unravel_index(cells, shape), strict=True)))
        return {name: np.broadcast_to(values, cells.shape) for name, values in at.items()}

    def run(cells: Indices, states: Floats, steps: int = solver.max_steps) -> Arrays:
        table = pd.DataFrame(columns(cells) | {f"{name}(0)": states[:, k] for k, name in enumerate(model.species)})
        options: dict[str, Any] = settings | {"max_steps": steps}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FailedRunsWarning)  # these starts are not the user's
            result = sweep(model, table, starts[0], None, 0, "outcome", threads, None, client, False, **options)
        return _to_carry(system, result, states)

    if samples:
        allowed, side = allowed_by(system, starts), NearSide.of(model, starts[0])
        cells, rng = _lattice(shape), np.random.default_rng(seed)
        parameters = parameter_rows(model, columns(cells))
        boxes = guess_box(system, solver, parameters, starts[0], threads) * allowed
        owners, resting = resting_starts(system, parameters, boxes, _NEWTON_STARTS, rng)
        near = side.holds(resting, parameters[owners])
        cells = np.append(np.repeat(cells, samples), cells[owners[near]])
        drawn = side.drawn_in(edge_starts(boxes, samples, rng), parameters[:, None])
        atlas.add(cells, run(cells, np.vstack([*drawn, resting[near]])))
        sizes = np.median(boxes[:, 1], axis=0)

        def carry(cells: Indices, states: Floats, steps: int) -> Arrays:
            moved = side.drawn_in(revived(system, states, sizes, allowed), parameter_rows(model, columns(cells)))
            return run(cells, moved, steps)

        # A carried run that stays undecided adds nothing, so it gets a smaller budget.
        atlas.spread(*(partial(carry, steps=1 + solver.max_steps // part) for part in (5, 250)))
    atlas.drop_transients(run)
    arguments = json.loads(runs.attrs["arguments"]) | {"samples": samples}
    attributes = {"call": "regimes", "seed": json.dumps(seed), "arguments": json.dumps(arguments)}
    return _labelled(own, atlas, model.species).assign_attrs(attributes)


def _to_carry(system: System, result: xr.Dataset, starts: Floats) -> Arrays:
    """The findings, with what `Atlas` carries: the end state, or the start if runs beside the end leave it.

    That is so of an unbounded run, and of one that lost a population in finite time, with no invasion rate.
    """
    found = findings(result)
    sudden = system.is_population & (starts > 0) & ~found["survivors"] & ~np.isfinite(found["invasion_rates"])
    from_start = (found["kind"] == UNBOUNDED) | sudden.any(axis=1)
    return found | {"carried": np.where(from_start[:, None], starts, found["state"])}


def _lattice(shape: tuple[int, ...]) -> Indices:
    each = max(2, round(_SEARCHED_CELLS ** (1 / max(1, sum(size > 1 for size in shape)))))
    picks = [np.unique(np.linspace(0, size - 1, each).round().astype(int)) for size in shape]
    return np.ravel(np.ravel_multi_index(np.meshgrid(*picks, indexing="ij"), shape))


def _labelled(own: xr.Dataset, atlas: Atlas, species: tuple[str, ...]) -> xr.Dataset:
    cells, dims = len(atlas.slots), own["status"].dims
    keys, label, words = regime_labels(atlas.found, species)
    rows = atlas.slots[atlas.slots >= 0]
    counts = np.zeros((cells, len(keys)), dtype=np.int8)
    np.add.at(counts, (atlas.cell[rows], label[rows]), 1)
    added = {
        "regime": (dims, label[:cells].reshape(atlas.shape).astype(np.int32), {"long_name": "position along label"}),
        "multistable": (dims, (counts.sum(axis=1) > 1).reshape(atlas.shape)),
        "attractors": ((*dims, "label"), counts.reshape(*atlas.shape, -1), {"long_name": "attractors found"}),
        "label_kind": ("label", keys[:, 0], VARIABLES["outcome"].attrs),
        "label_survivors": (("label", "species"), keys[:, 1:], VARIABLES["survivors"].attrs),
    }
    first = {name: values[:cells] for name, values in atlas.found.items()}
    return with_findings(own, first).assign(added).assign_coords(label=labels(words))


def regime_table(result: xr.Dataset) -> pd.DataFrame:
    """The ranges of one parameter in which the regimes stay the same, from a map made by `regimes`.

    ``low`` and ``high`` are the first and last grid values of a range, so each change lies between two rows.
    ``regime`` is what the start reaches, and ``also`` names the other attractors found there.
    """
    if not isinstance(result, xr.Dataset) or not {"regime", "attractors"} <= set(result.data_vars):
        raise ModelError("regime_table needs the Dataset that regimes returns.")
    if result["regime"].ndim != 1:
        raise ModelError(f"A table of ranges is for one parameter, not {result['regime'].ndim}. Pick a line with sel.")
    name = result["regime"].dims[0]
    line = result.sortby(name)
    values, regime, words = line[name].values, line["regime"].values, line["label"].values
    others = (line["attractors"].values - np.eye(len(words), dtype=np.int8)[regime]).clip(min=0)
    firsts = np.append(0, 1 + np.flatnonzero(np.diff(np.column_stack([regime, others]), axis=0).any(axis=1)))
    table = {
        "low": values[firsts],
        "high": values[np.append(firsts[1:], len(values)) - 1],
        "regime": words[regime[firsts]],
        "also": ["; ".join(np.repeat(words, others[k])) for k in firsts],
    }
    return pd.DataFrame(table).rename_axis(columns=name)
