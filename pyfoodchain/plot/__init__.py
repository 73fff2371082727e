"""Figures. Each function takes a result and an optional ``ax``, and returns the axes."""

from pyfoodchain.plot.food_web import food_web
from pyfoodchain.plot.sensitivities import sensitivity
from pyfoodchain.plot.sliders import sliders
from pyfoodchain.plot.sweeps import sweep
from pyfoodchain.plot.trajectories import phase_portrait, time_series

__all__ = ["food_web", "phase_portrait", "sensitivity", "sliders", "sweep", "time_series"]
