import math

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import pyfoodchain as fc

VALUES = "r = 1; K = 3; a = 1; b = 1; c = 1/2; d = 0.2\nx(0) = 0.8\ny(0) = 0.3"
x, y, a, b, t = sp.symbols("x y a b t")


def rate(text):
    return fc.Model({"x": text, "y": "0"}, {"a": 2, "b": 3}).equations["x"]


@pytest.mark.parametrize(
    "equations",
    [
        "dx/dt = r x (1 - x/K) - a x y/(1 + b x)\ny' = c*x*y/(1 + b*x) - d*y",
        "# Title\n% note\ndx/dT = r·x·[1 − x/K] − a×x×y/{1 + b x},  # prey\ndy/dT = c x y/(1 + b x) – d y.",
        "𝑑𝑥/𝑑𝑡 = 𝑟𝑥(1 − 𝑥/𝐾) − 𝑎𝑥𝑦/(1 + 𝑏𝑥)\n𝑦′ = 𝑐𝑥𝑦/(1 + 𝑏𝑥) − 𝑑𝑦",
        "ẋ = r x (1 -\n  x/K)\n  - a x y/(1 + b x)\r\ny\u0307 =\n c x y/(1 + b x) -\n d y",
        "x'(t) = r x(t) (1 - x(t)/K) - a f(x) y\nd/dt y = c f(x) y - \\\n d \\\n y\nf(u) = u/(1 + b u)  # 0·5×10−3",
        "x' = r x (1 - x/K) - a F; y' = c F - d y\nF = x y/D\nD = 1 + b x",
        "\ufeffx’\u00a0=\u2009r x(1 - x/K) - a x y (1 + b x)⁻¹, y’ = c x y (1 + b x)**-1 - d y",
    ],
)
def test_ways_to_write_one_model(equations):
    assert fc.Model.parse(f"{equations}\n{VALUES}") == fc.catalog.rosenzweig_macarthur()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2x", 2 * x),
        ("-x^2", -(x**2)),
        ("a^b^x", a ** (b**x)),
        ("x^2 y", x**2 * y),
        ("x²y³", x**2 * y**3),
        ("𝑥𝑦²", x * y**2),
        ("a/b*x", a * x / b),
        ("1.5×10⁻³ x", sp.Rational(3, 2000) * x),
        ("2·10^3·x", 2000 * x),
        ("a *\n x", a * x),
        ("x(10−3x)", x * (10 - 3 * x)),
        ("½x", x / 2),
        ("√(a x) + √y", sp.sqrt(a * x) + sp.sqrt(y)),
        ("a|x - y|", a * sp.Abs(x - y)),
        ("e^(-a x) + e⁻ᵇʸ", sp.exp(-a * x) + sp.exp(-b * y)),
        ("sin(2π t)", sp.sin(2 * sp.pi * t)),
        ("max(0, x, y)", sp.Max(0, x, y)),
    ],
)
def test_notation(text, expected):
    assert rate(text) == expected


@pytest.mark.parametrize("name", ["log10", "log2", "log1p", "expm1", "tan", "sinh", "cosh", "tanh", "sqrt"])
def test_functions_are_rewritten_correctly(name):
    assert float(rate(f"{name}(x)").subs(x, 0.7)) == pytest.approx(getattr(math, name)(0.7))


def test_abs_of_a_root_stays_real():
    assert float(rate("abs(2^sqrt(x) - x^a)").subs({x: 4, a: 2})) == 12
    assert not rate("abs(exp(x^a))").has(sp.re, sp.arg)


def test_a_long_decimal_exponent_on_a_number():
    assert float(rate("(x/24)^0.623456789").subs(x, 5)) == pytest.approx((5 / 24) ** 0.623456789)


def test_a_tanh_that_sympy_cannot_reason_about():
    value = rate("sin(tanh((x/(1 + x))^0.123456789))").subs(x, 3.0)
    assert float(value) == pytest.approx(math.sin(math.tanh(0.75**0.123456789)))


