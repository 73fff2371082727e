import json

import numpy as np
import pytest
import sympy as sp

import pyfoodchain as fc
from pyfoodchain.cli import main

SIRS = "S' = w R - b S I; I' = b S I - g I; R' = g I - w R; b = 0.0005; g = 0.1; w = 0.01"
YIELDS = """
N' = (m P - a N P/(k + N))/y + d Z/(y c)
P' = P (a N/(k + N) - m - b Z)
Z' = Z (c b P - d)
a = 1; k = 0.5; y = 1e9; m = 0.1; b = 1e-8; c = 0.2; d = 0.3
N(0) = 1; P(0) = 5e8; Z(0) = 1e8
"""


def test_the_equations_are_kept_on_the_total_and_return_to_it():
    closed = fc.Model.parse(YIELDS)
    model = closed.with_total()
    n, p, z, y, c, total, rate = sp.symbols("N P Z y c total k_total")
    conserved = n + p / y + z / (y * c)
    assert model.parameters["total"] == 2
    for name, change in model.equations.items():
        assert sp.simplify(change.subs(total, conserved) - closed.equations[name]) == 0
    drift = sum(conserved.diff(sp.Symbol(name)) * change for name, change in model.equations.items())
    assert sp.simplify(drift - rate * (total - conserved)) == 0
    assert fc.Model.parse(model.to_text()) == model
    np.testing.assert_allclose(closed.with_total(6).start, 3 * closed.start)


def test_an_epidemic_in_a_closed_population():
    model = fc.Model.parse(SIRS).with_total(1000)
    free, endemic = found = fc.equilibria(model)
    assert found.complete
    np.testing.assert_allclose([free.state, endemic.state], [[1000, 0, 0], [200, 800 / 11, 8000 / 11]])
    verdict = fc.permanence(model)
    assert verdict.holds and verdict.proved
    verdict = fc.permanence(model.with_parameters(total=150))
    assert verdict.holds is False and verdict.proved


def test_a_variable_outside_the_total_is_left_alone():
    closed = fc.Model.parse(SIRS + "; total' = I - total")
    model = closed.with_total(1000)
    assert model.equations["total"] == closed.equations["total"]
    assert model.parameters["total_2"] == 1000


def test_each_analysis_of_a_closed_system_names_the_remedy():
    closed = fc.Model.parse(SIRS)
    for result in fc.equilibria(closed), fc.bounds(closed), fc.bifurcations(closed, "g", (0.05, 1)):
        assert "with_total" in str(result)
    assert "with_total" not in str(fc.equilibria(fc.catalog.competing_prey(m7=0.9)))


@pytest.mark.parametrize(
    ("text", "total", "cause"),
    [
        ("x' = x (1 - x) - x y; y' = x y - y", 1, "none was found"),
        ("x' = y - x; y' = y - x", 1, "none was found"),
        ("x' = y - x; y' = x - y; u' = v - u; v' = u - v", 1, "2 sums"),
        ("x' = -x y; y' = x y", 1, "others feed"),
        (SIRS, None, "no default start"),
        (SIRS, 0, "must be positive"),
        (SIRS, "many", "total"),
    ],
)
def test_what_has_no_one_total_is_refused(text, total, cause):
    with pytest.raises(fc.ModelError, match=cause):
        fc.Model.parse(text).with_total(total)


def test_the_command_line_fixes_the_total(tmp_path, capsys):
    (tmp_path / "sirs.txt").write_text(SIRS + "; S(0) = 990; I(0) = 10; R(0) = 0")
    assert main(["analyze", str(tmp_path / "sirs.txt"), "--total", "start", "--json", "--threads", "1"]) == 0
    parts = {part["name"]: part["data"] for part in json.loads(capsys.readouterr().out)["parts"]}
    (attractor,) = parts["attractors"]["attractors"]
    assert attractor["state"] == pytest.approx([200, 800 / 11, 8000 / 11], rel=1e-6)
