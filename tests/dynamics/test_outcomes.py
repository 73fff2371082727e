"""Outcomes, against closed forms, published values and SciPy."""

import pickle

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import pyfoodchain as fc
from pyfoodchain.model.core import system_of
from tests.certificates.models import SQUIRRELS

ALTERNATIVE_FOOD = fc.catalog.alternative_food()
CYCLING = {"x": "x*(1 - x/4) - x*y/(1 + x)", "y": "x*y/(1 + x) - y/2"}
ROSSLER = fc.Model({"x": "-y - z", "y": "x + y/5", "z": "1/5 + z*(x - c)"}, parameters={"c": 5.7})
STAGES = fc.Model({"J": "b*A - 2*J", "A": "J - A - A^2/1e6"}, parameters={"b": 3})
MEASLES = fc.Model(
    {
        "S": "(5e6 - S)/50 - b*(1 + e*cos(2*pi*t))*S*I/5e6",
        "E": "b*(1 + e*cos(2*pi*t))*S*I/5e6 - 35.86*E",
        "I": "35.84*E - 100.02*I",
    },
    parameters={"b": 1800, "e": 0.28},
)


def end_of(equations, start, **settings):
    return fc.outcome(fc.Model(equations), start, **settings)


@pytest.mark.parametrize("dilution", [1e-5, 3e-4])
def test_a_chemostat_in_seconds_moles_and_cells(dilution):
    uptake = "2e-4*S*B/(1e-6 + S)"
    model = fc.Model({"S": f"D*(1e-4 - S) - {uptake}/1e13", "B": f"{uptake} - D*B"}, parameters={"D": dilution})
    left = 1e-6 * dilution / (2e-4 - dilution) if dilution < 2e-4 else 1e-4
    found = fc.outcome(model, [0, 1000])
    assert (found.kind, found.period) == ("equilibrium", None)
    np.testing.assert_allclose(found.state, [left, 1e13 * (1e-4 - left)], rtol=1e-9)
    if dilution > 2e-4:
        assert found.survivors == ("S",)
        assert found.invasion_rates[1] == pytest.approx(2e-4 / 1.01 - dilution)


def test_an_epidemic_ends_on_a_line_of_equilibria_at_its_final_size():
    found = end_of({"S": "-3e-8*S*I", "I": "3e-8*S*I - I/10", "R": "I/10"}, [1e7, 1, 0])
    spared = brentq(lambda s: np.log(s / 1e7) - 3e-7 * (s - 1e7 - 1), 1, 3e6)
    assert (found.regime, found.neutral) == ("equilibrium of S, R", True)
    np.testing.assert_allclose(found.state, [spared, 0, 1e7 + 1 - spared], rtol=1e-6)


@pytest.mark.parametrize(("births", "adults"), [(3, 5e5), (2.002, 1000), (2, 0), (1.9, 0)])
@pytest.mark.parametrize("founders", [5, 1e-30])
def test_stages_live_and_die_together(births, adults, founders):
    found = fc.outcome(STAGES.with_parameters(b=births), [0, founders])
    assert (found.kind, found.survivors) == ("equilibrium", ("J", "A") if adults else ())
    np.testing.assert_allclose(found.state, [births * adults / 2, adults], rtol=1e-8)


@pytest.mark.parametrize(("start", "regime"), [(199, "extinction"), (200, "undecided"), (201, "equilibrium of N")])
def test_an_allee_threshold(start, regime):
    assert end_of({"N": "N*(N/200 - 1)*(1 - N/1e6)/1000"}, [start]).regime == regime


def test_a_double_root_on_the_boundary_is_a_loss():
    found = fc.outcome(fc.catalog.pollution(mu1=0.1), [0.1, 0.25, 0.9])
    assert (found.regime, found.neutral) == ("equilibrium of x", True)
    assert found.state == pytest.approx([1, 0, 0], abs=1e-9)
    assert found.state[1] == found.invasion_rates[1] == 0


