import json
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import pyfoodchain as fc
from pyfoodchain.reporting import as_html, as_json
from pyfoodchain.reporting.as_text import Terminal
from pyfoodchain.reporting.document import Details, Document, Findings, Heading, Math, Paragraph, Section, Table, plain
from pyfoodchain.reporting.notation import Typesetter, name, number, percent, worded
from pyfoodchain.reporting.parts.description import equations, food_web
from pyfoodchain.reporting.study import Study
from pyfoodchain.reporting.writing import write_document

HOSTILE = "<script>alert(1)</script> a_&% $x$ \\input{nothing} \x1b[31m \"' 狼 é"
TAGS = "html head meta title body style article h1 h2 h3 div p span nav ol li a section b wbr details summary figure "
TAGS += "figcaption img table thead tbody tr th td math mrow mi mn mo mtext mspace msub msup msubsup mfrac mstyle"


def document(*blocks, title="Title", names=()):
    section = Section("part", title, findings=Findings(blocks))
    return Document(title, names, (Paragraph(title, "proved"),), (section,), {})


def everywhere(text):
    blocks = Paragraph(text, "numerical"), Heading(text), Details(text, [Table(text, [text], [[text]])])
    return document(*blocks, Paragraph(name(text)), title=text)


def hostile_document(image_format):
    system = {"狼": "狼*(1 - 狼 - λ*prey_1)", "prey_1": "prey_1*(λ*狼 - 1/3)"}
    model = fc.Model(system, {"λ": 2}, name=HOSTILE, citation=HOSTILE, meanings={"狼": HOSTILE, "λ": HOSTILE})
    blocks = [*equations(model).blocks, *food_web(Study(model, 0, False, 10, image_format, 1)).blocks]
    return document(*blocks, *everywhere(HOSTILE).sections[0].blocks, title=HOSTILE, names=(*model.species, "λ"))


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href") or key.startswith("on")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.filterwarnings("ignore:Glyph")
def test_the_page_is_self_contained_and_names_stay_text():
    page = Page(as_html.document_html(hostile_document("svg")))
    assert {"mfrac", "img"} <= page.tags <= set(TAGS.split())
    assert all(link.startswith(("#", "data:image/svg+xml")) for link in page.links)
    assert "<script>alert(1)</script> a_&%" in page.text


@given(st.text("<>&\"'/\\{}$%_#;ab \n\x1b", min_size=1, max_size=30))
def test_no_text_becomes_markup(text):
    assert Page(as_html.document_html(everywhere("x" + text))).tags <= set(TAGS.split())
    assert "\x1b" not in Terminal().document(everywhere(text))
    assert json.loads(as_json.document_json(everywhere(text)))["title"] == text


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_whatever_the_names(tmp_path):
    write_document(hostile_document("pdf"), tmp_path / "a b_%.tex")
    (figure,) = tmp_path.glob("*/*.pdf")
    (tmp_path / "a b_%.tex").rename(tmp_path / "paper.tex")
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, input=b"", capture_output=True)
    assert done.returncode == 0, done.stdout[-1500:]
    assert figure.name.encode() in done.stdout.replace(b"\n", b"")


def test_json_is_strict():
    assert as_json.json_ready({"a": np.array([1 + 2j]), "b": (np.inf, np.nan, np.True_)}) == {
        "a": [[1, 2]],
        "b": [None, None, True],
    }


@given(st.integers(60, 130))
def test_the_terminal_wraps_tables_and_loses_no_word(width):
    words = [f"word{k}" for k in range(60)]
    table = Table("Caption.", ["a", "b"], [[" ".join(words[:20]), " ".join(words[20:])]])
    text = Terminal(width).document(document(table, Paragraph(" ".join(words), "undecided")))
    assert max(map(len, text.splitlines())) <= width
    assert all(text.split().count(word) == 2 for word in words)


def test_long_details_are_named_unless_asked_for():
    long = document(Details("More", [Paragraph(f"line {k}") for k in range(300)]))
    assert "line 29" not in Terminal().document(long) and "(More:" in Terminal().document(long)
    assert "line 29" in Terminal(full=True).document(long)


SYMBOLS = sp.symbols("alpha beta_1 growth x")
POLYNOMIALS = st.lists(
    st.tuples(st.integers(-9, 9).filter(bool), *[st.integers(0, 3)] * 4),
    min_size=2,
    max_size=7,
    unique_by=lambda t: t[1:],
).map(lambda terms: sum(c * sp.prod(map(pow, SYMBOLS, powers)) for c, *powers in terms))


@given(POLYNOMIALS, POLYNOMIALS, POLYNOMIALS, st.sampled_from([1, -1, sp.Rational(-2, 3)]), st.integers(1, 3))
def test_a_formula_cut_into_lines_is_the_same_formula(a, b, c, factor, power):
    formula = factor * a * sp.sqrt(1 + c**2) / (SYMBOLS[0] * b**power) - c / b
    text = plain(Typesetter(["x"]).equation(Math("", ""), formula).pieces).removeprefix(" = ")
    values = dict(zip(SYMBOLS, (0.731, 1.279, 0.917, 1.113), strict=True))
    read = fc.Model({"u": text}, {symbol.name: 1 for symbol in formula.free_symbols}).equations["u"]
    assert float(read.subs(values)) == pytest.approx(float(formula.subs(values)), rel=1e-9)


def test_numbers_and_words():
    assert number(-1.23456e-7).latex == r"-1.235 \times 10^{-7}" and number(-0.0).text == "0"
    assert [percent(share) for share in (0, 0.001, 0.5, 0.999, 1)] == ["0%", "under 1%", "50%", "over 99%", "100%"]
    sentence = "a cycle of x has 2*w1 < x* at the end"
    pieces = worded(sentence, ["a", "x", "w1", "end"])
    assert plain(pieces) == sentence
    assert [piece.text for piece in pieces if isinstance(piece, Math)] == ["x", "*", "w1", "x"]
