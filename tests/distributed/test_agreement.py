"""Several processes must give what one gives, whose results the other tests hold against outside answers."""

import io

import cloudpickle
import pytest

import rtsim
from rtsim.distributed.shares import dealer
from tests.resumed import CASES, HELD, REMEDIES, marks
from tests.shared import MARKS, PLAIN, assert_agree, saved, shared
from tests.sites import aquifer, section, spill_site
from validation.harness import CASES as FOLDER
from validation.harness import axis

pytestmark = MARKS
CONFINED = {"flow.model": "saturated", "materials.sand.specific_yield": None}
HALDANE = {"half_saturation": "2 mg/L", "inhibition": "50 mg/L"}
TAILING = {"materials.sand.immobile": {"porosity": 0.1, "exchange": "0.01 1/day"}}
TAILING["species.heavy.slow_sorption"] = {"share": 0.5, "rate": "0.1 1/day"}
TAILING["reactions.eaten"] = {"equation": "light ->", "rate": "5 mg/L/day", "factors": {"haldane": {"light": HALDANE}}}
STEADY = {"time": None, "flow": {"model": "saturated", "steady": True}, "wells.pump.rate": "-9 m^3/day"}
STEADY |= {"sources.spill": {"region": "spill", "fixed_concentration": {"solute": "10 mg/L"}}}
STEADY |= {"species.product": {"molar_mass": "50 g/mol"}, "materials.sand.specific_yield": None}
STEADY["reactions.decay"] = {"equation": "solute -> product", "rate": "0.1 mg/L/day", "monod": {"solute": "1 mg/L"}}
# The flows within the plume nearly cancel, so a face at the cut that was counted twice would turn its direction.
DIVIDE = {"boundaries": {"west": {"side": "xmin", "head": "1.00046 m"}, "east": {"side": "xmax", "head": "1 m"}}}
DIVIDE |= {"boundaries.top": {"side": "zmax", "recharge": "1 mm/day"}, "materials.sand.conductivity": "5 m/day"}
DIVIDE |= {
    "regions.old.x": [2.5, 6.5],
    "sources.old": {"region": "old", "initial_concentration": {"solute": "10 mg/L"}},
}
DIVIDE |= {"observations.plume": {"plume": "solute", "threshold": "5 mg/L", "from": {"x": 3}}, "time.end": "1 day"}
PLAN = {"grid.y": axis(0, 6, 15), "materials.sand.dispersivity.horizontal": "0.01 m", "time.end": "2 day"}
PLAN["sources.leak"] = {"at": {"x": 2.2, "y": 3}, "mass_rate": {"solute": "1 g/day"}}
SHARED = {name: (*CASES[name][:2], 2) for name in ("pulse", "napl", "weather", "network, dug out", "geochemistry")}
SHARED |= {
    "rising water, on three": (*CASES["rising water"][:2], 3),
    "wells": (CASES["wells"][0], CASES["wells"][1] | CONFINED, 2),
    "triangles": (CASES["triangles"][0], CASES["triangles"][1] | CONFINED, 2),
    "a steady network on triangles, on four": (CASES["triangles"][0], CASES["triangles"][1] | STEADY, 4),
    "remedies": (spill_site(), REMEDIES | HELD | {"wells.back": None}, 2),
    "a plume over a divide": (aquifer(20), DIVIDE, 2),
    "parts of which only some are boxes": (aquifer(25), PLAN, 3),
    "tailing": (section(), TAILING | {"time.end": "40 day"}, 2),
}


@pytest.mark.parametrize("name", [pytest.param(name, marks=marks(name)) for name in SHARED])
def test_the_results_are_those_of_one_process(run, tmp_path, site_folder, name):
    source, overrides, count = SHARED[name]
    case = saved(site_folder / f"{name}.toml", source, overrides)
    found, expected = shared(count, case, tmp_path / "shared", *PLAIN), run(case)
    assert_agree(found, expected)
    assert found.summary["warnings"] == expected.summary["warnings"]


@pytest.mark.parametrize("name", [pytest.param(name, marks=marks(name)) for name in SHARED])
def test_a_share_holds_nothing_of_the_whole_mesh(name):
    class Searching(cloudpickle.Pickler):
        def persistent_id(self, one):
            assert one is not case.site.domain and one is not case.site.mesh and one is not case.problem.flow

    case = rtsim.load(*SHARED[name][:2])
    for rank in range(2):
        Searching(io.BytesIO()).dump(dealer(case, 2)(rank))


@pytest.mark.gis
def test_the_folder_has_all_that_one_process_leaves(tmp_path):
    """With the estimate of the error, whose runs are shared too, a report in 3-D, and the exports."""
    import pyvista
    import xarray

    coarse = {"grid.x[0].cells": 20, "grid.y[0].cells": 8, "grid.z[0].cells": 6, "solver.tolerance": 0.01}
    case = saved(tmp_path / "case.toml", FOLDER / "plume3d.toml", coarse)
    before = "import rtsim.studies.accuracy.companions as c; c.SHARED = 1"
    found, expected = shared(2, case, tmp_path / "two", before=before), rtsim.run(case, tmp_path / "one")
    assert_agree(found, expected)
    assert {one.name for one in found.path.iterdir() if "vtu" not in one.suffix} == {
        one.name for one in expected.path.iterdir() if "vtu" not in one.suffix
    }
    assert found.accuracy.error.tolist() == pytest.approx(expected.accuracy.error.tolist(), rel=0.05, abs=1e-9)
    pictures = [(one.path / "report.html").read_text("utf-8").count("<img") for one in (found, expected)]
    assert pictures[0] == pictures[1] > 0

    pieces, whole = pyvista.get_reader(found.path / "fields.pvd"), expected.to_pyvista()  # as ParaView reads it
    pieces.set_active_time_value(found.times[-1])
    grid = pieces.read()[0]
    order = grid["cell:number"].argsort()
    assert grid.cell_centers().points[order] == pytest.approx(whole.cell_centers().points)
    assert grid["head"][order] == pytest.approx(whole["head"])
    assert found.to_pyvista().n_points == whole.n_points
    for results in (found, expected):
        rtsim.export(results.path, results.path.with_suffix(".nc"))
    with xarray.open_dataset(tmp_path / "two.nc") as ours, xarray.open_dataset(tmp_path / "one.nc") as theirs:
        xarray.testing.assert_allclose(ours, theirs, atol=1e-3)
