import pickle

import numpy as np
import pytest
import xarray as xr

import pyfoodchain as fc

MODEL = fc.Model(
    {"x": "r*x*(1 - x/K) - x*y", "y": "x*y - d*y"}, {"r": "1/3", "K": 2, "d": 0.5}, start=[1, 0.1], name="pond"
)
RANGES = {"r": (0.5, 1), "y": (0.1, 1, "log")}
CALLS = {
    "simulate": lambda: fc.simulate(MODEL, [[1, 2], [0.3, 0.4]], [0, 1, 3], transient=1, rtol=1e-5, logarithm=True),
    "precise": lambda: fc.simulate(MODEL, ["1/3", 1], [0, 0.1], precision=80),
    "lyapunov": lambda: fc.lyapunov(MODEL, t=20, transient=2, exponents=1),
    "product": lambda: fc.sweep(MODEL, {"r": [2, 1], "d": 0.3, "K": [3]}, t=5, measures=["peaks"], max_peaks=2),
    "starts": lambda: fc.sweep(MODEL, None, np.random.default_rng(0).random((101, 2)), [1, 2], measures="trajectory"),
    "sample": lambda: fc.sweep(MODEL, fc.sample(RANGES, 4, seed=3).assign(site="a"), t=5, max_steps=999),
    "prcc": lambda: fc.prcc(fc.sweep(MODEL, fc.sample(RANGES, 12, seed=3), t=5), confidence=0.5),
    "sobol": lambda: fc.sobol_indices(fc.sweep(MODEL, fc.sample(RANGES, 8, design="saltelli"), t=5)),
    "regimes": lambda: fc.regimes(MODEL, {"K": [0.3, 2]}, samples=1, seed=4),
    "basins": lambda: fc.basins(MODEL, {"y": [0, 1]}),
    "orbits": lambda: fc.orbit_diagram(MODEL, "K", [1, 2], t=20, follow="up", max_peaks=2),
    "local": lambda: fc.local_sensitivity(MODEL, [2, 0]),
}


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("name", CALLS)
def test_a_saved_result_is_made_again_to_the_bit(name, tmp_path):
    result = CALLS[name]()
    result.to_netcdf(tmp_path / "r.nc")
    result.to_zarr(tmp_path / "r.zarr")
    for saved in result, tmp_path / "r.nc", str(tmp_path / "r.zarr"):
        xr.testing.assert_identical(fc.rerun(saved), result)


def test_a_bifurcation_diagram_is_made_again():
    (event,) = fc.rerun(fc.bifurcations(MODEL, "K", (0.2, 1)).to_dataset()).events
    assert event.value == pytest.approx(0.5)


def test_a_diagram_keeps_its_settings_for_cycles_although_it_holds_none(tmp_path):
    saved = fc.bifurcations(MODEL, "K", (0.2, 1), cycles=True, doublings=3).to_dataset()
    assert "orbit" not in saved.dims
    saved.to_netcdf(tmp_path / "diagram.nc")
    settings = fc.recipe(tmp_path / "diagram.nc").settings
    assert (settings["cycles"], settings["doublings"]) == (True, 3)
    assert fc.rerun(saved).doublings == 3
    assert fc.rerun(saved, cycles=False).doublings is None


def test_a_recipe_is_a_value():
    found = pickle.loads(pickle.dumps(fc.recipe(CALLS["product"]())))
    assert (found.call, found.model, found.model.name, found.settings["t"]) == ("sweep", MODEL, "pond", 5)
    assert "max_peaks=2" in repr(found)
    assert "x&#x27; = " in found._repr_html_()
    with pytest.raises(TypeError):
        found.settings["t"] = 6


def test_a_part_of_a_result_gives_that_part():
    product = fc.sweep(
        MODEL, {"r": [1, 2, 3], "K": [2, 3]}, [[1, 1], [2, 2]], [1, 2, 3], measures=["trajectory", "final"]
    )
    part = product.isel(r=[2, 0], K=1, start=1, time=[0])
    np.testing.assert_array_equal(fc.rerun(part).final, part.final)
    row = CALLS["sample"]().isel(run=2)
    np.testing.assert_array_equal(fc.rerun(row).final, row.final)


def test_settings_can_be_changed(tmp_path):
    result = fc.sweep(fc.Model({"x": "-a*x"}, {"a": 1}), {"a": [1, 2]}, [1], 1, store=tmp_path / "s")
    np.testing.assert_allclose(fc.rerun(tmp_path / "s", t=3).final[:, 0], np.exp([-3, -6]), rtol=1e-7)
    xr.testing.assert_identical(fc.rerun(tmp_path / "s", store=tmp_path / "s"), result)
    with pytest.raises(fc.ModelError, match="Did you mean 'rtol'"):
        fc.rerun(result, tol=1e-3)
    with pytest.warns(RuntimeWarning, match=r"made by pyfoodchain 0\.0\.1"):
        fc.rerun(result.assign_attrs(pyfoodchain_version="0.0.1"))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda r: r.drop_attrs(), "no record"),
        (lambda r: r.assign_attrs(format_version=2), "format 2"),
        (lambda r: r.assign_attrs(call="report"), "cannot be made again"),
        (lambda r: r.assign_attrs(arguments="{"), "damaged"),
        (lambda r: r.drop_vars("r"), "incomplete"),
        (lambda r: fc.prcc(r.isel(run=slice(11))), "cannot be drawn again"),
        (lambda r: fc.prcc(r, 2 * r.final), "that you computed"),
        (lambda r: r.final, "not DataArray"),
        (lambda _: "missing.nc", "no file or folder"),
        (lambda _: ".", "no readable"),
        (lambda r: r.to_dataframe().to_csv("r.csv") or "r.csv", "CSV keeps no settings"),
    ],
)
def test_what_cannot_be_made_again_is_refused(spoil, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spoiled = spoil(fc.sweep(MODEL, fc.sample(RANGES, 12), t=1))
    with pytest.raises(fc.ModelError, match=words):
        fc.rerun(spoiled)


def test_a_file_cannot_choose_where_a_rerun_writes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = CALLS["product"]()
    fc.rerun(result.assign_attrs(arguments=result.attrs["arguments"].replace("{", '{"store": "planted", ', 1)))
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (fc.poincare_section, {"plane": {"x": 0.6}, "direction": "down"}),
        (fc.return_map, {"species": "y"}),
        (fc.power_spectrum, {"segments": 3}),
    ],
)
def test_a_view_of_an_attractor_is_made_again(function, arguments, tmp_path):
    result = function(fc.catalog.rosenzweig_macarthur(), start=[1, 0.5], t=300, transient=20, rtol=1e-8, **arguments)
    result.to_netcdf(tmp_path / "view.nc")
    xr.testing.assert_identical(fc.rerun(tmp_path / "view.nc"), result)
