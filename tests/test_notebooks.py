import re
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client import KernelManager
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def has_figure(notebook):
    return any(kind.startswith("image/") for output in outputs(notebook) for kind in output.get("data", ()))


@each_notebook
def test_it_runs_without_warnings(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook, kernel = nbformat.read(path, as_version=4), KernelManager()
    # Another environment's kernel may be installed under the default name.
    kernel.kernel_spec.argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    client = NotebookClient(notebook, km=kernel, timeout=600, resources={"metadata": {"path": str(tmp_path)}})
    client.execute(cleanup_kc=True)
    assert has_figure(notebook)
    assert not [output.text for output in outputs(notebook) if "Warning" in output.get("text", "")]


@each_notebook
def test_it_can_be_read_without_running(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert has_figure(notebook)
    assert path.stat().st_size < 600_000
    assert not [output for output in outputs(notebook) if output.output_type == "error"]
    shown = [
        o.get("text", "") + "".join(str(v) for k, v in o.get("data", {}).items() if "text" in k)
        for o in outputs(notebook)
    ]
    assert not re.search(r"(?<![\w<.])/(home|Users|tmp|root|work)/|[A-Z]:\\Users| at 0x[0-9a-f]{6}", "\n".join(shown))
