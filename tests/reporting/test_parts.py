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
    words = plain(fate(model, ["equilibrium"], ["y"], np.array([0, 0, 1]), absent=["x"]))
    assert words == "toxin falls to zero, while y persists at an equilibrium"


STAGED = "x' = x (1 - x) - x A\nJ' = c x A - 0.7 J\nA' = 0.5 J - 0.3 A\nc = 0.1\nx(0) = 1; J(0) = 0\n"


def test_young_that_start_at_zero_are_absent_only_if_the_adults_are():
    # The predator needs c > 0.7 * 0.3 / 0.5.
    ((_, text),) = said(sample_run.sample_run(study(STAGED + "A(0) = 1")).summary)
    assert "J and A fall to zero, while x persists" in text
    empty = study(STAGED + "A(0) = 0")
    ((_, text),) = said(scans.ranges(empty, "c", (0.5, 1.0)).summary)
    assert text == "Varying c with no J and A at the start. From 0.5 to 1, x persists at an equilibrium."
    assert "without J, A, which the start lacks" in fc.outcome(empty.model).reason
    assert "without" not in fc.outcome(empty.model, [1, 0, 1]).reason


def test_a_positive_exponent_is_quoted_only_if_a_longer_run_is_chaotic():
    values, claimed, errors = np.array([0.5]), np.array([0.01]), np.array([0.001])
    planar = study("x' = x (1 - x) - x y/(h + x)\ny' = y (x/(h + x) - 0.3)\nh = 1\nx(0) = 1; y(0) = 1")
    assert "did not confirm chaos" in scans._strongest_chaos(planar, "h", values, claimed, errors)[0]
    lorenz = study("x' = 10 (y - x)\ny' = x (r - z) - y\nz' = x y - 8 z/3\nr = 1\nx(0) = 1; y(0) = 1; z(0) = 1")
    assert "strongest at r = 28" in plain(scans._strongest_chaos(lorenz, "r", 56 * values, claimed, errors)[0])


def test_a_quota_above_the_greatest_yield_is_a_collapse_and_not_growth():
    # The greatest yield is r K/4 = 8000. Below it, starts under the lower equilibrium (here 100,000) collapse too.
    whales = study("N' = r N (1 - N/K) - H\nr = 0.08; K = 400000; H = 6000\nN(0) = 350000")
    collapse = "a fixed loss takes N through zero"
    found = long_run.attractors(whales)
    ((low, high),) = found.data["box"]
    assert low == 0 and collapse in said(found.summary)[1][1]
    assert fc.attractors(whales.model, samples=5000, progress=False)[1].share == pytest.approx(1e5 / high, abs=0.02)
    scan = scans.ranges(whales, "H", (1000, 12100))
    lasting, lost = scan.data["ranges"]
    assert lasting["high"] < 8000 < lost["low"] and lasting["also"] == "unbounded"
    assert collapse in said(scan.summary)[0][1]
    assert fc.outcome(whales.model.with_parameters(H=9000)).description == "unbounded, with N below zero"


def test_collapse_and_growth_are_different_fates():
    found = fc.attractors(fc.Model.parse("N' = N - 1; N(0) = 2"), progress=False)
    assert {item.description for item in found} == {"unbounded", "unbounded, with N below zero"}


def test_a_spectrum_that_takes_too_many_steps_is_made_shorter(monkeypatch):
    monkeypatch.setattr(sample_run, "_MOST_STEPS", 20_000)
    circle = study("x' = x (1 - x^2 - y^2) - y\ny' = y (1 - x^2 - y^2) + x\nx(0) = 1; y(0) = 0")
    spectrum = sample_run.sample_run(circle).data["spectrum"]
    assert spectrum["t"] < 5000 and spectrum["exponents"] == pytest.approx([0, -2], abs=1e-3)


def test_two_equilibria_of_the_same_species_are_told_apart():
    switch = study("x' = -x (x - 1) (x - 2) (x - 3)\nx(0) = 2.5")
    text = " ".join(text for _, text in said(long_run.attractors(switch).summary))
    assert "with x = 1." in text and "with x = 3." in text
    assert said(sample_run.sample_run(switch).summary)[0][1].endswith("with x = 3.")


def test_an_undecided_run_is_no_second_ending():
    rows = [scans.Range(0, 1, "cycle", ("x",), ""), scans.Range(2, 2, "undecided", (), "cycle of x")]
    told = scans._statement(study("x' = a - x; a = 1; x(0) = 1"), "a", (0, 2), rows, lambda _: "it cycles")
    assert plain(told.text).startswith("Varying a. From 0 to 1, it cycles. This leaves out 1 of the 81 values")
    assert "other starts" not in plain(told.text)


def test_starts_beyond_a_pole_do_not_refute_permanence():
    # Beyond y = 0.025/0.03 the grazer holds more phosphorus than there is, and the carrying capacity is negative.
    grazing = study("""
        x' = 1.2 x (1 - x/min(0.75, (0.025 - 0.03 y)/0.0038)) - 0.81 x y/(0.25 + x)
        y' = 0.8 min(1, (0.025 - 0.03 y)/(0.03 x)) * 0.81 x y/(0.25 + x) - 0.25 y
        x(0) = 0.5; y(0) = 0.25
    """)
    (standing, _), (_, reason), *_ = said(theorems.permanence(grazing).blocks)
    assert standing == "undecided" and "short of where a denominator vanishes" in reason


