"""Food-chain models: type the equations, get the analysis."""

import importlib as _importlib
from typing import Any as _Any

from pyfoodchain import catalog
from pyfoodchain._version import __version__
from pyfoodchain.dynamics.simulation import simulate
from pyfoodchain.dynamics.spectra import lyapunov
from pyfoodchain.ensemble.sweeps import sweep
from pyfoodchain.errors import BackendUnavailable, FailedRunsWarning, ModelError
from pyfoodchain.model.core import Model
from pyfoodchain.model.files import load

_LAZY = {
    "FoodWeb": "model.mechanisms",
    "lotka_volterra": "model.interaction_matrix",
    "nondimensionalize": "model.scaling",
    "read_table": "model.tables",
    "predictability": "dynamics.predictability",
    "outcome": "dynamics.outcomes",
    "attractors": "ensemble.attractor_search",
    "basins": "ensemble.basin_maps",
    "regimes": "ensemble.regime_maps",
    "regime_table": "ensemble.regime_maps",
    "orbit_diagram": "ensemble.orbit_diagrams",
    "log_grid": "ensemble.sampling",
    "sample": "ensemble.sampling",
    "prcc": "ensemble.global_sensitivity",
    "sobol_indices": "ensemble.global_sensitivity",
    "local_sensitivity": "ensemble.local_sensitivity",
    "recipe": "recipes",
    "rerun": "recipes",
    "poincare_section": "dynamics.sections",
    "return_map": "dynamics.sections",
    "power_spectrum": "dynamics.power",
    "equilibria": "algebra.steady_states",
    "bounds": "algebra.boundedness",
    "permanence": "certificates.persistence",
    "global_stability": "certificates.global_attraction",
    "bifurcations": "continuation.diagram",
    "bifurcation_curves": "continuation.curves",
    "report": "reporting.writing",
}

__all__ = [
    "BackendUnavailable",
    "FailedRunsWarning",
    "Model",
    "ModelError",
    "__version__",
    "catalog",
    "load",
    "lyapunov",
    "simulate",
    "sweep",
]


def __getattr__(name: str) -> _Any:
    if name == "plot":
        return _importlib.import_module("pyfoodchain.plot")
    if name not in _LAZY:
        raise AttributeError(f"module 'pyfoodchain' has no attribute {name!r}")
    return getattr(_importlib.import_module(f"pyfoodchain.{_LAZY[name]}"), name)
