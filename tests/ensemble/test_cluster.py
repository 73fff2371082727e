import json
import os
import threading
import time

import numpy as np
import psutil
import pytest
import xarray as xr

import pyfoodchain as fc
from pyfoodchain.cli import main
from pyfoodchain.ensemble import cluster
from tests.ensemble.test_stores import CHAOS, contents

distributed = pytest.importorskip("distributed")

MODEL = fc.catalog.hastings_powell()


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    where = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path_factory.mktemp("dask")}
    http = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}, "worker_dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **where, **http) as local,
        distributed.Client(local, set_as_default=False) as connected,
    ):
        yield connected


def test_workers_compile_once_and_give_the_same_bits(client):
    def compilations():
        from pyfoodchain.engines.embedded.kernel import compile_kernel

        return compile_kernel.cache_info().misses

    options = {"grid": {"b1": np.linspace(2.9, 3.1, 40), "d2": [0.01, 0.011]}, "start": np.eye(3) + 1, "t": 2000}
    options |= {"method": "nonstiff", "measures": "average"}
    before = client.run(compilations)
    xr.testing.assert_identical(fc.sweep(MODEL, client=client, **options), fc.sweep(MODEL, **options))
    assert max(count - before[worker] for worker, count in client.run(compilations).items()) == 1


def test_a_table_with_failed_runs(client, tmp_path):
    model, table = fc.Model({"x": "a*x^2"}, {"a": 1}, start=[1]), fc.sample({"a": (0, 1)}, 100).assign(site="pond")
    for store in None, tmp_path / "s.zarr":
        with pytest.warns(fc.FailedRunsWarning, match="50 of 100"):
            result = fc.sweep(model, table, t=2, client=client, store=store)
        np.testing.assert_allclose(result.final[:, 0], np.where(table.a < 0.5, 1 / (1 - 2 * table.a), np.nan), 1e-5)


def test_a_basin_map(client, tmp_path):
    model, axes = fc.Model({"x": "x*(1 - x)*(x - 0.3)"}), {"x": np.linspace(0.05, 2, 150)}
    result = fc.basins(model, axes, client=client, store=tmp_path / "s")
    assert (result.survivors[:, 0] == (result.x > 0.3)).all()
    xr.testing.assert_identical(result, fc.basins(model, axes))


def test_the_command_takes_an_address_or_a_scheduler_file(client, tmp_path):
    (tmp_path / "scheduler.json").write_text(json.dumps({"address": client.scheduler.address}))
    expected = fc.sweep(MODEL, {"b1": np.linspace(2, 3, 40)}, t=100)
    for k, scheduler in enumerate([client.scheduler.address, str(tmp_path / "scheduler.json")]):
        store = tmp_path / f"{k}.zarr"
        words = ["sweep", "hastings_powell", "--vary", "b1=2:3:40", "-t", "100", "--store", str(store)]
        with distributed.get_task_stream(client) as stream:
            assert main([*words, "--scheduler", scheduler]) == 0
        assert stream.data
        xr.testing.assert_equal(xr.open_zarr(store, chunks=None), expected)


def test_a_worker_with_another_release_is_refused(client, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "0.0.1")
    with pytest.raises(fc.ModelError, match=r"the client has 0\.0\.1"):
        fc.sweep(MODEL, {"b1": [3]}, t=1, client=client)


def test_a_worker_that_cannot_see_the_store_says_so(client, tmp_path, monkeypatch):
    def moved(*arguments):
        (tmp_path / "s").rename(tmp_path / "elsewhere")
        return cluster.on_cluster(*arguments)

    monkeypatch.setattr("pyfoodchain.ensemble.sweeps.on_cluster", moved)
    with pytest.raises(fc.ModelError, match="cannot see the store"):
        fc.sweep(MODEL, {"b1": [3]}, t=1, client=client, store=tmp_path / "s")
    assert os.listdir(tmp_path) == ["elsewhere"]


def test_cancelled_tasks_are_reported_and_the_store_resumes(client, tmp_path):
    options = {"grid": {"b1": np.linspace(2, 3, 40)}, "t": 10}
    with distributed.Client(client.scheduler.address, set_as_default=False) as doomed:
        submit = doomed.submit

        def cancelled(*task, **keywords):
            future = submit(*task, **keywords)
            future.cancel()
            return future

        doomed.submit = cancelled
        with pytest.raises(fc.BackendUnavailable, match="same call takes up the rest"):
            fc.sweep(MODEL, **options, client=doomed, store=tmp_path / "s")
    xr.testing.assert_identical(fc.sweep(MODEL, **options, store=tmp_path / "s"), fc.sweep(MODEL, **options))


def test_a_closed_client_is_refused(client):
    closed = distributed.Client(client.scheduler.address, set_as_default=False)
    closed.close()
    with pytest.raises(fc.ModelError, match="closed"):
        fc.sweep(MODEL, {"b1": [3]}, t=1, client=closed)


def finished_chunks(store):
    return len(list(store.glob("status/c.*")))


def test_a_killed_worker_changes_nothing(client, tmp_path):
    store, victim, seen = tmp_path / "cluster.zarr", psutil.Process(min(client.run(os.getpid).values())), []
    ended = threading.Event()

    def kill():
        while not (finished_chunks(store) or ended.is_set()):
            time.sleep(0.01)
        victim.kill()
        seen.append(finished_chunks(store))

    killer = threading.Thread(target=kill)
    killer.start()
    try:
        fc.sweep(MODEL, **CHAOS, store=store, client=client)
    finally:
        ended.set()
        killer.join()
    assert 0 < seen[0] < finished_chunks(store)
    fc.sweep(MODEL, **CHAOS, store=tmp_path / "alone.zarr")
    assert contents(store) == contents(tmp_path / "alone.zarr")
    client.wait_for_workers(2, timeout=120)
