import re
from fractions import Fraction
from pathlib import Path

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import pyfoodchain as fc
from pyfoodchain.model.latex import latex_expression, latex_name, latex_text
from pyfoodchain.model.xpp_reader import read_xpp

TEXT = "# Räuber\nx' = µ·x × (1 - x²)\nµ = 2\nx(0) = 0.5\n"
ODE = """\
# Rosenzweig-MacArthur
" {K=2} a hint
PAR r=1, K=3 a = 1
p b=1,c=.5,d=2e-1
F(X)=X/(1+B*X)
eaten=f(x)*Y
dx/dt=r*x*(1-x/k)- \\
  a*eaten
y'=c*EATEN-d*y
aux Total=x+y
init x=0.8
Y(0)=0.3
set stable {k=2,total=10}
@ total=100,meth=rk4
done
anything
"""


def load(tmp_path, name, data, **options):
    (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return fc.load(tmp_path / name, **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    expected = fc.Model({"x": "μ*x*(1 - x^2)"}, {"μ": 2}, start=[0.5])
    assert load(tmp_path, "m.txt", TEXT.replace("\n", end).encode(encoding)) == expected


def test_a_file_in_format_1_keeps_its_meaning():
    """format_1.txt stands for users' files and stored results. Never edit it."""
    model = fc.load(Path(__file__).with_name("format_1.txt"))
    n, p, r, k, a, h, mu, w, t = sp.symbols("N P r K a h μ1 w t")
    eaten = a * n * p / (1 + a * h * n)
    assert model.species == ("N", "P")
    assert model.equations["N"] == r * n * (1 - n / k) * (1 + sp.sin(w * t) / 10) - eaten
    assert model.equations["P"] == eaten / 3 - mu * p ** sp.Rational(3, 2) - p * sp.Max(0, 1 - sp.exp(-p))
    assert model.definitions == {"D": 1 + a * h * n}
    assert model.parameters == {"r": 0.1, "K": 2500, "a": 1 / 3, "h": 1e-7, "μ1": 0.2, "w": float(2 * sp.pi)}
    assert (model.name, model.citation, model.meanings) == ('A "frozen" file', "Line 1\nLine 2", {"N": "prey # hares"})
    assert model.parameter_sets == {"rich": {"K": 5000, "a": Fraction(2, 3)}}
    assert (list(model.start), list(model.starts["rare"])) == ([40, 0.5], [1e-30, 0])


def test_a_code_page_is_not_guessed(tmp_path):
    data = "x' = α x\nα = 1".encode("cp1253")
    with pytest.raises(fc.ModelError, match=r"m.txt: Line 1, column 6: the file is not UTF-8"):
        load(tmp_path, "m.txt", data)
    assert load(tmp_path, "m.txt", data, encoding="cp1253").parameters == {"α": 1}


def test_files_that_are_no_model(tmp_path):
    with pytest.raises(fc.ModelError, match="a PDF"):
        load(tmp_path, "paper.txt", b"%PDF-1.4")
    with pytest.raises(fc.ModelError, match=r"Did you mean 'paper\.txt'"):
        fc.load(tmp_path / "papr.txt")
    with pytest.raises(fc.ModelError, match="Cannot read"):
        fc.load(tmp_path)
    with pytest.raises(fc.ModelError, match="Cannot write"):
        fc.catalog.vano().save(tmp_path / "none" / "m.txt")


@pytest.mark.parametrize("name", ["m.ode", "m.txt"])
def test_reading_xpp(tmp_path, name):
    model = load(tmp_path, name, ODE)
    assert model == fc.catalog.rosenzweig_macarthur()
    assert model.definitions["Total"] == sp.Symbol("x") + sp.Symbol("y")
    assert model.parameter_sets == {"stable": {"K": 2}}


def test_xpp_arrays_constants_and_default_starts(tmp_path):
    model = load(tmp_path, "m.ode", "number n=2\n!h=a/n\npar a\nx0'=-x0\nx[1..2]'=[j]*h*x[j-1]\ninit x[1..1]=4")
    assert model == fc.Model({"x0": "-x0", "x1": "a x0/2", "x2": "a x1"}, {"a": 0}, start=[0, 4, 0])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("wiener w", "wiener"),
        ("global 1 x-1 {x=0}", "global"),
        ("table f f.tab", "table"),
        ("markov z 2", "markov"),
        ("y'=delay(x,1)", "column 4: the function delay"),
        ("y'=HEAV(x)", "function heav"),
        ("y(t)=int{x}", "integral equations"),
        ("y(t+1)=y", "a map"),
        ("@ meth=discrete", "a map"),
        ("0=x-1", "algebraic"),
        ("y'=x^2^3", "ambiguous"),
        ("par a=1/2", "plain number"),
        ("par a=0,5", "decimals with a point"),
        ("par X=1", "given twice"),
        ("@ t0=5", "begin at t = 0"),
        ("y[1..99999999]'=0", "too large"),
    ],
)
def test_xpp_features_are_refused_by_name(tmp_path, line, message):
    with pytest.raises(fc.ModelError, match=f"Line 2, .*{message}"):
        load(tmp_path, "m.ode", f"x'=t\n{line}\n")