@pytest.mark.parametrize("rare", [1e-4, 1e-11, 1e-14])
@pytest.mark.parametrize(("gain", "limit"), [(0, 0), (1, None), (2, 1 / 4)])
def test_at_a_zero_invasion_rate_the_next_order_decides(rare, gain, limit):
    """With x at rest, y's rate is (g - 1) y - c y²."""
    equations = {"x": "x*(1 - x - y)", "y": "y*(x - 1 + g*y - c*y^2)"}
    found = fc.outcome(fc.Model(equations, parameters={"g": gain, "c": 4 * (gain == 2)}), [1 - rare, rare])
    assert found.kind == "equilibrium"
    assert found.state[1] == pytest.approx(rare if limit is None else limit, rel=1e-6, abs=0)


@pytest.mark.parametrize("rare", [1e-15, 1e-16, 1e-30])
def test_a_change_after_an_immense_time_is_no_blow_up(rare):
    assert end_of({"x": "x*(1 - x - y)", "y": "y*(x - 1 + 2*y - 4*y^2)"}, [1, rare]).kind != "unbounded"
    assert end_of({"x": "x*(1 - x)", "y": "y^2"}, [0.5, rare]).kind == "unbounded"


def test_a_pool_with_any_inflow_survives():
    assert end_of({"x": "x*(1 - x)", "w": "1e-15 - w"}, [0.1, 1]).state[1] == pytest.approx(1e-15, rel=1e-6, abs=0)


def test_figure_19a_of_alternative_food_shows_a_transient():
    found = fc.outcome(ALTERNATIVE_FOOD.with_parameters(w4=0.2, w9=0.1))
    assert found.regime == "equilibrium of x, y, z"
    assert found.state[:2] == pytest.approx([0.4 + np.sqrt(0.085), 0.5])
    assert found.state[2] == pytest.approx(0.0124, abs=1e-4)


def test_figure_17_of_alternative_food_shows_a_transient():
    assert fc.outcome(ALTERNATIVE_FOOD.with_parameters(w2=1, w6=1)).regime == "chaos of x, y, z"
    beyond = fc.outcome(ALTERNATIVE_FOOD.with_parameters(w2=1.05, w6=1))
    assert beyond.regime == "cycle of x, y"
    assert beyond.invasion_rates[2] < 0


def test_rare_is_not_extinct_but_absent_stays_absent():
    deep = fc.outcome(ALTERNATIVE_FOOD.with_parameters(w7=0.01))
    assert deep.kind in ("cycle", "chaos")
    assert deep.survivors == ("x", "y", "z")
    assert deep.minimum[1] < 1e-150
    assert fc.outcome(ALTERNATIVE_FOOD, [0.8, 0.7, 0]).regime == "cycle of x, y"


def test_a_cycle_closes_under_scipy_and_a_lost_species_has_its_mean_rate():
    found = end_of(CYCLING | {"z": "z*(y - 2)/10"}, [1, 1, 1])

    def field(_, state):
        x, y, _ = state
        return x * (1 - x / 4) - x * y / (1 + x), x * y / (1 + x) - y / 2, (y - 2) / 10

    times = np.linspace(0, found.period, 4001)
    path = solve_ivp(field, times[[0, -1]], found.state, "DOP853", times, rtol=1e-11, atol=1e-13).y
    assert (found.regime, found.peaks, found.lyapunov) == ("cycle of x, y", (1, 1, 0), 0)
    np.testing.assert_allclose(path[:2, -1], found.state[:2], rtol=1e-6)
    np.testing.assert_allclose(path[:2].max(axis=1), found.maximum[:2], rtol=1e-5)
    assert found.invasion_rates[2] == pytest.approx(path[2, -1] / found.period, rel=1e-6)


@pytest.mark.parametrize(("c", "peaks"), [(2.5, 1), (3.5, 2), (4, 4)])
def test_rosslers_periods_double(c, peaks):
    found = fc.outcome(ROSSLER.with_parameters(c=c), [1, 1, 0])
    assert (found.kind, found.peaks[0]) == ("cycle", peaks)


