import numpy as np
import pytest

import pyfoodchain as fc
from benchmarks.certificate_trial import check_bounds, check_global_stability, check_permanence, trial


@pytest.mark.parametrize("family", ["rosenzweig_macarthur", "competing_prey", "pollution", "may_leonard"])
def test_simulation_contradicts_nothing_that_is_proved(family):
    tally, failures = trial([family], count=3, seed=0)
    assert failures == []
    assert sum(number for claim, number in tally.items() if ":" not in claim) >= 6


@pytest.mark.parametrize(
    ("question", "check", "change"),
    [
        ("bounds", check_bounds, {"K": 9}),
        ("permanence", check_permanence, {"d": 0.4}),
        ("global_stability", check_global_stability, {"K": 3}),
    ],
)
def test_the_trial_catches_a_certificate_made_for_other_parameters(question, check, change):
    model = fc.catalog.rosenzweig_macarthur(K=2)
    result = getattr(fc, question)(model)
    outcomes = list(check(model.with_parameters(**change), result, np.random.default_rng(0)))
    assert [upheld for _, upheld in outcomes] == [False]
