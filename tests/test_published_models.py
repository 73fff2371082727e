"""Well-known models from outside the catalog, in units of their own, against closed forms and SciPy."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import pyfoodchain as fc
from pyfoodchain.model.links import links_of

PELICANS = fc.Model.parse("""
dS/dt = r S (1 - (S + I)/K) - λ I S
dI/dt = λ I S - m I P/(I + a) - μ I
dP/dt = θ I P/(I + a) - d P
r = 3; K = 45; λ = 0.006; m = 0.5; a = 15; μ = 0.24; θ = 0.4; d = 0.09
""")
ROTIFERS = fc.Model.parse("""
FC(u) = bC u/(KC + u)
FB(u) = bB u/(KB + u)
dN/dt = δ (Ni - N) - FC(N) C
dC/dt = FC(N) C - FB(C) B/ε - δ C
dR/dt = FB(C) R - (δ + m + λ) R
dB/dt = FB(C) R - (δ + m) B
Ni = 80; δ = 0.1; bC = 3.3; KC = 4.3; bB = 2.25; KB = 15; m = 0.055; λ = 0.4; ε = 0.25
""")
BACTERIA = fc.Model.parse("""
# grams and cells per litre, hours
dS/dt = (S0 - S) D - μ1/y1 * S N1/(K1 + S) - μ2/y2 * S N2/(K2 + S)
dN1/dt = μ1 S N1/(K1 + S) - D N1
dN2/dt = μ2 S N2/(K2 + S) - D N2
S0 = 1e-4; D = 0.06; μ1 = 0.81; μ2 = 0.91; K1 = 3.0e-6; K2 = 3.1e-4; y1 = 2.5e10; y2 = 3.8e10
S(0) = 1e-4; N1(0) = 1e3; N2(0) = 2e5
""")
PLANKTON = fc.Model.parse("""
dP/dt = Vm N P/(ks + N) - m P - Z Rm (1 - exp(-Λ P))
dZ/dt = (1 - γ) Z Rm (1 - exp(-Λ P)) - g Z
dN/dt = -Vm N P/(ks + N) + m P + g Z + γ Z Rm (1 - exp(-Λ P))
Vm = 2; ks = 1; m = 0.1; Rm = 1.5; Λ = 1; γ = 0.3; g = 0.2
N(0) = 1.6; P(0) = 0.3; Z(0) = 0.1
""")
STAGES = fc.Model.parse("""
x' = x (r - a x - b y2/(1 + m x))
y1' = k b x y2/(1 + m x) - (D + v1) y1
y2' = D y1 - v2 y2
r = 1.5; a = 0.002; b = 0.03; m = 0.01; k = 0.4; D = 0.5; v1 = 0.1; v2 = 0.6
""")
BIOMASS = fc.Model.parse("""
dR/dt = ρ (Rmax - R) - M R/(H + R) * (J + q A)
dJ/dt = max(νA, 0) A + νJ J - γ J - μ J
dA/dt = γ J + min(νA, 0) A - μ A
νJ = σ M R/(H + R) - T
νA = σ q M R/(H + R) - T
γ = max(0, (νJ - μ)/(1 - z^(1 - μ/νJ)))
ρ = 0.1; Rmax = 100; M = 1; H = 3; q = 1.2; σ = 0.5; T = 0.1; μ = 0.015; z = 0.1
""")
SEASONS = fc.Model.parse("""
x' = x (r (1 + ε sin(2π t)) (1 - x/K) - a y/(b + x))
y' = y (e a x/(b + x) - d)
r = 2 pi; K = 1; a = 4 pi; b = 0.3; e = 1; d = 2 pi; ε = 0.5
x(0) = 0.3; y(0) = 0.2
""")
TWO_CHAINS = fc.Model.parse("""
f(u) = a1 u/(1 + b1 u)
g(u) = a2 u/(1 + b2 u)
R1' = R1 (1 - R1 - α R2) - f(R1) C1
R2' = r R2 (1 - R2 - α R1) - f(R2) C2
C1' = f(R1) C1 - g(C1) P1 - d1 C1
C2' = f(R2) C2 - g(C2) P2 - d1 C2
P1' = g(C1) P1 - d2 P1
P2' = g(C2) P2 - d2 P2
a1 = 5; b1 = 2; a2 = 0.1; b2 = 2; d1 = 0.4; d2 = 0.01; α = 0.2; r = 1.1
""")
ESSENTIAL_RESOURCES = fc.Model.parse("""
μ1 = r min(R1/(1 + R1), R2/(0.25 + R2), R3/(0.75 + R3))
μ2 = r min(R1/(0.75 + R1), R2/(1 + R2), R3/(0.25 + R3))
μ3 = r min(R1/(0.25 + R1), R2/(0.75 + R2), R3/(1 + R3))
N1' = N1 (μ1 - D); N2' = N2 (μ2 - D); N3' = N3 (μ3 - D)
R1' = D (S - R1) - 0.10 μ1 N1 - 0.20 μ2 N2 - 0.15 μ3 N3
R2' = D (S - R2) - 0.15 μ1 N1 - 0.10 μ2 N2 - 0.20 μ3 N3
R3' = D (S - R3) - 0.20 μ1 N1 - 0.15 μ2 N2 - 0.10 μ3 N3
r = 1; D = 0.25; S = 10
""")
FEAR_AND_REFUGE = fc.Model.parse("""
x' = r x/(1 + k y) - d x - a x^2 - p (1 - m) x y/(1 + q (1 - m) x + w y)
y' = c p (1 - m) x y/(1 + q (1 - m) x + w y) - d1 y - b y z/(h + y)
z' = e b y z/(h + y) - d2 z
r = 2; k = 0.5; d = 0.1; a = 0.1; p = 1; m = 0.2; q = 0.3; w = 0.1; c = 0.6; d1 = 0.2; b = 0.5; h = 2; e = 0.6; d2 = 0.1
""")
RATIOS = fc.Model.parse("""
x' = x (1 - x) - c1 x y/(x + y)
y' = m1 x y/(x + y) - d1 y - c2 y z/(y + z)
z' = m2 y z/(y + z) - d2 z
c1 = 0.8; c2 = 1; m1 = 10; m2 = 2; d1 = 1; d2 = 1
""")
ALLEE = fc.Model.parse("""
N' = r N (1 - N/K)(N/A - 1) - a N P
P' = e a N P - m P
r = 0.5; K = 1000; A = 200; a = 0.01; e = 0.1; m = 0.7
""")
HOLLING_TANNER = fc.Model.parse("""
N' = r N (1 - N/K) - k N P/(N + D)
P' = s P (1 - h P/N)
r = 5.4; K = 50; k = 600; D = 6; s = 2.8; h = 100
""")

STOICHIOMETRY = fc.Model.parse("""
x' = b x (1 - x/min(K, (P - θ y)/q)) - c x y/(a + x)
y' = e min(1, (P - θ y)/(θ x)) c x y/(a + x) - d y
P = 0.025; e = 0.8; b = 1.2; d = 0.25; θ = 0.03; q = 0.0038; c = 0.81; a = 0.25; K = 0.75
""")
PATCHES = fc.Model.parse("""
x1' = x1 (1 - x1/K) - x1 y1/(1 + x1)
x2' = x2 (1 - x2/K) - x2 y2/(1 + x2)
y1' = y1 (x1/(1 + x1) - m) + D (y2 - y1)
y2' = y2 (x2/(1 + x2) - m) + D (y1 - y2)
K = 2; m = 0.5; D = 0.1
""")


def field_of(model, **changes):
    values = {sp.Symbol(name): value for name, value in (dict(model.parameters) | changes).items()}
    rates = [change.subs(values) for change in model.equations.values()]
    function = sp.lambdify([sp.Symbol("t"), sp.symbols(model.species)], rates, "math")
    return lambda t, state: np.array(function(t, state))


def eigenvalues(field, state):
    steps = np.diag(1e-6 * np.where(state > 0, state, 1))
    return np.linalg.eigvals(np.array([(field(0, state + h) - field(0, state - h)) / (2 * h.max()) for h in steps]))


def run(field, start, end):
    return solve_ivp(field, (0, end), start, method="DOP853", rtol=1e-11, atol=1e-14 * np.abs(start)).y[:, -1]


def values_of(diagram, kind):
    return [event.value for event in diagram.events if event.kind == kind]


def is_proved(verdict, holds):
    return verdict.proved and verdict.holds is holds


@pytest.mark.parametrize(
    ("model", "name", "interval", "count"),
    [
        (PELICANS, "λ", (0.003, 0.03), 3),
        (ROTIFERS, "δ", (0.05, 1.6), 3),
        (STAGES, "a", (0.001, 0.01), 1),
        (TWO_CHAINS, "b1", (1.5, 3), 7),
        (FEAR_AND_REFUGE, "k", (0, 5), 6),
    ],
)
def test_each_event_is_an_equilibrium_with_a_critical_eigenvalue(model, name, interval, count):
    events = fc.bifurcations(model, name, interval).events
    assert len(events) == count
    for event in events:
        field = field_of(model, **{name: event.value})
        assert np.abs(field(0, event.state)).max() < 1e-8
        critical = 1j * event.frequency if event.kind == "hopf" else 0
        assert np.abs(eigenvalues(field, event.state) - critical).min() < 1e-6


@pytest.mark.parametrize("model", [PELICANS, ROTIFERS, BACTERIA, STAGES, FEAR_AND_REFUGE, ALLEE, HOLLING_TANNER])
def test_the_symbolic_coordinates_and_conditions_pick_out_the_stable_equilibria(model):
    values = {sp.Symbol(name): value for name, value in model.parameters.items()}
    kinds, field = fc.symbolic_equilibria(model), field_of(model)
    for item in fc.equilibria(model):
        known = values | dict(zip(sp.symbols(model.species), item.state, strict=True))
        (kind,) = [
            kind
            for kind in kinds
            if kind.present == item.present
            and all(np.isclose(complex(f.subs(known)), float(known[sp.Symbol(x)])) for x, f in kind.coordinates.items())
        ]
        for symbol, formula in dict(kind.definitions).items():
            known[sp.Symbol(str(symbol))] = formula.subs(known)
        assert all(condition.subs(known) for condition in kind.existence)
        stable = eigenvalues(field, item.state).real.max() < 0
        assert all(condition.subs(known) for condition in kind.stability) == stable == item.attracting


def test_pelicans_need_enough_infected_fish():
    infected = 15 * 0.09 / (0.4 - 0.09)
    fed = brentq(lambda rate: 3 * (45 * rate - 0.24) / (rate * (45 * rate + 3)) - infected, 0.005, 0.01, xtol=1e-15)
    diagram = fc.bifurcations(PELICANS, "λ", (0.003, 0.03))
    assert values_of(diagram, "transcritical") == pytest.approx([0.24 / 45, fed], rel=1e-8)
    assert is_proved(fc.permanence(PELICANS.with_parameters(λ=round(1.01 * fed, 6))), True)
    assert is_proved(fc.permanence(PELICANS.with_parameters(λ=round(0.99 * fed, 6))), False)


def test_rotifer_cycles_close_under_scipy():
    (branch,) = fc.bifurcations(ROTIFERS, "δ", (0.6, 1.6), cycles=True).cycles
    for k in (len(branch.values) // 2, np.argmin(branch.values)):
        end = run(field_of(ROTIFERS, δ=branch.values[k]), branch.states[k], branch.period[k])
        np.testing.assert_allclose(end, branch.states[k], rtol=1e-4)


def test_the_bacterium_with_the_lower_break_even_level_wins():
    level = 3e-6 * 0.06 / (0.81 - 0.06)
    verdict = fc.global_stability(BACTERIA)
    assert is_proved(verdict, True)
    np.testing.assert_allclose(verdict.equilibrium.state, [level, 2.5e10 * (1e-4 - level), 0])
    np.testing.assert_allclose(fc.outcome(BACTERIA, BACTERIA.start).state, verdict.equilibrium.state, rtol=1e-6)
    washout = values_of(fc.bifurcations(BACTERIA, "D", (0.01, 1)), "transcritical")
    assert washout == pytest.approx([0.91 / 4.1, 0.81 / 1.03], rel=1e-8)
    # Neither strain can exceed what the inflow yields, and the proved limits come close to that.
    upper = fc.bounds(BACTERIA).upper
    assert 2.5e6 <= upper["N1"] < 2.7e6 and 3e6 <= upper["N2"] < 4.1e6


def test_plankton_at_a_fixed_total():
    model = PLANKTON.with_total()
    grazed, starved = -np.log(1 - 0.2 / (0.7 * 1.5)), 0.1 / (2 - 0.1)
    diagram = fc.bifurcations(model, "total", (0.01, 6))
    assert values_of(diagram, "transcritical") == pytest.approx([starved, starved + grazed], rel=1e-8)
    (hopf,) = [event for event in diagram.events if event.kind == "hopf"]
    assert hopf.state.sum() == pytest.approx(hopf.value)
    assert np.abs(eigenvalues(field_of(PLANKTON), hopf.state) - 1j * hopf.frequency).min() < 1e-7
    assert is_proved(fc.permanence(model), True)
    end = fc.simulate(model, model.start, 50)["state"].values[-1]
    np.testing.assert_allclose(end, run(field_of(PLANKTON), PLANKTON.start, 50), rtol=1e-6)


def test_stages_invade_when_an_adult_replaces_itself():
    threshold = 0.5 / 0.6 * 0.4 * 0.03 * 750 / (1 + 7.5)
    assert values_of(fc.bifurcations(STAGES, "v2", (0.2, 1.2)), "transcritical") == pytest.approx([threshold])
    assert is_proved(fc.permanence(STAGES.with_parameters(v2=0.88)), True)
    assert is_proved(fc.permanence(STAGES.with_parameters(v2=0.89)), False)


def test_biomass_settles_where_lifetime_reproduction_is_one():
    def reproduction(resource):
        intake = 0.5 * resource / (3 + resource)
        return (1.2 * intake - 0.1) / 0.015 * 0.1 ** (0.015 / (intake - 0.1) - 1)

    empty, stocked = fc.equilibria(BIOMASS)
    assert stocked.state[0] == pytest.approx(brentq(lambda resource: reproduction(resource) - 1, 0.8, 2))
    assert empty.invasion_rates["J"] == pytest.approx(eigenvalues(field_of(BIOMASS), empty.state).real.max())


def test_seasons_give_a_two_year_cycle():
    found, field = fc.outcome(SEASONS, SEASONS.start), field_of(SEASONS)
    settled = run(field, SEASONS.start, 40)
    np.testing.assert_allclose(run(field, settled, 2), settled, rtol=1e-7)
    assert not np.allclose(run(field, settled, 1), settled, rtol=0.05)
    assert (found.kind, found.period) == ("cycle", pytest.approx(2))
    np.testing.assert_allclose(fc.simulate(SEASONS, SEASONS.start, 40)["state"].values[-1], settled, rtol=1e-6)


def test_two_chains_have_every_pair_of_lengths():
    found = fc.equilibria(TWO_CHAINS)
    lengths = sorted(tuple(sum(x.endswith(k) for x in item.present) for k in "12") for item in found)
    assert found.complete and lengths == [(i, j) for i in range(4) for j in range(4)]


def test_essential_resources_bound_each_species_by_its_scarcest_one():
    upper = fc.bounds(ESSENTIAL_RESOURCES).upper
    for name in ("N1", "N2", "N3"):
        assert (10 - 0.25) / 0.2 <= upper[name] < 1.1 * 10 / 0.2


def test_ratio_dependent_rates_at_the_origin_are_not_called_proved():
    origin, *_, pair = fc.permanence(RATIOS).sets
    assert not any(origin.state) and origin.low is None and pair.low is not None
    # Enough predation drives everything to zero, beside a stable equilibrium.
    greedy = RATIOS.with_parameters(c1=2.5, m1=1.3, c2=0.1)
    assert fc.equilibria(greedy)[-1].attracting
    assert run(field_of(greedy), np.array([0.01, 1, 0.1]), 15).max() < 1e-5
    assert fc.permanence(greedy).holds is False


def test_allee_thresholds_have_their_closed_forms():
    diagram = fc.bifurcations(ALLEE, "m", (0.1, 1.2))
    assert values_of(diagram, "transcritical") == pytest.approx([0.2, 1])
    assert values_of(diagram, "hopf") == pytest.approx([0.001 * (200 + 1000) / 2])
    assert is_proved(fc.permanence(ALLEE), False)


def test_holling_tanner_cycles_below_the_slope_of_its_prey_isocline():
    prey = brentq(lambda n: 5.4 * (1 - n / 50) - 6 * n / (n + 6), 1, 50)
    trace = prey * (6 * prey / (prey + 6) ** 2 - 5.4 / 50)
    assert values_of(fc.bifurcations(HOLLING_TANNER, "s", (0.5, 4)), "hopf") == pytest.approx([trace], rel=1e-8)


def test_rotifers_last_below_their_washout_rate_although_no_bound_is_proved():
    def growth(rate):
        algae = 80 - 4.3 * rate / (3.3 - rate)
        return 2.25 * algae / (15 + algae) - rate - 0.455

    washout = brentq(growth, 1, 2)
    below, above = (fc.permanence(ROTIFERS.with_parameters(δ=round(share * washout, 3))) for share in (0.95, 1.05))
    assert (below.holds, below.proved) == (True, False)
    assert is_proved(above, False)


def test_food_quality_gives_one_branch_of_cycles_and_then_starves_the_grazer():
    diagram = fc.bifurcations(STOICHIOMETRY, "K", (0.1, 2.5), cycles=True)
    scarce, poor = 0.25 * 0.25 / (0.8 * 0.81 - 0.25), 0.8 * 0.81 * 0.025 / (0.03 * 0.25) - 0.25
    assert values_of(diagram, "transcritical") == pytest.approx([scarce, poor])
    (branch,) = diagram.cycles
    assert branch.values[-1] == pytest.approx(values_of(diagram, "saddle-node")[0], rel=1e-3)


def test_a_ratio_inside_min_gives_a_verdict_that_names_the_pole():
    verdict = fc.bounds(STOICHIOMETRY)
    assert verdict.holds is None and "0.8333" in verdict.reason  # y = P/θ holds all the phosphorus


def test_predators_in_two_patches_invade_once():
    events = [event for event in fc.bifurcations(PATCHES, "K", (0.5, 2.9)).events if event.present == ("x1", "x2")]
    # The modes y1 + y2 and y1 - y2 grow when K/(1 + K) exceeds m and m + 2 D.
    assert [event.value for event in events] == pytest.approx([1, 0.7 / 0.3])
    assert [event.invaders for event in events] == [("y1", "y2"), ()]


COUPLED_CHAINS = fc.Model.parse("""
    u1' = u1 (1 - u1/1000) - 0.2 u1 v1/(1 + 0.05 u1)
    v1' = -1.1 v1 + 0.2 u1 v1/(1 + 0.05 u1) - v1 w1 + D (v2 - v1)
    w1' = -10 (w1 - 0.006) + v1 w1 + D (w2 - w1)
    u2' = u2 (1 - u2/1000) - 0.2 u2 v2/(1 + 0.05 u2)
    v2' = -1.055 v2 + 0.2 u2 v2/(1 + 0.05 u2) - v2 w2 + D (v1 - v2)
    w2' = -10 (w2 - 0.006) + v2 w2 + D (w1 - w2)
    D = 0.01; u1(0) = 10; v1(0) = 5; w1(0) = 0.1; u2(0) = 8; v2(0) = 6; w2(0) = 0.1
