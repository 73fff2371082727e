"""What a store and a Dask cluster cost, and whether kills lose anything. It needs an idle Linux or macOS machine.

memory     the peak resident memory of a fresh process that makes short runs, in memory and into a store
overheads  wall time for runs to t = 2000 on the same cores: threads, threads with a store, and Dask with and without
kills      SIGKILL at random moments; what is finished must be right, stay finished, and end as an unbroken store does

The overheads section also prints the inputs of the billion-run estimate in docs/stores.md.
"""

import argparse
import math
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import pyfoodchain as fc
from pyfoodchain.engines.interface import Status, available_threads

END = 2000
KILLS = 20
CHILD = """
import resource, sys
sys.path.insert(0, sys.argv[1])
from stores import sweep
import zarr
sweep(1, 1)
print(flush=True)
sweep(int(sys.argv[2]), float(sys.argv[3]), store=sys.argv[4] or None)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024), flush=True)
"""


def sweep(runs: int, end: float, **options: Any) -> xr.Dataset:
    rows = 10 ** (int(math.log10(runs)) // 2)
    grid = {"w2": np.linspace(0.3, 0.9, runs // rows), "w7": np.linspace(0.4, 0.6, rows)}
    return fc.sweep(fc.catalog.alternative_food(), grid, t=end, progress=False, **options)


def child(runs: int, end: float, store: Path | None) -> subprocess.Popen[str]:
    """A process that has compiled the model, and is now starting on its sweep."""
    command = [sys.executable, "-c", CHILD, str(Path(__file__).parent), str(runs), str(end), str(store or "")]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    assert process.stdout and process.stdout.readline()
    return process


def files(store: Path) -> dict[Path, bytes]:
    found = (file for file in store.rglob("*") if file.is_file() and file.suffix != ".lock")
    return {file.relative_to(store): file.read_bytes() for file in found}


def memory(folder: Path, scale: float) -> None:
    million = round(10**6 * scale)
    for runs, store in (million, None), (million, folder / "1.zarr"), (10 * million, folder / "10.zarr"):
        began = time.perf_counter()
        peak = int(child(runs, 10, store).communicate()[0])
        where = "into a store" if store else "in memory"
        print(f"{runs:>12,} runs {where:<13} peak {peak / 1e6:5.0f} MB {time.perf_counter() - began:6.1f} s")


def overheads(folder: Path, scale: float) -> None:
    from distributed import Client, LocalCluster, get_task_stream

    runs, cores, store = round(300_000 * scale), available_threads(), folder / "overheads.zarr"

    def timed(job: Callable[[], xr.Dataset]) -> tuple[float, xr.Dataset]:
        shutil.rmtree(store, ignore_errors=True)
        began = time.perf_counter()
        result = job()
        return time.perf_counter() - began, result.load()

    loopback: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=cores, threads_per_worker=1, local_directory=folder, **loopback) as cluster,
        Client(cluster) as client,
    ):
        ways: dict[str, dict[str, Any]] = {
            "threads": {},
            "threads, store": {"store": store},
            "Dask": {"client": client},
            "Dask, store": {"client": client, "store": store},
        }
        seconds: dict[str, list[float]] = {name: [] for name in ways}
        first = {name: timed(lambda o=options: sweep(1000, 1, **o))[0] for name, options in ways.items()}
        expected = sweep(runs, END)
        for _ in range(5):
            for name, options in ways.items():
                spent, result = timed(lambda o=options: sweep(runs, END, **o))
                xr.testing.assert_identical(result, expected)
                seconds[name].append(spent)
        size = sum(map(len, files(store).values()))
        with get_task_stream(client) as stream:
            idle, _ = timed(lambda: sweep(1000, 1e-6, **ways["Dask, store"]))

    median = {name: statistics.median(values) for name, values in seconds.items()}
    print(f"{runs:,} runs to t = {END} on {cores} cores, all equal to the last bit; median and range of 5")
    for name, values in seconds.items():
        more = median[name] / median["threads"] - 1
        print(f"{name:<15} {median[name]:6.2f} s ({min(values):.2f} to {max(values):.2f}) {more:+6.1%}")
    print("Inputs of the billion-run estimate:")
    print(f"  c = {1e6 * cores * median['threads'] / runs:.1f} µs of one core for each run")
    print(f"  h = {median['Dask, store'] / median['threads'] - 1:.3f} for Dask and the store together")
    print(f"  d = {1e3 * idle / len(stream.data):.1f} ms at most of the scheduler for each chunk")
    print(f"  s = {first['Dask'] + first['Dask, store']:.1f} s for workers to import and compile")
    print(f"  b = {size / runs:.1f} bytes on disk for each run")


def kills(folder: Path, scale: float) -> None:
    runs, unbroken, store = round(100_000 * scale), folder / "unbroken.zarr", folder / "killed.zarr"
    with child(runs, END, unbroken) as process:
        began = time.perf_counter()
        assert process.stdout and process.stdout.readline()
        whole = time.perf_counter() - began
    expected = xr.load_dataset(unbroken, engine="zarr")
    chance, finished, struck, stores = random.Random(0), np.zeros(expected.status.shape, bool), 0, 0
    while struck < KILLS or store.exists():
        with child(runs, END, store) as process:
            try:
                assert process.wait(chance.uniform(0, 0.5 * whole) if struck < KILLS else None) == 0, "no resuming"
            except subprocess.TimeoutExpired:
                process.kill()
        if store.exists():
            found = xr.load_dataset(store, engine="zarr")
            before, finished = finished, found.status.values != Status.UNFINISHED
            assert (finished >= before).all(), "finished runs were lost"
            assert np.array_equal(found.final.values[finished], expected.final.values[finished]), "runs are corrupt"
        if finished.all():  # a kill that came too late does not count
            assert files(store) == files(unbroken), "the resumed store differs"
            shutil.rmtree(store)
            finished[:], stores = False, stores + 1
        else:
            assert process.returncode != 0, "the sweep returned unfinished"
            struck += 1
            print(f"kill {struck:>2}: {finished.mean():4.0%} finished", flush=True)
    print(f"{struck} kills lost and corrupted nothing; {stores} resumed stores equal the unbroken one, byte for byte")


def main() -> None:
    sections = {section.__name__: section for section in (memory, overheads, kills)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", choices=sections, action="append")
    parser.add_argument("--scale", type=float, default=1, help="a factor on the numbers of runs, for a quick trial")
    parser.add_argument("--folder", help="where stores go; by default a temporary folder")
    arguments = parser.parse_args()
    for name in arguments.only or sections:
        print(f"\n{name}")
        with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
            sections[name](Path(folder), arguments.scale)


if __name__ == "__main__":
    main()
