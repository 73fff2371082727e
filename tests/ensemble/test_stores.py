import errno
import json
import os
import random
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pyfoodchain as fc
from pyfoodchain.ensemble.plan import Plan

FROZEN = Path(__file__).parent / "format_1"
DECAY = fc.Model({"x": "-a*x", "y": "-b*y"}, {"a": 1, "b": 2, "c": 3}, start=[1, 2])
SWEEP = {"model": DECAY, "grid": {"a": np.linspace(0, 1, 50), "b": np.linspace(1, 2, 7)}, "t": 1}
UNFINISHED = 4

CHAOS = {"grid": {"b1": np.linspace(2.9, 3.1, 1500).tolist()}, "t": 4000, "measures": ["final", "maximum"]}
# Freezes itself some time after its first chunk is saved, so that the test need not race it.
WRITER = """
import json, os, signal, sys, threading
import pyfoodchain as fc
freeze = [threading.Timer(float(sys.argv[2]), os.kill, (os.getpid(), signal.SIGSTOP))]
def watch(event, arguments):
    if event == "os.rename" and "/status/c." in str(arguments[1]) and freeze:
        freeze.pop().start()
sys.addaudithook(watch)
signal.signal(signal.SIGINT, signal.default_int_handler)
fc.sweep(fc.catalog.hastings_powell(), **json.loads(sys.argv[3]), threads=1, store=sys.argv[1])
"""


def contents(path):
    return {str(f.relative_to(path)): f.read_bytes() for f in path.rglob("*") if f.is_file() and f.suffix != ".lock"}


@pytest.fixture
def store(tmp_path):
    return tmp_path / "sweep.zarr"


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    path = tmp_path_factory.mktemp("unbroken") / "sweep.zarr"
    fc.sweep(**SWEEP, store=path)
    return path


@pytest.fixture
def computed(monkeypatch):
    """The numbers of the runs that are made from here on."""
    numbers, compute = [], Plan.compute
    monkeypatch.setattr(Plan, "compute", lambda plan, runs, *rest: numbers.extend(runs) or compute(plan, runs, *rest))
    return numbers


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"grid": {"a": 1}},
        {"grid": {"a": [1], "b": 2}, "measures": ["peaks", "trajectory"]},
        {"grid": None, "start": np.ones((130, 2)), "measures": "lyapunov"},
        {"grid": pd.DataFrame({"x": np.arange(37.0), "site": ["é"] * 37})},
        {"grid": {"a": [1, 2]}, "measures": "outcome", "t": None},
    ],
)
def test_a_store_holds_what_memory_would_and_plain_xarray_reads_it(options, store):
    expected = fc.sweep(**SWEEP | options)
    for _ in range(2):
        result = fc.sweep(**SWEEP | options, store=store)
        assert list(result) == list(expected)
        xr.testing.assert_identical(result, expected)
    xr.testing.assert_equal(xr.open_zarr(store).load(), expected)


def test_the_result_is_lazy_and_a_finished_store_runs_nothing(unbroken, store, computed):
    shutil.copytree(unbroken, store)
    result = fc.sweep(**SWEEP, threads=1, store=store)
    assert not computed
    (store / "final" / "c.0.0.0").unlink()
    assert result.final[0].isnull().all()


def test_failures_are_counted_again_on_resuming(store):
    for _ in range(2):
        with pytest.warns(fc.FailedRunsWarning, match="1 of 2 runs failed"):
            fc.sweep(fc.Model({"x": "a*x^2"}, {"a": 1}), {"a": [-1, 1]}, [1], 2, store=store)


@pytest.mark.parametrize("room", [0, 5, 20, 31])
def test_a_full_disk_loses_nothing_that_was_finished(room, unbroken, store, monkeypatch, computed):
    files = iter(range(room))

    def fsync(descriptor):
        if next(files, None) is None:
            os.ftruncate(descriptor, 3)
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space left") as caught:
        patch.setattr(os, "fsync", fsync)
        fc.sweep(**SWEEP, store=store)
    assert caught.value.errno == errno.ENOSPC
    missing = np.arange(350)
    if room > 10:
        partial = xr.open_zarr(store).load()
        missing = np.flatnonzero(partial.status == UNFINISHED)
        assert 0 < len(missing) < 350
        assert not (partial.final == 0).any()
    computed.clear()
    fc.sweep(**SWEEP, store=store)
    assert computed == missing.tolist()
    assert contents(store) == contents(unbroken)
    assert os.listdir(store.parent) == [store.name]


