# The public names. Everything else in the package is private.

from . import catalog, papers, plot
from ._version import __version__
from .algebra.boundedness import bounds
from .algebra.steady_states import equilibria
from .algebra.symbolic import symbolic_equilibria
from .certificates.global_attraction import global_stability
from .certificates.persistence import permanence
from .continuation.curves import bifurcation_curves
from .continuation.diagram import bifurcations
from .dynamics.outcomes import outcome
from .dynamics.power import power_spectrum
from .dynamics.predictability import predictability
from .dynamics.sections import poincare_section, return_map
from .dynamics.simulation import simulate
from .dynamics.spectra import lyapunov
from .ensemble.attractor_search import attractors
from .ensemble.basin_maps import basins
from .ensemble.global_sensitivity import prcc, sobol_indices
from .ensemble.local_sensitivity import local_sensitivity
from .ensemble.orbit_diagrams import orbit_diagram
from .ensemble.regime_maps import regime_table, regimes
from .ensemble.sampling import log_grid, sample
from .ensemble.sweeps import sweep
from .errors import BackendUnavailable, FailedRunsWarning, ModelError
from .model.core import Model
from .model.files import load
from .model.interaction_matrix import lotka_volterra
from .model.mechanisms import FoodWeb
from .model.scaling import nondimensionalize
from .model.tables import read_table
from .recipes import recipe, rerun
from .reporting.writing import report

__all__ = [
    "BackendUnavailable",
    "FailedRunsWarning",
    "FoodWeb",
    "Model",
    "ModelError",
    "__version__",
    "attractors",
    "basins",
    "bifurcation_curves",
    "bifurcations",
    "bounds",
    "catalog",
    "equilibria",
    "global_stability",
    "load",
    "local_sensitivity",
    "log_grid",
    "lotka_volterra",
    "lyapunov",
    "nondimensionalize",
    "orbit_diagram",
    "outcome",
    "papers",
    "permanence",
    "plot",
    "poincare_section",
    "power_spectrum",
    "prcc",
    "predictability",
    "read_table",
    "recipe",
    "regime_table",
    "regimes",
    "report",
    "rerun",
    "return_map",
    "sample",
    "simulate",
    "sobol_indices",
    "sweep",
    "symbolic_equilibria",
]
