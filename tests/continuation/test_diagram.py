"""Equilibrium diagrams against closed forms, published thresholds and fc.equilibria."""

import itertools
import math
import pickle

import numpy as np
import pytest
import sympy as sp
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import pyfoodchain as fc

parse = fc.Model.parse
PREDATION = parse("x' = r x (1 - x/K) - a x y/(1 + b x)\ny' = c x y/(1 + b x) - d y\nr=1; K=3; a=1; b=1; c=0.5; d=0.2")


def check(diagram, *expected):
    assert [event.kind for event in diagram.events] == [kind for kind, _ in expected]
    assert [event.value for event in diagram.events] == pytest.approx([value for _, value in expected], rel=1e-9)


@given(b=st.floats(0.3, 2), d=st.floats(0.05, 0.2))
@settings(max_examples=10)
def test_rosenzweig_macarthur_has_its_closed_forms(b, d):
    prey = d / (0.5 - b * d)
    diagram = fc.bifurcations(PREDATION.with_parameters(b=b, d=d), "K", (0.01, 20))
    check(diagram, ("transcritical", prey), ("hopf", 2 * prey + 1 / b))
    invasion, hopf = diagram.events
    assert invasion.description == "y invades the x equilibrium as K rises"
    assert hopf.first_lyapunov < 0 < hopf.transversality
    assert hopf.frequency**2 == pytest.approx(d * (1 - prey / hopf.value) / (1 + b * prey))
    interior = diagram.branches[-1]
    assert interior.states[:, 0] == pytest.approx(prey)
    assert (interior.stable == ((interior.values > invasion.value) & (interior.values < hopf.value))).all()


@given(powers=st.tuples(*[st.integers(-9, 9)] * 3))
@settings(max_examples=10)
def test_units_change_nothing(powers):
    prey, predator, time = (10.0**power for power in powers)
    rates = {"r": 1, "a": 1 / predator, "c": 0.5 / prey, "d": 0.2}
    model = PREDATION.with_parameters(b=1 / prey, **{name: rate / time for name, rate in rates.items()})
    diagram = fc.bifurcations(model, "K", (0.1 * prey, 9 * prey))
    assert [event.kind for event in diagram.events] == ["transcritical", "hopf"]
    assert [event.value / prey for event in diagram.events] == pytest.approx([2 / 3, 7 / 3], rel=1e-9)
    assert diagram.events[1].first_lyapunov < 0


def test_hastings_powell_hopf_point():
    (event,) = fc.bifurcations(fc.catalog.hastings_powell(), "b1", (2, 6.2)).events
    assert (event.kind, event.value) == ("hopf", pytest.approx(2.1137865, abs=5e-8))


@pytest.mark.parametrize(
    ("model", "name", "interval", "present", "formula"),
    [
        (fc.catalog.alternative_food(), "w8", (0.01, 0.35), "x", "w4/(1 + w3)"),
        (fc.catalog.cannibalism(), "r", (0.05, 2), "", "d1"),
        (fc.catalog.cannibalism(), "d2", (0.2, 0.7), "X", "a3 + a2*(r - d1)/(r - d1 + K1*b)"),
        (fc.catalog.competing_prey(), "m12", (0.01, 0.1), "x", "m9/(1 + m2)"),
        (fc.catalog.competing_prey(m6=0.8), "m12", (0.1, 0.3), "y", "m10*m4/(m6 + m3*m4)"),
        (fc.catalog.pollution(), "mu1", (0.05, 2), "x", "mu7"),
        (PREDATION, "K", (1, 9), "xy", "2*d/(c - b*d) + 1/b"),
    ],
)
def test_thresholds_are_the_papers_formulas(model, name, interval, present, formula):
    expected = fc.Model({"u": formula}, model.parameters).equations["u"]
    (event,) = [e for e in fc.bifurcations(model, name, interval).events if e.present == tuple(present)]
    assert event.value == pytest.approx(float(expected.subs(dict(model.parameters))), rel=1e-10)
    assert sp.cancel(event.threshold - expected) == 0


