"""Draws overview.png, the picture in the README."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pyfoodchain as fc

model = fc.catalog.alternative_food()
figure = plt.figure(figsize=(13, 3.9), layout="constrained")
left, middle, right = figure.subfigures(1, 3, width_ratios=(1, 1.15, 1.5))
fc.plot.phase_portrait(fc.simulate(model, t=5000, transient=1000), left.add_subplot(projection="3d"))
orbits = fc.orbit_diagram(model, "w2", np.linspace(0.2, 1, 800))
fc.plot.orbit_diagram(orbits, middle.add_subplot(), species="z", exponent=False)
grid = {"w2": np.linspace(0.3, 0.9, 120), "w8": np.linspace(0.05, 0.3, 120)}
fc.plot.regimes(fc.regimes(model, grid, samples=0), right.add_subplot())
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
