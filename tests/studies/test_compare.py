import json
import math
import re

import numpy as np
import pytest
from scipy.integrate import solve_bvp
from scipy.special import erfc

import rtsim
from rtsim import screening
from rtsim.case.text import with_values
from tests.screenings import QUICK, column, shipped

A, S, C = "screening.aquifer.", "screening.source.", "screening.cover."
ONE_SPECIES = {"species": {"DCE": {"molar_mass": "97 g/mol", "solubility": "2400 mg/L"}}, A + "decay": None}
ONE_SPECIES |= {S + "concentration.VC": None, C + "decay.VC": None}


@pytest.fixture
def compare(tmp_path):
    def run(tables, **options):
        results = rtsim.compare(rtsim.load(tables), tmp_path / "out", **{"report": False, **options})
        assert max(results.summary["balance_error"].values()) < 1e-6
        assert results.summary["minimum_concentration"] >= 0
        return results

    return run


def row(results, name, dropped="", variable=None):
    table = results.comparison
    table = table[(table.name == name) & (table.dropped == dropped) & ((table.variable == variable) | (not variable))]
    return table.iloc[-1]


def observed(path, tmp_path):
    table = rtsim.run(path, tmp_path / "rerun", report=False).observations
    return table[table.time.isna() | (table.time == table.time.max())].set_index(["name", "variable"]).value


def test_the_machine_factory_agrees_and_its_saved_twin_gives_the_same(compare, tmp_path):
    results = compare(shipped("machine_factory", QUICK), report=True)
    assert results.summary["verdicts"] == {"agrees": 10, "conservative": 0, "not conservative": 0}
    ours, again = (
        results.observations.set_index(["name", "variable"]).value,
        observed(results.path / "twin.toml", tmp_path),
    )
    for name in ("compliance", "well", "fence"):
        assert again[name, "VC"] == pytest.approx(ours[name, "VC:numerical"], rel=1e-9)
    deep = observed(results.path / "twin_aquifer_3d.toml", tmp_path)
    for name in ("compliance", "well"):
        parts = [
            (re.fullmatch(rf"{name} \(\d, weight (.*)\)", key[0]), value)
            for key, value in deep.items()
            if key[1] == "DCE"
        ]
        mean = sum(float(part[1]) * value for part, value in parts if part)
        assert mean == pytest.approx(ours[name, "DCE:3d:numerical"], rel=1e-5)
    page = (results.path / "report.html").read_text("utf-8")
    assert all(text in page for text in ("With the same assumptions", "twin_cover.toml", "Along the flow"))


@pytest.mark.parametrize("accuracy", [0.02, 1e-3, 1e-4])
def test_the_estimate_of_the_error_bounds_the_true_one(compare, accuracy):
    found = row(compare(column({"compare.accuracy": accuracy})), "well")
    assert 0.05 * found.error < abs(found.numerical - found.screening) <= found.error <= accuracy * found.numerical


def test_effort_limits_the_refinement(compare):
    strip = shipped("study_acceptors")
    counts = [
        compare(strip | {"compare": {"accuracy": 1e-5, "effort": effort}}).summary["cells"] for effort in (0.01, 0.2)
    ]
    assert counts[1] > 2 * counts[0]


def test_a_truncated_front_is_not_conservative(compare):
    found = row(compare(column({A + "decay": None, "screening.truncated": True, "time.end": "40 day"})), "well")
    first, second = erfc(10 / math.sqrt(320)), math.exp(25) * erfc(90 / math.sqrt(320))
    assert found.verdict == "not conservative" and found.factor == pytest.approx(first / (first + second), rel=0.005)


