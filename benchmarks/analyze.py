"""Time by the clock for `pyfoodchain analyze` on the four papers' models, from launch to the written page.

The target is 30 s on two cores. Each is timed as it stands, and with one parameter varied, cycles included. No other
program writes this study, so there is no peer. A report that lacks a part does not count.

python benchmarks/analyze.py
"""

import json
import os
import subprocess
import sys
import tempfile
import time

TARGET = 30.0
VARIED = {
    "alternative_food": "w8=0.1:0.5",
    "cannibalism": "f",
    "competing_prey": "m1",
    "pollution": "mu1",
}


def seconds(model: str, *options: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = ["-m", "pyfoodchain", "analyze", model, "--json", "--out", os.path.join(folder, "report.html")]
        begun = time.perf_counter()
        done = subprocess.run([sys.executable, *command, *options], capture_output=True, check=True)
        taken = time.perf_counter() - begun
    if missing := [part["title"] for part in json.loads(done.stdout)["parts"] if part["status"] != "done"]:
        sys.exit(f"The report on {model} lacks: {', '.join(missing)}")
    return taken


def main() -> None:
    print(f"{os.cpu_count()} cores\n{'model':20}{'as it stands':>14}{'varied':>10}  --vary")
    slowest = 0.0
    for model, vary in VARIED.items():
        plain, varied = seconds(model), seconds(model, "--vary", vary)
        slowest = max(slowest, plain, varied)
        print(f"{model:20}{plain:12.1f} s{varied:8.1f} s  {vary}", flush=True)
    print(f"slowest: {slowest:.1f} s (target {TARGET:.0f} s)")


if __name__ == "__main__":
    main()
