import os

import numpy as np
import pytest

from pyfoodchain import BackendUnavailable
from pyfoodchain.engines.conformance import CHECKS, faults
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