""")


def test_coupled_chains_keep_every_branch_when_the_first_list_is_cut_short(monkeypatch):
    """After Blasius, Huppert and Stone (1999). Newton's method carries 19 equilibria across the range."""
    monkeypatch.setattr("pyfoodchain.continuation.survey._PROOF_TIME", 1e-3)
    found = fc.bifurcations(COUPLED_CHAINS, "D", (0.001, 0.1))
    assert len(found.branches) == 19 and not found.notes


def test_cycles_beside_chaos_are_carried_through_their_period_doublings():
    """SciPy reaches a cycle with u1 near 959, and another with u2 near 959, at D = 0.0109, 0.0146 and 0.0183."""
    line = fc.regimes(COUPLED_CHAINS, {"D": np.linspace(0.001, 0.1, 81)}, progress=False)
    cycles = line["attractors"].sel(label="cycle of u1, v1, w1, u2, v2, w2")
    assert cycles.sel(D=[0.0109, 0.0146, 0.0183], method="nearest").values.tolist() == [2, 2, 2]


def test_a_closed_microbial_web_ends_alike_with_its_total_fixed():
    """After Thingstad and others (2007). SciPy, in logarithms, shows ever deeper troughs."""
    web = fc.Model.parse("""
        R' = 0.00105 B H + 0.0004 (A + H) C + 0.0001275 (D + 2 C) Z + 0.0015 Z - (0.08 B + 0.04 A + 0.03 D) R
        B' = 0.08 R B - 0.0015 B H; A' = 0.04 R A - 0.0005 A C; D' = 0.03 R D - 0.00015 D Z
        H' = 0.00045 B H - 0.0005 H C; C' = 0.0001 (A + H) C - 0.0003 C Z; Z' = 0.0000225 (D + 2 C) Z - 0.0015 Z
        R(0) = 10; B(0) = 50; A(0) = 40; D(0) = 20; H(0) = 25; C(0) = 20; Z(0) = 35
    """)
    found = fc.outcome(web.with_total())
    assert found.kind == "heteroclinic" and "below zero" not in found.reason