def test_subscripts_and_greek():
    model = fc.Model.parse("N₁' = μ₁N₁ - a_{12} N1²\nµ1 = a_12 = 2\nN₁(0) = μ₁/4")
    assert (model.species, dict(model.parameters), model.start[0]) == (("N1",), {"μ1": 2, "a_12": 2}, 0.5)
    assert model.with_parameters(**{"μ₁": 3}).parameters["μ1"] == 3


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("x' = a/b x", r"Line 2, column 10: /b x is ambiguous"),
        ("x' = a/(b + x) x", r"Write /\(b \+ x\) \* x to multiply by x, or /\(\(b \+ x\) x\) to divide"),
        ("x' = a/b (1 - x)", "a/b c is ambiguous"),
        ("x' = 1/2x", "ambiguous"),
        ("x' = a/𝑏𝑥", "ambiguous"),
        ("x' = e^-a x", "ambiguous"),
        ("x' = x^2a", "ambiguous"),
        ("x' = 2e1 x; e1 = 1", "2e1 is ambiguous"),
        ("x' = sin(2πx) - x", r"For a product, write π\*x"),
        ("x' = ax", r"column 6: unknown name 'ax'. For a product, write a\*x"),
        ("x' = 0,5 x", "0,5 has a comma"),
        ("x' = x; c = 0,5", "0,5 has a comma"),
        ("x' = x (1 - x\n b)", "Line 3, column 2: an operator is missing at the line break"),
        ("dx\ndt = x", "each fraction on one line"),
        ("x' = 0·5 x", "'0·5' is ambiguous"),
        ("x' = 1.5×10−3 x", "lost its superscript"),
        ("x' = 1.5 × 103 x", "lost its superscript"),
        ("x' = x; c = 10−3", "lost its superscript"),
        ("x' = a x2", r"For a power, write x\^2"),
        ("x' = a x, x > 0", "Remove what follows"),
        ("x' = x 2", "operator is missing"),
        ("x' = a x    (2.1)", "equation's number"),
        ("x' = a x(t - b)", "delays"),
        ("x' = a(t) x", "ambiguous"),
        ("x' = a -\n - x", "both sides"),
        ("x' = e x", "unknown name 'e'"),
        ("x' = μ1 x; mu1 = 1", "Did you mean 'mu1'"),
        ("x' = r x; r = 0.6 yr⁻¹", "Units belong in a comment"),
        ("x' = grwth x; growth = 1", "Did you mean 'growth'"),
        ("x' = arctan(x)", "function arctan is not supported"),
        ("x' = sin x", "with brackets"),
        ("x' = (x + 1", "column 6: this bracket is not closed"),
        ("x' = (x + 1]", "closes no bracket"),
        ("x' = x/(a - a)", "not a finite real"),
        ("x' = sqrt(-1) x", "not a finite real"),
        ("x' = (-8)^(1/3) x", "not a finite real"),
        ("x' = x; a = 5", r"a is given twice \(first at line 1"),
        ("x' = x; x = 5", r"write x\(0\)"),
        ("x' = u; u = v; v = u", "in terms of itself"),
        ("x' = x; t = 1", "stands for time"),
        ("dx/dT = T; T = 1", "stands for time"),
        ("x'' = -x", "second derivative"),
        ("ε dx/dt = -x; ε = 0.1", "divide the right side"),
        ("eps*x' = -x; eps = 0.1", "divide the right side"),
        ("x' = x; y' = y; x(0) = 1", "missing a value for y"),
        ("x' = x; x(0) = -1", "cannot be negative"),
        ("x' = x; z(0) = 1", "no equation"),
        ("x' = x\n@format 2", "reads format 1"),
        ("My model", "Begin a title"),
        ("", "at least one equation"),
        ("x' = __import__('os')", "not supported"),
    ],
)
def test_faults_are_named(line, message):
    with pytest.raises(fc.ModelError, match=message):
        fc.Model.parse(f"a = 2; b = 3\n{line}")


RUNAWAYS = {
    "tower": "9**9**9**9",
    "merged exponents": "(9^x)^(9^300/x)",
    "exp of log": "exp(9^300 log(9))",
    "exp tower": "exp(exp(exp(exp(9))))",
    "repeated power": "((x^999)^999)^999",
    "brackets": "(" * 5000 + "x" + ")" * 5000,
    "chain of powers": "x^" * 5000 + "x",
    "digits": "9" * 5000,
    "exponent": "1e999999999",
    "long": "x+" * 700_000 + "x",
    "kinks": "abs(1 - " * 40 + "x" + ")" * 40,
    "definitions": "u0; u40 = x; " + "; ".join(f"u{k} = u{k + 1} + sin(u{k + 1})" for k in range(40)),
    "functions": "f0(x); f30(u) = u; " + "; ".join(f"f{k}(u) = f{k + 1}(f{k + 1}(u))" for k in range(30)),
    "species": "x; " + "; ".join(f"y{k}' = 1" for k in range(1000)),
}


@pytest.mark.parametrize("name", RUNAWAYS)
def test_limits(name):
    with pytest.raises(fc.ModelError, match=r"too large|too long|nested more|limit"):
        fc.Model.parse(f"x' = {RUNAWAYS[name]}")


PIECES = [*"xya0129+-*/^()[],.;=|'@#\"\\\n ²₁½√−e", "x' = ", "exp(", "log(", "max(", "abs(", "t", "f(u) = ", "x(0) = "]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES) | st.characters(), max_size=14).map("".join))
def test_any_text_gives_a_model_or_a_model_error(text):
    try:
        model = fc.Model.parse(f"a = 2; y' = 1; x' = {text}")
    except fc.ModelError as error:
        assert "\n" not in str(error)
    else:
        assert fc.Model.parse(model.to_text()) == model


def test_the_angle_of_a_season_needs_no_space():
    assert rate("sin(2πt/a)") == sp.sin(2 * sp.pi * t / a)
    assert fc.Model.parse("x' = πt - x; πt = 3").equations["x"] == sp.Symbol("πt") - x
    with pytest.raises(fc.ModelError, match="ambiguous"):
        rate("sin(1/πt)")
