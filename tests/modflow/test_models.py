"""Models that MODFLOW solves here: each kind of grid and package, and the answers of GWT and of exact solutions."""

import tracemalloc

import numpy as np
import pytest

import rtsim
from tests.modflows import LEACHATE, POROSITY, RECHARGE, Site, case, model, simulation, solve

pytestmark = [pytest.mark.modflow, pytest.mark.mf6]


def uniform(folder, overrides=None):
    """The same concentration in the ground, and in all that comes in."""
    tables = case(folder, {"species.tracer.initial": "7 mg/L", "flow.auxiliary": None} | (overrides or {}))
    giving = [name for name, own in rtsim.load(tables).site.modflow.links.items() if own.giving]
    return tables | {"boundaries": {name: {"concentration": {"tracer": "7 mg/L"}} for name in giving}}


def amounts(results, quantity="water"):
    rows = results.budget.query("quantity == @quantity and time == time.max()")
    return dict(zip(rows.term, rows.amount, strict=True))


@pytest.mark.parametrize("newton", [True, False])
@pytest.mark.parametrize("grid", ["dis", "disv", "disu"])
def test_a_uniform_tracer_stays_uniform_as_cells_fall_dry(run, tmp_path, grid, newton):
    results = run(uniform(Site(tmp_path / "model", grid=grid, newton=newton, rate=-1300.0).solve()))
    dry = [np.count_nonzero(results.field("saturation", time) < 0.01) for time in (0, 900)]
    assert 0 < dry[0] < dry[1]
    assert results.field("tracer") == pytest.approx(7, rel=1e-6)


def test_the_three_kinds_of_grid_give_one_answer(run, tmp_path):
    fields = []
    for grid in ("dis", "disv", "disu"):
        results = run(case(Site(tmp_path / grid, grid=grid, layers=False, rate=-300.0).solve()))
        fields.append(np.column_stack([results.cell_centres, results.field("tracer")]))
    assert fields[1] == pytest.approx(fields[0], abs=1e-3) and fields[2] == pytest.approx(fields[0], abs=1e-3)


@pytest.mark.slow
def test_it_converges_to_the_answer_of_gwt(run, tmp_path):
    """GWT's steps are of first order, so they are halved with the cells, and the difference should halve at least."""
    differences = []
    for fineness in (1, 2, 4):
        steps = (60 * fineness, 30 * fineness)
        site = Site(tmp_path / str(fineness), (8 * fineness, 14 * fineness), layers=False, steps=steps, rate=-600.0)
        ours, theirs = run(case(site.with_transport().solve())).field("tracer"), site.concentrations()
        differences.append(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))
    assert differences[0] > 1.8 * differences[1] > 1.8**2 * differences[2]


def strip(folder, outlines, centres, heads, **grid):
    """A confined layer of polygons with steady flow. `heads` are fixed, by cell."""
    from flopy import mf6

    flow = model(made := simulation(folder, [(1.0, 1, 1.0)]), "flow")
    points, corners = np.unique(np.concatenate(outlines).round(9), axis=0, return_inverse=True)
    rings = np.split(corners.ravel(), np.cumsum(list(map(len, outlines)))[:-1])
    cells = [
        (at, *centre, len(ring), *ring.tolist()) for at, (centre, ring) in enumerate(zip(centres, rings, strict=True))
    ]
    keys = {"nvert": len(points), "vertices": [(at, *one) for at, one in enumerate(points)], "cell2d": cells}
    if "ja" in grid:
        mf6.ModflowGwfdisu(flow, nodes=len(cells), length_units="meters", **keys, **grid)
    else:
        mf6.ModflowGwfdisv(
            flow, nlay=1, ncpl=len(cells), length_units="meters", **keys, **{"top": 5.0, "botm": 0.0} | grid
        )
    mf6.ModflowGwfic(flow, strt=20.0)
    mf6.ModflowGwfnpf(flow, k=10.0)
    held = [((cell,) if "ja" in grid else (0, cell), head) for cell, head in heads.items()]
    mf6.ModflowGwfchd(flow, stress_period_data=held, pname="rim")
    return solve(made)


