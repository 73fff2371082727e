"""Cycles against closed forms, AUTO-07p and SciPy's integrator."""

import functools
import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pyfoodchain as fc
from pyfoodchain.continuation import cycle_branches, cycle_survey
from pyfoodchain.model.core import parameter_array, system_of

# From AUTO-07p 0.9.2, as printed by `benchmarks/bifurcations.py --events`.
AUTO = {
    ("hastings_powell", "b1", (2, 2.6)): {
        "hopf": [2.1137865208],
        "period-doubling": [2.2908832211, 2.3780024256, 2.4878067769, 2.4977560541, 2.5110218721, 2.5235709779],
        "cycle-fold": [2.4466142245, 2.5546613094],
    },
    ("alternative_food", "w10", (0.02, 0.08)): {
        "saddle-node": [0.0378371105],
        "hopf": [0.0383312139, 0.0449264003],
        "transcritical": [0.0489139341],
        "period-doubling": [0.0483857766, 0.0511248253, 0.0648074701, 0.0661216813],
        "cycle-transcritical": [0.0748033070],
        "cycle-fold": [0.0770287328],
    },
    ("cannibalism", "K1", (0.1, 2)): {
        "cycle-fold": [0.1427165850, 0.2063575118, 0.2604981399],
        "transcritical": [0.3707865173, 0.4588367047],
        "hopf": [0.4316659278, 0.5185830241],
        "saddle-node": [0.6385906375],
    },
    ("pollution", "mu13", (0.01, 0.1)): {"hopf": [0.0270124343], "cycle-fold": [0.0327771184]},
}


@functools.cache
def catalog_diagram(model, name, interval):
    return fc.bifurcations(getattr(fc.catalog, model)(), name, interval, cycles=True)


def rotation(growth, *more):
    """u and v turn about (3, 3) with period 2π, and their squared radius s grows at the rate 2·growth·s."""
    lines = [f"u' = ({growth}) (u - 3) - (v - 3)", f"v' = ({growth}) (v - 3) + (u - 3)", *more, "p = 1"]
    return fc.Model.parse("\n".join(lines).replace("s", "((u - 3)^2 + (v - 3)^2)"))


def cycle_events(diagram):
    return [(event.kind, pytest.approx(event.value, abs=1e-8)) for event in diagram.events if event.on_cycle]


@pytest.mark.parametrize("case", AUTO, ids=lambda case: case[0])
def test_events_are_those_of_auto(case):
    found = {}
    for event in catalog_diagram(*case).events:
        found.setdefault(event.kind, []).append(event.value)
    assert found == {kind: pytest.approx(values, abs=3e-8) for kind, values in AUTO[case].items()}


def test_orbits_extremes_and_multipliers_agree_with_an_integrator():
    diagram = catalog_diagram("hastings_powell", "b1", (2, 2.6))
    system = system_of(diagram.model)
    for cycle in diagram.cycles[:2]:
        k = len(cycle.values) // 2
        values = parameter_array(diagram.model.with_parameters(b1=cycle.values[k]))

        def change(_, y, values=values):
            return np.append(system.field_at(y[:3], values), system.jacobian_at(y[:3], values) @ y[3:].reshape(3, 3))

        start, times = np.append(cycle.states[k], np.eye(3)), np.linspace(0, cycle.period[k], 20001)
        path = solve_ivp(change, times[[0, -1]], start, "DOP853", times, rtol=1e-10, atol=1e-12).y
        assert path[:3, -1] == pytest.approx(cycle.states[k], rel=1e-4)
        assert path[:3].min(axis=1) == pytest.approx(cycle.minimum[k], rel=1e-4)
        assert path[:3].max(axis=1) == pytest.approx(cycle.maximum[k], rel=1e-4)
        multipliers = np.linalg.eigvals(path[3:, -1].reshape(3, 3))
        assert np.sort(multipliers.real) == pytest.approx(np.sort(cycle.multipliers[k].real), rel=1e-3, abs=1e-3)


