"""A row that differs says that a published statement fails, so each is shown again without the package."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad, solve_ivp

from tests.papers.reference import SET2, Reference, alternative_food, cannibalism, competing_prey, pollution

I1, I5, I8, I10 = (0.75, 0.75, 0.75), (1, 1, 0.5), (0.5, 0.5, 0.5), (0.2, 0.01, 0.01)
START = (0.8, 0.7, 0.6)


@pytest.mark.parametrize(
    ("rates", "changes", "start", "survivors"),
    [
        (pollution, {"mu7": 0.73}, I1, "xy"),
        (pollution, {"mu8": 0.7}, I8, "xyz"),
        (pollution, {"mu8": 1.48}, I1, "xz"),
        (pollution, {"mu11": 0.23}, I8, "xyz"),
        (pollution, {"mu12": 0.12}, I8, "xyz"),
        (pollution, {"mu13": 0.08}, I10, "xy"),
        (pollution, {"mu13": 0.18}, I1, "xyz"),
        (cannibalism, {"r": 0.45}, I8, "xy"),
        (cannibalism, {"f": 2.6}, I8, "xy"),
        (cannibalism, {"r": 1.5, "f": 5.1}, I8, "xy"),
        (cannibalism, {"K1": 0.52}, I8, "xyz"),
        (cannibalism, {"e": 1.62}, I8, "xyz"),
        (cannibalism, {"d1": 0.59}, I8, "xy"),
        (cannibalism, {"a1": 2.02}, (3, 0.9, 1.5), "xyz"),
        (cannibalism, {"a2": 0.01}, I8, "xy"),
        (cannibalism, {"K2": 2.48}, I8, "xyz"),
        (competing_prey, {"m6": 0.8, "m7": 1.2, "m12": 0.25}, (0.1, 0.9, 0.5), "y"),
        (competing_prey, {"m6": 0.8, "m7": 1.2, "m12": 2}, (0.52, 1.12, 0.29), "x"),
        (competing_prey, {"m6": 0.95}, I8, "xyz"),
        (competing_prey, {"m11": 100}, I8, "xyz"),
        (competing_prey, {"m5": 1000}, I8, "xyz"),
        (competing_prey, {"m4": 0.5}, I8, "x"),
        (competing_prey, SET2 | {"m1": 0, "m5": 0.2}, (0.1, 0.9, 0.5), "yz"),
        (alternative_food, {"w4": 0.2, "w9": 0.1}, START, "xyz"),
    ],
)
def test_a_run_rests_where_the_paper_says_it_does_not(rates, changes, start, survivors):
    model = Reference(rates, **changes)
    late = model.run(start, 40_000)[-1]
    guess = late * [name in survivors for name in "xyz"]
    assert model.equilibrium(guess) == pytest.approx(late, abs=5e-3)
    assert model.growth(guess) < 0


@pytest.mark.parametrize(
    ("rates", "changes", "guess", "stable"),
    [
        (pollution, {"mu1": 0.64}, (0.2, 0.8, 0), True),
        (pollution, {"mu3": 2}, (1, 0, 0.6), False),
        (pollution, {"mu5": 1}, (0.2, 0.8, 0), False),
        (pollution, {"mu5": 4}, (0.2, 0.8, 0), False),
        (pollution, {"mu9": 0.01}, (0.2, 0.8, 0), False),
        (cannibalism, {"a1": 2.02}, (0, 0.5, 0), False),
        (cannibalism, {"a1": 0.8, "c": 0.1, "K1": 0.2, "e": 1.6, "a5": 0.1}, (0.78, 0.76, 0), False),
        (alternative_food, {"w4": 0.2, "w9": 0.1}, (0.6, 0.57, 0), False),
    ],
)
def test_stability_is_not_as_printed(rates, changes, guess, stable):
    assert (Reference(rates, **changes).growth(guess) < 0) == stable


def equilibria_found(model):
    found = {(0, 0, 0)}
    faces = [face for face in np.ndindex(2, 2, 2) if any(face)]
    for guess in np.exp(np.random.default_rng(0).uniform(-3, 1.2, (60, 3))):
        for face in faces:
            try:
                found.add(tuple(model.equilibrium(guess * face).round(4)))
            except LookupError:
                continue
    return found


def test_numbers_of_equilibria():
    assert len(equilibria_found(Reference(pollution, mu2=0.4, mu13=0.15))) == 8
    assert len(equilibria_found(Reference(cannibalism, K1=0.1))) == 7
    assert len(equilibria_found(Reference(competing_prey, m6=0.902, m7=0.656, m9=2))) == 8
    assert not any(all(state) for state in equilibria_found(Reference(pollution, mu4=0.95)))


@pytest.mark.parametrize("changes", [{"mu3": 2}, {"mu3": 2, "mu7": 1}, {"mu3": 3}])
def test_the_predator_blows_up(changes):
    model = Reference(pollution, **changes)

    def escaped(_, state):
        return state[2] - 1e3

    escaped.terminal = True
    assert solve_ivp(lambda _, u: u * model.rates(u), (0, 200), I1, "LSODA", events=escaped, rtol=1e-9).status == 1


def test_pollution_positions_and_cycle():
    assert Reference(pollution, mu3=2).equilibrium((1, 0, 2.4))[2] == pytest.approx(0.6)
    assert Reference(pollution, mu13=1).equilibrium((1, 0, 9.1))[2] == pytest.approx(69 / 7)
    assert np.ptp(Reference(pollution, mu3=0.95).run(I1, 8000, 7000)[:, 2]) > 0.1


@pytest.mark.parametrize("changes", [{}, {"r": 0.09, "a3": 0.09}])
def test_a_run_reaches_the_pole(changes):
    model = Reference(cannibalism, **changes)

    def near_pole(_, state):
        return 1 + (1 - 0.4 * state[1]) * state[0] - 1e-3

    near_pole.terminal = True
    run = solve_ivp(lambda _, u: u * model.rates(u), (0, 1), (0.5, 5, 1), events=near_pole, rtol=1e-10)
    assert run.status == 1


def test_unbounded_growth():
    assert Reference(cannibalism, a3=0.45).run((0, 1, 0), 300)[-1, 1] > 1e12
    for changes in ({}, {"w3": 0.75, "w7": 1.3}):
        _, y, z = Reference(alternative_food, w10=0.16, **changes).run(START, 400)[-1]
        assert y < 1e-50
        assert z > 0.6 * np.exp(4)


@pytest.mark.parametrize("changes", [{"w2": 1, "w6": 1}, {"w6": 5}, {"w6": 20}])
def test_the_top_predator_invades_the_cycle_without_it(changes):
    model = Reference(alternative_food, **changes)
    planar = solve_ivp(
        lambda _, u: model.rates((*np.exp(u), 0))[:2],
        (0, 1500),
        np.log(START[:2]),
        "DOP853",
        events=lambda _, u: u[0] - np.log(0.12),
        dense_output=True,
        rtol=1e-10,
    )
    first, last = planar.t_events[0][[-3, -1]]
    assert quad(lambda t: model.rates((*np.exp(planar.sol(t)), 0))[2], first, last, limit=200)[0] > 0.02


def test_conditions_that_are_not_necessary():
    model = Reference(pollution)
    _, y, z = model.equilibrium((0.93, 0.09, 0.32))
    assert model.growth((0.93, 0.09, 0.32)) < 0
    assert 1.5 * 5 * (1 + 0.05 * z) * z / (1.1 + 5 * y * y) ** 2 > 0.1
    # (26b) and (29b) each say that one diagonal entry is negative.
    for changes, guess, k in ((SET2, (0, 0.18, 0.74), 1), ({"m9": 2, "m11": 0.1}, (0.16, 0, 0.93), 0)):
        model = Reference(competing_prey, **changes)
        assert model.growth(guess) < 0 < model.jacobian(model.equilibrium(guess))[k, k]


def test_entries_and_signs():
    assert Reference(cannibalism).jacobian((0, 0.5, 0))[1, 2] == pytest.approx(-0.1)
    model = Reference(cannibalism, r=0.5264)
    entries = model.jacobian(model.equilibrium((0.035, 0.67, 0)))
    assert np.linalg.solve(entries[:2, :2], -entries[:2, 2])[1] == pytest.approx(0.072, abs=1e-3)
    model = Reference(cannibalism)
    x, y, _ = state = model.equilibrium((3.4, 0.67, 1.8))
    weight = 0.75 * (1 - 0.4 * y) ** 2 / (1 + (1 - 0.4 * y) * x) ** 2
    assert model.jacobian(state)[0, 0] / x == pytest.approx(weight * y - 0.2)
    assert Reference(competing_prey).jacobian((1, 0, 0))[0, 2] == pytest.approx(-0.6)
    assert Reference(competing_prey, m7=0.9).rates((0.2, 0.8, 0))[2] == pytest.approx(1 / 21)
    second = Reference(competing_prey).derivative((0.3, 0.7, 1.1), (0, 1, 0), 2)[2]
    assert second == pytest.approx(-6 * 1.1 * (0.75 + 2.7 * 0.3) / 4.3**3)


def test_third_derivatives_at_e4():
    model = Reference(pollution)
    state = model.equilibrium((0.2, 0.8, 0))
    entries = model.jacobian(state)
    null = [*np.linalg.solve(entries[:2, :2], -entries[:2, 2]), 1]
    _, second, third = model.derivative(state, null, 3)
    assert second == pytest.approx(1.583, abs=1e-3)  # u2 gives 1.551
    assert third == pytest.approx(-11.54606, abs=1e-5)  # (45) gives -11.54675


def test_the_polynomial_for_p4_has_degree_six():
    x, y = sp.symbols("x y")
    prey, predator, _ = (sp.numer(sp.cancel(sp.nsimplify(rate))) for rate in Reference(cannibalism).rates((x, y, 0)))
    root = Reference(cannibalism).equilibrium((2.3, 2.3, 0))[1]
    factors = [factor for factor, _ in sp.factor_list(sp.resultant(prey, predator, x))[1]]
    assert sp.degree(min(factors, key=lambda factor: abs(factor.subs(y, root)))) == 6


def test_the_hopf_conditions_exclude_a_hopf_point():
    """With the signs that (30a) to (30d) and (51b) give, every term of A1 A2 - A3 is positive."""
    signs = np.array([[-1, -1, -1], [1, -1, -1], [1, 1, -1]])
    matrices = signs * np.exp(np.random.default_rng(0).uniform(-4, 4, (20_000, 3, 3)))
    kept = [d for d in matrices if d[0, 1] * (d[0, 0] + d[1, 1]) + d[0, 2] * d[2, 1] > 0]
    assert np.linalg.eigvals(kept).real[np.linalg.eigvals(kept).imag != 0].max() < 0