def test_steady_decay_on_hexagons_converges_to_the_exact_profile(run, tmp_path):
    velocity, decay, errors = 10 * 0.01 / POROSITY, 0.01, []
    exact = (1 - np.sqrt(1 + 4 * decay * 10 / velocity)) / (2 * 10)
    for count in (12, 24):
        size, (rows, columns) = 240 / count, np.indices((count, count)).reshape(2, -1)
        centres = size * np.column_stack([columns + rows % 2 / 2, rows * 3**0.5 / 2])
        angles = np.radians(30 - 60 * np.arange(6))
        outlines = centres[:, None] + size / 3**0.5 * np.column_stack([np.cos(angles), np.sin(angles)])
        rim = np.flatnonzero(np.isin(rows, (0, count - 1)) | np.isin(columns, (0, count - 1)))
        folder = strip(tmp_path / str(count), outlines, centres, {cell: 20 - 0.01 * centres[cell, 0] for cell in rim})
        held = {
            "regions.inlet.x": [-50, 25],
            "sources.inlet": {"region": "inlet", "fixed_concentration": {"tracer": "1 mg/L"}},
        }
        results = run(
            case(folder, held | {"time": None, "flow.auxiliary": None, "species.tracer.decay": f"{decay} 1/day"})
        )
        near, far = results.field("tracer").reshape(count, count)[count // 2, [count // 3, 2 * count // 3]]
        errors.append(abs(np.log(far / near) / 80 / exact - 1))
    assert errors[1] < 0.01 and errors[0] > 3 * errors[1]


def test_a_steady_result_has_no_stated_error(tmp_path):
    squares = [np.array([[0, 0], [0, 10], [10, 10], [10, 0]]) + np.array([10 * at, 0]) for at in range(4)]
    folder = strip(tmp_path / "model", squares, [one.mean(axis=0) for one in squares], {0: 20.0, 3: 19.0})
    own = {
        "time": None,
        "flow.auxiliary": None,
        "boundaries.rim.concentration.tracer": "1 mg/L",
        "observations.a.cell": [1, 3],
    }
    results = rtsim.run(rtsim.load(case(folder, own)), tmp_path / "out")
    assert results.accuracy.query("variable == 'tracer'")[["value", "error"]].values.tolist() == [
        [pytest.approx(1), np.inf]
    ]
    assert results.field("darcy_flux")[1] == pytest.approx([10 / 30, 0, 0])


def test_a_layer_like_stairs_carries_a_front_as_a_level_one_does(run, tmp_path):
    squares, fields = [np.array([[0, 0], [0, 4], [4, 4], [4, 0]]) + np.array([4 * at, 0]) for at in range(30)], []
    for slope in (0, 7):  # the second's cells do not even touch
        bottoms = -slope * np.arange(30.0)
        centres, heads = [one.mean(axis=0) for one in squares], {0: 20.0, 29: 19.0}
        folder = strip(tmp_path / str(slope), squares, centres, heads, top=bottoms + 5, botm=bottoms[None])
        own = {"time": {"end": "150 day"}, "flow.auxiliary": None, "boundaries.rim.concentration.tracer": "1 mg/L"}
        fields.append(run(case(folder, own)).field("tracer"))
    assert fields[0][0] > 0.8 > 0.2 > fields[0][-1] and fields[1] == pytest.approx(fields[0], abs=1e-6)


def test_a_point_is_found_in_a_cell_that_is_not_convex(run, tmp_path):
    ell = np.array([[0, 0], [0, 20], [10, 20], [10, 10], [20, 10], [20, 0]])
    outlines = [
        ell,
        np.array([[10, 10], [10, 20], [20, 20], [20, 10]]),
        np.array([[20, 0], [20, 10], [20, 20], [30, 20], [30, 0]]),
    ]
    folder = strip(tmp_path / "model", outlines, [(7, 7), (15, 15), (25, 10)], {0: 20.0, 2: 19.0})
    leak = {"at": {"x": 2, "y": 18}, "initial_concentration": {"tracer": "1 mg/L"}}
    results = run(case(folder, {"flow.auxiliary": None, "sources.leak": leak}), report=True)
    assert results.field("tracer", 0).tolist() == [1, 0, 0]
    assert results.budget.query("quantity == 'water' and term == 'stored:water'").amount.iloc[0] == pytest.approx(
        600 * 5 * POROSITY
    )


def test_staggered_cells_share_the_heights_that_they_have_in_common(tmp_path):
    square = np.array([[0, 0], [0, 10], [10, 10], [10, 0]])
    links = {"iac": [3, 3, 3], "ja": [0, 1, 2, 1, 0, 2, 2, 0, 1], "nja": 9, "ihc": [1, 2, 2, 1, 2, 0, 1, 2, 0]}
    links |= {"cl12": [0, 5, 5, 0, 5, 1, 0, 5, 3], "hwva": [0, 10, 10, 0, 10, 100, 0, 10, 100]}
    grid = {"top": [8, 8, 6], "bot": [0, 6, 0], "area": 100.0, **links}
    outlines = [square, square + np.array([10, 0]), square + np.array([10, 0])]
    folder = strip(tmp_path / "model", outlines, [(5, 5), (15, 5), (15, 5)], {0: 20.0, 2: 19.0}, **grid)
    faces = rtsim.load(case(folder, {"flow.auxiliary": None})).site.mesh.owners
    assert faces.areas == pytest.approx([20, 60, 100]) and faces.normals.tolist() == [[1, 0, 0], [1, 0, 0], [0, 0, -1]]


def with_advanced_packages(site):
    from flopy import mf6

    flow, area = site.flow, 400.0
    screens = [(0, at, (layer, 5, 4), 0.0, 0.0, 0.0, 0.0) for at, layer in enumerate((0, 2))]
    well = {
        "packagedata": [(0, 0.1, 0.0, 21.0, "thiem", 2)],
        "connectiondata": screens,
        "perioddata": [(0, "rate", -1.0)],
    }
    mf6.ModflowGwfmaw(flow, nmawwells=1, pname="multi", **well)
    reaches = [
        (at, (0, 6, 6 + at), 20.0, 2.0, 1e-3, 20.4 - 0.7 * at, 0.5, 0.1, 0.03, 1 + (at == 1), 1.0, 0) for at in range(3)
    ]
    stream = {
        "packagedata": reaches,
        "connectiondata": [(0, -1), (1, 0, -2), (2, 1)],
        "perioddata": [(0, "inflow", 500.0)],
    }
    mf6.ModflowGwfsfr(flow, nreaches=3, time_conversion=86400.0, mover=True, pname="brook", **stream)
    shore = [(0, 0, (0, 0, 7), "vertical", 0.01, 0.0, 0.0, 0.0, 0.0)]
    lake = {
        "packagedata": [(0, 27.0, 1)],
        "connectiondata": shore,
        "perioddata": [(0, "status", "constant"), (0, "stage", 27.0)],
    }
    mf6.ModflowGwflak(flow, nlakes=1, noutlets=0, pname="pond", **lake)
    soil = {
        "packagedata": [(0, (0, 1, 9), 1, -1, 0.1, 1.0, 0.05, 0.3, 0.1, 4.0)],
        "perioddata": [(0, 1 / area, 0, 0, 0, 0, 0, 0)],
    }
    mf6.ModflowGwfuzf(flow, nuzfcells=1, pname="soil", **soil)
    mf6.ModflowGwfdrn(flow, stress_period_data=[((0, 7, 8), 19.0, 10.0)], mover=True, pname="ditch")
    mf6.ModflowGwfghb(flow, stress_period_data=[((2, 0, 10), 21.0, 5.0)], pname="beyond")
    mf6.ModflowGwfevt(flow, stress_period_data=[((0, 1, 5), 21.0, 1e-3, 3.0)], pname="roots")
    moved = {"packages": [("ditch",), ("brook",)], "perioddata": [("ditch", 0, "brook", 0, "factor", 0.5)]}
    mf6.ModflowGwfmvr(flow, maxmvr=1, maxpackages=2, **moved)
    return site


def test_advanced_packages_are_named_boundaries(run, tmp_path):
    folder = with_advanced_packages(Site(tmp_path / "model", rate=-300.0)).solve()
    results = run(uniform(folder))
    gains = amounts(results)
    assert results.field("tracer") == pytest.approx(7, rel=1e-6)
    assert gains["boundary:multi"] == pytest.approx(-900, rel=0.01)
    assert min(gains[f"boundary:{name}"] for name in ("pond", "soil", "beyond")) > 0
    assert max(gains["boundary:ditch"], gains["boundary:roots"]) < 0 != gains["boundary:brook"]
    warnings = " ".join(rtsim.load(case(folder)).warnings)
    assert "package brook both takes and gives water" in warnings and "mover" in warnings


def test_two_wells_in_one_cell_inject_and_pump_apart(run, tmp_path):
    site = Site(tmp_path / "model", layers=False)
    site.flow.wel.stress_period_data.set_data(
        {1: [(site.screen[0], 10.0, 30.0), (site.screen[0], 30.0, 10.0), (site.screen[0], -40.0, 999.0)]}
    )
    results = run(
        case(site.solve(), {"boundaries.rain.concentration.tracer": "0 mg/L", "observations.at.cell": [1, 3, 11]})
    )
    rate = results.budget.query("quantity == 'tracer' and term == 'boundary:wells'").rate.iloc[-1]
    assert 100 * rate == pytest.approx(10 * 30 + 30 * 10 - 40 * results.observations.value.iloc[-1])


def test_a_transient_first_period_starts_from_the_starting_heads(run, tmp_path):
    site = Site(tmp_path / "model")
    site.flow.sto.steady_state.set_data({0: False})
    site.flow.sto.transient.set_data({0: True})
    results = run(uniform(site.solve()))
    assert set(results.field("head", 0)) == {21} and results.field("tracer") == pytest.approx(7, rel=1e-6)


def test_a_steady_period_after_a_drawdown_refills_the_cells(run, tmp_path):
    site = Site(tmp_path / "model", rate=-1300.0)
    site.made.tdis.nper, site.made.tdis.perioddata = 3, [(600.0, 1, 1.0), (200.0, 7, 1.3), (1.0, 1, 1.0)]
    site.flow.sto.steady_state.set_data({2: True})
    site.flow.wel.stress_period_data.set_data({2: [(site.screen[0], 0.0, 0.0)]})
    results = run(uniform(folder := site.solve()))
    assert results.field("head") == pytest.approx(results.field("head", 0), abs=1e-4)
    assert results.field("tracer") == pytest.approx(7, rel=1e-6)
    assert run(case(folder)).field("tracer").max() <= 50 * (1 + 1e-6)


def without_one_well(site):
    site.flow.name_file.save_flows = False
    for package in (site.flow.npf, site.flow.sto, site.flow.chd, site.flow.riv, site.flow.rch):
        package.save_flows = True
    site.flow.wel.stress_period_data.set_data({1: [(site.screen[0], -0.01, 0.0)]})


def only_between_cells(site):
    site.flow.name_file.save_flows, site.flow.npf.save_flows = False, True


def only_packages(site):
    site.flow.name_file.save_flows, site.flow.riv.save_flows = False, True


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (only_between_cells, "lacks a package or the storage.*SAVE_FLOWS"),
        (without_one_well, r"step 1 of stress period 2 the flows of the cell \[3, 3, 11\] are off by 0.01;"),
        (only_packages, "has no FLOW-JA-FACE.*SAVE_FLOWS"),
        (lambda site: site.flow.oc.saverecord.set_data({0: [("head", "all"), ("budget", "last")]}), "SAVE BUDGET ALL"),
        (lambda site: site.flow.oc.saverecord.set_data({0: [("head", "last"), ("budget", "all")]}), "SAVE HEAD ALL"),
        (lambda site: site.flow.dis.nogrb.set_data(True), "remove NOGRB"),
    ],
)
def test_output_with_missing_terms_or_steps_is_refused(tmp_path, change, message):
    change(site := Site(tmp_path / "model"))
    with pytest.raises(rtsim.CaseError, match=message):
        rtsim.load(case(site.solve()))


