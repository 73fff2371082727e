"""What can be checked of the Julia code without Julia."""

import re
import shutil
import subprocess
import sysconfig
from fractions import Fraction
from importlib.resources import files

import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given
from hypothesis import strategies as st

import pyfoodchain as fc
from pyfoodchain.engines import interface
from pyfoodchain.engines.julia.installation import package_files, package_source
from pyfoodchain.engines.julia.source import decimals, model_source
from pyfoodchain.model.core import parameter_array, system_of
from pyfoodchain.model.julia_code import julia_source
from tests.engines.julia_syntax import definitions, parse

NAMES = sorted(file.name.removesuffix(".toml") for file in (files("pyfoodchain.catalog") / "models").iterdir())
MODELS = {name: getattr(fc.catalog, name)() for name in NAMES}
MODELS["stages"] = fc.Model({"x": "x*(1 - x - A)", "J": "x*A - J", "A": "J - m*A"}, {"m": 0.3})
MODELS["every function"] = fc.Model(
    {
        "end": "end*(1 - end^θ) - y*(1 - exp(-T*end)) - sqrt(end)*y/(2 + sin(2*pi*t))^2",
        "y": "y*(tanh(end) - log(1 + y)) - y^(3/2)*abs(log(end)) + y*2^(-u)*cos(t)",
        "u": "min(end, y, 1) - max(0, u - 1/3)/end^3 - 1e30/(1e30 + 3)*u^2 + exp(1)",
    },
    {"θ": 1.7, "T": 2},
)


def as_array(entries):
    array = np.full(max(entries), np.nan)
    for place, value in entries.items():
        array[tuple(k - 1 for k in place)] = value
    return array


def differences(function, x):
    return np.transpose([(function(x + step) - function(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))])