@pytest.mark.parametrize(
    ("model", "name", "interval", "kind", "value"),
    [
        (fc.catalog.cannibalism(), "a1", (0.5, 3), "saddle-node", 2.087),
        (fc.catalog.cannibalism(), "K2", (0.5, 4), "hopf", 2.503),
        (fc.catalog.cannibalism(), "e", (0.2, 2), "transcritical", 1.626),
        (fc.catalog.pollution(), "mu3", (0.01, 2), "hopf", 1.466),
        (fc.catalog.pollution(), "mu11", (0.01, 0.5), "saddle-node", 0.299),
        (fc.catalog.pollution(), "mu8", (0.5, 2), "transcritical", 1.443),
    ],
)
def test_thresholds_that_end_coexistence_in_the_papers(model, name, interval, kind, value):
    events = fc.bifurcations(model, name, interval).events
    assert sum(event.kind == kind and abs(event.value - value) < 1e-3 for event in events) == 1


@pytest.mark.parametrize("radius", [0.3, 1e-3])
def test_an_isola_is_found(radius):
    model = parse(f"x' = x ({radius}^2 - (x - 2)^2 - (p - 1.3)^2)\np = 0")
    diagram = fc.bifurcations(model, "p", (0, 5))
    check(diagram, ("saddle-node", 1.3 - radius), ("saddle-node", 1.3 + radius))
    assert diagram.branches[-1].ends == ("closed loop", "closed loop")


@pytest.mark.parametrize("gap", [1e-2, 1e-5])
def test_close_pairs_are_not_stepped_over(gap):
    rate = f"({gap}^2 - (p - 1.3)^2)"
    invaded = parse(f"x' = x (1 - x)\ny' = y ({rate} x - y)\np = 0")
    check(fc.bifurcations(invaded, "p", (0, 5)), ("transcritical", 1.3 - gap), ("transcritical", 1.3 + gap))
    shaken = parse(f"x' = {rate} (x - 2) - (y - 2) - (x - 2)^3\ny' = x - 2\np = 0")
    check(fc.bifurcations(shaken, "p", (0, 5)), ("hopf", 1.3 - gap), ("hopf", 1.3 + gap))


def test_a_neutral_saddle_is_no_hopf_point():
    check(fc.bifurcations(parse("x' = p (x - 1) + (y - 1)\ny' = x - 1\np = 0"), "p", (-1, 2)))


def test_events_on_negative_branches_are_left_out():
    # The fold, at p = 0, has x = -1.
    check(fc.bifurcations(parse("x' = x (p - (x + 1)^2)\np = 0"), "p", (-1, 2)), ("transcritical", 1))


def test_a_branch_that_ends_with_the_range_makes_no_event():
    herd = parse("x' = x (1 - x) - sqrt(x) y\ny' = sqrt(x) y - s y\ns = 0.6")
    check(fc.bifurcations(herd, "s", (0, 2.5)), ("hopf", 3**-0.5), ("transcritical", 1))


@pytest.mark.parametrize(
    ("change", "kind", "quantities"),
    [
        ("3 (p - 1) - 2 (x - 2)^2", "saddle-node", {"unfolding": 3, "quadratic": -4}),
        ("x (3 (p - 1) - 2 x)", "transcritical", {"unfolding": 0, "transversality": 3, "quadratic": -4}),
        ("x (3 (p - 1) - 2 x^2)", "pitchfork", {"transversality": 3, "quadratic": 0, "cubic": -12}),
        ("(x - 5) (p - 1 - (x - 5)^2)", "pitchfork", {"transversality": 1, "quadratic": 0, "cubic": -6}),
    ],
)
def test_sotomayor_quantities_of_normal_forms(change, kind, quantities):
    diagram = fc.bifurcations(parse(f"x' = {change}\ny' = 1 + 2 x - y\np = 0"), "p", (0, 2))
    check(diagram, (kind, 1))
    found = diagram.events[0].sotomayor
    for power, name in enumerate(("unfolding", "transversality", "quadratic", "cubic"), -1):
        if name in quantities:
            assert getattr(found, name) / found.right[0] ** power == pytest.approx(quantities[name], abs=1e-6)
    assert found.right / found.right[0] == pytest.approx([1, 2])
    assert found.left * found.right[0] == pytest.approx([1, 0])


