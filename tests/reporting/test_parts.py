import numpy as np
import pytest

import pyfoodchain as fc
from pyfoodchain.reporting.document import Paragraph, plain, unfolded
from pyfoodchain.reporting.parts import long_run, sample_run, scans, steady_states, theorems
from pyfoodchain.reporting.parts.fates import fate
from pyfoodchain.reporting.study import Study


def study(text, images=None):
    return Study(fc.Model.parse(text), 0, False, 60, images, 1)


def said(blocks):
    return [(block.standing, plain(block.text)) for block in unfolded(blocks) if isinstance(block, Paragraph)]


def test_bistable_competition_is_told_with_both_winners_and_a_basin_map():
    rivals = study("x' = x (1 - x - 2 y)\ny' = y (1 - y - 2 x)", "svg")
    found = long_run.attractors(rivals)
    text = " ".join(text for _, text in said(found.summary))
    assert text.startswith("The outcome depends on the start.")
    assert "x dies out, while y persists" in text and "y dies out, while x persists" in text
    # By symmetry the basins are equal.
    assert all(low < 0.5 < high for low, high in (a["share_interval"] for a in found.data["attractors"]))
    assert any("Basins" in plain(getattr(block, "caption", "")) for block in found.blocks)
    ((standing, claim),) = said(theorems.permanence(rivals).summary)
    assert standing == "proved" and claim.startswith("The model is not permanent: from some positive starts")


def test_one_species_in_large_units_with_no_start():
    harvested = study("N' = N (1 - N/1e6) - h N\nh = 0.5", "svg")
    run = sample_run.sample_run(harvested)
    assert 1e4 < run.data["start"][0] < 1e7 and run.data["state"] == pytest.approx([5e5])
    assert run.data["spectrum"]["exponents"] == pytest.approx([-0.5], rel=1e-3)
    lasting, *_, lost = scans.ranges(harvested, "h", (0.11, 2.0)).data["ranges"]
    assert (lasting["survivors"], lost["survivors"]) == (("N",), ()) and lasting["high"] < 1 < lost["low"]
    orbits = scans.orbit_diagram(harvested, "h", (0.1, 0.9))
    assert np.concatenate(orbits.data["peaks"]["N"]) == pytest.approx(1e6 * (1 - orbits.data["values"]))
    assert not [text for _, text in said([*run.blocks, *orbits.blocks]) if "could not be drawn" in text]


def test_unbounded_growth_is_named_and_has_no_spectrum():
    growing = study("x' = 1 + x\nx(0) = 1")
    run = sample_run.sample_run(growing)
    assert said(run.summary) == [("numerical", "From the start x = 1: the solution grows without bound.")]
    assert run.data["spectrum"] is None
    assert said(steady_states.equilibria(growing).summary) == [("proved", "No nonnegative equilibrium exists.")]
    assert theorems.bounds(growing).data["holds"] is False


def test_a_variable_that_is_no_population_does_not_die_and_an_absent_one_is_not_lost():
    model = fc.Model({"toxin": "x - toxin", "x": "-x", "y": "y*(1 - y)"})
    words = plain(fate(model, ["equilibrium"], ["y"], absent=["x"]))
    assert words == "toxin falls to zero, while y persists at an equilibrium"