@pytest.mark.parametrize("start", ["", "P(0) = 0.5; Z(0) = 0.3"])
def test_a_nutrient_eliminated_by_hand_is_sampled_where_it_means_something(start):
    plankton = study(f"N = T - P - Z; P' = P (N/(0.1 + N) - Z - 0.1); Z' = Z (P/2 - 0.2); T = 1; {start}")
    found = long_run.attractors(plankton).data
    (only,) = found["attractors"]
    # P = 0.4, and N/(0.1 + N) = Z + 0.1 with N = 0.6 - Z gives Z² - 1.6 Z + 0.53 = 0.
    assert found["clipped"] and only["share"] == 1 and only["state"] == pytest.approx([0.4, 0.8 - 0.11**0.5])
    assert "give it an equation of its own" in fc.bounds(plankton.model).reason
    near, beyond = (text for _, text in said(steady_states.equilibria(plankton).summary))
    assert "(0.4, 0.4683)" in near and beyond.startswith("One locally stable equilibrium lies beyond")
    assert "(0.4, 1.132) is stable too, though it lies beyond" in fc.global_stability(plankton.model).reason
    assert "1 lies beyond" in fc.bifurcations(plankton.model, "T", (0.5, 2)).notes[-1]
    if start:
        ((_, told),) = said(scans.ranges(plankton, "T", (0.5, 1.46)).summary)
        assert "From 0.5 to 0.692 the start lies beyond a zero of a denominator" in told and "At some values" in told


def test_an_unclear_exponent_is_followed_up():
    # SciPy's integration of the tangent equations gives 0.003.
    sick = study("""
        S' = 3 S (1 - (S + I)/400) - λ S I; I' = λ S I - 15.5 I P/(15 + I) - 0.24 I; P' = 0.4 I P/(15 + I) - 0.09 P
        λ = 0.006; S(0) = 100; I(0) = 80; P(0) = 2
    """)
    told = scans._strongest_chaos(sick, "λ", np.array([0.00910753138]), np.array([0.0029]), np.array([0.003]))
    assert "A longer run shows chaos at λ = 0.009108" in plain(told[0])


def test_ranges_give_the_periods_of_cycles():
    forced = study("x' = x (1 + sin(2πt/T)/2 - x)\nT = 1; x(0) = 1")
    (listing,) = [block for block in scans.ranges(forced, "T", (2.0, 5.0), False).blocks if hasattr(block, "rows")]
    assert [plain(row[-1]) for row in (listing.head, *listing.rows)] == ["period", "2 to 5"]


def test_a_collapse_at_a_pole_is_named():
    parasites = study("H' = -a P; P' = -3 P^2/H; a = 4; H(0) = 1; P(0) = 1")
    parts = (
        long_run.attractors(parasites),
        sample_run.sample_run(parasites),
        scans.ranges(parasites, "a", (4, 5), False),
    )
    assert all("H collapses to zero" in said(part.summary)[0][1] for part in parts)


def test_a_long_transient_is_named_and_the_cycle_is_drawn_too():
    # In polar coordinates about (5, 5), r' = r (1 - r²)/5000, so from r = 4 hundreds of turns pass before r nears 1.
    slow = study(
        "u := x - 5; v := y - 5; g := (1 - u^2 - v^2)/5000; x' = g u - v; y' = g v + u; x(0) = 9; y(0) = 5", "svg"
    )
    first, second, path = (plain(b.caption) for b in sample_run.sample_run(slow).blocks if hasattr(b, "image"))
    assert "not yet settled" in first and "once it has settled" in second and "settled path" in path


def test_undecided_values_are_not_counted_as_changes_of_outcome():
    kinds = ["cycle", "undecided"] * 10
    rows = [scans.Range(4 * k, 4 * k + 3, kind, ("x",) * (kind == "cycle"), "") for k, kind in enumerate(kinds)]
    told = scans._statement(study("x' = x (r - x); r = 1; x(0) = 1"), "r", (0, 80), rows, lambda _: "it cycles")
    assert "From 0 to 75, it cycles. This leaves out 40 of the 81 values" in plain(told.text)


def test_a_summary_that_merges_kinds_still_says_where_chaos_is():
    kinds = ["equilibrium", "cycle", "chaos", "cycle", "chaos", "cycle"]
    rows = [scans.Range(10 * k, 10 * k + 9, kind, ("x",), "") for k, kind in enumerate(kinds)]
    told = scans._statement(study("x' = x (r - x); r = 1; x(0) = 1"), "r", (0, 80), rows, lambda _: "it persists")
    assert plain(told.text).endswith("From 0 to 59, it persists. Chaos is seen from 20 to 49, with gaps.")


def test_a_lone_value_is_printed_in_full():
    assert plain(scans._extent([scans.Range(50.625, 50.625, "cycle", ("x",), "")], (0, 150))) == "50.625"
