import json
import subprocess
import sys

import pytest

import pyfoodchain as fc

SCRIPT = """
import pickle
import pyfoodchain as fc
print("started")
model = fc.Model({"x": "x*(1 + sin(t)/2 - x)"}, name="<script>")
report = pickle.loads(pickle.dumps(fc.report(model, "out/study.json", threads=1)))
assert "<script>" not in report._repr_html_() and not report.unfinished
assert report.to_text().count("Not applicable") == 2, "in the summary, and as the last heading"
print(report)
"""


def test_a_script_without_a_main_guard_reports_on_a_forced_model(tmp_path):
    (tmp_path / "study.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("started") == 1 and "x persists in a cycle of period 6.283" in done.stdout
    report = json.loads((tmp_path / "out" / "study.json").read_text())
    parts = {part["name"]: part for part in report["parts"]}
    assert (report["format_version"], report["title"]) == (1, "Analysis of <script>")
    assert parts["equilibria"]["status"] == "refused" and "time" in parts["equilibria"]["reason"]
    # Over a period x has the mean 1, so the derivative 1 + sin(t)/2 - 2x has the mean -1.
    assert parts["sample_run"]["data"]["spectrum"]["exponents"] == pytest.approx([-1], abs=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"path": "old.pdf"}, "must end in"),
        ({"path": "old.html/inner.html"}, "Cannot write"),
        ({"vary": "k"}, "Did you mean 'K'"),
        ({"start": [1]}, "2"),
        ({"cycles": "no"}, "True or False"),
        ({"model": "x' = x"}, "Expected a Model"),
    ],
)
def test_bad_input_leaves_an_older_report_alone(options, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.html").write_text("old")
    with pytest.raises(fc.ModelError, match=cause):
        fc.report(**{"model": fc.catalog.rosenzweig_macarthur(), "path": "old.html"} | options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
