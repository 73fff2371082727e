"""The four papers' files: that they cover the papers, and that their rows say what test_differences finds."""

import re
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pytest

import pyfoodchain as fc
from pyfoodchain import papers
from pyfoodchain.papers.contents import is_part_of
from tests.papers import reference

read = cache(papers.read)
CONTENTS = {
    "alternative_food": (20, 1, ["2.1", "3.1", "4.1", "5.1", "5.2", "5.3", "5.4", "6.1", "6.2", "6.3"]),
    "cannibalism": (10, 2, range(1, 17)),
    "competing_prey": (11, 2, range(1, 17)),
    "pollution": (10, 1, range(1, 13)),
}


@pytest.mark.parametrize("name", papers.NAMES)
def test_every_figure_table_and_theorem_is_there(name):
    paper, (figures, tables, theorems) = read(name), CONTENTS[name]
    assert [figure.where for figure in paper.figures] == [f"Fig. {k + 1}" for k in range(figures)]
    assert [table.where for table in paper.tables] == [f"Table {k + 1}" for k in range(tables)]
    assert all(any(is_part_of(claim.where, f"Theorem {k}") for claim in paper.claims) for k in theorems)
    assert dict(paper.model.parameters) == reference.BASE[getattr(reference, name)]


@pytest.mark.parametrize(
    ("name", "differing"),
    [
        ("alternative_food", "2.1 4.1"),
        ("cannibalism", "2 5 10 15"),
        ("competing_prey", "4 4 5 6 16"),
        ("pollution", "5 11"),
    ],
)
def test_each_theorem_is_tested_where_its_conditions_hold(name, differing):
    rows = papers.check(read(name), "Theorem")
    assert [row for row in rows if row.verdict == "undecided"] == []
    assert [re.search(r"[\d.]+", row.where)[0] for row in rows if row.verdict == "differs"] == differing.split()


@pytest.mark.parametrize(
    ("name", "where", "verdicts", "evidence"),
    [
        ("pollution", "Fig. 2a", "degenerate", "zero eigenvalue"),
        ("pollution", "Fig. 10c", "differs", f"{69 / 7:.4g}"),
        ("cannibalism", "Fig. 2", "differs agrees agrees agrees differs agrees agrees agrees", "p2 to 0.44 "),
        ("competing_prey", "Fig. 11", "agrees differs", "E4 (0, 0.21"),
        ("alternative_food", "Fig. 16", "agrees agrees agrees", "peaks per period: 3"),
        ("alternative_food", "Fig. 20b", "degenerate", "(1, 0, 1.167)"),
    ],
)
def test_figures_rows(name, where, verdicts, evidence):
    rows = papers.check(read(name), where)
    assert [row.verdict for row in rows] == verdicts.split()
    assert any(evidence in row.computed for row in rows)


def test_a_figure_shows_the_runs():
    figure = papers.draw(read("cannibalism"), "Fig. 10")
    portrait, series = figure.axes
    assert (portrait.name, series.get_title("left")) == ("3d", "(b) r = 0.09, a3 = 0.09")
    times, prey = series.lines[0].get_data()
    expected = reference.Reference(reference.cannibalism, r=0.09, a3=0.09).run((1, 0.5, 0.5), times[-1])[-1, 0]
    assert prey[-1] == pytest.approx(expected, rel=1e-4)
    plt.close(figure)
    with pytest.raises(fc.ModelError, match="no figure"):
        papers.draw(read("cannibalism"), "Fig. 11")


def test_a_table_of_parameters():
    table = papers.table(read("competing_prey"), "Table 2")
    assert np.array_equal(table["set2"], list(reference.SET2.values()))
