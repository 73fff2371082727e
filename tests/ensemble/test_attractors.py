"""Attractors and their basins."""

import numpy as np
import pytest
from scipy.stats import binomtest

import pyfoodchain as fc

RIVALS = fc.Model({"x": "x*(1 - x - 2*y)", "y": "y*(1 - y - 2*x)"})  # whoever starts ahead wins
LORENZ = fc.Model({"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8*z/3"}, parameters={"r": 28})
SECOND_SET = [0.5, 0.2, 0.4, 1, 0.5, 0.2, 1.5, 1, 0.5, 0.5, 0.1, 0.01]


@pytest.mark.parametrize(
    ("model", "printed"),
    [
        (fc.catalog.pollution(), [(0.21, 0.78, 0), (0.93, 0.09, 0.32)]),
        (
            fc.catalog.competing_prey(**{f"m{k}": value for k, value in enumerate(SECOND_SET, 1)}),
            [(0, 0.18, 0.74), (0.15, 0, 0.62)],
        ),
    ],
)
def test_the_papers_bistable_sets(model, printed):
    found = fc.attractors(model)
    np.testing.assert_allclose(sorted(tuple(item.state) for item in found), printed, atol=0.01)
    assert sum(item.share for item in found) == pytest.approx(1)
    assert [fc.outcome(model, item.start).regime for item in found] == [item.regime for item in found]


def test_shares_are_areas():
    first, second = fc.attractors(RIVALS, samples=2000, box={"x": (0, 2), "y": (0, 1)})
    assert (first.survivors, second.survivors) == (("x",), ("y",))
    assert first.share == pytest.approx(3 / 4, abs=0.03)
    interval = binomtest(round(2000 * first.share), 2000).proportion_ci(method="wilson")
    assert first.share_interval == pytest.approx(tuple(interval))


def test_given_starts_are_counted_and_the_undecided_reported():
    found = fc.attractors(RIVALS, [[1, 0.5], [0.3, 0.2], [0.1, 0.2], [0.5, 0.5]])
    assert ([item.share for item in found], found.undecided) == ([0.5, 0.25], 0.25)
    assert "unstable equilibrium" in repr(found)


def test_mirror_images_are_told_apart_and_one_attractor_is_not_split():
    one, other = fc.attractors(LORENZ.with_parameters(r=212), samples=16)
    assert (one.kind, other.kind) == ("chaos", "chaos")
    assert one.maximum[0] == pytest.approx(-other.minimum[0], rel=0.01)
    assert one.maximum[0] != pytest.approx(other.maximum[0], rel=0.03)
    assert [item.kind for item in fc.attractors(LORENZ, samples=16)] == ["chaos"]


@pytest.mark.parametrize(("r", "chaotic"), [(22, 0), (24.4, 1)])
def test_lorenzs_chaos_is_a_transient_below_24_06(r, chaotic):
    found = fc.attractors(LORENZ.with_parameters(r=r), samples=16)
    foci = sorted(item.state[0] for item in found if item.kind == "equilibrium")
    assert foci == pytest.approx(np.sqrt(8 / 3 * (r - 1)) * np.array([-1, 1]))
    assert [item.kind for item in found if item.kind != "equilibrium"] == ["chaos"] * chaotic


def test_the_box_finds_each_variables_own_scale():
    growth = "2e-4*S*B/(1e-6 + S + S^2/2e-5)"
    found = fc.attractors(fc.Model({"S": f"1e-4*(1e-4 - S) - {growth}/1e13", "B": f"{growth} - 1e-4*B"}), samples=40)
    left = np.roots([1 / 2e-5, -1, 1e-6]).min()
    np.testing.assert_allclose(sorted(tuple(item.state) for item in found), [(left, 1e13 * (1e-4 - left)), (1e-4, 0)])


def test_a_tiny_basin_is_found():
    found = fc.attractors(fc.Model({"N": "N*(N/200 - 1)*(1 - N/1e6)"}))
    assert [item.regime for item in found] == ["equilibrium of N", "extinction"]


def test_a_harvested_stock_is_not_started_below_zero():
    found = fc.attractors(fc.Model({"x": "x*(1 - x) - 0.09"}), samples=400)
    ((low, high),) = found.box
    assert (low, [item.kind for item in found]) == (0, ["equilibrium", "unbounded"])
    assert found[1].share == pytest.approx(0.1 / high, abs=0.04)


def test_nested_cycles_are_one_family():
    (family,) = fc.attractors(fc.Model({"x": "x*(1 - y)", "y": "y*(x - 1)"}), samples=16)
    assert (family.kind, family.family) == ("cycle", True)


def test_a_basin_map_is_split_by_the_diagonal():
    values = np.linspace(0.1, 1, 6)
    found = fc.basins(RIVALS, {"x": values, "y": values[:4]})
    x, y = np.meshgrid(values, values[:4], indexing="ij")
    np.testing.assert_array_equal(found.basin, np.select([x > y, x < y], [0, 1], -1))
    np.testing.assert_allclose(found.attractor_state, np.eye(2), atol=1e-12)
    np.testing.assert_allclose(found.share, [14 / 24, 6 / 24])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fc.attractors(RIVALS, samples=0), "samples"),
        (lambda: fc.attractors(RIVALS, box={"x": (2, 1)}), "low, high"),
        (lambda: fc.attractors(RIVALS, box={"x": (-1, 1)}), "negative"),
        (lambda: fc.attractors(RIVALS, box={"q": (0, 1)}), "q"),
        (lambda: fc.attractors(RIVALS, [[1, 2], [2, 1]], box={"x": (0, 1)}), "not both"),
        (lambda: fc.basins(RIVALS, ["x", "y"]), "axes"),
        (lambda: fc.basins(LORENZ, {"r": [1, 2]}), "r"),
        (lambda: fc.basins(RIVALS, {"x": [1, 2]}, [[1, 2], [2, 1]]), "one start"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(fc.ModelError, match=cause):
        call()


def test_a_negative_start_of_a_nutrient_does_not_take_the_search_below_zero():
    vessel = fc.Model.parse("S' = 1 - S - S x\nx' = x (S - 0.5)")
    assert [low for low, _ in fc.attractors(vessel, [-1, 1], samples=8).box] == [0, 0]


def test_a_hopf_point_has_no_cycle_of_its_own():
    # At (50, 20) the trace is 0.1 - 0.1, and the first Lyapunov coefficient is negative.
    model = fc.Model({"x": "(0.02*(1 - x/100)*(x - 10) - 0.02*y)*x", "y": "0.1*(1 - y/(0.4*x))*y"}, start=[70, 20])
    assert {item.regime for item in fc.attractors(model, samples=20)} == {"equilibrium of x, y", "extinction"}


def test_a_guessed_box_is_widened_to_hold_what_is_found(monkeypatch):
    """Starts above 2 reach 3, and those below reach 1."""
    monkeypatch.setattr("pyfoodchain.ensemble.attractor_search.guess_box", lambda *_: np.array([[[0.0], [2.05]]]))
    found = fc.attractors(fc.Model.parse("x' = x (1 - x) (2 - x) (3 - x)"))
    (high,) = [item for item in found if item.state[0] > 2]
    assert found.box[0] == pytest.approx((0, 3.75))
    assert high.share_interval[0] < 1.75 / 3.75 < high.share_interval[1]
