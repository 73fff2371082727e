"""Install the Julia environment, check it and time it. This is the only code that may download anything."""

import json
import subprocess
import sys
import time
import tomllib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from pyfoodchain import catalog
from pyfoodchain.engines.conformance import batch_of, precise_run_of
from pyfoodchain.engines.interface import Arrays, Engine
from pyfoodchain.engines.julia.installation import (
    INSTALL_EXTRA,
    Installation,
    fingerprint,
    has_bridge,
    home,
    package_files,
    save,
)
from pyfoodchain.engines.julia.process import clean_environment
from pyfoodchain.errors import BackendUnavailable

# juliapkg finds or downloads Julia, and resolves our package together with those that diffeqpy and juliacall declare.
_RESOLVE = """
import json, sys, juliapkg
name, uuid, path, answer = sys.argv[1:]
juliapkg.add(name, uuid=uuid, path=path, dev=True)
juliapkg.resolve(force=True)
with open(answer, "w", encoding="utf-8") as file:
    json.dump(juliapkg.bindir(), file)
"""


def install() -> Installation:
    """Make a Julia project of our own, which leaves other uses of juliacall alone. It is recorded as unchecked."""
    if not has_bridge():
        raise BackendUnavailable(f"diffeqpy is not installed. Run `{INSTALL_EXTRA}` first.")
    files = package_files()
    package = tomllib.loads(files["Project.toml"])
    copy, project, answer = home() / package["name"], home() / "project", home() / "bindir.json"
    project.mkdir(parents=True, exist_ok=True)
    (home() / "setup.json").unlink(missing_ok=True)
    # A manifest made for another Julia or juliacall may not resolve, and juliapkg keeps it in a project of ours.
    (project / "Manifest.toml").unlink(missing_ok=True)
    # Written anew, since a copy would keep the permissions of a read-only installation.
    for name, text in files.items():
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        (copy / name).write_text(text, encoding="utf-8")
    resolved = subprocess.run(
        [sys.executable, "-P", "-c", _RESOLVE, package["name"], package["uuid"], str(copy), str(answer)],
        env=clean_environment() | {"PYTHON_JULIAPKG_PROJECT": str(project)},
        stdout=2,
        check=False,
    )
    if resolved.returncode:
        raise BackendUnavailable(
            "Julia or its packages could not be installed; the messages above say why. The embedded engine still works."
        )
    bindir = Path(json.loads(answer.read_text(encoding="utf-8")))
    answer.unlink()
    executable = bindir / ("julia.exe" if sys.platform == "win32" else "julia")
    installation = Installation(str(executable), str(project), fingerprint())
    save(installation)
    return installation


def trial_jobs() -> dict[str, Callable[[Engine], Arrays]]:
    """A job for each kind of run that backend="auto" may send to Julia."""
    chain = catalog.hastings_powell()
    starts = np.outer(np.linspace(0.9, 1.1, 512), [0.8, 0.2, 8.0])
    ensemble = batch_of(chain, starts, 1000, "minimum", "maximum")
    slow_fast = {"x": "10^4*x*(1 - x - y/(1 + x))", "y": "y*(x/(1 + x) - 0.2 - z/10)", "z": "z*(y - 0.8)/100"}
    stiff = batch_of(slow_fast, starts[::4] * [1, 1, 0.1], 1000, method="stiff")
    precise = precise_run_of(chain, ["0.8", "0.2", "8"], [100], 128)
    return {
        "ensemble": lambda engine: engine.integrate(ensemble),
        "stiff": lambda engine: engine.integrate(stiff),
        "precise": lambda engine: engine.integrate_precisely(precise),
    }


def seconds_for(job: Callable[[Engine], Arrays], engine: Engine) -> float:
    """The time of a job once it has been compiled; infinite if any of its runs fails."""
    if job(engine)["status"].any():
        return np.inf
    begun = time.perf_counter()
    job(engine)
    return time.perf_counter() - begun


def approve(installation: Installation, seconds: dict[str, dict[str, float]]) -> Installation:
    """Record a pass. Julia takes each kind of run, except those that were faster embedded."""
    delegated = tuple(kind for kind, took in seconds.items() if took["julia"] < took["embedded"])
    approved = replace(installation, passed=True, delegated=delegated)
    save(approved)
    return approved