def test_the_doubled_branch_leaves_with_twice_the_period():
    diagram = catalog_diagram("hastings_powell", "b1", (2, 2.6))
    event, doubled = diagram.events[1], diagram.cycles[1]
    assert np.abs(event.multipliers + 1).min() < 1e-6
    assert doubled.ends == ("period doubling", "period doubling")
    assert (doubled.values[0], doubled.period[0]) == pytest.approx((event.value, 2 * event.period))
    assert doubled.stable[1]


def test_a_subcritical_branch_folds_and_gains_stability():
    diagram = fc.bifurcations(rotation("p - 1 + s - s^2"), "p", (0, 2), cycles=True)
    assert cycle_events(diagram) == [("cycle-fold", 0.75)]
    assert "as p falls" in diagram.events[0].description
    (cycle,) = diagram.cycles
    squared = (cycle.maximum[:, 0] - 3) ** 2
    assert cycle.values == pytest.approx(1 - squared + squared**2, abs=1e-5)
    assert cycle.period == pytest.approx(2 * np.pi)
    assert cycle.multipliers.prod(axis=1) == pytest.approx(np.exp(4 * np.pi * squared * (1 - 2 * squared)), rel=1e-3)
    assert (cycle.stable == (squared > 0.501)).all()


def test_an_isola_of_cycles_is_found_by_simulation():
    diagram = fc.bifurcations(rotation("0.09 - (p - 1)^2 - (s - 1)^2"), "p", (0, 2), cycles=True)
    assert cycle_events(diagram) == [("cycle-fold", 0.7), ("cycle-fold", 1.3)]
    assert [cycle.ends for cycle in diagram.cycles] == [("closed loop", "closed loop")]


def test_a_torus_point():
    growth = "(p s - 1.25 - (x - 2)^2 - (y - 2)^2)"
    model = rotation("1 - s", f"x' = {growth} (x - 2) - 0.37 (y - 2)", f"y' = {growth} (y - 2) + 0.37 (x - 2)")
    diagram = fc.bifurcations(model, "p", (1, 1.5), cycles=True)
    assert cycle_events(diagram) == [("torus", 1.25)]
    assert np.abs(diagram.events[0].multipliers - np.exp(0.74j * np.pi)).min() < 1e-6


def test_a_species_invades_a_cycle_at_its_mean_growth_rate():
    # The mean of u² over the unit circle about (3, 3) is 9.5; at its centre u² is 9.
    diagram = fc.bifurcations(rotation("1 - s", "z' = z (u^2 - p - z)"), "p", (9.2, 10), cycles=True)
    assert cycle_events(diagram) == [("cycle-transcritical", 9.5)]
    assert diagram.events[0].description == "z invades the u-v cycle as p falls"
    assert sorted(cycle.present for cycle in diagram.cycles) == [("u", "v"), ("u", "v", "z")]


def test_a_branch_ends_where_its_period_grows_without_bound():
    # On the unit circle the angle turns at the rate p - sin θ, so the period is 2π/sqrt(p² - 1).
    growth, turning = "(1 - (u - 3)^2 - (v - 3)^2)", "(p - (v - 3))"
    model = fc.Model({"u": f"{growth}*(u-3) - {turning}*(v-3)", "v": f"{growth}*(v-3) + {turning}*(u-3)"}, {"p": 2})
    diagram = fc.bifurcations(model, "p", (0.5, 2), cycles=True)
    (cycle,) = diagram.cycles
    assert sorted(cycle.ends) == ["end of the range", "the period grows without bound"]
    assert cycle.values.min() == pytest.approx(1, abs=1e-4)
    assert cycle.period == pytest.approx(2 * np.pi / np.sqrt(cycle.values**2 - 1), rel=1e-4)
    assert any("without bound" in note for note in diagram.notes)


