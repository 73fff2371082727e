import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pyfoodchain as fc

RANGES = {"a": (2, 6), "b": (1e-3, 10, "log"), "x": stats.norm(5, 0.1)}


def unit(table):
    return np.column_stack([(table.a - 2) / 4, (np.log10(table.b) + 3) / 4, RANGES["x"].cdf(table.x)])


def test_a_log_grid_has_equal_ratios_and_exact_ends():
    grid = fc.log_grid({"a": (1e-3, 10), "b": (2, 32)}, 5)
    np.testing.assert_allclose([grid["a"], grid["b"]], [[1e-3, 1e-2, 0.1, 1, 10], [2, 4, 8, 16, 32]], rtol=1e-14)
    assert grid["a"][[0, -1]].tolist() == [1e-3, 10]


@given(st.integers(1, 200), st.integers(0, 2**32))
def test_a_latin_hypercube_has_one_point_in_each_slice(count, seed):
    slices = np.sort(np.floor(count * unit(fc.sample(RANGES, count, seed=seed))), axis=0)
    assert (slices == np.arange(count)[:, None]).all()


def test_a_sobol_sample_has_one_point_in_each_square():
    points = unit(fc.sample(RANGES, 64, design="sobol"))
    assert (np.histogram2d(*points[:, :2].T, bins=8, range=[[0, 1], [0, 1]])[0] == 1).all()


@pytest.mark.parametrize("design", ["latin_hypercube", "sobol", "saltelli"])
def test_the_seed_decides(design):
    first, again, other = (fc.sample(RANGES, 8, design=design, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert (first != other).all(axis=None)


def test_a_result_records_the_sample_unless_the_table_was_changed():
    model, table = fc.Model({"x": "-a*b*x"}, {"a": 1, "b": 1}), fc.sample(RANGES, 8, seed=7)
    result = fc.sweep(model, table, t=0.1)
    np.testing.assert_allclose(result.final[:, 0], table.x * np.exp(-0.1 * table.a * table.b), rtol=1e-7)
    assert result.attrs["seed"] == "7"
    assert json.loads(result.attrs["arguments"])["sampling"]["ranges"]["b"] == [1e-3, 10, "log"]
    assert fc.sweep(model, table.assign(a=2 * table.a), t=0.1).attrs["seed"] == "null"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ranges": {}}, "at least one name"),
        ({"ranges": {"a": 1}}, r"must be \(low, high\)"),
        ({"ranges": {"a": (2, 1)}}, "must rise"),
        ({"ranges": {"a": (0, np.inf)}}, "range of a"),
        ({"ranges": {"a": (0, 1, "log")}}, "positive ends"),
        ({"ranges": {"a": (0, 1, 50)}}, "scipy.stats"),
        ({"ranges": {"a": stats.norm(0, -1)}}, "must be finite"),
        ({"ranges": {"a": stats.gamma}}, "needs its own parameters"),
        ({"count": 0}, "count must be"),
        ({"count": 1000, "design": "sobol"}, "512 or 1024"),
        ({"count": 2**30, "design": "saltelli", "ranges": dict.fromkeys("abcdefghijklmnopqrst", (0, 1))}, "TB"),
        ({"design": "sobel"}, "Did you mean 'sobol'"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(fc.ModelError, match=words):
        fc.sample(**{"ranges": RANGES, "count": 8} | options)