@pytest.mark.parametrize("cubic", [-0.7, 0.4])
def test_hopf_quantities_of_the_normal_form(cubic):
    growth = f"(3 (p - 1) + {cubic} ((x - 2)^2 + (y - 2)^2))"
    model = parse(f"x' = {growth} (x - 2) - 5 (y - 2)\ny' = {growth} (y - 2) + 5 (x - 2)\np = 0")
    (event,) = fc.bifurcations(model, "p", (0, 2)).events
    assert (event.frequency, event.transversality, event.first_lyapunov) == pytest.approx((5, 3, 2 * cubic / 5))
    assert ("subcritical" in event.description) == (cubic > 0)


@pytest.mark.parametrize(
    ("model", "name", "interval", "value", "reason"),
    [
        (fc.catalog.may_leonard(), "beta", (1.1, 2), 1.2, "Lyapunov coefficient vanishes"),
        (fc.catalog.competing_prey(), "m12", (0.1, 0.3), 0.1875, "not simple"),
        (fc.catalog.alternative_food(), "w10", (0.1, 0.16), 0.15, "line of equilibria"),
        (parse("x' = (p - 1 - (x - 2)^4) (x - 2) - (y - 2)\ny' = x - 2\np = 0"), "p", (0, 3), 1, "Lyapunov"),
        (parse("x' = x (-(p - 1)^2 - x)\np = 0"), "p", (0, 3), 1, "transversality fails"),
    ],
)
def test_a_failed_condition_is_named(model, name, interval, value, reason):
    events = fc.bifurcations(model, name, interval).events
    assert {event.kind for event in events} == {"degenerate"}
    assert any(reason in event.reason and event.value == pytest.approx(value) for event in events)


def test_models_that_are_not_rational():
    ivlev = parse("x' = x (1 - x/K) - (1 - exp(-b x)) y\ny' = (1 - exp(-b x)) y/2 - y/5\nK = 1; b = 1.2")
    prey = -math.log(0.6) / 1.2
    elasticity = 1.2 * prey * 0.6 / 0.4
    hopf = prey * (2 - elasticity) / (1 - elasticity)
    check(fc.bifurcations(ivlev, "K", (0.1, 8)), ("transcritical", prey), ("hopf", hopf))
    theta = parse("x' = x (1 - (x/K)^q) - x y/(1 + x)\ny' = y (x/(1 + x) - 1/2)\nK = 1; q = 0.73")
    check(fc.bifurcations(theta, "K", (0.1, 8)), ("transcritical", 1), ("hopf", (1 + 2 * 0.73) ** (1 / 0.73)))


def test_a_nutrient_pool_and_stages():
    chemostat = parse("S' = (S0 - S)/4 - S x/(3 + S)\nx' = S x/(3 + S) - x/4 - x y\ny' = x y/8 - y/4\nS0 = 1")
    check(fc.bifurcations(chemostat, "S0", (0, 9)), ("transcritical", 1), ("transcritical", 3))
    stages = parse("R' = R (1 - R/K - A)\nJ' = 2 R A - J\nA' = J/2 - A/4\nK = 1")
    diagram = fc.bifurcations(stages, "K", (0.1, 0.3))
    check(diagram, ("transcritical", 0.25))
    assert diagram.events[0].invaders == ("J", "A")


def test_each_level_of_a_long_chain_invades_in_turn():
    names = ["x1", "x2", "x3", "x4", "x5", "x6"]
    above = [*names[1:], "0"]
    equations = {x: f"{x}*({below} - 1 - {up})" for below, x, up in zip(names, names[1:], above[1:], strict=False)}
    diagram = fc.bifurcations(fc.Model({"x1": "x1*(r - x1 - x2)"} | equations, {"r": 1}), "r", (0.5, 9))
    # With the top level just absent, the levels below it are 1, 1, 2, 2, 3, and r is the sum of the lowest two.
    check(diagram, *(("transcritical", value) for value in (1, 2, 3, 4, 5)))


