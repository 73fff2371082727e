"""The public names are documented, and importing the package is light."""

import re
import subprocess
import sys
from pathlib import Path

import pyfoodchain as fc

REFERENCE = (Path(__file__).parents[1] / "docs" / "reference.md").read_text(encoding="utf-8")


def test_the_reference_lists_exactly_the_public_names():
    assert set(re.findall(r"`fc\.(\w+)", REFERENCE)) == set(fc.__all__)
    assert set(re.findall(r"`fc\.plot\.(\w+)", REFERENCE)) == set(fc.plot.__all__)


def test_each_public_name_has_a_docstring():
    named = [(fc, name) for name in fc.__all__] + [(fc.plot, name) for name in fc.plot.__all__]
    assert [name for module, name in named if not getattr(module, name).__doc__] == []


def test_importing_loads_no_compiler_plotting_dask_or_julia():
    heavy = {"numba", "llvmlite", "matplotlib", "dask", "distributed", "diffeqpy", "juliacall", "zarr", "scipy.stats"}
    program = "import sys, pyfoodchain; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "pyfoodchain.model.core" in loaded
    assert heavy.isdisjoint(loaded)