def test_cycles_do_not_depend_on_units_and_are_listed_once():
    text = "x' = r x (1 - x/K) - a x y/(1 + b x)\ny' = a x y/(1 + b x)/2 - r y/5\nK = 1; "
    plain, scaled = (
        fc.bifurcations(fc.Model.parse(text + values), "K", (size, 40 * size), cycles=True).cycles
        for values, size in (("r = 1; a = 1; b = 1", 1), ("r = 1e-7; a = 1e-16; b = 1e-9", 1e9))
    )
    assert len(plain) == len(scaled) == 1
    assert scaled[0].period[-1] == pytest.approx(1e7 * plain[0].period[-1], rel=1e-7)
    assert scaled[0].log_minimum[-1] == pytest.approx(plain[0].log_minimum[-1] + np.log(1e9), abs=1e-4)


def test_an_unstable_cycle_within_chaos_is_found():
    diagram = fc.bifurcations(fc.catalog.alternative_food(), "w1", (0.15, 0.25), cycles=True, doublings=0)
    cycle = next(cycle for cycle in diagram.cycles if cycle.present == ("x", "y", "z"))
    model = diagram.model.with_parameters(w1=cycle.values[1])
    end = fc.simulate(model, cycle.states[1], cycle.period[1], rtol=1e-11)["state"].values[-1]
    assert end == pytest.approx(cycle.states[1], rel=1e-3)
    assert cycle.unstable_dimension[1] == 1


def test_a_branch_that_was_given_up_is_not_listed_twice(monkeypatch):
    # Circles of radius √a are the only cycles. The walk from the Hopf point is cut short, so a run finds the rest.
    calls = itertools.count()

    def walk(first, budget):
        steps, end = cycle_branches.walk(first, budget)
        return (steps, end) if next(calls) else (steps[: len(steps) // 3], cycle_branches.STEP_LIMIT)

    monkeypatch.setattr(cycle_survey, "walk", walk)
    growth = "(a - (x - 2)^2 - (y - 2)^2)"
    model = fc.Model(
        {"x": f"(x - 2)*{growth} - (y - 2)", "y": f"(y - 2)*{growth} + (x - 2)"}, {"a": 0.5}, start=[2.5, 2]
    )
    found = fc.bifurcations(model, "a", (-0.2, 1), cycles=True)
    (branch,) = found.cycles
    assert sorted(branch.ends) == ["Hopf point", "end of the range"] and not found.notes


def test_multipliers_of_cycles_that_cross_a_kink():
    """In polar coordinates r' = r (mu - r²), whatever the angle does, so the multiplier is exp(-2 mu T)."""
    model = fc.Model.parse("""
        u := x - 3; v := y - 3; turn := 1 + 4 max(u - 0.3, 0); growth := mu - u^2 - v^2
        x' = growth u - turn v; y' = growth v + turn u; mu = 0.2
    """)
    found = fc.bifurcations(model, "mu", (-0.1, 0.6), cycles=True)
    (branch,) = found.cycles
    assert [event.kind for event in found.events if event.on_cycle] == []
    assert np.abs(branch.multipliers).min(axis=1) == pytest.approx(np.exp(-2 * branch.values * branch.period), rel=3e-3)


def test_an_isola_of_cycles_between_the_coarse_values_is_found():
    # With s = x^2 + y^2, cycles lie on (s - 1)^2 + (100 (a - 0.5))^2 = 1/2, and the outer ones attract.
    model = fc.Model.parse("""
        x' = g x - y; y' = g y + x; g = (1/2 - (x^2 + y^2 - 1)^2 - (100 (a - 0.5))^2)/(1 + (100 (a - 0.5))^2)
        a = 0.5; x(0) = 1.2; y(0) = 0
    """)
    folds = [event.value for event in fc.bifurcations(model, "a", (0, 1), cycles=True).events]
    assert folds == pytest.approx([0.5 - 0.5**0.5 / 100, 0.5 + 0.5**0.5 / 100])
