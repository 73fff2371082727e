import copy
import os
import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import pyfoodchain as fc
from pyfoodchain.model.core import exact_parameters, system_of
from pyfoodchain.model.system import shared_system

x, y, a = sp.symbols("x y a")


def test_a_model_cannot_be_changed():
    values = {"a": 1}
    model = fc.Model({"x": "a x"}, values, start=[1])
    values["a"] = model.start[0] = 5
    assert (model.parameters["a"], model.start[0], model.with_parameters(a=2).parameters["a"]) == (1, 1, 2)
    for name in ("species", "parameters", "anything"):
        with pytest.raises(AttributeError, match="cannot be changed"):
            setattr(model, name, 1)
    with pytest.raises(TypeError):
        model.parameters["a"] = 2


def test_copies_share_the_system():
    model = fc.catalog.cannibalism()
    assert model.parameters and model.equations
    shared_system.cache_clear()  # as after some hundreds of other models
    for other in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model), fc.Model.parse(model.to_text())):
        assert (other, hash(other), other.to_text()) == (model, hash(model), model.to_text())
        assert system_of(other) is system_of(model.with_parameters(r=2))
    assert model != model.with_parameters(r=2)


def test_the_text_follows_values_and_definitions():
    model = fc.Model({"x": "a x/(1 + x)"}, {"a": 1})
    named = fc.Model({"x": "a x/D"}, {"a": 1}, definitions={"D": "1 + x"})
    assert model.to_text().endswith("x' = a*x/(1 + x)\n\na = 1\n")
    assert named.with_parameters(a="2 pi").to_text().endswith("D := 1 + x\nx' = a*x/D\n\na = 2*pi\n")


def test_values_are_exact():
    model = fc.Model({"x": "0"}, {"a": 0.1, "b": "1/3", "c": Fraction(2, 7), "d": np.float32(0.1), "e": "2 pi"})
    assert list(exact_parameters(model).values()) == [sp.Rational(1, n) for n in (10, 3)] + [
        sp.Rational(2, 7),
        sp.Rational(1, 10),
        2 * sp.pi,
    ]


def test_sympy_input():
    n, t = sp.Function("N"), sp.Symbol("t")
    model = fc.Model({n(t): 0.1 * sp.Symbol("a", positive=True) * sp.sinh(n(t))}, {a: 1})
    assert model == fc.Model({"N": "0.1 a sinh(N)"}, {"a": 1})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"equations": {"x": sp.Heaviside(x)}}, "Heaviside is not supported"),
        ({"equations": {"x": sp.Piecewise((x, x > 0), (0, True))}}, "Piecewise is not supported"),
        ({"equations": {"x": sp.Integral(x, x)}}, "Integral is not supported"),
        ({"equations": {"x": sp.I * x}}, "not a finite real"),
        ({"equations": {"x": y}}, "In the equation for x: unknown name 'y'"),
        ({"equations": {"x": "a x +"}}, "In the equation for x, column 6"),
        ({"equations": {"x": lambda: 1}}, "must be a number, not function"),
        ({"equations": "x' = 1"}, "Model.parse"),
        ({"equations": ["x"]}, "mapping"),
        ({"equations": {"x y": "1"}}, "not a valid name"),
        ({"parameters": {"a": float("nan")}}, "Parameter a must be a finite number, not NaN"),
        ({"parameters": {"a": 10**400}}, "finite"),
        ({"parameters": {"a": "1e-400"}}, "too small"),
        ({"parameters": {"a": 1j}}, "not complex"),
        ({"parameters": {"a": [1, 2]}}, "not list"),
        ({"parameters": {"a": 1, "x": 1}}, "used twice"),
        ({"start": [1, 2]}, "has 2 values, but needs 1"),
        ({"start": [-1]}, "cannot be negative"),
        ({"start": {"X": 1}}, "Did you mean 'x'"),
        ({"parameter_sets": {"low": {"A": 1}}}, "Did you mean 'a'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(fc.ModelError, match=message):
        fc.Model(**{"equations": {"x": "a x"}, "parameters": {"a": 1}} | arguments)


NAMES = [
    "E",
    "e",
    "I",
    "N",
    "pi",
    "π",
    "exp",
    "max",
    "lambda",
    "T",
    "d",
    "dt",
    "e1",
    "par",
    "_",
    "μ1",
    "żubr",
    "狼",
    "शेर",
]


@pytest.mark.parametrize("name", NAMES)
def test_any_name_reads_back(name, tmp_path):
    s = sp.Symbol(name)
    change = 2 * s * sp.exp(-s) * sp.pi + sp.E * sp.Max(s, 1) + 1e20 * s**2
    as_parameter = fc.Model({"x": change * x}, {name: sp.pi / sp.E, "q": sp.E * sp.pi}, definitions={"D": change})
    for model in (as_parameter, fc.Model({name: change}, start=[sp.pi])):
        assert fc.Model.parse(model.to_text()) == model
        for file in (tmp_path / "model.txt", tmp_path / "model.ode"):
            model.save(file)
            assert fc.load(file) == model


@given(st.text())
def test_descriptive_data_reads_back(text):
    described = {"name": text, "citation": f"# {text}\n;", "meanings": {"x": text}}
    sets = {text: {"a": Fraction(1, 3)}, "empty": {}}
    model = fc.Model({"x": "a"}, {"a": 1}, parameter_sets=sets, starts={text: [2]}, definitions={"c": 2}, **described)
    again = fc.Model.parse(model.to_text())
    assert {key: getattr(again, key) for key in described} == described
    assert (again, again.parameter_sets, again.starts[text], again.definitions) == (model, sets, [2], {"c": 2})


EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "y", "a", "t", "2", "3", "0.1", "(1/3)", "(-1)", "pi", "1e-7"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({})".format, st.sampled_from(["exp", "log", "sqrt", "abs", "sin", "tanh", "-"]), inner)
        | st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner)
    ),
    max_leaves=10,
)


@settings(max_examples=150)
@given(EXPRESSIONS, st.floats(allow_nan=False, allow_infinity=False))
def test_any_model_reads_back(change, value):
    try:
        model = fc.Model({"x": change, "y": "1"}, {"a": value})
    except fc.ModelError:
        assume(False)
    again = fc.Model.parse(model.to_text())
    assert (again, again.parameters["a"]) == (model, value)


def test_the_text_format_is_fixed():
    model = fc.Model({"x": "-x/3 + x a (1 - x/K)"}, {"a": 0.1, "K": "1/3"}, start=[1e-30], name="One")
    assert (
        model.to_text() == '@format 1\n@name "One"\n\nx\' = a*x*(1 - x/K) - x/3\n\na = 0.1\nK = 1/3\n\nx(0) = 1e-30\n'
    )


def test_another_process_writes_the_same_text_and_imports_little():
    script = (
        "import sys, pyfoodchain as fc; assert 'openpyxl' not in sys.modules;"
        "print(fc.catalog.cannibalism().to_text(), end='')"
    )
    environment = os.environ | {"PYTHONHASHSEED": "12345"}
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment, check=True)
    assert run.stdout == fc.catalog.cannibalism().to_text()
