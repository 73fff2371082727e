"""The measure "outcome" of a sweep."""

import numpy as np
import xarray as xr

from pyfoodchain.dynamics.datasets import flag_attributes
from pyfoodchain.dynamics.outcome_results import KINDS, Reason
from pyfoodchain.dynamics.outcomes import classify
from pyfoodchain.dynamics.settings import Solver
from pyfoodchain.engines.interface import Arrays, Engine, Floats, Progress
from pyfoodchain.ensemble.variables import Variable
from pyfoodchain.model.system import System


def _numbers(long_name: str, *dims: str) -> Variable:
    return Variable(dims, attrs={"long_name": long_name})


_FINDINGS = {
    "outcome": ("kind", Variable((), "int8", 0, flag_attributes(list(KINDS), "kind of attractor"))),
    "survivors": ("survivors", Variable(("species",), "int8", 0, flag_attributes(["lost", "survives"], "survival"))),
    "period": ("period", _numbers("least period of a cycle")),
    "outcome_reason": (
        "reason",
        Variable((), "int8", 0, flag_attributes([r.name.lower() for r in Reason], "evidence")),
    ),
    "outcome_state": ("state", _numbers("the equilibrium, or a point on the attractor", "species")),
    "outcome_minimum": ("minimum", _numbers("least value on the attractor", "species")),
    "outcome_maximum": ("maximum", _numbers("greatest value on the attractor", "species")),
    "outcome_peaks": ("peaks", _numbers("maxima in one period of a cycle", "species")),
    "outcome_lyapunov": ("exponent", _numbers("largest Lyapunov exponent")),
    "outcome_invasion_rate": ("invasion_rates", _numbers("mean growth rate of a lost population", "species")),
    "outcome_time": ("time", _numbers("time for which the run was followed")),
}
VARIABLES = {name: variable for name, (_, variable) in _FINDINGS.items()}


def compute(
    engine: Engine,
    solver: Solver,
    system: System,
    parameters: Floats,
    starts: Floats,
    threads: int | None,
    progress: Progress | None,
) -> Arrays:
    found = classify(engine, solver, system, parameters, starts, threads, progress)
    return {name: found[key].astype(v.dtype) for name, (key, v) in _FINDINGS.items()} | {"status": found["status"]}


def findings(result: xr.Dataset) -> Arrays:
    """A copy of a sweep's outcomes with a row per run, named as `classify` names them."""
    runs = result["status"].size
    found = {
        key: np.array(result[name].values).reshape(runs, *(result.sizes[dim] for dim in variable.dims))
        for name, (key, variable) in _FINDINGS.items()
    }
    return found | {"survivors": found["survivors"].astype(bool)}


def with_findings(result: xr.Dataset, found: Arrays) -> xr.Dataset:
    """The sweep with other outcomes."""
    return result.assign(
        {
            name: (result[name].dims, found[key].astype(v.dtype).reshape(result[name].shape), v.attrs)
            for name, (key, v) in _FINDINGS.items()
        }
    )
