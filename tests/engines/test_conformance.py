import os

import numpy as np
import pytest

from pyfoodchain import BackendUnavailable, Model
from pyfoodchain.engines.conformance import CHECKS, faults
from pyfoodchain.engines.conformance.jobs import solved
from pyfoodchain.engines.julia.engine import shared_engine
from pyfoodchain.engines.julia.installation import present_installation
from pyfoodchain.engines.selection import choose_engine


@pytest.fixture(params=["embedded", "julia"])
def engine(request):
    if request.param == "embedded":
        return choose_engine("embedded", "single")
    try:
        return shared_engine(present_installation())
    except BackendUnavailable as reason:
        if os.environ.get("PYFOODCHAIN_REQUIRE_JULIA"):
            raise
        pytest.skip(str(reason))


@pytest.mark.parametrize("name", CHECKS)
def test_engine_conforms(engine, name):
    CHECKS[name](engine)


def test_a_fixed_total_outlasts_its_nutrient(engine):
    """N and Z run out, and leave three species that cycle with a constant sum."""
    web = Model({"N": "Z - N*(P + Q + R)", "Z": "-Z", "P": "P*(N + Q - R)", "Q": "Q*(N + R - P)", "R": "R*(N + P - Q)"})
    start = [0.3, 0.1, 0.1, 0.2, 0.3]
    final = solved(engine, web.with_total(1), start, 300, max_steps=60_000)["final"]
    np.testing.assert_allclose(final, solved(engine, web, start, 300)["final"], rtol=1e-5, atol=1e-20)


def test_every_check_catches_an_engine_that_is_slightly_wrong():
    embedded = choose_engine("embedded", "single")

    def spoiled(result):
        return {name: values * 1.01 + 1e-4 if values.dtype == np.float64 else values for name, values in result.items()}

    class Spoiled:
        def integrate(self, *arguments, **options):
            return spoiled(embedded.integrate(*arguments, **options))

        def integrate_precisely(self, run):
            return spoiled(embedded.integrate_precisely(run))

    assert [name for name, fault in faults(Spoiled()) if not fault] == []
