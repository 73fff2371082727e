"""How the embedded engine starts up, and how it scales with threads, runs, run length, species and vector width."""

import json
import os
import resource
import subprocess
import sys
import time
from typing import Any

ROUNDS = 3


def job(
    runs: int = 20_000, t: float = 2000, threads: int = 1, species: int = 0, start_at: float = 0
) -> dict[str, float]:
    """One sweep in a process of its own, so that imports, compilation and memory are its own."""
    began = time.perf_counter()
    import numpy as np
    from problems import web

    import pyfoodchain as fc

    imported = time.perf_counter()
    model, name = (web(species), "r0") if species else (fc.catalog.alternative_food(), "w2")
    values = np.linspace(*((0.8, 1.2) if species else (0.3, 0.9)), runs)
    fc.sweep(model, {name: values[:2]}, t=t, backend="embedded")
    first = time.perf_counter() - imported
    time.sleep(max(0.0, start_at - time.time()))
    timed = time.perf_counter()
    fc.sweep(model, {name: values}, t=t, threads=threads, backend="embedded", progress=False)
    return {
        "import": imported - began,
        "first": first,
        "seconds": time.perf_counter() - timed,
        "MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def in_processes(count: int = 1, width: str | None = None, **options: Any) -> dict[str, float]:
    """The figures of the slowest of `count` processes that do the job at once."""
    environment = os.environ | ({"PYFOODCHAIN_VECTOR_WIDTH": width} if width else {})
    command = [sys.executable, __file__, json.dumps(options | {"start_at": time.time() + 4 if count > 1 else 0})]
    children = [subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) for _ in range(count)]
    return max((json.loads(child.communicate()[0]) for child in children), key=lambda figures: figures["seconds"])


def main() -> None:
    cases: dict[str, dict[str, Any]] = {
        "100,000 runs, one thread": {"runs": 100_000},
        "100,000 runs, two threads": {"runs": 100_000, "threads": 2},
        "100,000 runs, two processes": {"runs": 50_000, "count": 2},
        "1,000,000 runs, two threads": {"runs": 1_000_000, "threads": 2},
        "10,000 runs": {"runs": 10_000},
        "10,000 runs, ten times as long": {"runs": 10_000, "t": 20_000},
        "10,000 runs, vector width 4": {"runs": 10_000, "width": "4"},
        "1,000 runs to t = 500, 4 species": {"runs": 1000, "t": 500, "species": 4},
        "1,000 runs to t = 500, 40 species": {"runs": 1000, "t": 500, "species": 40},
    }
    print(f"{'':36}{'import':>8}{'first':>8}{'seconds':>9}{'MB':>6}")
    rounds = [{name: in_processes(**options) for name, options in cases.items()} for _ in range(ROUNDS)]
    for name in cases:
        least = {key: min(each[name][key] for each in rounds) for key in rounds[0][name]}
        print("{:36}{import:8.2f}{first:8.2f}{seconds:9.3f}{MB:6.0f}".format(name, **least))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(job(**json.loads(sys.argv[1]))))
    else:
        main()
