"""Results as labelled arrays, as plots and in a notebook."""

from datetime import date

import numpy as np
import pint
import pytest
from matplotlib import pyplot

import rtsim
from tests.screenings import plug
from tests.sites import aquifer, field_site
from validation.harness import ROOT, axis

BLOCK = {"grid": {"x": axis(0, 10, 5), "y": axis(0, 4, 3, 1.2), "z": axis(0, 3, 2)}}
BLOCK |= {"regions.corner": {"x": [2, 4], "y": [2.5, 4], "z": [0, 1]}, "time.outputs": ["2 day"]}
BLOCK |= {"sources.slug": {"region": "corner", "initial_concentration": {"solute": "7 mg/L"}}}
BLOCK |= {"observations": {"well": {"at": {"x": 6, "y": 3, "z": 1}}, "fence": {"plane": {"x": 6}}}}


@pytest.fixture(scope="module")
def block(tmp_path_factory):
    case = rtsim.load(aquifer(), BLOCK | {"time.start": date(2020, 1, 1), "title": "<script>$1 & $2"})
    return rtsim.run(case, tmp_path_factory.mktemp("block"), report=False)


@pytest.fixture(autouse=True)
def no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.mark.parametrize("time", ["2 day", "48 h", pint.Quantity(2, "day"), date(2020, 1, 3), "2020-01-03"])
def test_a_time_may_have_a_unit(block, time):
    expected = block.field("solute", 2).tolist()
    assert block.field("solute", time).tolist() == expected != block.field("solute").tolist()
    assert block.to_pyvista(time)["solute"].tolist() == expected


def test_a_wrong_time(block):
    with pytest.raises(KeyError, match=r"choose from \[0.0, 2.0, 5.0\], in day"):
        block.field("solute", "2 year")
    with pytest.raises(rtsim.CaseError, match="wrong unit"):
        block.field("solute", "2 m")


def test_a_grid_has_its_axes(block):
    data = block.to_xarray()
    assert data.solute.dims == ("time", "z", "y", "x") and data.time.values.tolist() == [0, 2, 5]
    assert float(data.solute.sel(time=0, x=3, y=3.2, z=0.75, method="nearest")) == pytest.approx(7)
    assert float(data.solute.sel(time=0).sum()) == pytest.approx(7)
    assert np.allclose(data["head"], (1 + 0.025 * (10 - data.x)).broadcast_like(data["head"]))  # Darcy's law
    assert np.allclose(data.darcy_flux.sel(component="x"), 0.25)
    assert [data[name].units for name in ("solute", "darcy_flux", "x", "time")] == ["mg/L", "m/day", "m", "day"]
    observed = block.to_xarray(observations=True)
    assert (observed["fence:solute"].units, observed["well:solute"].units) == ("g/day", "mg/L")
    assert np.allclose(observed["fence:water"], 0.25 * 12)


def test_steady_radial_and_screening_results(run, tmp_path):
    rings = {"grid": {"r": axis(1, 10, 6)}, "boundaries.inlet.side": "rmin", "boundaries.outlet.side": "rmax"}
    data = run(aquifer(), rings | {"time": None, "species": {"z": {"molar_mass": "1 g/mol"}}}).to_xarray()
    assert data["head"].dims == data["species:z"].dims == ("r",)
    assert data["head"].values == pytest.approx(1 + 0.025 * np.log(10 / data.r.values))  # Thiem
    results = rtsim.run(rtsim.load(plug()), tmp_path / "plug", report=False)
    last = results.observations.iloc[-1]
    assert results.to_xarray()[f"{last['name']}:{last.variable}"].values.ravel()[-1] == last.value
    assert results.plot(last["name"], last.variable).get_title() == last["name"]


def test_a_mesh_is_by_cell(run):
    results = run(field_site(), {"time.end": "1 day"})
    data = results.to_xarray()
    assert data.solute.dims == ("time", "cell")
    assert ((data.solute[0] > 0) == ((data.x > 20) & (data.x < 60) & (data.y < 40))).all()
    assert len(results.plot("head", y=30).collections[0].get_array()) == 5 * 3


def test_a_folder_of_the_first_release_has_units_too():
    data = rtsim.open_results(ROOT / "tests/formats/1").to_xarray()
    assert all("units" in one.attrs for one in data.data_vars.values())


def test_a_map_has_each_value_at_its_place(block):
    picture = block.plot("solute", time="0 day").collections[0]
    highest = picture.get_paths()[picture.get_array().argmax()]
    assert picture.get_array().max() == pytest.approx(7) and highest.contains_point((3, 3.2))
    assert block.plot("solute", time=0, z=3).collections[0].get_array().max() == 0
    with pytest.raises(ValueError, match="outside the model"):
        block.plot("solute", z=4)


def test_profiles_and_observations(run, block):
    x, head = run(aquifer()).plot("head").lines[0].get_data()
    assert head == pytest.approx(1 + 0.025 * (10 - x))
    axes = block.plot("fence")
    rows = block.observations.query("name == 'fence' and variable == 'solute'")
    assert axes.get_ylabel() == "solute (g/day)" and list(axes.lines[0].get_ydata()) == rows.value.tolist()
    assert block.plot("fence", "water", ax=axes) is axes
    with pytest.raises(KeyError, match=r"choose from .*solute.*fence"):
        block.plot("wall")


def test_a_notebook_shows_text_as_text(block):
    page = block._repr_html_()
    assert "&lt;script&gt;" in page and "<script>" not in page and "fence" in page
