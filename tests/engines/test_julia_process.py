"""The real worker, set-up and selection, with stand-ins for the three Python packages that lead to Julia."""

import _thread
import argparse
import json
import os
import pickle
import shutil
import stat
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import pyfoodchain as fc
from pyfoodchain.cli import julia as command
from pyfoodchain.engines import conformance
from pyfoodchain.engines.conformance import batch_of
from pyfoodchain.engines.julia import installation, preparation
from pyfoodchain.engines.julia.engine import JuliaEngine, shared_engine
from pyfoodchain.engines.julia.process import JuliaProcess
from pyfoodchain.engines.selection import KINDS, choose_engine

JULIACALL = """
import os, pickle, sys, time
from pathlib import Path
from types import SimpleNamespace
import numpy as np

def results(**arrays):
    return tuple((k, SimpleNamespace(to_numpy=lambda order, v=v: np.array(v))) for k, v in arrays.items())

class Package:
    def report(self, model):
        os.write(1, b"noise on standard output")
        facts = os.getpid(), dict(os.environ), list(sys.modules), sys.stdin.read(), model.number
        return results(facts=pickle.dumps(facts) + b".")

    def throw(self, model):
        raise RuntimeError("DomainError with -1.0")

    def crash(self, model):
        os.write(2, b"signal 11: Segmentation fault")
        os._exit(139)

    def hang(self, model, flag):
        Path(flag).touch()
        time.sleep(600)

    def integrate(self, model, parameters, start, spans, **options):
        assert len(parameters) == len(start) == len(spans) and parameters.size
        zeros = np.zeros(len(start))
        return results(status=zeros, steps=zeros, stiff=zeros, reached=spans[:, 2], final=start * parameters[:, :1])

made = []
def newmodule(name):
    made.append(SimpleNamespace(seval=lambda source: None, number=len(made)))
    return made[-1]

Main = SimpleNamespace(seval=lambda text: Package())
"""

JULIAPKG = """
import os, sys
from pathlib import Path
project = Path(os.environ["PYTHON_JULIAPKG_PROJECT"])

def add(name, uuid, path, dev):
    assert Path(path, "src", name + ".jl").is_file()

def resolve(force):
    if "NO_NETWORK" in os.environ:
        sys.exit("could not download")
    (project / ("julia.exe" if os.name == "nt" else "julia")).touch()

def bindir():
    return str(project)
"""


@pytest.fixture(autouse=True)
def own_home(tmp_path, monkeypatch):
    monkeypatch.setenv(installation.HOME_VARIABLE, str(tmp_path / "home"))


@pytest.fixture
def bridge(tmp_path, monkeypatch):
    folder = tmp_path / "bridge"
    (folder / "diffeqpy").mkdir(parents=True)
    texts = {"diffeqpy/__init__": "", "diffeqpy/ode": "", "juliacall": JULIACALL, "juliapkg": JULIAPKG}
    for name, text in texts.items():
        (folder / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(folder)
    return folder


@pytest.fixture
def installed(bridge):
    return preparation.install()


@pytest.fixture
def process(installed):
    process = JuliaProcess(installed)
    yield process
    process.close()


def report(process, source=""):
    facts = pickle.loads(process.call("report", source)["facts"].item())
    return SimpleNamespace(**dict(zip(("pid", "environment", "modules", "input", "number"), facts, strict=True)))


def test_one_process_serves_all_calls_and_defines_each_model_once(process):
    with ThreadPoolExecutor(3) as pool:
        reports = list(pool.map(lambda source: report(process, source), "ababab"))
    assert len({r.pid for r in reports} - {os.getpid()}) == 1
    assert [r.number for r in reports] in ([0, 1] * 3, [1, 0] * 3)


def test_the_worker_can_neither_download_nor_prompt(process, installed, monkeypatch):
    monkeypatch.setenv("PYTHON_JULIACALL_LIB", "another Julia")
    seen = report(process)
    assert seen.environment["PYTHON_JULIACALL_EXE"] == installed.executable
    assert seen.environment["PYTHON_JULIACALL_PROJECT"] == installed.project
    assert seen.environment["JULIA_PKG_OFFLINE"] == "true"
    assert seen.environment["PATH"].startswith(str(Path(installed.executable).parent))
    assert "PYTHON_JULIACALL_LIB" not in seen.environment
    assert seen.input == ""
    assert "diffeqpy.ode" in seen.modules
    assert not {"pyfoodchain", "llvmlite", "juliapkg"} & set(seen.modules)
    assert not {"juliacall", "diffeqpy"} & set(sys.modules)


def test_an_error_in_julia_is_reported_and_the_process_lives(process):
    before = report(process).pid
    with pytest.raises(fc.BackendUnavailable, match=r"DomainError with -1\.0"):
        process.call("throw", "")
    assert report(process).pid == before


def test_a_crash_is_reported_and_the_next_call_works(process):
    before = report(process).pid
    with pytest.raises(fc.BackendUnavailable, match=r"(?s)exit code 139.*Segmentation fault.*embedded"):
        process.call("crash", "")
    assert report(process).pid != before


def test_a_failure_to_start_is_reported(process, bridge):
    (bridge / "diffeqpy/ode.py").write_text("raise ImportError('libjulia is missing')")
    with pytest.raises(fc.BackendUnavailable, match="libjulia is missing"):
        process.call("report", "", np.zeros(100_000))


def test_ctrl_c_ends_the_process_and_the_next_call_works(process, tmp_path):
    before, flag = report(process).pid, tmp_path / "hanging"

    def interrupt():
        while not flag.exists():
            time.sleep(0.01)
        _thread.interrupt_main()

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        process.call("hang", "", str(flag))
    assert not psutil.pid_exists(before)
    assert report(process).pid != before


def test_a_batch_travels_in_parts_and_keeps_its_order(installed):
    engine, finished = JuliaEngine(installed), []
    batch = replace(batch_of(fc.Model({"x": "a"}, {"a": 1}), [2], 5), parameters=np.arange(33.0)[:, None])
    result = engine.integrate(batch, 1, finished.append)
    engine.close()
    assert finished == [16, 16, 1]
    np.testing.assert_array_equal(result["final"][:, 0], 2 * np.arange(33))
    np.testing.assert_array_equal(result["reached"], [5] * 33)
    assert (result["status"].dtype, result["stiff"].dtype) == (np.int8, bool)


def engines_for_auto():
    return [choose_engine("auto", kind).name for kind in KINDS]


def test_without_setup_julia_is_refused_and_auto_is_embedded():
    with pytest.raises(fc.BackendUnavailable, match="pyfoodchain julia setup"):
        fc.simulate(fc.catalog.hastings_powell(), t=1, backend="julia")
    assert engines_for_auto() == ["embedded"] * 4
    with pytest.raises(fc.ModelError, match="Did you mean 'julia'"):
        choose_engine("Julia", "single")


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"passed": False}, "has not passed"),
        ({"fingerprint": "older"}, "another version"),
        ({"format_version": 2}, "another version"),
        ({"executable": "moved away"}, "is gone"),
        ({"delegated": None}, "cannot be read"),
    ],
)
def test_a_pass_that_no_longer_holds_is_not_used(installed, change, reason):
    preparation.approve(installed, {"stiff": {"julia": 1, "embedded": 2}})
    record = installation.home() / "setup.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | change))
    with pytest.raises(fc.BackendUnavailable, match=reason):
        choose_engine("julia", "single")
    assert engines_for_auto() == ["embedded"] * 4