@pytest.mark.gis
def test_the_model_gives_its_crs(run, tmp_path):
    site = Site(tmp_path / "model", (4, 7))
    site.flow.dis.crs = "EPSG:25832"
    assert run(case(site.solve())).summary["map"] == {"crs": "EPSG:25832"}


@pytest.mark.slow
def test_what_is_kept_of_the_flows_does_not_grow_with_the_record(tmp_path):
    kept = []
    for steps in (10, 10, 200):
        folder = Site(tmp_path / str(len(kept)), (16, 28), steps=(1, steps)).solve()
        tracemalloc.start()
        loaded = rtsim.load(case(folder))
        for number in range(len(loaded.problem.flow.record.ends)):
            loaded.problem.flow.record.read(number)
        kept.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # The index of the records grows, but by less than one flow for each face.
    assert (kept[2] - kept[1]) / 190 < 8 * len(loaded.site.mesh.owners)


@pytest.mark.parametrize("newton", [True, False])
def test_a_steady_plume_below_dry_cells_gives_the_river_all_that_leaks(run, tmp_path, newton):
    site = Site(tmp_path / "model", newton=newton, steps=(1, 1))
    site.made.tdis.nper, site.made.tdis.perioddata = 1, [(1.0, 1, 1.0)]
    for name in ("sto", "wells"):
        site.flow.remove_package(name)
    leak = {"regions.dry.cells": [[1, 8, 4]], "sources.leak": {"region": "dry", "mass_rate": {"tracer": "100 g/day"}}}
    rates = run(case(site.solve(), leak | {"time": None})).budget.query("quantity == 'tracer'").set_index("term").rate
    assert -rates["boundary:river"] - rates["boundary:upstream"] == pytest.approx(1 + 1600 * RECHARGE * LEACHATE / 100)


