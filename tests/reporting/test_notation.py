import sympy as sp

import pyfoodchain as fc
from pyfoodchain.reporting.document import Math, plain
from pyfoodchain.reporting.notation import Typesetter, worded


def test_powers_of_ten_in_a_sentence_are_typeset():
    sentence = "In the end N1 ≤ 2.544e+06 and k2e-1 ≤ 3e-07."
    pieces = worded(sentence, ["N1"])
    assert plain(pieces) == sentence
    assert [p.latex for p in pieces if isinstance(p, Math)][1:] == [r"2.544 \times 10^{6}", r"3 \times 10^{-7}"]


def test_round_millions_are_powers_of_ten():
    setter = Typesetter([])
    assert setter.inline(sp.Integer(25_000_000_000)).latex == r"2.5 \cdot 10^{10}"
    assert setter.inline(sp.Integer(25_000)).latex == "25000"


def test_a_sum_in_a_proof_does_not_take_the_name_of_a_species():
    steps = fc.bounds(fc.Model.parse("E' = E (1 - E - W); W' = W (2 E - 1)")).steps
    assert steps[-1].argument.startswith("W_2 = ")


def test_a_step_has_one_argument_and_is_not_called_theta():
    x, theta = sp.symbols("x θ")
    written = Typesetter(["x"]).inline(sp.Min(x, theta).diff(x))
    assert written.text == "heaviside(θ - x)"
    assert written.latex.startswith(r"\operatorname{heaviside}") and written.latex.count("theta") == 1


def test_a_species_named_like_the_article_is_typeset_where_it_is_none():
    parts = worded("A branch ends. A invades C, and then A dies.", ["A", "C"])
    assert [part.text for part in parts if not isinstance(part, str)] == ["A", "C", "A"]
    assert parts[0] == "A branch ends. "