def test_a_kink_that_only_shifts_eigenvalues_is_no_event():
    """After Huisman and Weissing (1999). At S1 = 43/6 the saddle's leading eigenvalue jumps from 1.11 to 0.15."""
    rivals = fc.Model.parse("""
        N1' = N1 (g1 - 0.25); N2' = N2 (g2 - 0.25); N3' = N3 (g3 - 0.25)
        R1' = (S1 - R1)/4 - 0.10 g1 N1 - 0.20 g2 N2 - 0.15 g3 N3
        R2' = (10 - R2)/4 - 0.15 g1 N1 - 0.10 g2 N2 - 0.20 g3 N3
        R3' = (10 - R3)/4 - 0.20 g1 N1 - 0.15 g2 N2 - 0.10 g3 N3
        f(R, K) = R/(K + R); S1 = 10
        g1 = min(f(R1, 1), f(R2, 0.25), f(R3, 0.75))
        g2 = min(f(R1, 0.75), f(R2, 1), f(R3, 0.25))
        g3 = min(f(R1, 0.25), f(R2, 0.75), f(R3, 1))
    """)
    events = fc.bifurcations(rivals, "S1", (7, 8)).events
    assert not [e for e in events if e.value == pytest.approx(43 / 6) and "jumps" in e.reason]