def test_the_exchange_with_another_model_is_a_boundary(run, tmp_path):
    from flopy import mf6

    made = simulation(tmp_path / "model", [(1.0, 1, 1.0)])
    for name, cell, head in (("west", 0, 20.0), ("east", 2, 19.0)):
        flow = model(made, name)
        mf6.ModflowGwfdis(flow, nlay=1, nrow=1, ncol=3, delr=10.0, delc=10.0, top=5.0, botm=0.0, length_units="meters")
        mf6.ModflowGwfic(flow, strt=20.0)
        mf6.ModflowGwfnpf(flow, k=10.0)
        mf6.ModflowGwfchd(flow, stress_period_data=[((0, 0, cell), head)], pname="held")
    made.name_file.solutiongroup.set_data({0: [("ims6", "west.ims", "west", "east")]})
    pair = {"exgmnamea": "west", "exgmnameb": "east", "exchangedata": [((0, 0, 2), (0, 0, 0), 1, 5.0, 5.0, 10.0)]}
    mf6.ModflowGwfgwf(made, nexg=1, save_flows=True, **pair)
    tables = case(solve(made), {"flow.auxiliary": None})
    with pytest.raises(rtsim.CaseError, match=r"has the GWF models west, east; choose one with flow\.name"):
        rtsim.load(tables)
    gains = amounts(run(tables, {"flow.name": "EAST"}, report=True))
    assert gains["boundary:gwf-gwf_1"] == pytest.approx(10 * 50 / 50 * 900) == -gains["boundary:held"]


