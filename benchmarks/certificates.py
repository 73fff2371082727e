"""Processor time for bounds, permanence and global stability. The target for a verdict on permanence is 3 s.

Each model is new to the process when permanence is asked for, so that time includes its bounds, its equilibria and,
where a cycle is located, compilation. The imports are timed apart.

python benchmarks/certificates.py
"""

import time

import numpy as np
from certificate_trial import CHEMOSTAT, lotka_volterra

import pyfoodchain as fc

TARGET = 3.0


def main() -> None:
    begun = time.process_time()
    questions = {"permanence": fc.permanence, "bounds": fc.bounds, "global stability": fc.global_stability}
    print(f"imports: {time.process_time() - begun:.2f} s")
    models = {name: getattr(fc.catalog, name)() for name in fc.catalog.__all__}
    models["chemostat"] = fc.Model.parse(CHEMOSTAT)
    models["Lotka-Volterra, 8 species"] = lotka_volterra(np.random.default_rng(0), 8, strength=0.1)
    print(f"{'model':28}" + "".join(f"{name:31}" for name in questions))
    slowest = 0.0
    for name, model in models.items():
        cells = []
        for question, function in questions.items():
            begun = time.process_time()
            result = function(model)
            seconds = time.process_time() - begun
            slowest = max(slowest, seconds if question == "permanence" else 0)
            standing = "proved" if result.proved else "proved in part" if "(proved" in result.headline else "evidence"
            answer = (
                "undecided"
                if "undecided" in result.headline
                else f"{'no' if result.holds is False else 'yes'}, {standing}"
            )
            cells.append(f"{seconds:5.2f} s  {answer:22}")
        print(f"{name:28}" + "".join(cells), flush=True)
    print(f"slowest verdict on permanence: {slowest:.2f} s (target {TARGET:.0f} s)")


if __name__ == "__main__":
    main()
