import itertools
import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import pyfoodchain as fc
from benchmarks.certificate_trial import lotka_volterra
from pyfoodchain.algebra.bounds_field import Field
from pyfoodchain.algebra.elimination import Budget
from pyfoodchain.certificates import runs
from pyfoodchain.certificates.invasion import proves_permanence
from tests.certificates.models import SQUIRRELS, equations_of, example


@settings(max_examples=12)
@given(st.integers(1, 99), st.integers(101, 250))
def test_may_leonard_is_permanent_exactly_when_alpha_plus_beta_is_below_two(alpha, beta):
    result = fc.permanence(fc.catalog.may_leonard(alpha=f"{alpha}/100", beta=f"{beta}/100"))
    assert (result.holds, result.proved) == (alpha + beta < 200, True)
    assert result.graph.loops == ((("x",), ("y",), ("z",)),)


@pytest.mark.parametrize(("beta", "holds"), [(1.1999, True), (1.2, False), (1.2001, False)])
def test_may_leonard_at_its_threshold(beta, holds):
    model = fc.catalog.may_leonard(beta=beta)
    result = fc.permanence(model)
    assert (result.holds, result.proved) == (holds, True)
    if beta == 1.2:
        change = sum(sp.log(result.witness).diff(x) * f for x, f in zip(*equations_of(model), strict=True))
        assert sp.simplify(change) == 0


def test_pollution_is_refuted_by_its_stable_boundary_point():
    result = fc.permanence(fc.catalog.pollution())
    assert (result.holds, result.proved, result.weights) == (False, True, None)
    assert result.witness.state == pytest.approx((0.21, 0.78, 0), abs=0.01)
    assert result.witness.invasion_rates["z"] < 0


def test_the_boundary_cycle_of_alternative_food_is_located_averaged_and_bounded():
    model = fc.catalog.alternative_food()
    result = fc.permanence(model)
    assert (result.holds, result.proved) == (True, True)
    (cycle,) = [entry for entry in result.sets if entry.kind == "cycle"]
    assert cycle.period == pytest.approx(41.05, abs=0.01)
    assert cycle.invasion_rates["z"] == pytest.approx(0.025, abs=0.001)
    for entry in result.sets:
        assert sum(result.weights[name] * rate for name, rate in entry.invasion_rates.items()) > 0

    (bound,) = next(face for face in result.faces if face.present == ("x", "y")).averages
    (x, y, z), changes = equations_of(model)
    total = bound.rate + (bound.auxiliary.diff(x) * changes[0] + bound.auxiliary.diff(y) * changes[1]).subs(z, 0)
    points = np.random.default_rng(0).random((2, 20_000)) ** 2 * [[result.bounds.upper[v]] for v in "xy"]
    assert 0 < bound.least < sp.lambdify([x, y], total)(*points).min() < cycle.invasion_rates["z"]


def test_a_cycle_that_resists_invasion_refutes_though_every_equilibrium_is_invaded():
    result = fc.permanence(fc.catalog.alternative_food(w2=1.04))
    assert (result.holds, result.proved, result.witness.kind) == (False, False, "cycle")
    just_below = fc.permanence(fc.catalog.alternative_food(w2=1))
    assert just_below.holds
    assert just_below.sets[-1].invasion_rates["z"] == pytest.approx(0.00088, abs=1e-5)


@pytest.mark.parametrize("model", [fc.catalog.competing_prey(), fc.catalog.alternative_food("stable")])
def test_dulac_functions_keep_one_sign(model):
    result = fc.permanence(model)
    assert (result.holds, result.proved) == (True, True)
    faces = [face for face in result.faces if face.dulac is not None]
    assert faces
    for face in faces:
        state, changes = equations_of(model)
        divergence = sum(
            (face.dulac * f).diff(x) for x, f in zip(state, changes, strict=True) if x.name in face.present
        )
        tops = [[limit * (name in face.present)] for name, limit in result.bounds.upper.items()]
        values = sp.lambdify(state, divergence)(*(np.random.default_rng(0).random((3, 5000)) * tops))
        assert np.all(values < 0) or np.all(values > 0)