def test_a_new_juliacall_needs_a_new_setup(installed, bridge, monkeypatch):
    preparation.approve(installed, {})
    metadata = bridge / "newer/juliacall-99.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Name: juliacall\nVersion: 99\n")
    monkeypatch.syspath_prepend(metadata.parent)
    with pytest.raises(fc.BackendUnavailable, match="another version of pyfoodchain or juliacall"):
        choose_engine("julia", "single")


def test_setup_from_a_read_only_package_leaves_a_writable_copy(bridge, tmp_path, monkeypatch):
    source = shutil.copytree(installation.package_source(), tmp_path / "source")
    for path in [source, *source.rglob("*")]:
        path.chmod(0o555)
    monkeypatch.setattr(installation, "package_source", lambda: source)
    preparation.install()
    copied = list((installation.home() / "FoodChainRuns").rglob("*"))
    assert {path.name for path in copied} >= {path.name for path in source.rglob("*.jl")}
    assert all(path.stat().st_mode & stat.S_IWUSR for path in copied)


@pytest.fixture
def run_command():
    parser = argparse.ArgumentParser()
    command.add_parser(parser.add_subparsers())

    def run(action):
        args = parser.parse_args(["julia", action])
        return args.run(args)

    yield run
    if installation.has_bridge() and (installation.home() / "setup.json").exists():
        shared_engine(replace(installation.present_installation(), passed=False, delegated=())).close()


def test_setup_gives_julia_the_kinds_that_were_not_faster_embedded(bridge, run_command, monkeypatch, capsys):
    monkeypatch.setattr(conformance, "CHECKS", {"answers": lambda engine: None})
    seconds = iter([1, 2, 2, 1, 2, 1])  # embedded and Julia in turn
    monkeypatch.setattr(preparation, "seconds_for", lambda job, engine: next(seconds))
    assert run_command("status") == 1
    assert run_command("setup") == 0
    assert "to Julia: stiff, precise" in capsys.readouterr().out
    assert engines_for_auto() == ["embedded", "embedded", "julia", "julia"]
    assert choose_engine("julia", "single").name == "julia"
    assert choose_engine("embedded", "stiff").name == "embedded"


def test_setup_does_not_approve_an_engine_that_fails_a_check(bridge, run_command, monkeypatch, capsys):
    monkeypatch.setattr(
        conformance, "CHECKS", {name: conformance.CHECKS[name] for name in ("any_units", "closed_forms")}
    )
    assert run_command("setup") == 1
    assert "FAILED any units" in capsys.readouterr().out
    assert run_command("status") == 1
    assert engines_for_auto() == ["embedded"] * 4


def test_setup_reports_a_failed_download(bridge, run_command, monkeypatch, capfd):
    monkeypatch.setenv("NO_NETWORK", "1")
    assert run_command("setup") == 1
    assert "could not download" in capfd.readouterr().err


def test_setup_names_the_missing_extra(run_command, monkeypatch, capsys):
    monkeypatch.setattr(installation, "find_spec", lambda name: None)
    assert run_command("setup") == 1
    assert "pyfoodchain[julia]" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["ensemble", "stiff", "precise"])
def test_the_timed_jobs_succeed(kind):
    assert not preparation.trial_jobs()[kind](choose_engine("embedded", kind))["status"].any()
