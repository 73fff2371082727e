"""Figures. Each function takes a result and an optional ``ax``, and returns the axes."""

from pyfoodchain.plot.attractor_portraits import attractors
from pyfoodchain.plot.bifurcation_curves import bifurcation_curves
from pyfoodchain.plot.bifurcations import bifurcations
from pyfoodchain.plot.certificates import invasion_graph
from pyfoodchain.plot.chaos import lyapunov, orbit_diagram, poincare_section, power_spectrum, return_map
from pyfoodchain.plot.food_web import food_web
from pyfoodchain.plot.phase_plane import phase_plane
from pyfoodchain.plot.regime_maps import basins, regimes
from pyfoodchain.plot.sensitivities import sensitivity
from pyfoodchain.plot.sliders import sliders
from pyfoodchain.plot.sweeps import sweep
from pyfoodchain.plot.trajectories import phase_portrait, time_series

__all__ = [
    "attractors",
    "basins",
    "bifurcation_curves",
    "bifurcations",
    "food_web",
    "invasion_graph",
    "lyapunov",
    "orbit_diagram",
    "phase_plane",
    "phase_portrait",
    "poincare_section",
    "power_spectrum",
    "regimes",
    "return_map",
    "sensitivity",
    "sliders",
    "sweep",
    "time_series",
]
