"""How far a chaotic run stays true: alternative_food to t = 8000 in doubles, at 128 bits and at 192 bits."""

import time

import numpy as np

import pyfoodchain as fc

TIMES = np.linspace(0, 8000, 801)
AGREEMENT = 1e-10
RUNS = {"192 bits": {"precision": 192}, "128 bits": {"precision": 128}, "rtol 1e-13": {"rtol": 1e-13}, "default": {}}


def main() -> None:
    model, reference = fc.catalog.alternative_food(), None
    print(f"{'run':12}{'CPU s':>8}{'error at 8000':>16}{'error < 1e-3 to':>18}")
    errors = {}
    for name, options in RUNS.items():
        begun = time.process_time()
        state = fc.simulate(model, t=TIMES, backend="embedded", **options).state.values
        seconds = time.process_time() - begun
        if reference is None:
            reference = state
            print(f"{name:12}{seconds:8.2f}{'(reference)':>16}", flush=True)
            continue
        errors[name] = abs(state / reference - 1).max(axis=1)
        horizon = TIMES[np.maximum.accumulate(errors[name]) < 1e-3][-1]
        print(f"{name:12}{seconds:8.2f}{errors[name][-1]:16.1e}{horizon:18.0f}", flush=True)
    if not errors["128 bits"][-1] < AGREEMENT:
        raise SystemExit(f"The runs at 128 and 192 bits differ by more than {AGREEMENT}.")


if __name__ == "__main__":
    main()