def test_soil_that_has_drained_and_still_sorbs_is_warned_of(run, tmp_path):
    sorbing = {"species.tracer.kd": "2 L/kg", "materials.sand.bulk_density": "1.7 kg/L"}
    for rate, is_warned in ((-1300.0, False), (-1900.0, True)):  # they drain 9% and 13% of the aquifer
        results = run(case(Site(tmp_path / str(rate), layers=False, rate=rate).solve(), sorbing))
        assert any("lies above the water table" in one for one in results.summary["warnings"]) == is_warned


@pytest.mark.parametrize("is_saved", [True, False])
def test_a_thickness_from_the_starting_heads_needs_the_saved_saturation(run, tmp_path, is_saved):
    from flopy import mf6

    made = simulation(folder := tmp_path / "model", [(100.0, 1, 1.0)])
    flow = model(made, "flow")
    mf6.ModflowGwfdis(flow, nlay=1, nrow=1, ncol=10, delr=10.0, delc=1.0, top=20.0, botm=0.0, length_units="meters")
    mf6.ModflowGwfic(flow, strt=10.0)
    mf6.ModflowGwfnpf(flow, icelltype=-1, thickstrt=True, k=10.0, save_saturation=is_saved)
    mf6.ModflowGwfchd(flow, stress_period_data=[((0, 0, 0), 16.0), ((0, 0, 9), 15.0)], pname="chd")
    solve(made)
    given = {"flow.auxiliary": None, "boundaries.chd.concentration.tracer": "1 mg/L", "time": {"end": "1 day"}}
    if not is_saved:
        with pytest.raises(rtsim.CaseError, match=r"THICKSTRT.*SAVE_SATURATION"):
            run(case(folder, given))
        return
    stored = run(case(folder, given)).budget.query("quantity == 'water' and term == 'stored:water'")
    assert stored.amount.iloc[-1] == pytest.approx(100 * 10 * POROSITY)
