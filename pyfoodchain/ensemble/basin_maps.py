"""Which attractor each start on a line or plane reaches."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pyfoodchain.dynamics.datasets import labels
from pyfoodchain.dynamics.outcome_results import Outcome, outcome_fields
from pyfoodchain.dynamics.settings import Solver, read_starts, thread_count
from pyfoodchain.engines.interface import DEFAULT_MAX_STEPS, DEFAULT_RTOL
from pyfoodchain.ensemble.attractor_search import sort_runs
from pyfoodchain.ensemble.grids import read_grid
from pyfoodchain.ensemble.likeness import is_family, rows_of
from pyfoodchain.ensemble.outcome_measure import VARIABLES, findings, with_findings
from pyfoodchain.ensemble.sweeps import sweep
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model, species_index

_OWN_NAMES = ("basin", "attractor", "share", "attractor_kind", "attractor_survivors", "attractor_state")


def basins(
    model: Model,
    axes: Any,
    start: Any = None,
    *,
    threads: int | None = None,
    store: Any = None,
    client: Any = None,
    progress: bool | None = None,
    rtol: float = DEFAULT_RTOL,
    method: str = "auto",
    backend: str = "auto",
    max_steps: int = DEFAULT_MAX_STEPS,
) -> xr.Dataset:
    """Map the basins of attraction on a grid of starts.

    Parameters
    ----------
    axes
        A mapping from species, usually two, to their starting values.
    start
        Where the other species start; by default as in the model. The other arguments are those of `sweep`.

    Returns
    -------
    xarray.Dataset
        The variables of the measure "outcome", and ``basin``: for each start, a position along the dimension
        ``attractor``, or -1 if undecided. Along that dimension, labelled in words, are ``share`` (of the grid),
        ``attractor_kind``, ``attractor_survivors`` and ``attractor_state``.
    """
    if not isinstance(axes, Mapping) or not axes:
        raise ModelError(f"axes must map species to their starting values, not {axes!r:.60}.")
    on_axes = {model.species[species_index(model, str(name).removesuffix("(0)"))] for name in axes}
    read_grid(model, axes, frozenset(_OWN_NAMES))
    if hasattr(start, "keys"):
        start = dict.fromkeys(on_axes, 0) | {str(name): start[name] for name in start.keys()}  # noqa: SIM118
    if start is not None and read_starts(model, start).ndim > 1:
        raise ModelError("A basin map takes one start, for the species that are not on its axes.")
    settings: dict[str, Any] = {"rtol": rtol, "method": method, "backend": backend, "max_steps": max_steps}
    runs = sweep(model, axes, start, None, 0, "outcome", threads, store, client, progress, **settings).load()
    found = findings(runs)
    numbers = sort_runs(model, Solver(**settings), found, thread_count(threads))
    count = numbers.max() + 1
    firsts = np.array([np.argmax(numbers == k) for k in range(count)], dtype=int)
    words = []
    for k, first in enumerate(firsts):
        one = Outcome(**outcome_fields(model, found, first))
        words.append(f"{one.regime} (a family)" if is_family(rows_of(found, numbers == k)) else one.description)
    words = [f"{text} ({words[:k].count(text) + 1})" if words.count(text) > 1 else text for k, text in enumerate(words)]
    status, by_species = runs["status"], ("attractor", "species")
    added = {
        "basin": (status.dims, numbers.reshape(status.shape).astype(np.int32), {"long_name": "attractor reached"}),
        "share": ("attractor", np.bincount(numbers[numbers >= 0], minlength=count) / len(numbers)),
        "attractor_kind": ("attractor", found["kind"][firsts], VARIABLES["outcome"].attrs),
        "attractor_survivors": (by_species, found["survivors"][firsts].astype(np.int8), VARIABLES["survivors"].attrs),
        "attractor_state": (by_species, found["state"][firsts]),
    }
    return with_findings(runs, found).assign(added).assign_coords(attractor=labels(words)).assign_attrs(call="basins")