@pytest.mark.parametrize("seed", range(6))
def test_lotka_volterra_against_linear_algebra(seed):
    model = lotka_volterra(np.random.default_rng(seed), 4, strength=0.3)
    values = np.array(list(model.parameters.values()))
    growth, harm = values[:4], values[4:].reshape(4, 4)
    rates = []
    for present in map(np.array, itertools.product([False, True], repeat=4)):
        state = np.zeros(4)
        state[present] = np.linalg.solve(harm[present][:, present], growth[present])
        if not present.all() and np.all(state[present] > 0):
            rates.append(np.where(present, 0, growth - harm @ state))
    result = fc.permanence(model)
    assert result.proved and len(result.sets) == len(rates)
    assert result.holds == all(row.max() > 0 for row in rates)
    assert not result.holds or np.all(np.array(rates) @ list(result.weights.values()) > 0)


@pytest.mark.parametrize(
    ("name", "holds", "proved"),
    [
        *[(name, True, True) for name in ("logistic", "original_units", "chemostat", "eco_epidemic", "ivlev")],
        *[(name, True, True) for name in ("theta_logistic", "modified_leslie_gower", "liebig", "six_levels")],
        *[(name, False, True) for name in ("allee", "harvest", "lorenz", "mutualists", "neutral_cycles")],
        ("stages", True, True),
        ("patches", True, True),
        ("two_nutrients", True, True),
        ("sick_predator", True, True),
        ("leslie_gower", True, False),
        ("herd", False, False),
    ],
)
def test_other_kinds_of_model(name, holds, proved):
    result = fc.permanence(example(name))
    assert (result.holds, result.proved) == (holds, proved)


@pytest.mark.parametrize(
    "model",
    [
        fc.catalog.alternative_food(w3=0.75, w7=1.3, w10=0.16),
        fc.catalog.alternative_food(w10=0.15),
        fc.catalog.competing_prey(m7=0.9),
        fc.catalog.competing_prey(m3=10),
    ],
    ids=["unbounded", "lines", "attracting line", "zero rate"],
)
def test_degenerate_settings_of_the_papers_are_not_permanent(model):
    result = fc.permanence(model)
    assert (result.holds, result.proved) == (False, True)


@pytest.mark.parametrize(
    ("name", "parameter", "threshold", "group"),
    [("staged_predator", "c", 2 * 0.7 * 0.3 / 0.5, ("J", "A")), ("seir", "b", 0.22 * 0.12 / 0.2, ("E", "I"))],
)
def test_stages_are_permanent_exactly_when_their_reproduction_number_exceeds_one(name, parameter, threshold, group):
    below, above = (fc.permanence(example(name).with_parameters(**{parameter: threshold * r})) for r in (0.999, 1.001))
    assert (below.holds, below.proved, above.holds, above.proved) == (False, True, True, True)
    assert all(len({entry.invasion_rates[name] for name in group}) == 1 for entry in above.sets)
    assert above.stages == (group,) and above.function.has(sum(map(sp.Symbol, group)))


def test_a_rate_that_is_nonlinear_only_in_the_limit_does_not_pass_for_linear():
    model = fc.Model.parse("x' = x (1 - x + y z/4) - z (1 - exp(-x))/9\ny' = y (2 - y - z)\nz' = z (y - 1)")
    assert [face.method for face in fc.permanence(model).faces if face.present == ("y", "z")] == ["dulac"]


def test_a_zero_rate_with_no_other_invader_is_never_proved_permanent():
    result = fc.permanence(fc.catalog.gilpin())
    assert not result.proved and result.holds is not False and "rate is zero" in result.reason


def test_cannibalism_is_proved_only_below_its_pole():
    result = fc.permanence(fc.catalog.cannibalism())
    assert (result.holds, result.proved, result.proved_within_domain) == (True, False, True)
    assert "Y ≤ 2.5" in result.headline


def test_the_graph_criterion_needs_signs_invaders_and_no_cycle():
    def decides(*rows):
        return proves_permanence("xyz", [(tuple(c), np.array(r), np.array(r)) for c, r in rows])

    origin = ("", [1, 1, 1])
    assert not decides(origin, ("x", [0, 1, -1]), ("y", [-1, 0, 1]), ("z", [1, -1, 0]))
    chain = [("", [1, -1, -1]), ("x", [0, 1, -1])]
    assert decides(*chain, ("xy", [0, 0, 1]))
    assert not decides(*chain, ("xy", [0, 0, 0]))
    assert not decides(*chain, ("xy", [0, 0, 1]), ("xy", [0, 0, -1]))