def test_a_cycle_just_short_of_doubling_keeps_its_least_period():
    model = ALTERNATIVE_FOOD.with_parameters(w2=0.357286432160804, w8=0.15175879396984926)
    found = fc.outcome(model)
    turns = fc.simulate(model, found.state, found.period * np.array([1 / 2, 1]), rtol=1e-12).state.values
    assert (np.abs(np.log(turns / found.state)).max(axis=1) < 0.01).tolist() == [False, True]


def test_rosslers_chaos_has_its_published_exponent():
    found = fc.outcome(ROSSLER, [1, 1, 0])
    assert (found.kind, found.lyapunov) == ("chaos", pytest.approx(0.0714, rel=0.25))


def test_chaos_does_not_depend_on_units():
    found = end_of({"x": "-y/1e9 - 1e9*z", "y": "1e9*x + y/5", "z": "2e-10 + z*(x - 5.7)"}, [1, 1e9, 0])
    assert (found.regime, found.lyapunov) == ("chaos of x, y, z", pytest.approx(0.0714, rel=0.25))


def test_the_end_of_a_doubling_cascade_is_no_torus():
    values = np.linspace(4.204, 4.2055, 16)
    found = fc.sweep(ROSSLER, {"c": values}, [1, 1, 0], measures="outcome", max_steps=4_000_000)
    kinds = np.array(found.outcome.flag_meanings.split())[found.outcome]
    assert (kinds[0], kinds[-1]) == ("cycle", "chaos")
    assert "torus" not in kinds


def test_a_cycle_too_long_to_close_is_no_torus():
    model = fc.catalog.alternative_food().with_parameters(w2=0.4563025210084034, w8=0.15294117647058825)
    late = fc.sweep(model, {"w1": [0.2]}, t=2e5, measures="peaks", max_peaks=528).peaks.sel(species="z").values[0]
    assert late[:264] == pytest.approx(late[264:], abs=1e-6)
    assert fc.outcome(model).kind == "undecided"


def test_conservative_cycles_are_neutral():
    found = end_of({"H": "H*(2 - L/1e4)", "L": "L*(H/1e5 - 1/2)"}, [50_010, 20_000])
    assert (found.kind, found.neutral) == ("cycle", True)
    assert found.period == pytest.approx(2 * np.pi, rel=1e-6)


def test_weak_damping_is_not_taken_for_a_cycle():
    model = fc.Model({"H": "H*(1 - L - e*H)", "L": "L*(H - 1)"}, parameters={"e": 1e-3})
    assert fc.outcome(model, [2, 1]).state == pytest.approx([1, 0.999])
    impatient = fc.outcome(model.with_parameters(e=1e-6), [2, 1], max_steps=1_000_000)
    assert impatient.kind == "undecided"
    assert "max_steps" in impatient.reason


def test_a_stiff_relaxation_oscillation_has_its_asymptotic_period():
    found = end_of({"x": "y", "y": "1000*(1 - x^2)*y - x"}, [2, 0])
    assert found.period == pytest.approx((3 - 2 * np.log(2)) * 1000 + 3 * 2.338107 / 10, rel=1e-5)


def test_a_seasonal_population_follows_its_closed_form():
    model = fc.Model({"N": "N*(r + sin(2*pi*t/365)/100 - N/1e8)"}, parameters={"r": 0.01})

    def gain(t):
        return np.exp(0.01 * t + 3.65 * (1 - np.cos(2 * np.pi * t / 365)) / (2 * np.pi))

    found = fc.outcome(model, [3])
    assert (found.kind, found.period, found.lyapunov) == ("cycle", pytest.approx(365), pytest.approx(-0.01, rel=1e-3))
    assert found.state[0] == pytest.approx(1e8 * (gain(365) - 1) / quad(gain, 0, 365)[0], rel=1e-6)
    assert [fc.outcome(model.with_parameters(r=r), [1e6]).regime for r in (-0.001, 0)] == ["extinction"] * 2


