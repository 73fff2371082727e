import re

import pytest

import pyfoodchain as fc
from pyfoodchain import papers


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('holds = "1"; verdict = "agrees"', "'verdict' does not belong"),
        ('end = "both"', "Did you mean 'ends'"),
        ('ends = "both"; holds = "1"', "exactly one"),
        ('ends = "both"; given = "1"', "'given' does not belong"),
        ('ends = "bath"', "Did you mean 'both'"),
        ('ends = "both (1)"', "a number for each species"),
        ('ends = "both (1, 1e3)"', "printed number"),
        ('ends = "cycle of q"', "no species 'q'"),
        ("ends = 3", "ends must be text"),
        ('ends = "both"; set = { k = 1 }', "no parameter 'k'"),
        ('ends = "both"; set = { K = nan }', "set K"),
        ('ends = "both"; set = { K = "x" }', "unknown name 'x'"),
        ('ends = "both"; starts = []', "starts is empty"),
        ('ends = "both"; starts = [[1, -1]]', "cannot be negative"),
        ('ends = "both"; starts = ["I1"]', "no start 'I1'"),
        ('ranges = ["both"]; vary = "K"', "needs the key 'over'"),
        ('ranges = ["both", "1"]; vary = "K"; over = [0, 2]', "begin and end"),
        ('ranges = ["both", "3", "prey"]; vary = "K"; over = [0, 2]', "inside over"),
        ('ranges = ["both", 1.0, "prey"]; vary = "K"; over = [0, 2]', "list of texts"),
        ('holds = "3"', "neither a named condition nor a relation"),
        ("holds = []", "list of texts"),
        ('holds = "q < 1"', "unknown name 'q'"),
        ("holds = \"__import__('os').getcwd() < 1\"", "In "),
        ('holds = "9^9^9 < 1"', "too large"),
        ('holds = "1"; at = "both"; state = [1, 1]', "not both"),
        ('holds = "1"; direction = [1]', "for each of x, y"),
        ('system = "permanent"; finally = "1"', "finally belongs only"),
        ('stability = "stabel"; at = "both"', "Did you mean 'stable'"),
    ],
)
def test_a_bad_claim_is_named(rows_of, keys, message):
    with pytest.raises(fc.ModelError, match=r"^fifth.toml: claim 1 \(Fig. 1\): .*" + re.escape(message)):
        rows_of(keys)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('model = "pollution"', "has no such line"),
        ("format = 2", "has format = 2"),
        ("x' = x", "is TOML"),
        ("format = 1", "'model' is missing"),
        ('format = 1\nmodel = "polution"', "Did you mean 'pollution'"),
        ('format = 1\nmodel = "pollution"', "no [[claim]]"),
        ('format = 1\nmodel = "pollution"\nclaim = [3]', "Expected a table"),
        ('format = 1\nmodel = "pollution"\ndefinitions = { mu1 = "2" }', "taken"),
        ('format = 1\nmodel = "pollution"\nfigure = [{ where = "F", panels = [{ show = "portrait x" }] }]', "two or"),
        ('format = 1\nmodel = "pollution"\nfigure = [{ where = "F", panels = [{ show = "orbit" }] }]', "'vary'"),
    ],
)
def test_a_bad_file_is_named(paper_with, text, message):
    with pytest.raises(fc.ModelError, match=re.escape(message)):
        paper_with(text, head="")


def test_an_unknown_paper():
    with pytest.raises(fc.ModelError, match="Did you mean 'cannibalism'"):
        papers.read("canibalism")