def test_real_recharge_dilutes_a_thin_aquifer_and_a_finite_one_has_images(compare):
    changes = ONE_SPECIES | {"screening.model": "direct", "screening.cover": None, S + "width": "60 m"}
    changes["observations"] = {"base": {"at": {"x": 60, "z": -1}}, "mixed": {"at": {"x": 130}, "screen": [-1, 0]}}
    results = compare(shipped("machine_factory", changes | {"compare.effort": 0.2}), drop=["recharge", "aquifer"])
    # All the water that has entered upstream carries all the mass.
    for dropped in ("recharge", "recharge aquifer"):
        found = row(results, "mixed", dropped)
        assert found.numerical == pytest.approx(240 * 3 / (31.5 + 13), rel=0.025) and found.verdict == "conservative"
    aquifer = screening.Aquifer(126, porosity=0.25, longitudinal=1, horizontal=0.01, vertical=0.005, recharge=0.1)
    images = screening.aquifer_3d(60, 0, -1 + 2 * np.arange(-9, 10), aquifer, screening.Rectangle(30, 60))
    assert row(results, "base", "aquifer").numerical == pytest.approx(24 * images.sum(), rel=0.01)


@pytest.mark.slow
def test_real_recharge_carries_a_plume_down(compare):
    """Against a pulse in a column on its end. Below it the 2-D solution governs, and must not stand for the twin."""
    spreading = {"longitudinal": "0.2 m", "horizontal": "0.01 m", "vertical": "0.0005 m"}
    places = {name: {"at": {"x": 60, "z": z}} for name, z in (("above", -0.75), ("inside", -1.25), ("below", -1.75))}
    results = compare(shipped("study_diving", {A + "dispersivity": spreading, "observations": places}))
    above, inside, below = (row(results, name, "recharge") for name in places)
    sinking = screening.Aquifer(1.0, diffusion=0.0005 * 40)
    expected = 100 * screening.ogata_banks(np.array([0.75, 1.25, 1.75]), 1.5, sinking, inlet="flux", duration=0.5)
    for found, value in zip((above, inside, below), expected, strict=True):
        assert abs(found.numerical - value) < found.error < 0.25 * value
    assert (above.verdict, below.verdict) == ("conservative", "not conservative")


def test_a_finite_matrix_against_sudicky_and_frind(compare):
    changes = ONE_SPECIES | {C + "spacing": "0.6 m", "observations": None, "compare.effort": 0.05}
    results = compare(shipped("fractured_clay", changes), drop="spacing")
    rate, diffusion = 0.00016 * 365.25, 0.35 * 1.13e-9 * 365.25 * 86400
    uptake = 0.35 * math.sqrt(rate * diffusion) * math.tanh(0.3 * math.sqrt(rate / diffusion))
    found = row(results, "top:concentration", "spacing")
    assert found.numerical == pytest.approx(240 * math.exp(-5 * uptake / (0.1 * 0.3)), rel=0.02)
    assert found.verdict == "not conservative"


@pytest.mark.slow
def test_a_trace_in_a_napl_depletes_exponentially(compare):
    napl = {"mass": "50 kg", "molar_mass": "200 g/mol"}
    changes = {"species.toluene": {"molar_mass": "100 g/mol", "solubility": "10 g/L"}, "time.end": "80 day"}
    results = compare(column(changes | {"compare": {"napl": napl, "drop": ["source"]}}))
    decline = 0.25 * 100 / 250  # Q·S over the moles of the NAPL
    aquifer = screening.Aquifer(1.0, longitudinal=2.0, decay=0.02)
    expected = 10 * screening.ogata_banks(50, 80, aquifer, decline=decline)
    assert row(results, "well", "source").numerical == pytest.approx(expected, rel=0.015)


@pytest.mark.slow
def test_a_steady_value_meets_the_peak_from_a_depleting_source(compare):
    def top(changes):
        settings = {"effort": 0.01, "drop": ["source"], "napl": {"mass": "300 kg", "molar_mass": "150 g/mol"}}
        tables = shipped("machine_factory", ONE_SPECIES | {"observations": None, "compare": settings} | changes)
        results = compare(tables)
        return row(results, "top:concentration", "source"), results.summary["warnings"]

    (plain, _), (held_back, _) = top({}), top({C + "retardation": 2})
    assert plain.verdict == "conservative" and not plain.note and held_back.numerical < 0.8 * plain.numerical
    early, warnings = top({"compare.napl.end": "10 year"})
    assert "lower limit" in early.note and any("still rising" in text for text in warnings)