def test_written_xpp_keeps_within_its_limits(tmp_path):
    long = "+".join(f"x^{n}/{n}" for n in range(1, 300))
    model = fc.Model({"x": f"max(x, K, k) - carrying_capacity*({long})"}, {"K": "1/3", "k": 2, "carrying_capacity": 1})
    model.save(tmp_path / "m.ode")
    text = (tmp_path / "m.ode").read_text()
    names = re.findall(r"^par (\w+)", text, re.MULTILINE)
    assert len({name.lower() for name in names}) == 3
    assert max(map(len, names)) < 10 and max(map(len, text.splitlines())) < 500
    assert fc.load(tmp_path / "m.ode") == model
    assert load(tmp_path, "m.ode", text.replace("0.3333333333333333", "0.4")).parameters["K"] == 0.4


PIECES = [*"xya1=,()[]{}'!@#^-\\\n ", "par ", "init ", "aux ", "set ", "[1..2]", "[j]", "x(0)=", "f(u)=", "y'="]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES) | st.characters(), max_size=12).map("".join))
def test_any_xpp_text_gives_a_model_or_a_model_error(text):
    try:
        assert "x" in fc.Model(**read_xpp(f"x'=1\n{text}")).species
    except fc.ModelError as error:
        assert str(error)


def test_latex_of_a_model():
    model = fc.Model({"N": "mu1 N (1 - N/K_max) - exp(-a N)/3"}, {"mu1": 0.5, "K_max": 2, "a": 1e-7})
    change = r"\mu_{1} N \left(1 - \frac{N}{K_{\mathrm{max}}}\right) - \frac{\exp\left(- a N\right)}{3}"
    assert model.to_latex() == f"\\begin{{aligned}}\n\\frac{{dN}}{{dt}} &= {change}\n\\end{{aligned}}"
    assert change in model._repr_latex_() and r"a = 1 \cdot 10^{-7}" in model._repr_latex_()


def test_latex_of_other_expressions():
    hat = sp.Symbol("xhat")
    assert latex_expression(sp.Lt(hat, 0.5)) == r"\mathrm{xhat} < 0.5"
    assert latex_expression(sp.Rational(1, 10) ** hat) == r"\left(0.1\right)^{\mathrm{xhat}}"
    assert latex_text("50% of é_{α}") == r"50\% of \'{e}\_\{\ensuremath{\alpha}\}"


@given(st.text() | st.text("\\input{}$%_^&#~"))
def test_text_cannot_become_latex(text):
    for written in (latex_text(f"\\input{text}"), latex_name(f"\\input{text}"), latex_name(text)):
        bare = re.sub(r"\\.", "", written)
        assert written.isascii() and "\\input" not in written
        assert not set(bare) & set("$%&#~\n") and bare.count("{") == bare.count("}")


def test_users_text_stays_in_comments(tmp_path):
    model = fc.Model({"end": "-a end"}, {"a": 0.5}, start=[2], name="one\nrun(`ls`)\\input{x}")
    model.save(tmp_path / "m.jl")
    model.save(tmp_path / "m.tex")
    code = re.sub(r"\s*#.*", "", (tmp_path / "m.jl").read_text())
    assert "run(" not in code and "function field!" in code
    assert "p = Float64[\n    0.5,\n]\nu0 = Float64[\n    2.0,\n]" in code
    assert "run(" not in re.sub(r"%.*", "", (tmp_path / "m.tex").read_text())
