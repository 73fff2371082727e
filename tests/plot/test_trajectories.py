import numpy as np
import pytest

import pyfoodchain as fc
from pyfoodchain.plot.trajectories import overview

DECAY = fc.Model({"x": "-x", "y": "-2*y", "z": "-3*z"}, {}, start=[1, 1, 1])


def test_time_series_draws_each_species():
    ax = fc.plot.time_series(fc.simulate(DECAY, t=2), species=["z", "x"], log=True)
    for line, rate in zip(ax.lines, (3, 1), strict=True):
        np.testing.assert_allclose(line.get_ydata(), np.exp(-rate * line.get_xdata()), rtol=1e-7)
    assert ax.get_yscale() == "log"


def test_phase_portraits_have_two_or_three_axes():
    result = fc.simulate(DECAY, t=2)
    x, z = fc.plot.phase_portrait(result, species=["x", "z"]).lines[0].get_data()
    np.testing.assert_allclose(z, x**3, rtol=1e-7)
    assert fc.plot.phase_portrait(result).name == "3d"


def test_an_unknown_species_is_named():
    with pytest.raises(fc.ModelError, match="no species 'xx'"):
        fc.plot.time_series(fc.simulate(DECAY, t=2), species="xx")


@pytest.mark.parametrize(("start", "labels"), [([1, 2, 3], ["density"]), ([1, 2, 3000], ["$x$", "$y$", "$z$"])])
def test_the_overview_gives_species_of_unlike_size_an_axis_each(start, labels):
    assert [ax.get_ylabel() for ax in overview(fc.simulate(DECAY, start, t=2)).axes[:-1]] == labels