def lint(path, *options):
    fatou = shutil.which("fatou", path=sysconfig.get_path("scripts")) or "fatou"
    command = [fatou, *(options or ["--no-config"]), "lint", "--julia-version", "1.10", str(path)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    return done.stdout + done.stderr if done.returncode else ""


@pytest.fixture
def undefined_names(tmp_path):
    (tmp_path / "names.toml").write_text('[lint]\nselect = ["undefined-name"]\n')
    return "--config", str(tmp_path / "names.toml")


@pytest.mark.parametrize("name", MODELS)
def test_generated_code_means_what_the_model_means(name):
    system, p = system_of(MODELS[name]), parameter_array(MODELS[name])
    engine, exported = definitions(model_source(system)), definitions(julia_source(system))
    x, t = np.random.default_rng(1).uniform(0.4, 1.5, len(system.state)), 0.7

    def rates(x, t=t):
        return system.field_at(x, p, t) / np.where(system.is_population, x, 1)

    for function, expected in [
        (exported["field!"], system.field_at(x, p, t)),
        (engine["field!"], system.field_at(x, p, t)),
        (engine["rates!"], rates(x)),
    ]:
        np.testing.assert_allclose(as_array(function(x, p, t)), expected, rtol=1e-11)
    for function, expected in [
        (exported["jacobian!"], differences(lambda x: system.field_at(x, p, t), x)),
        (engine["slopes!"], differences(rates, x)),
        (engine["drift!"], differences(lambda time: rates(x, time[0]), np.array([t]))[:, 0]),
    ]:
        np.testing.assert_allclose(as_array(function(x, p, t)), expected, rtol=1e-6, atol=1e-7)
    assert engine["IS_POPULATION"] == system.is_population.tolist()
    assert tuple(tuple(i - 1 for i in stages) for stages in engine["LIFE_CYCLES"]) == system.life_cycles
    assert len(engine["denominators!"](x, p, t)) == engine["DENOMINATOR_COUNT"]
    assert len(engine["boundaries!"](x, p, t)) == engine["BOUNDARY_COUNT"]


FORMULAS = st.recursive(
    st.sampled_from(["x", "a", "t", "2", "0.3", "pi"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(["({}-{})", "({}*{})", "({}/{})", "(-{}^2/{}^3)", "(abs({})^-tanh({}))", "(1-exp(-{})+{})"]),
        inner,
        inner,
    ),
    max_leaves=6,
)


@given(FORMULAS)
def test_any_formula_keeps_its_signs_and_brackets(formula):
    try:
        system = system_of(fc.Model({"x": formula}, {"a": 1}))
    except fc.ModelError:
        assume(False)
    expected = system.field_at([0.7], [1.3], 0.4)
    assume(abs(expected[0]) < 1e100)
    field = definitions(julia_source(system))["field!"]
    np.testing.assert_allclose(as_array(field([0.7], [1.3], 0.4)), expected, rtol=1e-9, atol=1e-12)


def test_rates_of_rare_populations_keep_their_digits():
    system = system_of(fc.Model({"x": "3 - 3*exp(-2*x) + log(1 + 5*x)"}))
    assert definitions(model_source(system))["rates!"]([1e-150], [], 0) == {(1,): pytest.approx(11)}


def test_only_a_pool_fed_by_rounding_is_marked():
    closed = fc.Model({"N": "Z - N*P", "Z": "P - Z", "P": "N*P - P"})
    assert definitions(model_source(system_of(closed)))["IS_ROUNDED_POOL"] == [False] * 3
    assert definitions(model_source(system_of(closed.with_total(1))))["IS_ROUNDED_POOL"] == [True, False, False]


def test_a_steep_switch_leaves_the_rest_of_a_slope_alone():
    source = model_source(system_of(fc.Model({"x": "1 - x + 1/(1 + exp(2000*x))"})))
    with np.errstate(all="ignore"):
        assert definitions(source)["slopes!"]([1.0], [], 0.0) == {(1, 1): -1}


def test_a_trial_step_outside_the_domain_gives_nan():
    system = system_of(fc.Model({"x": "sqrt(x)", "y": "log(x)", "z": "x^a"}, {"a": 1}))
    with np.errstate(all="raise"):  # as Julia would throw
        field = definitions(julia_source(system))["field!"]
        np.testing.assert_array_equal(as_array(field([-2, 1, 1], [0.5], 0)), [np.nan] * 3)
        assert field([-2, 1, 1], [3], 0)[(3,)] == -8


@given(st.integers(24, 4096))
def test_precise_inputs_have_more_digits_than_julia_works_to(bits):
    values = [sp.S.Zero, sp.Rational(1, 10), sp.Rational(-1, 3 * 10**310), sp.Rational(10**90, 7)]
    working = bits + 32 + 2 * max(bits // 6, 8)
    *words, root = (Fraction(word) for word in decimals([*values, sp.sqrt(2)], bits).split())
    for word, value in [*zip(words, values, strict=True), (root**2, 2)]:
        assert abs(word - value) * 2**working <= abs(value)


def test_a_minus_sign_stays_outside_a_power():
    field = definitions(julia_source(system_of(fc.Model({"x": "exp(-(t - 3)^2)"}))))["field!"]
    assert field([1], [], 1) == {(1,): pytest.approx(np.exp(-4))}


@pytest.mark.parametrize(("field", "frequency"), [("sin(x)", 0), ("sin(3*t) + cos(-w*t + 1) + sin(9*x*t)", 5)])
def test_the_fastest_forcing_needs_only_the_parameters(field, frequency):
    engine = definitions(model_source(system_of(fc.Model({"x": f"w + {field}"}, {"w": 1}))))
    assert engine["frequency!"]([], [-5], 0) == {(1,): frequency}
    assert engine["IS_AUTONOMOUS"] == (frequency == 0)


def test_unknown_functions_are_refused():
    with pytest.raises(fc.ModelError, match="gamma"):
        julia_source(system_of(fc.Model({"x": sp.gamma(sp.Symbol("x"))})))


def test_generated_code_passes_both_checkers(tmp_path, undefined_names):
    folder = tmp_path / "generated"
    folder.mkdir()
    for k, model in enumerate(MODELS.values()):
        for j, source in enumerate([model_source(system_of(model)), julia_source(system_of(model))]):
            assert not parse(source).has_error
            assert source.isascii()
            (folder / f"model_{k}_{j}.jl").write_text(source)
    assert lint(folder) == ""
    assert lint(folder, *undefined_names) == ""
    (folder / "wrong.jl").write_text("f(x) = e^x\n")
    assert "wrong.jl" in lint(folder, *undefined_names)


def test_the_package_passes_both_checkers(tmp_path, undefined_names):
    sources = {file.name: file.read_text(encoding="utf-8") for file in package_source().rglob("*.jl")}
    assert [name for name, source in sources.items() if parse(source).has_error] == []
    assert lint(package_source()) == ""

    # The check of names is silent beside `using`, so here imports become definitions.
    main = sources["FoodChainRuns.jl"]
    imported = ", ".join(re.findall(r"^using \w+: (.*)$", main, re.MULTILINE)).split(", ")
    whole = [f"function {name} end" for name in imported]
    whole += [sources[name] for name in re.findall(r'include\("(.*)"\)', main)]
    (tmp_path / "whole.jl").write_text("\n".join(whole), encoding="utf-8")
    assert lint(tmp_path / "whole.jl", *undefined_names) == ""
    (tmp_path / "whole.jl").write_text("\n".join(whole[1:]), encoding="utf-8")
    assert imported[0] in lint(tmp_path / "whole.jl", *undefined_names)


def test_each_model_defines_all_that_the_package_reads():
    wanted = {name for text in package_files().values() for name in re.findall(r"\bmodel\.(\w+!?)", text)}
    assert "rates!" in wanted
    for source in (model_source(system_of(MODELS["every function"])), package_files()["test/runtests.jl"]):
        assert wanted <= set(re.findall(r"^(?:const |function )?(\w+!?)", source, re.MULTILINE))


def test_the_package_has_the_constants_of_the_interface():
    constants = dict(re.findall(r"const (\w+) = (\S+)", (package_source() / "src/constants.jl").read_text()))
    expected = {status.name: status.value for status in interface.Status if status != interface.Status.UNFINISHED}
    names = ("RARE", "SMALLEST_DENSITY", "RATIO_LEVEL", "WIDEST_GAP", "PEAK_PROMINENCE", "STRETCH_BLOCKS", "REBOUND")
    names += ("SMOOTH_CROSSING", "SMALLEST_POOL", "RETURNED_POOL", "ROUNDED_POOL")
    expected |= {name: getattr(interface, name) for name in names}
    assert {name: float(constants[name]) for name in expected} == expected