def test_limited_acceptors_against_a_boundary_value_solver(compare):
    redox = {"acceptors": {"O2": {"half_saturation": "2 mg/L"}}, "donors": {"toluene": "0.02 1/day"}}
    results = compare(column({"compare": {"redox": redox, "background": {"O2": "8 mg/L"}}}), drop=["decay"])

    def slopes(_, values):
        oxygen = np.maximum(8 - 9 * 31.998 / 92.14 * (10 - values[0]), 0)
        return np.array([values[1], (values[1] + 0.02 * values[0] * oxygen / (2 + oxygen)) / 2])

    x = np.linspace(0, 100, 200)
    exact = solve_bvp(slopes, lambda first, last: [first[0] - 10, last[1]], x, np.array([9 + 0 * x, 0 * x]), tol=1e-6)
    found = row(results, "well", "decay")
    assert found.numerical == pytest.approx(exact.sol(50)[0], rel=0.003) and found.verdict == "not conservative"


def test_a_grid_grows_for_a_plume_that_outruns_the_screening_model(compare):
    plume = {"plume": "toluene", "threshold": "1 mg/L", "from": {"x": 0}}
    redox = {"acceptors": {"methanogenesis": {}}, "donors": {"toluene": "0.002 1/day"}}
    results = compare(column({"observations.plume": plume, "compare": {"redox": redox, "drop": ["decay"]}}))
    assert row(results, "plume", "decay").numerical == pytest.approx(
        4 * math.log(10) / (math.sqrt(1.016) - 1), rel=0.005
    )


@pytest.mark.slow
def test_recharge_through_a_layer_thins_what_disperses_below_it(compare):
    """Against Ogata and Banks turned on end: the water below moves down while it passes the layer."""
    results = compare(shipped("lnapl_layer", {"time": None}), drop=["recharge"])
    flows = results.observations.set_index(["name", "variable"]).value["source:flow"]
    velocity, sinking = 5 * 0.004 / 0.35 * 365.25, 0.15 / 0.35
    dispersion, time = 1e-3 * velocity + 0.35 * 7e-10 * 365.25 * 86400, 30 / velocity
    depths = np.linspace(0, 4, 4001)
    below = screening.ogata_banks(depths, time, screening.Aquifer(sinking, diffusion=dispersion))
    expected = flows["water:through"] + np.trapezoid(below, depths) * 0.35 * velocity * 20
    assert row(results, "source:flow", "recharge").numerical == pytest.approx(expected, rel=0.02)


def test_a_twin_is_not_capped_at_the_formulas_value_where_a_drop_raises_its_own(compare):
    """With close fractures, far more passes the cover than an infinite matrix lets through."""
    source = {"length": "20 m", "width": "20 m", "infiltration": "100 mm/year", "concentration": {"TCE": "100 mg/L"}}
    cover = {"thickness": "6 m", "porosity": 0.3, "spacing": "0.1 m", "aperture": "2e-5 m"}
    cover |= {"water_diffusion": "7e-10 m^2/s", "decay": {"TCE": "0.0002 1/day"}}
    aquifer = {"velocity": "30 m/year", "porosity": 0.25, "thickness": "5 m"}
    aquifer["dispersivity"] = {"longitudinal": "1 m", "horizontal": "0.1 m", "vertical": "0.02 m"}
    tables = {"format": 1, "units": {"length": "m"}, "species": {"TCE": {}}, "compare": {"effort": 0.05}}
    tables["screening"] = {"model": "fractured", "source": source, "cover": cover, "aquifer": aquifer}
    plume = {"plume": "TCE", "threshold": "3 mg/L", "from": {"x": 0}}
    tables["observations"] = {"well": {"at": {"x": 60, "y": 0, "z": -0.5}}, "plume": plume}
    results = compare(tables, drop=["spacing"])
    well, length = row(results, "well", "spacing"), row(results, "plume", "spacing")
    assert well.numerical > 3 and length.numerical > 60 and {well.verdict, length.verdict} == {"not conservative"}