def test_seasonal_measles():
    start = [3e5, 500, 200]
    assert fc.outcome(MEASLES, start).regime == "chaos of S, E, I"
    assert fc.outcome(MEASLES.with_parameters(e=0.05), start).period == pytest.approx(1)
    # The infection would grow at the season's height, but not over the year.
    assert fc.outcome(MEASLES.with_parameters(b=80), start).regime == "equilibrium of S"


@pytest.mark.parametrize(
    ("equations", "start"),
    [
        ({"N": "N*(1 + sin(t)/2 + sin(sqrt(2)*t)/3 - N)"}, [3]),
        ({"x": "x*(1 - y)", "y": "y*(x - 1 - 0.3*z)", "z": "z*(0.3*y + 1 - w)", "w": "w*(z - 1)"}, [1.4, 1.1, 1, 1.3]),
    ],
)
def test_tori(equations, start):
    found = end_of(equations, start)
    assert (found.kind, found.survivors) == ("torus", tuple(equations))


@pytest.mark.parametrize(("b", "kind"), [(1.1, "equilibrium"), (1.2, "cycle"), (1.3, "heteroclinic")])
def test_may_and_leonards_threshold(b, kind):
    equations = {u: f"{u}*(1 - {u} - 0.8*{v} - b*{w})" for u, v, w in ("xyz", "yzx", "zxy")}
    found = fc.outcome(fc.Model(equations, parameters={"b": b}), [0.5, 0.3, 0.1])
    assert (found.kind, found.survivors) == (kind, ("x", "y", "z"))


def test_chaos_that_resumes_after_a_long_quiet_spell():
    found = fc.outcome(fc.catalog.gilpin(), [1e-3, 1000, 1e-3])
    assert found.regime == "chaos of x, y, z"
    assert found.time > 1e6


def test_six_species_of_which_the_three_poor_competitors_are_lost():
    names = "abcdef"
    rivals = {u: " + ".join(v for v in names if v != u) for u in names}
    found = end_of({u: f"{u}*({1 if u < 'd' else 0.5} - {u} - ({rivals[u]})/2)" for u in names}, [0.1] * 6)
    assert found.state == pytest.approx([0.5, 0.5, 0.5, 0, 0, 0])
    assert found.invasion_rates[3:] == pytest.approx([-0.25] * 3)


@pytest.mark.parametrize(
    ("equations", "start"),
    [({"x": "x^2"}, [1]), ({"x": "1/x", "y": "x - y"}, [1, 1]), (CYCLING | {"catch": "y"}, [1, 1, 0])],
)
def test_growth_without_bound(equations, start):
    assert end_of(equations, start).kind == "unbounded"


def test_a_distant_ceiling_is_not_unbounded_growth():
    assert end_of({"x": "x*(1 - x/1e40)"}, [1]).state == pytest.approx([1e40])


def test_the_papers_degenerate_cases_are_named():
    line = ALTERNATIVE_FOOD.with_parameters(w10=0.15)
    ends = [fc.outcome(line, [0.8, 0.7, z]) for z in (0.6, 0.3)]
    assert [end.neutral for end in ends] == [True, True]
    assert [end.state[2] for end in ends] == pytest.approx([1.167, 1.086], abs=1e-3)
    assert fc.outcome(ALTERNATIVE_FOOD.with_parameters(w10=0.16)).kind == "unbounded"
    pole = fc.outcome(fc.catalog.cannibalism(), [0.5, 5, 1])
    assert (pole.kind, pole.time) == ("undecided", pytest.approx(0.074, abs=1e-3))
    assert "singular" in pole.reason


def test_a_trend_in_time_leaves_the_outcome_open():
    found = end_of({"N": "N*(1 - t/100 - N)"}, [3])
    assert found.kind == "undecided"
    assert "depend on time" in found.reason