@pytest.mark.parametrize("name", ["final/c.2.0.0", "status/c.2.0"])
@pytest.mark.parametrize(
    "damage", [None, lambda data: b"", lambda data: data[:-9], lambda data: data[:9] + bytes([data[9] ^ 1]) + data[10:]]
)
def test_only_a_damaged_chunk_is_made_again(name, damage, unbroken, store, computed):
    shutil.copytree(unbroken, store)
    if damage:
        (store / name).write_bytes(damage((store / name).read_bytes()))
    else:
        (store / name).unlink()
    fc.sweep(**SWEEP, store=store)
    assert computed == list(range(42, 63))
    assert contents(store) == contents(unbroken)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"model": DECAY.with_parameters(c=4)}, "parameter c is 3.0 there and 4.0 here"),
        ({"model": fc.Model({"x": "-a*x", "y": "b*y"}, {"a": 1, "b": 2}, start=[1, 2])}, "equation for y"),
        ({"model": fc.Model({"x": "-a*b*x"}, {"a": 1, "b": 2}, start=[1])}, "list of species"),
        ({"grid": {"a": [1]}}, "list of names"),
        ({"grid": {"b": np.linspace(1, 2, 7), "a": np.linspace(0, 1, 50)}}, "list of names"),
        ({"grid": SWEEP["grid"] | {"b": np.linspace(1, 2, 8)}}, "values of b is 7 there and 8 here"),
        ({"grid": SWEEP["grid"] | {"b": np.linspace(1, 2.5, 7)}}, "number 1 of the grid's values of b"),
        ({"grid": [{"a": 1, "b": 2}]}, "dimension of the grid's values"),
        ({"start": [1, 3]}, "the start is"),
        ({"start": [[1, 2]]}, "a list of starts here"),
        ({"t": 2}, "t is 1.0 there and 2.0 here"),
        ({"transient": 0.5}, "transient is"),
        ({"measures": ["final", "minimum"]}, "list of measures"),
        ({"rtol": 1e-6}, "rtol is"),
        ({"method": "stiff"}, "method is"),
        ({"max_steps": 10}, "max_steps is"),
    ],
)
def test_another_sweeps_store_is_refused_untouched(change, words, unbroken):
    before = contents(unbroken)
    with pytest.raises(fc.ModelError, match=words):
        fc.sweep(**SWEEP | change, store=unbroken)
    assert contents(unbroken) == before


def test_a_title_or_the_default_of_a_swept_parameter_is_no_difference(unbroken, computed):
    model = fc.Model(DECAY.equations, {"a": 9, "b": 2, "c": 3}, start=[1, 2], name="decay")
    assert not fc.sweep(**SWEEP | {"model": model}, store=unbroken).status.any()
    assert not computed


def later_format(source, path):
    shutil.copytree(source, path)
    (path / "zarr.json").write_text(
        (path / "zarr.json").read_text().replace('"store_version": 1', '"store_version": 2')
    )


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda _, path: path.write_text("thesis"), "a file that is no sweep's store"),
        (lambda _, path: path.mkdir() or (path / "thesis.tex").write_text("thesis"), "a folder that is no sweep's"),
        (lambda _, path: xr.Dataset({"a": 1}).to_zarr(path), "holds Zarr data"),
        (lambda source, path: xr.open_zarr(source).drop_encoding().load().to_zarr(path), "holds Zarr data"),
        (lambda _, path: path.mkdir() or (path / "zarr.json").write_text("{"), "cannot be read"),
        (later_format, "format version 2"),
    ],
)
def test_what_is_no_store_is_refused_untouched(make, words, unbroken, store):
    make(unbroken, store)
    before = contents(store.parent), sorted(store.parent.rglob("*"))
    with pytest.raises(fc.ModelError, match=words):
        fc.sweep(**SWEEP, store=store)
    assert (contents(store.parent), sorted(store.parent.rglob("*"))) == before


def test_an_empty_folder_or_a_missing_parent_will_do(tmp_path, unbroken):
    for path in tmp_path, tmp_path.with_name(f"{tmp_path.name}-new") / "deep" / "[s].zarr":
        fc.sweep(**SWEEP, store=str(path))
        assert contents(path) == contents(unbroken)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_kills_lose_nothing_and_only_a_live_writer_holds_the_lock(store, tmp_path, computed):
    model, chance = fc.catalog.hastings_powell(), random.Random(0)
    expected = fc.sweep(model, **CHAOS, store=tmp_path / "unbroken.zarr").load()
    for ending in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL):
        command = [sys.executable, "-c", WRITER, store, str(chance.uniform(0.005, 0.05)), json.dumps(CHAOS)]
        with subprocess.Popen(command) as writer:
            try:
                assert os.WIFSTOPPED(os.waitpid(writer.pid, os.WUNTRACED)[1])
                with pytest.raises(fc.ModelError, match="Another sweep is writing"):
                    fc.sweep(model, **CHAOS, store=store)
                writer.send_signal(ending)
                writer.send_signal(signal.SIGCONT)
                assert writer.wait(60) == -ending
            finally:
                writer.kill()
        partial = xr.open_zarr(store).load()
        done = partial.status != UNFINISHED
        assert not done.all()
        xr.testing.assert_equal(partial.isel(b1=done), expected.isel(b1=done))
    assert done.any()
    computed.clear()
    fc.sweep(model, **CHAOS, store=store)
    assert computed == np.flatnonzero(~done).tolist()
    assert contents(store) == contents(tmp_path / "unbroken.zarr")


@pytest.mark.filterwarnings("ignore:This (store|result) was (begun|made) by")
class TestFormat1:
    """The files were written by release 0.1.0 and are never made anew. The store lacks its last chunk."""

    def check(self, result):
        assert result.final.dims == ("a", "start", "species")
        np.testing.assert_allclose(result.a, np.arange(1, 13) / 4)
        np.testing.assert_allclose(result.final[..., 0], np.outer(np.exp(-2 * result.a), [1, 3]), rtol=1e-7)
        assert not result.status.any()

    def test_the_result_file_is_read_and_run_again(self):
        self.check(xr.load_dataset(FROZEN / "result.nc"))
        self.check(fc.rerun(FROZEN / "result.nc"))

    def test_the_store_is_resumed(self, store, computed):
        shutil.copytree(FROZEN / "unfinished.zarr", store)
        assert xr.open_zarr(store).status[:, 0].values.tolist() == [0] * 6 + [UNFINISHED] * 6
        self.check(fc.sweep(DECAY, {"a": np.arange(1, 13) / 4}, [[1, 2], [3, 4]], 2, store=store))
        assert computed == list(range(12, 24))
