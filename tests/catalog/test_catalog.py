import numpy as np
import pytest
from scipy.optimize import fsolve

import pyfoodchain as fc
from pyfoodchain.model.core import parameter_array, system_of


@pytest.mark.parametrize("name", fc.catalog.__all__)
def test_each_model_is_described_and_reads_back(name, tmp_path):
    model = getattr(fc.catalog, name)()
    assert set(model.meanings) == {*model.species, *model.parameters}
    assert model.name == name and model.citation and system_of(model).is_population.all()
    for label, values in model.parameter_sets.items():
        assert getattr(fc.catalog, name)(label).parameters == values
    for file in (tmp_path / "m.txt", tmp_path / "m.ode"):
        model.save(file)
        assert (fc.load(file), fc.load(file).parameter_sets) == (model, model.parameter_sets)


@pytest.mark.parametrize(
    ("model", "printed"),
    [
        (fc.catalog.alternative_food("stable"), (0.85, 0.43, 0.25)),
        (fc.catalog.cannibalism(), (3.38, 0.66, 1.83)),
        (fc.catalog.competing_prey(), (0.197, 0.68, 0.192)),
        (fc.catalog.pollution(), (0.93, 0.09, 0.32)),
        (fc.catalog.vano(), (0.3013, 0.4586, 0.1307, 0.3557)),
    ],
)
def test_published_equilibria(model, printed):
    root, _, found, _ = fsolve(system_of(model).field_at, printed, (parameter_array(model),), full_output=True)
    assert found == 1
    np.testing.assert_allclose(root, printed, atol=0.01)


def test_sets_and_overrides():
    assert fc.catalog.competing_prey("set2", m1=0).parameters["m1"] == 0
    with pytest.raises(fc.ModelError, match="Did you mean 'cycle'"):
        fc.catalog.cannibalism("cycles")