@pytest.mark.parametrize("question", ["bounds", "permanence", "global_stability"])
def test_refusals(question):
    ask = getattr(fc, question)
    with pytest.raises(fc.ModelError, match="depend on the time"):
        ask(fc.Model.parse("x' = x (1 + sin(t) - x)"))
    with pytest.raises(fc.ModelError, match=r"13 variables.*at most 12"):
        ask(fc.Model({f"x{k}": f"x{k}*(1 - x{k})" for k in range(13)}))
    with pytest.raises(fc.ModelError, match="time_limit"):
        ask(example("logistic"), time_limit=0)
    with pytest.raises(fc.ModelError, match="Expected a Model"):
        ask("pollution")


@pytest.mark.parametrize("question", ["bounds", "permanence", "global_stability"])
def test_no_time_gives_undecided(question):
    result = getattr(fc, question)(fc.catalog.competing_prey(), time_limit=1e-9)
    assert result.holds is None and "time limit" in result.reason


def test_the_result_pickles_and_prints():
    result = fc.permanence(fc.catalog.competing_prey())
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert "Dulac" in repr(result) and "<th" in result._repr_html_()


def test_prey_that_recover_are_proved_permanent_exactly_when_the_disease_can_invade():
    # Without disease, S = 0.6/(0.2 (0.004 - 0.6 * 0.002)), and the infected are eaten ten times as fast as S.
    prey = 7500 / 7
    threshold = (2 + 10 * 1.8 * (1 - prey / 1200)) / prey
    below, above = (fc.permanence(example("recovering_prey").with_parameters(b=threshold * r)) for r in (0.99, 1.01))
    assert (below.holds, below.proved, above.holds, above.proved) == (False, True, True, True)
    assert set(above.weights) == {"S", "I", "P"}


def test_a_host_with_an_allee_effect_is_not_saved_by_recovery():
    model = fc.Model.parse("S' = S (S - 0.2) (1 - S) - S I + 0.1 I\nI' = S I - 0.8 I")
    assert fc.permanence(model).holds is False


def test_stages_whose_shape_hides_them_have_their_true_invasion_rate():
    model = fc.Model.parse(
        "R' = 2 - R - R (J + A); J' = R A - g J - 0.1 J; A' = g J - 0.1 A; g = (R - 0.1)/(R^2 - 0.01)"
    )
    rate = np.linalg.eigvals([[-1 / 2.1 - 0.1, 2], [1 / 2.1, -0.1]]).max()
    found = fc.permanence(model, time_limit=2)
    (entry,) = [entry for entry in found.sets if entry.state == (2, 0, 0)]
    assert entry.invasion_rates == pytest.approx({"J": rate, "A": rate}) and "No invasion rate" not in found.reason


def test_the_recovered_come_in_with_the_infected():
    graph = fc.permanence(fc.Model.parse(SQUIRRELS)).graph
    arrows = [(graph.communities[i], graph.communities[j]) for i, j in graph.edges]
    assert (("SG",), ("SG", "IG", "RG")) in arrows


def test_a_model_without_bounds_has_its_boundary_cycles_sought_too():
    # Alone, z grows for ever. Its rate is 1/2 - x: at the equilibrium x = 1/3, and SciPy's mean on the cycle is 0.6414.
    model = fc.Model.parse("x' = x (1 - x/3) - x y/(1 + x); y' = y (x/(1 + x) - 1/4); z' = z (1/2 - x - y z)")
    found = fc.permanence(model)
    rates = {entry.kind: entry.invasion_rates["z"] for entry in found.sets if entry.present == ("x", "y")}
    assert (found.bounds.holds, found.holds, found.witness.kind) == (False, False, "cycle")
    assert rates == pytest.approx({"equilibrium": 1 / 6, "cycle": -0.1414}, rel=1e-3)


def test_a_start_beyond_a_pole_stays_on_its_face():
    # Zero is beyond the pole at q = 1, so starts are drawn towards the model's own, where z is present.
    model = fc.Model.parse("q' = 1/(q - 1) - 1; z' = z (1 - z); q(0) = 4; z(0) = 1")
    (end,) = runs._outcomes(Field(model, "permanence"), [np.array([0.5, 0.0])], Budget(20))
    assert end.state == pytest.approx([2, 0])


@pytest.mark.parametrize(("back", "settled"), [("0", True), ("c/4", False)])
def test_resources_without_feedback_leave_their_face_only_equilibria(back, settled):
    model = fc.Model.parse(f"a' = 1 + {back} - a - a x; b' = a - b; c' = b - c; x' = x (a/(1 + a) - 1/4)")
    found = fc.permanence(model)
    assert found.holds and (found.faces[0].present, found.faces[0].method == "line") == ((), settled)
