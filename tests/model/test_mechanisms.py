import numpy as np
import pandas as pd
import pytest
import sympy as sp

import pyfoodchain as fc
from pyfoodchain import FoodWeb, lotka_volterra
from pyfoodchain.model.core import parameter_array, system_of
from pyfoodchain.model.links import links_of
from tests.model import papers


def assert_builds(web, printed):
    used = {s.name for change in printed.equations.values() for s in change.free_symbols}
    assert papers.same_equations(web.model({k: v for k, v in printed.parameters.items() if k in used}), printed)


def test_alternative_food_paper():
    web = FoodWeb("X", "Y", "Z")
    web.logistic("X", rate="r", capacity="K")
    web.fear("X", of="Y", strength="c1")
    web.feeding("Y", "X", "holling2", attack="a1", half_saturation="b1", efficiency="e1")
    web.fear("Y", of="Z", strength="c2", on="birth")
    web.feeding("Z", "Y", "holling2", attack="a2", half_saturation="b2", efficiency="e2")
    web.alternative_food("Z", rate="B", preference="A")
    web.death("Y", rate="d1").death("Z", rate="d2")
    assert_builds(web, papers.alternative_food())


def test_cannibalism_paper():
    web = FoodWeb("X", "Y", "Z")
    web.birth("X", rate="r").death("X", rate="d1").crowding("X", rate="b")
    web.fear("X", of="Y", strength="f", on="birth")
    web.feeding("Y", "X", "holling2", attack="a1", half_saturation="K1", efficiency="a2/a1")
    web.refuge("X", share="c", grows_with="Y")
    web.cannibalism("Y", rate="e", half_saturation="K2", births="a3")
    web.refuge("Y", share="m")
    web.feeding("Z", "Y", "holling2", attack="a4", half_saturation="K3", efficiency="a5/a4")
    web.death("Y", rate="d2").death("Z", rate="d3")
    assert_builds(web, fc.catalog.cannibalism())


def test_competing_prey_paper():
    web = FoodWeb("X", "Y", "Z")
    web.birth("X", rate="r1").crowding("X", rate="a1").competition("X", by="Y", rate="b1")
    web.birth("Y", rate="r2").crowding("Y", rate="a2").competition("Y", by="X", rate="b2")
    web.fear("X", of="Z", strength="n1").fear("Y", of="Z", strength="n2")
    web.feeding("Z", ["X", "Y"], "holling2", attack=["c1", "c2"], saturation=["q1", "q2"], efficiency=["e1", "e2"])
    web.crowding("Z", rate="a3").death("Z", rate="d")
    assert_builds(web, papers.competing_prey())


def test_pollution_paper():
    web = FoodWeb("X", "Y", "Z")
    web.logistic("X", rate="r", capacity="k")
    web.feeding("Y", "X", attack="a0", efficiency="a1/a0")
    web.fear("Y", of="Z", strength="n", on="feeding")
    web.feeding("Z", "Y", "holling4", attack="a2", inhibition="m0", efficiency="e")
    web.cooperation("Z", strength="c")
    web.extra_food("Z", amount="beta*A", quality="alpha")
    web.defence("Y", against="Z", rate="q0", escape="m1")
    web.pollution("Y", rate="q1", order=3).pollution("Z", rate="q2")
    web.death("Y", rate="d0").death("Z", rate="d1")
    assert_builds(web, papers.pollution())


LETTERS = dict.fromkeys("aehkwrKA", 0.5)


