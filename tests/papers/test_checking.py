"""Every kind of claim, true and false, on a model that is solved by hand (see conftest)."""

import math
import pickle
from decimal import ROUND_DOWN, ROUND_HALF_UP, Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyfoodchain as fc
from pyfoodchain import papers
from pyfoodchain.papers.contents import Printed

IN_K = 'vary = "K"; over = [0.2, 5]; '


@pytest.mark.parametrize(
    ("keys", "verdicts"),
    [
        ('ends = "both (0.66, 1.33)"', "agrees"),
        ('ends = "both (0.67, 1.333)"', "agrees"),
        ('ends = "both (0.65, 1.33)"', "differs"),
        ('ends = "both (0.6, 1.3)"', "agrees"),
        ('ends = "both (0.6, 1.3)"; decimals = 2', "differs"),
        ('ends = "prey"', "differs"),
        ('ends = "both + cycle"', "differs"),
        ('ends = "period-1 cycle of x, y"; set = { K = 4 }', "agrees"),
        ('ends = "period-2 cycle"; set = { K = 4 }', "differs"),
        ('ends = "prey"; set = { K = "xs" }', "degenerate"),
        ('ends = "prey"; starts = [[1, 0]]; reading = "reached"', "agrees"),
        ('ends = "prey"; starts = [[1, 0]]; reading = "only"', "differs"),
        ('ends = "both"; starts = [[1, 0]]; reading = "exists"', "agrees"),
        ('ends = "both"; starts = [[1, 0]]; reading = "reached"', "differs"),
        (IN_K + 'ranges = ["prey", "0.66", "both", "3.33", "cycle"]', "agrees agrees agrees"),
        (IN_K + 'ranges = ["prey", "0.65", "both", "3.35", "cycle"]', "agrees differs agrees"),
        (IN_K + 'ranges = ["prey", "0.68", "", "3.30", "cycle"]', "differs differs"),
        (IN_K + 'somewhere = "prey + cycle"', "agrees"),
        (IN_K + 'somewhere = "chaos"', "differs"),
        (IN_K + 'bifurcation = "hopf"; at = "both"; value = "2 + 2*x"', "agrees"),
        (IN_K + 'bifurcation = "hopf"; value = "3.33"', "agrees"),
        (IN_K + 'bifurcation = "hopf"; value = "3.35"', "differs"),
        (IN_K + 'bifurcation = "hopf"; at = "both"; value = "2 + x"', "differs"),
        (IN_K + 'bifurcation = "pitchfork"; at = "prey"; value = "xs"', "differs"),
        (IN_K + 'bifurcation = "hopf"; at = "both"; given = "K < 1"', "undecided"),
        ('holds = ["x = xs", "J22 = 0", "J21 = 3/8", "count = 3", "x_prey = K"]; at = "both"', "agrees"),
        ('holds = "x < 2/3"; at = "both"', "differs"),
        ('holds = "0 < lambda1 = 1/4"; at = "prey"', "agrees"),
        ('holds = ["D2F_y = -4/27", "F_y = 1/12"]; state = [1, 1]; direction = [1, 0]', "agrees"),
        ('holds = "x > 0"', "undecided"),
        ('holds = "1/(x - 1) > 0"; state = [1, 1]', "undecided"),
        ('holds = "x_both > 0"; set = { K = 0.5 }', "undecided"),
        ('stability = "stable"; at = "both"; given = ["1", "2"]', "agrees"),
        ('stability = "stable"; at = "both"; given = "1"; set = { K = 4 }', "differs"),
        ('stability = "stable"; at = "both"; given = "2"; set = { K = 4 }', "undecided"),
        ('stability = "stable"; at = "prey"; set = { K = "2/3" }', "degenerate"),
        ('stability = "saddle"; at = "none"', "agrees"),
        ('attracts = "prey"; set = { K = 0.5 }', "agrees"),
        ('attracts = "both"; set = { K = 4 }', "differs"),
        ('system = "permanent"', "agrees"),
        ('system = "not permanent"', "differs"),
        ('system = "positive"', "agrees"),
        ('system = "bounded"; finally = "x <= K"', "agrees"),
        ('system = "bounded"; finally = "y <= 1"', "differs"),
        ('region = "x > x_both"; at = "both"', "agrees"),
        ('region = "x < 0"; at = "both"', "undecided"),
        ('basin = "grows"; at = "both"; vary = "K"; over = [0.5, 2]', "agrees"),
        ('basin = "grows"; at = "prey"; vary = "K"; over = [0.5, 2]', "differs"),
        ('basin = "grows"; at = "both"; vary = "K"; over = [1, 2]', "undecided"),
    ],
)
def test_verdicts(rows_of, keys, verdicts):
    assert [row.verdict for row in rows_of(keys)] == verdicts.split()


def test_a_range_shows_the_true_thresholds(rows_of):
    (row,) = rows_of(IN_K + 'ranges = ["", "0.5", "both", "3.0", ""]')
    assert row.printed == "both for 0.5 < K < 3.0"
    assert "prey to 0.6667 (transcritical), then both to 3.333 (hopf). At K = 0.6: prey" in row.computed


def test_a_region_that_crosses_a_separatrix(paper_with):
    head = """format = 1
model = "x' = x*(1 - x - 2*y); y' = y*(1 - y - 2*x)"
starts = [[0.5, 0.4]]
points = { first = ["x"] }
"""
    claim = '[[claim]]\nwhere = "T"\nsays = "So."\nat = "first"\nregion = "{}"\n'
    rows = papers.check(paper_with(claim.format("x > y") + claim.format("x > 0.8*y"), head))
    assert [row.verdict for row in rows] == ["agrees", "differs"]


@given(st.floats(-1e4, 1e4), st.integers(0, 4), st.sampled_from([ROUND_DOWN, ROUND_HALF_UP]))
def test_cut_and_rounded_numbers_agree_and_others_do_not(value, digits, rounding):
    unit = 10.0**-digits
    printed = Printed.read(f"{Decimal(value).quantize(Decimal(1).scaleb(-digits), rounding):f}", 0)
    assert printed.admits(value)
    assert not printed.admits(value + math.copysign(1.6 * unit, value))
    assert not printed.admits(value - math.copysign(1.6 * unit, value))


def test_where_picks_whole_numbers(paper_with):
    places = ("Fig. 1a", "Fig. 10", "Fig. 1, text")
    paper = paper_with("".join(f'[[claim]]\nwhere = "{where}"\nsays = "<b>"\nholds = "1"\n' for where in places))
    rows = papers.check(pickle.loads(pickle.dumps(paper)), "Fig. 1")
    assert [row.where for row in pickle.loads(pickle.dumps(rows))] == ["Fig. 1a", "Fig. 1, text"]
    assert "<td>&lt;b&gt;" in rows._repr_html_().replace(' style="text-align:left"', "")
    assert repr(rows).endswith("2 claims; agrees: 2")
    with pytest.raises(fc.ModelError, match="no claim at"):
        papers.check(paper, "Fig. 7")