def test_growth_that_cell_quotas_will_check_is_not_unbounded():
    """After Grover (1991). R + Q1 N1 + Q2 N2 tends to R0, and the species with the lower R* wins."""
    rivals = fc.Model.parse("""
        R' = D (1 - R) - v1 R N1/(0.02 + R) - v2 R N2/(0.2 + R)
        Q1' = v1 R/(0.02 + R) - 0.9 (Q1 - 1.5e-9); Q2' = v2 R/(0.2 + R) - 1.3 (Q2 - 5e-9)
        N1' = 0.9 (1 - 1.5e-9/Q1) N1 - D N1; N2' = 1.3 (1 - 5e-9/Q2) N2 - D N2
        D = 0.3; v1 = 1.2e-8; v2 = 9.6e-8
    """)
    starts = 10 ** np.random.default_rng(0).uniform([-4, -11, -11, -9, -9], [0.5, -7, -7, 9, 9], (300, 5))
    ends = fc.sweep(rivals, None, np.vstack([[0.002, 3e-9, 1e-8, 1000, 10], starts]), measures="outcome")
    quota = 1.5e-9 / (1 - 0.3 / 0.9)
    nutrient = 0.02 * 0.3 * quota / (1.2e-8 - 0.3 * quota)
    assert ends["outcome_state"].sel(species="N1").values == pytest.approx((1 - nutrient) / quota)