def test_a_trace_is_judged_by_its_own_scale_and_not_by_a_salts(compare):
    given = {A + "decay": None, "screening.truncated": True, "time.end": "40 day"}
    alone = column(given | {S + "concentration.toluene": "1 ng/L"})
    salt = {"species.Cl": {"molar_mass": "35.45 g/mol"}, S + "concentration.Cl": "2000 mg/L"}
    verdicts = [
        compare(tables).comparison.query("variable == 'toluene'").verdict
        for tables in (alone, with_values(alone, salt))
    ]
    assert verdicts[1].tolist() == verdicts[0].tolist() == ["not conservative"]


def test_odd_names_survive_the_twin_and_the_report(compare, tmp_path):
    parent, daughter, well = '1,2-DCE <b>"x"', "=VC", "well 'ä' <i>"
    species = {parent: {"molar_mass": "97 g/mol", "daughter": daughter}, daughter: {"molar_mass": "62 g/mol"}}
    changes = {"species": species, S + "concentration": {parent: "1 mg/L"}, A + "decay": {parent: "0.02 1/day"}}
    results = compare(column(changes | {"observations": {well: {"at": {"x": 9}}}, "title": "A\n<u>"}), report=True)
    assert observed(results.path / "twin.toml", tmp_path)[well, daughter] == pytest.approx(row(results, well).numerical)
    assert not re.search("<[biu]>", (results.path / "report.html").read_text("utf-8"))
    assert ",'=VC," in (results.path / "comparison.csv").read_text("utf-8")


def test_a_twin_that_the_user_has_changed_is_never_replaced(compare, tmp_path):
    folder = compare(column()).path
    compare(column({A + "porosity": 0.3}))  # untouched twins are ours to replace
    extended = (folder / "twin.toml").read_text("utf-8") + "# mine\n"
    (folder / "twin.toml").write_text(extended, "utf-8")
    with pytest.raises(rtsim.CaseError, match=r"twin\.toml: is protected"):
        compare(column())
    rtsim.run(folder / "twin.toml", folder, report=False)
    assert (folder / "twin.toml").read_text("utf-8") == extended and not (folder / "comparison.csv").exists()
    assert json.loads((folder / "summary.json").read_text("utf-8"))["engine"] == "native"


def test_a_users_own_table_is_not_taken_for_a_comparisons(compare, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "comparison.csv").write_text("mine")
    for _ in range(2):
        assert rtsim.run(rtsim.load(column()), tmp_path / "out", report=False).comparison is None
    with pytest.raises(rtsim.CaseError, match=r"comparison\.csv: is protected"):
        compare(column())
    assert (tmp_path / "out" / "comparison.csv").read_text() == "mine"


def test_what_cannot_be_compared_is_refused_before_any_folder_is_made(tmp_path):
    with pytest.raises(rtsim.CaseError, match="only a screening case"):
        rtsim.compare(rtsim.load(shipped("celia")), tmp_path / "out")
    with pytest.raises(rtsim.CaseError, match='--drop: there is no assumption "rechage"; did you mean "recharge"'):
        rtsim.compare(rtsim.load(column()), tmp_path / "out", drop=["rechage"])
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "place", "dropped", "low", "high"),
    [
        ("study_domenico", "middle", "", 0.6, 0.65),
        ("study_diving", "deep", "recharge", 0.5, 0.58),
        ("study_acceptors", "plume", "decay", 0.14, 0.17),
    ],
)
def test_the_worked_studies_give_what_the_docs_say(compare, name, place, dropped, low, high):
    assert low < row(compare(shipped(name)), place, dropped).factor < high