def test_a_plain_answer_comes_early_and_survives_pickling():
    found = pickle.loads(pickle.dumps(end_of({"x": "x*(1 - x)"}, [0.5])))
    assert found.time < 1000
    assert found.description == "equilibrium of x at (1)"
    assert not found.state.flags.writeable


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"start": [1, 1]}, "x, y, z"),
        ({"start": [1, -1, 1]}, "negative"),
        ({"start": [1, np.nan, 1]}, "finite|NaN|nan"),
        ({"rtol": 0}, "rtol"),
        ({"max_steps": 0}, "max_steps"),
        ({"method": "stif"}, "stiff"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(fc.ModelError, match=cause):
        fc.outcome(ALTERNATIVE_FOOD, **arguments)


def test_a_slow_invader_beside_a_fast_one_is_not_unbounded():
    # Both are logistic, and y is so rare that its ceiling is far out of sight while x arrives.
    model = fc.Model({"x": "0.01*x*(1 - x)", "y": "0.003*y*(1 - y)", "u": "v", "v": "-u"})
    end = fc.outcome(model, [1e-100, 1e-200, 1, 0])
    assert end.kind != "unbounded" and end.state[0] == pytest.approx(1)


def test_a_run_that_diverges_below_zero_says_so():
    assert "went below zero" in fc.outcome(fc.Model({"x": "x*(1 - x)", "y": "y - x"}), [1, 0.5]).reason
    assert "below zero" not in fc.outcome(fc.Model({"x": "x*(1 - x)", "y": "y - x"}), [1, 2]).reason


def test_a_species_that_waits_for_its_turn_in_a_heteroclinic_cycle_is_not_lost():
    # SciPy's LSODA in logarithms has Z back near t = 29,000 and 400,000.
    web = fc.Model.parse("""
        R1' = R1 (1 - R1) - 0.4 f1 C1; R2' = R2 (1 - R2/0.9) - 0.4 f2 C2
        C1' = 0.4 C1 (f1 - 1) - 0.4 p P C1/(C + 0.5); C2' = 0.4 C2 (f2 - 1) - 0.4 (1 - p) P C2/(C + 0.5)
        P' = 0.08 P (5 C/(C + 0.5) - 1) - 0.04 Z P/(P + 0.9); Z' = 0.02 Z (2 P/(P + 0.9) - 1)
        f1 = 2.009 R1/(R1 + 0.16129); f2 = 2.009 R2/(R2 + 0.16129); C = p C1 + (1 - p) C2; p = 0.33125
    """)
    start = np.array([0.03693824, 1.0446654, 0.23217759, 0.49448694, 1.23749343, 0.25881307])
    ends = fc.sweep(web, {"Z(0)": start[-1] * np.linspace(0.9, 1.1, 64)}, start, measures="outcome", progress=False)
    heteroclinic = ends["outcome"].values == 5
    assert heteroclinic.any() and ends["survivors"].values[heteroclinic].all()


@pytest.mark.parametrize(
    ("text", "survivors"),
    [
        # Each mating pair leaves 3/4 of a pair.
        ("J' = 3 M F/(M + F) - J; M' = J/2 - M - M^2; F' = J/2 - F - F^2", ()),
        ("J' = 3 M F/(M + F) - J; M' = J/2 - M; F' = J/2 - F; x' = x (2 - x - M)", ("x",)),
        ("J' = 5 M F/(M + F) - J; M' = J/2 - M - M^2; F' = J/2 - F - F^2", ("J", "M", "F")),
        # Shares settle with over 1/10 infected, so deaths of 2 I outweigh the net births of N/5.
        ("S' = N - 20 S I/N - 0.8 S; E' = 20 S I/N - 1.8 E; I' = E - 2.8 I; N = S + E + I", ()),
    ],
)
def test_stages_that_vanish_together_and_leave_zero_over_zero(text, survivors):
    model = fc.Model.parse(text)
    found = fc.outcome(model, 1 + np.arange(len(model.species)))
    assert (found.kind, found.survivors) == ("equilibrium", survivors)


def test_hosts_that_their_parasites_take_to_zero_are_not_unbounded():
    """The load P/H is 1/(1 - t)."""
    found = fc.outcome(fc.Model.parse("H' = H - 4 P; P' = P - 3 P^2/H"), [1, 1])
    assert found.kind == "undecided" and "falls to zero" in found.reason
    assert found.time == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("start", [[8, 900, 1], [2, 5e4, 8000]])
def test_hosts_that_boom_and_crash_are_neither_lost_nor_unbounded(start):
    """The load x = P/H has x' = βW - 2.8 x - 1.3e-5 x², so it stays finite, and dies away once the larvae W have."""
    grouse = fc.Model.parse("""
        H' = 0.75 H - 5.87e-4 P; W' = 11 P - 10 W - 0.11 W H; P' = 0.11 W H - 2.05 P - 6e-4 P^2/H
    """)
    found = fc.outcome(grouse, start)
    assert found.regime == "cycle of H, W, P"

    def in_logarithms(_, u):
        return [
            0.75 - 5.87e-4 * np.exp(u[2] - u[0]),
            11 * np.exp(u[2] - u[1]) - 10 - 0.11 * np.exp(u[0]),
            0.11 * np.exp(u[0] + u[1] - u[2]) - 2.05 - 6e-4 * np.exp(u[2] - u[0]),
        ]

    turn = solve_ivp(
        in_logarithms, (0, found.period), np.log(found.state), "LSODA", rtol=1e-11, atol=1e-11, max_step=0.05
    )
    assert turn.y[:, -1] == pytest.approx(np.log(found.state), abs=1e-3)


def test_the_infected_are_lost_with_their_susceptibles():
    """Squirrelpox (Tompkins, White and Boots 2003). With no susceptible reds, IR' = -26.4 IR."""
    found = fc.outcome(fc.Model.parse(SQUIRRELS).with_parameters(β=0.26))
    assert found.regime == "equilibrium of SG, IG, RG"
    assert found.state[0] == pytest.approx(13.4 / 0.26)


def test_a_store_stays_where_its_dying_colony_left_it():
    """After Khoury, Barron and Myerscough (2013), with foragers that die too fast."""
    colony = fc.Model.parse("""
        R = 0.25 + 0.25 * 500^2/(500^2 + f^2) - 0.75 F/(F + H)
        f' = 0.1 F - 0.007 (F + H) - 0.018 B; B' = 2000 (f^2/(f^2 + 500^2)) (H/(H + 5000)) - B/9
        H' = B/9 - H R; F' = H R - 0.6 F
    """)
    start, field = [1000, 0, 16000, 8000], system_of(colony).field_at
    found = fc.outcome(colony, start)
    assert (found.regime, found.neutral) == ("equilibrium of f", True)
    end = solve_ivp(lambda _, u: field(u, []), (0, 5000), start, rtol=1e-8, atol=1e-30)
    assert found.state[0] == pytest.approx(end.y[0, -1], rel=1e-4)


def test_steady_growth_names_what_grows_and_leaves_the_rest_in_an_orbit_diagram():
    stocked = fc.Model.parse("f' = x; x' = x (K - x); K = 2; f(0) = 1; x(0) = 1")
    found = fc.outcome(stocked)
    assert found.reason.startswith("f keeps growing") and np.isposinf(found.maximum).tolist() == [True, False]
    peaks = fc.orbit_diagram(stocked, "K", [2, 3])["peaks"].values[:, :, 0]
    assert np.isnan(peaks[:, 0]).all() and peaks[:, 1] == pytest.approx([2, 3])


def test_a_dip_below_zero_is_mentioned():
    """From (0, c), x = 1 - (c t + 1) exp(-t), which dips below zero if c > 1."""
    pushed = fc.Model.parse("x' = 1 - x - y; y' = -y")
    assert "below zero" not in fc.outcome(pushed, [0, 0.5]).reason
    assert "On the way, x went below zero" in fc.outcome(pushed, [0, 4]).reason


def test_a_run_held_on_a_threshold_is_not_told_to_take_more_steps():
    # Harvest begins at x = 0.6, and outweighs growth there.
    held = fc.Model.parse("x' = x (1 - x) - x (1 + abs(x - 0.6)/(x - 0.6))/4; x(0) = 0.1")
    found = fc.outcome(held, max_steps=100_000)
    assert found.kind == "undecided" and "stalled" in found.reason and found.state == pytest.approx([0.6])