def test_a_removable_zero_of_the_maturation_rate_is_no_pole():
    """After de Roos et al. (2007). At v = mu the rate is 0/0, with the limit -mu/log(z)."""
    stages = fc.Model.parse("""
        R' = 0.1 (100 - R) - R/(3 + R) * (J + A/2); J' = max(w, 0) A + (v - g - mu) J; A' = g J + (min(w, 0) - mu) A
        v = 0.5 R/(3 + R) - 0.1; w = 0.25 R/(3 + R) - 0.1; p = max(v, 1e-9); g = (p - mu)/(1 - 0.1^(1 - mu/p))
        mu = 0.015; R(0) = 0.5; J(0) = 1; A(0) = 1
    """)
    assert not fc.attractors(stages, samples=8).clipped
    assert not any("beyond" in note for note in fc.equilibria(stages, time_limit=1).notes)
    assert "seem to have a finite limit" in " ".join(fc.bounds(stages, time_limit=1).warnings)


def test_crowded_stages_grow_up_and_do_not_eat_each_other():
    """After White et al. (2011). With c, the larvae are cannibals too."""
    insects = fc.Model.parse("""
        E' = 20 L - E/6 - μE (1 + E + L) E - c E L; L' = E/6 - μL (1 + (E + L)/9) L + c E L/2; μE = μL = 0.03; c = 0
        E(0) = 1e4; L(0) = 1
    """)
    assert set(links_of(insects)) == {("benefit", "E", "L"), ("harm", "L", "E")}
    assert links_of(insects.with_parameters(c=1)) == (("feeding", "E", "L"),)
    assert r"\mu_{E} E" in insects.to_latex()