@pytest.mark.parametrize("seed", range(8))
def test_wherever_the_equilibria_change_there_is_an_event(seed):
    random = np.random.default_rng(seed)
    model = getattr(fc.catalog, ["alternative_food", "cannibalism", "competing_prey", "pollution"][seed % 4])()
    model = model.with_parameters(**{k: round(v * random.lognormal(0, 0.2), 3) for k, v in model.parameters.items()})
    name = ["w8", "r", "m4", "mu8", "w4", "d2", "m7", "mu12"][seed]
    low, high = model.parameters[name] / 4, model.parameters[name] * 3
    diagram = fc.bifurcations(model, name, (low, high))
    grid = np.geomspace(low, high, 27)[1:-1].round(5)
    kinds = [
        sorted((item.present, item.unstable_dimension) for item in fc.equilibria(model.with_parameters(**{name: p})))
        for p in grid
    ]
    assert len(set(map(tuple, kinds))) > 1
    for (left, before), (right, after) in itertools.pairwise(zip(grid, kinds, strict=True)):
        assert before == after or any(left < event.value < right for event in diagram.events)
        crossed = [
            (branch.present, branch.unstable_dimension[k : k + 2].max())
            for branch in diagram.branches
            for k in np.flatnonzero(np.diff(branch.values > left))
        ]
        assert sorted(crossed) == before


def test_results_convert_and_keep(tmp_path):
    diagram = pickle.loads(pickle.dumps(fc.bifurcations(PREDATION, "K", (0.1, 4), cycles=True)))
    assert diagram.to_dataframe()["value"].tolist() == pytest.approx([2 / 3, 7 / 3])
    diagram.to_dataset().to_netcdf(tmp_path / "diagram.nc")
    stored = xr.load_dataset(tmp_path / "diagram.nc")
    assert stored["event_kind"].values.tolist() == ["transcritical", "hopf"]
    assert stored["cycle_period"].values == pytest.approx(diagram.cycles[0].period)
    assert "y invades" in repr(diagram) and "y invades" in diagram._repr_html_()
    with pytest.raises(ValueError, match="read-only"):
        diagram.branches[0].values[0] = 0


def test_running_out_of_time_is_said():
    assert any("time_limit" in note for note in fc.bifurcations(PREDATION, "K", (1, 4), time_limit=1e-9).notes)


@pytest.mark.parametrize(
    ("name", "interval", "options", "message"),
    [
        ("k", (1, 2), {}, "K"),
        ("K", (2, 1), {}, "low < high"),
        ("K", 3, {}, "pair"),
        ("K", (1, math.inf), {}, "range of K"),
        ("K", (1, 2), {"cycles": "yes"}, "cycles"),
        ("K", (1, 2), {"doublings": -1}, "doublings"),
        ("K", (1, 2), {"time_limit": 0}, "time_limit"),
    ],
)
def test_bad_input(name, interval, options, message):
    with pytest.raises(fc.ModelError, match=message):
        fc.bifurcations(PREDATION, name, interval, **options)


def test_forced_models_are_refused():
    with pytest.raises(fc.ModelError, match="autonomous"):
        fc.bifurcations(parse("x' = x (p + sin(t) - x)\np = 1"), "p", (0, 1))


def test_a_threshold_with_a_root_has_no_absolute_value():
    model = fc.Model.parse("x' = x (k^2 - a^2 b - x); k = 1; a = 1; b = 2")
    (event,) = fc.bifurcations(model, "k", (0.5, 3), cycles=False).events
    assert event.threshold == sp.Symbol("a") * sp.sqrt(sp.Symbol("b"))


def test_no_branch_wanders_over_a_sheet_of_equilibria():
    """H loses nothing without B, so every P + H = total is at rest. No threshold lies below 3000/19."""
    web = fc.Model.parse("""
        g = 0.08 P/(1 + 0.32 P); h = 0.0015 B/(1 + B/293); c = 0.0005 H/(1 + 0.002 H)
        P' = 0.7 h H + 0.8 c C + 0.012 C - g B; B' = g B - h H; H' = 0.3 h H - c C; C' = 0.2 c C - 0.012 C
        P(0) = 1; B(0) = 40; H(0) = 30; C(0) = 50
    """)
    found = fc.bifurcations(web.with_total(121), "total", (20, 150))
    assert not found.events and all(branch.complete for branch in found.branches)
