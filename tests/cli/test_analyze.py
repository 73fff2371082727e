import json

import pytest

from pyfoodchain.cli import main
from pyfoodchain.cli.analyze import _ranges

MODEL = """
x' = x (1 - x/K) - x y/(1 + x)
y' = x y/(2 + 2 x) - y/5
K = 2
"""


def test_a_users_file_gets_the_whole_study(tmp_path, monkeypatch, capsys):
    # The predator breaks even at x = 2/3. So it invades at K = 2/3, and the Hopf point is at K = 1 + 2x = 7/3.
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a_&%.txt").write_text(MODEL)
    assert main(["analyze", "a_&%.txt", "--vary", "K=0.2:3", "--threads", "1"]) == 0
    printed = capsys.readouterr()
    text = " ".join(printed.out.split())
    assert text.startswith("Analysis of a_&%.txt") and text.endswith("wrote report.html")
    for expected in (
        "[numerical] From all 200 sampled starts, x and y coexist at an equilibrium.",
        "[proved] The model is permanent",
        "[proved] The model has 3 nonnegative equilibria; the list is complete.",
        "(x, y) = (0.6667, 1.111): it is globally stable",
        "It lies at x = K.",
        "Hurwitz determinants",
        "0.66666667 transcritical",
        "2.3333333 Hopf",
        "y dies out, while x persists",
        "to 3, x and y coexist in a cycle.",
    ):
        assert expected in text
    assert not printed.err and "\x1b" not in printed.out
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "could not be drawn" not in page and 'alt="Bifurcation diagram in K' in page and "a_&amp;%" in page


def test_json_alone_writes_no_file_and_parts_out_of_time_are_reported(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pyfoodchain.reporting.workers._STARTUP_LIMIT", 0)
    assert main(["analyze", "gilpin", "--json", "--quiet", "--threads", "8"]) == 0
    printed = capsys.readouterr()
    model, *others = json.loads(printed.out)["parts"]
    assert model["status"] == "done" and {part["status"] for part in others} == {"timed out"}
    assert "permanence (timed out)" in printed.err and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--vary", "w88"], "Did you mean 'w8'"),
        (["--vary", "w8=1"], "NAME=LOW:HIGH"),
        (["--vary", "w8=2:1"], "w8"),
        (["--vary", "w8=a:b"], "w8"),
        (["--vary", "w8", "--vary", "w8=0:1"], "twice"),
        (["--out", "report.docx"], ".html"),
        (["--time-limit", "-1"], "time_limit"),
        (["--threads", "0"], "threads"),
    ],
)
def test_bad_options_are_refused_before_any_work(options, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["analyze", "alternative_food", *options]) == 2
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_all_varies_each_parameter_and_keeps_given_ranges():
    assert _ranges(["b=1:2", "all"], ["a", "b"]) == {"a": None, "b": ("1", "2")}