@pytest.mark.parametrize(
    ("response", "settings", "intake"),
    [
        ("holling1", {}, "a x"),
        ("holling2", {"handling": "h"}, "a x/(1 + a h x)"),
        ("holling3", {"half_saturation": "k"}, "a x²/(k² + x²)"),
        ("holling3", {"handling": "h"}, "a x²/(1 + a h x²)"),
        ("holling4", {"half_saturation": "k", "inhibition": "w"}, "a x/(k + x + w x²)"),
        ("beddington_deangelis", {"saturation": "h", "interference": "w"}, "a x/(1 + h x + w y)"),
        ("crowley_martin", {"saturation": "h", "interference": "w"}, "a x/((1 + h x)(1 + w y))"),
        ("ratio_dependent", {"handling": "h"}, "a (x/y)/(1 + a h x/y)"),
        ("ratio_dependent", {"half_saturation": "k"}, "a (x/y)/(k + x/y)"),
        (lambda prey, predator: f"1 - exp(-k*{prey})", {}, "a (1 - exp(-k x))"),
    ],
)
def test_responses_have_their_textbook_form(response, settings, intake):
    web = FoodWeb("x", "y").feeding("y", "x", response, attack="a", efficiency="e", **settings)
    assert_builds(web, fc.Model({"x": f"-y*{intake}", "y": f"e*y*{intake}"}, LETTERS))


@pytest.mark.parametrize(
    ("add", "change"),
    [
        (lambda web: web.allee("x", threshold="A"), "r x (1 - x/K)(x/A - 1)"),
        (lambda web: web.allee("x", half_saturation="A"), "r x (x/(A + x) - x/K)"),
        (lambda web: web.harvesting("x", rate="h"), "r x (1 - x/K) - h x"),
        (lambda web: web.harvesting("x", rate="h", half_saturation="k"), "r x (1 - x/K) - h x/(k + x)"),
        (lambda web: web.modify("x", "growth", "1 + a sin(w t)"), "r x (1 - x/K)(1 + a sin(w t))"),
        (
            lambda web: web.term("x", "-h x", part_of="death").modify("x", "death", "1 + a"),
            "r x (1 - x/K) - h x (1 + a)",
        ),
        (lambda web: web.term("x", -sp.Symbol("h") * sp.Symbol("x") ** 3), "r x (1 - x/K) - h x³"),
    ],
)
def test_mechanisms_of_one_species(add, change):
    assert_builds(add(FoodWeb("x").logistic("x", rate="r", capacity="K")), fc.Model({"x": change}, LETTERS))


def test_a_flow_conserves_individuals():
    web = FoodWeb("S", "I").flow("S", "I", rate="a I").flow("I", "S", rate="r")
    assert_builds(web, fc.Model({"S": "r I - a S I", "I": "a S I - r I"}, LETTERS))


def test_numbers_become_parameters():
    web = FoodWeb("hare", "lynx").logistic("hare", rate=1, capacity=30).death("lynx", rate=0.2).death("lynx", rate=0.1)
    model = web.feeding("lynx", "hare", attack=0.5, efficiency=0.1).model({"K_hare": 40}, start=[1, 2])
    expected = {"r_hare": 1, "K_hare": 40, "d_lynx": 0.2, "d_lynx_2": 0.1, "a_lynx_hare": 0.5, "e_lynx_hare": 0.1}
    assert model.parameters == expected
    assert model.meanings["a_lynx_hare"] == "attack rate of lynx on hare"
    assert system_of(model).is_population.all()
    assert fc.Model.parse(model.to_text()) == model
    with pytest.raises(fc.ModelError, match=r"No mechanism uses 'K_hair'\. Did you mean 'K_hare'"):
        web.model({"K_hair": 40})


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda web: web.death("lnyx", rate=1), "Did you mean 'lynx'"),
        (lambda web: web.feeding("lynx", "hare", "holing2", attack=1, efficiency=1), "Did you mean 'holling2'"),
        (lambda web: web.feeding("lynx", "hare", "holling2", attack=1, efficiency=1), "exactly one of"),
        (lambda web: web.feeding("lynx", "hare", attack=1, efficiency=1, handling=2), "has no handling"),
        (lambda web: web.feeding("lynx", "hare", attack=[1, 2], efficiency=1), "2 values"),
        (lambda web: web.fear("lynx", of="hare", strength=1), "lynx has no growth term"),
        (lambda web: web.refuge("hare", share=0.1), "not eaten"),
        (lambda web: web.extra_food("lynx", amount=1, quality=1), "does not feed"),
        (lambda web: web.cooperation("lynx", strength=1), "no prey"),
        (lambda web: web.crowding("hare", rate="c"), "crowding of hare, column 1: unknown name 'c'"),
        (lambda web: web.crowding("hare", rate="1) + (2"), "closes no bracket"),
        (lambda web: web.crowding("hare", rate=float("nan")), "NaN"),
    ],
)
def test_a_mechanism_that_cannot_act_is_refused(fault, message):
    with pytest.raises(fc.ModelError, match=message):
        fault(FoodWeb("hare", "lynx").birth("hare", rate=1).death("lynx", rate=1)).model()