def test_quiet_spells_of_weak_chaos_are_no_torus():
    """After Turchin and Hanski (1997). SciPy's variational equations give an exponent near 0.012."""
    voles = fc.Model.parse("""
        N' = 5.4 (1 - sin(2π t)) N - 5.4 N^2/150 - 21.1 N^2/(N^2 + 225) - 600 N P/(N + 6)
        P' = 1.25 (1 - sin(2π t)) P - 1.25 * 42 P^2/N; N(0) = 50; P(0) = 0.2
    """)
    (only,) = fc.attractors(voles, samples=48)
    assert only.kind == "chaos" and only.lyapunov == pytest.approx(0.012, rel=0.3)


def test_a_disease_invades_the_cycle_though_not_the_equilibrium_inside_it():
    """After Bairagi, Roy and Chattopadhyay (2007). Averaged over the cycle with SciPy, the rate of I is 0.2139."""
    lake = fc.Model.parse("""
        S' = 3 S (1 - (S + I)/45) - 0.05 I S - 0.5 S P/(15 + S); I' = 0.05 I S - 0.05 I P/(15 + I) - 0.24 I
        P' = 0.2 S P/(15 + S) - 0.02 I P/(15 + I) - 0.09 P
    """)
    found = fc.permanence(lake)
    rates = {entry.kind: entry.invasion_rates["I"] for entry in found.sets if entry.present == ("S", "P")}
    assert found.holds is False and rates == pytest.approx({"equilibrium": -0.02306, "cycle": 0.2139}, rel=1e-3)
    assert found.graph.invaders[found.graph.communities.index(("S", "P"))] == ("I",)


