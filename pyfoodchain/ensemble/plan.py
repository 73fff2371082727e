"""A checked sweep that has not run yet. It knows the shape of its result, and computes any part of it."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyfoodchain.dynamics.datasets import labels, provenance, status_attributes
from pyfoodchain.dynamics.settings import Solver, Window
from pyfoodchain.dynamics.spectra import spectra
from pyfoodchain.engines.interface import (
    STRETCH_BLOCKS,
    Arrays,
    Batch,
    Engine,
    Floats,
    Progress,
    Status,
    densities,
    logarithms,
)
from pyfoodchain.ensemble.grids import Grid
from pyfoodchain.ensemble.variables import Variable
from pyfoodchain.errors import ModelError, did_you_mean
from pyfoodchain.model.core import Model, parameter_array, system_of

_PER_SPECIES = Variable(("species",))
_MEASURES: dict[str, dict[str, Variable]] = {
    **{name: {name: _PER_SPECIES} for name in ("final", "minimum", "maximum", "average", "log_final", "log_minimum")},
    "trajectory": {"trajectory": Variable(("time", "species"))},
    "peaks": {
        "peaks": Variable(("species", "peak")),
        "peak_time": Variable(("species", "peak")),
        "peak_count": _PER_SPECIES,
    },
    "lyapunov": {
        "lyapunov": Variable(("exponent",)),
        "lyapunov_error": Variable(("exponent",)),
        "kaplan_yorke": Variable(),
    },
}
MEASURES = (*_MEASURES, "outcome")
_OUTPUT_TIMES = 1001
_WORKING_BYTES = 2**25
_MOST_RUNS_AT_ONCE = 2**16
_MOST_STARTS_IN_ATTRIBUTES = 100


def read_measures(measures: Any) -> tuple[str, ...]:
    names = tuple(measures) if isinstance(measures, Iterable) and not isinstance(measures, str) else (measures,)
    if not names:
        raise ModelError(f"Ask for at least one measure: {', '.join(MEASURES)}.")
    for name in names:
        if not isinstance(name, str) or name not in MEASURES:
            raise ModelError(f"Unknown measure {name!r}.{did_you_mean(name, MEASURES)}")
    return tuple(dict.fromkeys(names))


def variables_of(measures: tuple[str, ...]) -> dict[str, Variable]:
    variables: dict[str, Variable] = {}
    for name in measures:
        if name == "outcome":
            from pyfoodchain.ensemble.outcome_measure import VARIABLES

            variables |= VARIABLES
        else:
            variables |= _MEASURES[name]
    return variables | {"status": Variable((), "int8", int(Status.UNFINISHED), status_attributes())}


def taken_names(measures: tuple[str, ...]) -> frozenset[str]:
    """Names that a swept parameter cannot have."""
    coordinates = ("species", "time", "peak", "exponent", "start", "start_state", "run")
    return frozenset({*coordinates, *MEASURES, *variables_of(measures)})


@dataclass(frozen=True)
class Plan:
    """Runs are numbered in C order over `sizes`. `window` is None if "outcome", which sets its own, is all there is."""

    model: Model
    grid: Grid
    starts: Floats  # (n,), or (starts, n)
    window: Window | None
    measures: tuple[str, ...]
    solver: Solver
    exponents: int
    max_peaks: int

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The dimensions that runs are spread over."""
        return self.grid.sizes | ({"start": len(self.starts)} if self.starts.ndim == 2 else {})

    @property
    def runs(self) -> int:
        return math.prod(self.sizes.values())

    @cached_property
    def variables(self) -> dict[str, Variable]:
        return variables_of(self.measures)

    @cached_property
    def _inner_coordinates(self) -> dict[str, NDArray[Any]]:
        every = {
            "time": self.window.output_times(_OUTPUT_TIMES) if self.window else np.empty(0),
            "species": labels(self.model.species),
            "peak": np.arange(self.max_peaks),
            "exponent": np.arange(self.exponents),
        }
        return {dim: values for dim, values in every.items() if any(dim in v.dims for v in self.variables.values())}

    def inner_shape(self, name: str) -> tuple[int, ...]:
        """The shape of one run's part of a variable."""
        return tuple(len(self._inner_coordinates[dim]) for dim in self.variables[name].dims)

    @property
    def bytes_per_run(self) -> int:
        return sum(math.prod(self.inner_shape(name)) * np.dtype(v.dtype).itemsize for name, v in self.variables.items())

    @property
    def runs_at_once(self) -> int:
        """How many runs to compute in one go, so that working memory stays small."""
        numbers = len(self.model.parameters) + 4 * len(self.model.species)
        numbers += 3 * STRETCH_BLOCKS * self.exponents if "lyapunov" in self.measures else 0
        fitting = _WORKING_BYTES / (2 * self.bytes_per_run + 8 * numbers)
        # Large runs get more room, so that there are still enough of them to fill the vector lanes.
        return math.ceil(min(_MOST_RUNS_AT_ONCE, max(fitting, min(256, 8 * fitting))))

    @cached_property
    def engine(self) -> Engine:
        return self.solver.engine(self.runs)

    def coordinates(self) -> dict[str, Any]:
        coordinates = self.grid.coordinates() | self._inner_coordinates
        if "start" in self.sizes:
            coordinates["start"] = np.arange(len(self.starts))
            coordinates["species"] = labels(self.model.species)
            coordinates["start_state"] = (("start", "species"), self.starts)
        return coordinates

    def part(self, region: Mapping[str, slice]) -> "Plan":
        """The plan of the runs in a slice of each dimension."""
        starts = self.starts[region["start"]] if "start" in self.sizes else self.starts
        return replace(self, grid=self.grid.part(region), starts=starts)

    def attributes(self) -> dict[str, Any]:
        own = {
            "start": self.starts.tolist() if self.sizes.get("start", 1) <= _MOST_STARTS_IN_ATTRIBUTES else None,
            "seed": (self.grid.sampling or {}).get("seed"),
            "arguments": {
                "grid": list(self.grid.columns),
                "notes": list(self.grid.notes),
                "sampling": self.grid.sampling,
                "t": self.window and self.window.end,
                "transient": self.window.transient if self.window else 0,
                "measures": self.measures,
                "exponents": self.exponents,
                "max_peaks": self.max_peaks,
            },
        }
        record = provenance("sweep", self.model, self.solver, self.engine.name, None)
        return record | {name: json.dumps(value, ensure_ascii=False) for name, value in own.items()}

    def dataset(self, arrays: Arrays) -> xr.Dataset:
        """The labelled result, from each variable's values for all runs."""
        shape = tuple(self.sizes.values())
        variables = {
            name: ((*self.sizes, *v.dims), arrays[name].reshape(shape + self.inner_shape(name)), v.attrs)
            for name, v in self.variables.items()
        }
        return xr.Dataset(variables, self.coordinates(), self.attributes())

    def points(self, runs: NDArray[np.intp]) -> tuple[Floats, Floats]:
        """The parameters and the start of each of these runs."""
        indices = dict(zip(self.sizes, np.unravel_index(runs, tuple(self.sizes.values()) or (1,)), strict=False))
        parameters = np.tile(parameter_array(self.model), (len(runs), 1))
        starts = self.starts[indices["start"]] if "start" in self.sizes else np.tile(self.starts, (len(runs), 1))
        names = list(self.model.parameters)
        for name, values in self.grid.at(indices).items():
            if name in self.model.species:
                starts[:, self.model.species.index(name)] = values
            else:
                parameters[:, names.index(name)] = values
        return parameters, starts

    def compute(self, runs: NDArray[np.intp], threads: int | None = None, progress: Progress | None = None) -> Arrays:
        """Each variable for these runs. The values do not depend on how the runs are split up."""
        parameters, starts = self.points(runs)
        # Tangents take part in step control. Running them apart keeps the other measures as they are without them.
        own_jobs = {"lyapunov": self._spectra, "outcome": self._outcomes}
        jobs = list(dict.fromkeys(own_jobs.get(name, self._integrate) for name in MEASURES if name in self.measures))
        share = (lambda done: progress(done / len(jobs))) if progress and len(jobs) > 1 else progress
        result: Arrays = {}
        status = np.zeros(len(runs), dtype=np.int8)
        for job in jobs:
            result = job(parameters, starts, threads, share) | result
            status = np.where(status == Status.SUCCESS, result.pop("status"), status)
        if len(jobs) > 1:  # a run that failed in one job has failed; an outcome may say why
            for name in variables_of(tuple(set(self.measures) - {"trajectory", "outcome"})).keys() - {"status"}:
                result[name][status != Status.SUCCESS] = np.nan
        return {name: status if name == "status" else result[name] for name in self.variables}

    def _batch(self, parameters: Floats, starts: Floats, **job: Any) -> Batch:
        assert self.window is not None
        system = system_of(self.model)
        return self.solver.batch(system, parameters, starts, self.window.end, self.window.transient, **job)

    def _integrate(self, parameters: Floats, starts: Floats, threads: int | None, progress: Progress | None) -> Arrays:
        measures = frozenset(name.removeprefix("log_") for name in self.measures) - {"lyapunov", "outcome"}
        times = self._inner_coordinates["time"][None] if "trajectory" in measures else None
        batch = self._batch(parameters, starts, measures=measures, times=times, max_peaks=self.max_peaks)
        result = self.engine.integrate(batch, threads, progress)
        for name in ("final", "minimum"):
            if f"log_{name}" in self.measures:
                result[f"log_{name}"] = logarithms(batch.system, result[name])
        for name in measures - {"average"}:
            result[name] = densities(batch.system, result[name], axis=1 if name == "peaks" else -1)
        return result

    def _spectra(self, parameters: Floats, starts: Floats, threads: int | None, progress: Progress | None) -> Arrays:
        return spectra(self.engine, self._batch(parameters, starts, exponents=self.exponents), threads, progress)

    def _outcomes(self, parameters: Floats, starts: Floats, threads: int | None, progress: Progress | None) -> Arrays:
        from pyfoodchain.ensemble.outcome_measure import compute

        return compute(self.engine, self.solver, system_of(self.model), parameters, starts, threads, progress)