def test_a_large_interaction_matrix():
    generator = np.random.default_rng(1)
    growth, state = generator.normal(size=100), generator.random(100)
    matrix = generator.normal(size=(100, 100)) * (generator.random((100, 100)) < 0.1)
    model = lotka_volterra(growth, matrix)
    assert len(model.parameters) == 100 + np.count_nonzero(matrix)
    np.testing.assert_allclose(
        system_of(model).field_at(state, parameter_array(model)), state * (growth + matrix @ state)
    )
    assert fc.Model.parse(model.to_text()) == model


def test_a_labelled_matrix_is_matched_by_name():
    table = pd.DataFrame([[0.5, 0], [-1, -2]], index=["lynx", "hare"], columns=["hare", "lynx"])
    model = lotka_volterra(pd.Series({"lynx": -3, "hare": 4}), table)
    assert model.species == ("hare", "lynx")
    assert model.parameters == {"r1": 4, "r2": -3, "a1_1": -1, "a1_2": -2, "a2_1": 0.5}
    with pytest.raises(fc.ModelError, match="n by n"):
        lotka_volterra([1, 2], [[1, 2]])


@pytest.mark.parametrize("name", ["alternative_food", "cannibalism", "hastings_powell", "pollution"])
def test_chains_are_found_from_signs(name):
    model = getattr(fc.catalog, name)()
    x, y, z = model.species
    assert {link[1:] for link in links_of(model) if link.kind == "feeding"} == {(x, y), (y, z)}


@pytest.mark.parametrize("model", [fc.catalog.gilpin(), fc.catalog.competing_prey()])
def test_competition_is_found_from_signs(model):
    expected = {("competition", "x", "y"), ("competition", "y", "x"), ("feeding", "x", "z"), ("feeding", "y", "z")}
    assert set(links_of(model)) == expected


def test_adults_that_turn_prey_into_young_are_its_predators():
    model = fc.Model.parse("x' = x (1 - x) - x A\nJ' = 2 x A - 0.7 J\nA' = 0.5 J - 0.3 A")
    assert set(links_of(model)) == {("feeding", "x", "A"), ("benefit", "A", "J"), ("benefit", "J", "A")}


def test_a_grazer_of_toxic_algae_eats_them_and_the_infected_feed_each_other():
    grazing = {"P": "0.2*P*(1 - P/108) - 0.9*P*Z", "Z": "0.3*P*Z - 0.02*Z - 0.9*P*Z/(0.06 + P)"}
    assert set(links_of(fc.Model(grazing, start=[5, 0.5]))) == {("feeding", "P", "Z")}
    disease = {"S": "S*(1 - S - E - I) - 80*S*I", "E": "80*S*I - (13 + S + E + I)*E", "I": "13*E - (73 + S + E + I)*I"}
    assert {("benefit", "E", "I"), ("benefit", "I", "E"), ("feeding", "S", "E")} <= set(links_of(fc.Model(disease)))


def test_both_stages_of_a_biomass_model_eat_the_resource():
    model = fc.Model.parse("""
        R' = 2 - R - 10 R (J + 0.8 A)/(1 + R); J' = b A + v J - g J - 0.1 J; A' = g J - 0.1 A
        v = 5 R/(1 + R) - 1; b = 4 R/(1 + R) - 1; g = (v - 0.1)/(1 - 0.01^(1 - 0.1/v))
        R(0) = 1; J(0) = 0.1; A(0) = 0.1
    """)
    assert {("feeding", "R", "J"), ("feeding", "R", "A")} <= set(links_of(model))