def test_an_average_over_boundary_chaos_does_not_show_permanence():
    """Shooting with SciPy finds a cycle of period 171.77 in the chaos without T, on which T has the rate -0.0013."""
    found = fc.permanence(
        fc.Model.parse("""
        R1' = R1 (1 - R1 - α R2) - xc yc C1 R1/(R1 + R0)
        R2' = R2 (1 - R2 - α R1) - xc yc C2 R2/(R2 + R0)
        C1' = -xc C1 (1 - yc R1/(R1 + R0)) - p xp yp P C1/(p C1 + (1 - p) C2 + C0)
        C2' = -xc C2 (1 - yc R2/(R2 + R0)) - (1 - p) xp yp P C2/(p C1 + (1 - p) C2 + C0)
        P' = -xp P (1 - yp (p C1 + (1 - p) C2)/(p C1 + (1 - p) C2 + C0)) - a P T
        T' = 0.5 a P T - m T
        xc = 0.4; yc = 2.009; xp = 0.08; yp = 5; R0 = 0.16129; C0 = 0.5; p = 0.3; α = 0.1; a = 0.1; m = 0.03
        R1(0)=0.5; R2(0)=0.6; C1(0)=0.3; C2(0)=0.2; P(0)=0.8; T(0)=0.1
    """),
        time_limit=120,
    )
    assert found.holds is None and "holds unstable cycles" in found.reason


MATURATION = """
    R' = 0.1 (30 - R) - 0.1 R/(3 + R) * (J + 0.8 A); J' = w A + (v - g - mu) J; A' = g J - mu A
    v = 0.05 R/(3 + R) - 0.01; w = 0.04 R/(3 + R) - 0.01; g = (v - mu)/(1 - z^(1 - mu/v))
    z = 0.1; mu = 0.0015; R(0) = 10; J(0) = 1; A(0) = 1
"""


def test_runs_drift_slowly_through_the_removable_zero_of_the_maturation_rate():
    """After de Roos et al. (2008). Beyond mu = 0.03232 the consumer is lost, and R creeps up through v = mu."""
    deaths = np.linspace(0.035, 0.03545, 40)
    runs = fc.sweep(fc.Model.parse(MATURATION), {"mu": deaths}, t=20000, max_steps=20000, progress=False)
    assert (runs.status == 0).all() and runs.final.values == pytest.approx(np.tile([30, 0, 0], (40, 1)), abs=1e-6)


def test_a_jump_of_the_maturation_rate_is_not_called_a_limit():
    """At v = 0, that is R = 0.75, g has the limits 0 and -mu. At v = mu it has only one."""
    warnings = fc.bounds(fc.Model.parse(MATURATION), time_limit=1).warnings
    said = {"near (0.75," in text: "seem to jump" in text for text in warnings if "seem to" in text}
    assert said == {True: True, False: False}


SWITCHING = """
    R1' = R1 (1 - R1) - xc yc C1 R1/(R1 + R0); C1' = xc C1 (yc R1/(R1 + R0) - 1) - xp yp d1 P C1/(C1 + C0)
    R2' = R2 (1 - R2) - xc yc C2 R2/(R2 + R0); C2' = xc C2 (yc R2/(R2 + R0) - 1) - xp yp d2 P C2/(C2 + C0)
    P' = xp P (yp d1 C1/(C1 + C0) + yp d2 C2/(C2 + C0) - 1)
    d1 = w C1/(w C1 + (1 - w) C2); d2 = (1 - w) C2/(w C1 + (1 - w) C2)
    xc = 0.4; yc = 2.009; xp = 0.08; yp = 5; R0 = 0.16129; C0 = 0.5; w = 0.459375
    R1(0) = 0.5; R2(0) = 0.6; C1(0) = 0.3; C2(0) = 0.35; P(0) = 0.8
"""


def test_close_strands_just_past_a_period_doubling_are_not_taken_for_one():
    """After Post, Conners and Goldberg (2000). By SciPy, the orbit of half the period has the multiplier -1.0255."""
    web = fc.Model.parse(SWITCHING)
    start = [0.2661271156391458, 0.10907737461882919, 0.9507881962588098, 0.797577421122778, 1.432475528456065]
    assert fc.outcome(web, start).period == pytest.approx(2853.94, rel=1e-5)
    on_the_half = np.exp([-0.27947612, -3.39150783, -0.1386431, -3.25824551, -0.05357396])
    assert fc.outcome(web, on_the_half).period == pytest.approx(2853.94, rel=1e-5)


def test_a_branch_that_lies_close_to_an_end_of_the_range_is_found():
    """The chains are alike, so events come in pairs w, 1 - w. SciPy's fsolve puts a fold at 0.93893503."""
    found = fc.bifurcations(fc.Model.parse(SWITCHING), "w", (0.05, 0.95))
    assert [event.value for event in found.events] == pytest.approx([1 - 0.93893503, 0.93893503], abs=1e-8)


def test_a_hopf_curve_that_ends_at_a_kink_says_so():
    """After de Roos et al. (2008). Adults begin to starve at R = 2."""
    stages = fc.Model.parse("""
        R' = 0.1 (K - R) - R (J + A/2)/(6 + 2 R); P' = P (J/(40 + 8 J) - m); v = R/(12 + 4 R) - 0.05
        J' = max(w, 0) A + (v - 0.4 max(v, 0) - 0.0075) J - J P/(20 + 4 J); w = R/(24 + 8 R) - 0.05
        A' = 0.4 max(v, 0) J + (min(w, 0) - 0.0075) A; K = 30; m = 0.02
    """)
    curves = fc.bifurcation_curves(stages, {"m": (0.06, 0.09), "K": (30, 40)}).curves
    (hopf,) = (curve for curve in curves if curve.kind == "hopf")
    (side,) = (k for k in (0, -1) if "kink" in hopf.ends[k])
    assert hopf.states[side, 0] == pytest.approx(2, rel=1e-4) and not hopf.complete


@pytest.mark.parametrize("mating", [1e-3, 1e-2])
@pytest.mark.parametrize("samples", [8, 24])
def test_extinction_under_an_allee_effect_is_an_attractor_however_small_its_basin(mating, samples):
    """After Strugarek, Bossin and Dumont (2019). At the origin the eigenvalues are -0.04, -0.08 and -0.1."""
    mosquitoes = fc.Model.parse(f"""
        E' = 10 F (1 - E/22200) - 0.08 E; M' = 0.0255 E - 0.1 M; F' = 0.0245 E (1 - exp(-{mating} M)) - 0.04 F
        E(0) = 1000; M(0) = 200; F(0) = 300
    """)
    found = fc.attractors(mosquitoes, samples=samples)
    assert [item.regime for item in found] == ["equilibrium of E, M, F", "extinction"]


def test_a_nutrient_that_runs_out_under_a_fixed_total_is_lost():
    """After Thingstad et al. (2007). In SciPy the logarithms of A, H and Z fall linearly, to below -5000."""
    microbes = fc.Model.parse("""
        P' = 0.7 h B H + 0.8 c (A + H) C + 0.85 z (D + 2 C) Z + 0.003 Z - P (0.08 B + 0.04 A + 0.03 D)
        B' = B (0.08 P - h H); A' = A (0.04 P - c C); D' = D (0.03 P - z Z); H' = H (0.3 h B - c C)
        C' = C (0.2 c (A + H) - 2 z Z); Z' = Z (0.15 z (D + 2 C) - 0.003); h = 0.0015; c = 0.0005; z = 0.00015
    """)
    found = fc.outcome(microbes.with_total(41.75), np.array([5, 40, 30, 20, 20, 35, 50]) * 41.75 / 200)
    assert found.regime == "equilibrium of B, D, C" and found.state.sum() == pytest.approx(41.75)


def test_chaos_that_dwells_in_one_part_is_still_one_attractor():
    """After Turchin and Hanski (1997). SciPy's yearly samples from different starts lie on one set."""
    voles = fc.Model.parse("""
        N' = 6 (1 - sin(2π t)) N - 6 N^2/150 - 600 N P/(N + 6); P' = 1.25 (1 - sin(2π t)) P - 50 P^2/N
        N(0) = 50; P(0) = 0.2
    """)
    assert [item.kind for item in fc.attractors(voles)] == ["chaos"]


def test_starving_stages_are_seen_to_die_out():
    """After de Roos et al. (2008). At R = 2 the young starve, and the power in g overflows."""
    stages = fc.Model.parse("""
        R' = 0.1 (2 - R) - 0.61 R/(1 + R) * (J + 1.5 A); J' = max(w, 0) A + (v - g - mu) J
        A' = g J + (min(w, 0) - mu) A; v = 0.305 R/(1 + R) - 0.3; w = 0.4575 R/(1 + R) - 0.3
        p = max(v, 1e-9); g = (p - mu)/(1 - 0.1^(1 - mu/p)); mu = 0.026; R(0) = 2; J(0) = 0.1; A(0) = 0.1
    """)
    found = fc.outcome(stages)
    assert found.regime == "equilibrium of R" and found.lyapunov == pytest.approx(-0.026)
    (branch,) = fc.bifurcations(stages, "mu", (0.01, 0.05)).branches
    assert branch.eigenvalues[:, 0].real == pytest.approx(-branch.values)


def test_no_branch_lies_where_the_equations_have_no_limit():
    """Ludwig, Jones and Holling (1978). Without budworm and foliage, E' depends on the ratio B/S."""
    budworm = fc.Model.parse("""
        B' = 1.52 B (1 - B (0.0009 + E^2)/(355 S E^2)) - 43200 B^2/((a S)^2 + B^2); S' = 0.095 S (1 - S/(25440 E))
        E' = 0.92 E (1 - E) - 0.00195 B E^2/(S (0.0009 + E^2)); a = 1.11
    """)
    faces = {branch.present for branch in fc.bifurcations(budworm, "a", (0.111, 5.55)).branches}
    assert faces == {("S", "E"), ("B", "S", "E")}
