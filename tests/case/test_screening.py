"""Screening cases: what they give, what is refused, and what gets a warning."""

import math
import re

import numpy as np
import pytest

import rtsim
from rtsim.case.examples import shipped_cases
from tests.screenings import column, shipped
from validation.harness import CASES, REFERENCE_FOLDER, entry

A, S, C = "screening.aquifer.", "screening.source.", "screening.cover."
SCREENING = [name for name, path in shipped_cases().items() if "[screening" in path.read_text("utf-8")]


@pytest.fixture
def screen(tmp_path):
    return lambda tables, report=False: rtsim.run(rtsim.load(tables), tmp_path / "results", report=report)


def value(results, name, variable, time=None):
    table = results.observations
    rows = table[(table.name == name) & (table.variable == variable) & (table.time.isna() | (table.time == time))]
    return rows.value.item()


@pytest.mark.slow
@pytest.mark.parametrize("name", SCREENING)
def test_each_shipped_case_runs_with_its_report(screen, name):
    results = screen(shipped(name), report=True)
    assert np.isfinite(results.observations.value).all() and results.observations.value.max() > 0
    assert "data:image/png" in (results.path / "report.html").read_text("utf-8")
    expected = "The seepage is 28%|no effect: macrophytes" if name.startswith("skensved") else "departs from the exact"
    assert [text for text in results.summary["warnings"] if not re.search(expected, text)] == []


def test_every_model_has_a_shipped_case():
    with pytest.raises(rtsim.CaseError) as refused:
        rtsim.load(column({"screening.model": "?"}))
    models = set(re.findall(r'"(\w[\w ]+\w)"', str(refused.value)))
    assert len(models) == 18 and {shipped(name)["screening"]["model"] for name in SCREENING} == models


@pytest.mark.reference
@pytest.mark.skipif(not REFERENCE_FOLDER.is_dir(), reason="../shared/reference is absent")
def test_the_machine_factory_is_the_shared_one():
    shared = REFERENCE_FOLDER.parent / "cases" / "machine_factory.toml"
    assert shared.read_bytes() == (CASES / "machine_factory.toml").read_bytes()


def test_the_larger_solution_governs_and_there_are_no_fields(screen):
    results = screen(shipped("dry_cleaner_direct"))
    assert value(results, "compliance", "PCE") == value(results, "compliance", "PCE:3d")
    assert value(results, "compliance", "PCE") > value(results, "compliance", "PCE:2d")
    assert value(results, "source:discharge", "TCE") == pytest.approx(32, abs=0.01)  # the paper's figure
    assert len(results.budget) == 0 and results.times == [] and results.comparison is None
    with pytest.raises(KeyError, match="no fields"):
        results.field("PCE")


def test_other_units_give_the_same(screen):
    usual = screen(shipped("machine_factory"))
    feet = {"units": {"length": "ft", "time": "day", "concentration": "umol/L", "mass": "kg"}}
    feet["observations"] = {"a": {"at": {"x": 130 / 0.3048, "z": -0.5 / 0.3048}}, "b": {"plane": {"x": 130 / 0.3048}}}
    other = screen(shipped("machine_factory", feet))
    assert value(other, "a", "VC:3d") * 0.0625 == pytest.approx(value(usual, "compliance", "VC:3d"))
    assert value(other, "b", "VC") * 365250 == pytest.approx(value(usual, "fence", "VC"))


def test_equal_rates_are_the_limit_of_unequal_ones(screen):
    def daughter(share):
        rates = {"DCE": "0.0003 1/day", "VC": f"{0.0003 * share} 1/day"}
        return value(screen(shipped("fractured_clay", {A + "decay": rates, C + "decay": rates})), "well", "VC")

    near, far = ((daughter(1 - step) + daughter(1 + step)) / 2 for step in (0.04, 0.08))
    assert daughter(1) == pytest.approx((4 * near - far) / 3, rel=1e-5)


def test_a_chain_keeps_its_moles_whatever_the_order_of_its_species(screen):
    species = {name: {"molar_mass": f"{mass} g/mol"} for name, mass in (("C", 28), ("A", 130), ("B", 97), ("D", 60))}
    for parent, daughter in ("AB", "BC", "DC"):
        species[parent]["daughter"] = daughter
    rates = {"A": "0.004 1/day", "B": "0.002 1/day", "D": "0.001 1/day"}
    changes = {"species": species, A + "decay": rates, C + "decay": rates, "units.mass": "mol"}
    results = screen(shipped("machine_factory", changes | {S + "concentration": {"A": "1 mol/m^3", "D": "2 mol/m^3"}}))
    assert sum(value(results, "fence", name) for name in "ABCD") == pytest.approx(3 * 0.1 * 300)


def test_a_concentration_is_capped_but_a_daughter_may_pass_its_own_source(screen):
    slow = {"screening.model": "direct", A + "velocity": "2 m/year", S + "concentration.VC": "0 mg/L"}
    results = screen(shipped("machine_factory", slow | {"observations.edge.at": {"x": 29, "z": 0}}))
    assert value(results, "edge", "DCE") == pytest.approx(240)
    assert 10 < value(results, "edge", "VC") <= 240 * 62.5 / 96.94 * (1 + 1e-12)
    assert any("At edge, DCE:2d, DCE:3d" in text and "capped" in text for text in results.summary["warnings"])


def test_the_conductivity_of_fractured_clay_stands_for_its_aperture(screen):
    bulk = 1000 * 9.81 * 500e-6**3 / (12 * 1.307e-3 * 2)
    given = [{C + "aperture": "500 um"}, {C + "aperture": None, C + "conductivity": f"{bulk} m/s"}]
    first, second = (value(screen(shipped("fractured_clay", one)), "top:concentration", "DCE") for one in given)
    assert first == pytest.approx(second, rel=1e-9) and first < 149.5


def test_model_four_by_hand(screen):
    results = screen(shipped("covered_source", {A + "half_life": None}))
    flux = 0.1 ** (10 / 3) / 0.09 * 7e-10 * 365.25 * 86400 * 50 / 0.3  # g/m² a year
    assert value(results, "fence", "TCE") == pytest.approx(flux * math.pi * (30**2 - 5**2) / (2 * math.log(6)), 1e-5)


def test_a_column_by_hand(screen):
    fading = (math.sqrt(1 + 4 * 0.02 * 2) - 1) / 4
    places = {"observations.fence": {"plane": {"x": 50}}}
    places["observations.plume"] = {"plume": "toluene", "threshold": "1 mg/L", "from": {"x": 5}}
    results = screen(column(places))
    assert value(results, "well", "toluene") == pytest.approx(10 * math.exp(-50 * fading))
    assert value(results, "fence", "toluene") == pytest.approx(2.5 * (1 + 2 * fading) * math.exp(-50 * fading))
    assert value(results, "plume", "length") == pytest.approx(math.log(10) / fading - 5)


def test_sorbed_mass_decays_only_if_the_case_says_so(screen):
    def well(overrides):
        return value(screen(column({A + "retardation": 3} | overrides)), "well", "toluene")

    assert well({}) == well({A + "retardation": 1})
    assert well({A + "decay_sorbed": True}) == pytest.approx(well({A + "decay.toluene": "0.06 1/day"}))


def test_the_pool_by_mcknights_equation(screen):
    velocity = 19 * 0.00473 / 0.02
    dispersion = 0.02 * 7e-10 * 86400 + 1e-4 * velocity
    emission = 1.28 * 11 * 15 * 0.02 * math.sqrt(4 * dispersion * velocity / (math.pi * 15)) * 365.25
    results = screen(shipped("dnapl_pool"))
    assert entry(results.observations, "value", name="source:discharge") == pytest.approx(emission)
    assert value(results, "source:napl", "lifetime") == pytest.approx(48200 / emission)


TIMED = {"time.end": "1 year"}
# The case, its changes, and what the message must say.
FAULTS = [
    ("machine_factory", {"screening.model": "clay"}, 'screening.model: expected "aquitard"'),
    ("machine_factory", {C + "thickness": None}, 'cover.thickness: is missing; the model "aquitard" needs it'),
    ("machine_factory", {"screening.cover": None}, "cover.porosity: is missing"),
    ("machine_factory", {A + "velocity": 126}, "velocity: 126 has no unit"),
    ("machine_factory", {A + "velocity": None}, "velocity: is missing.*or conductivity and gradient"),
    ("machine_factory", {A + "porosity": 25}, "for 25% write 0.25"),
    ("machine_factory", {A + "decay.DEC": "1 1/day"}, 'decay.DEC: is not listed.*did you mean "DCE"'),
    ("machine_factory", {A + "half_life.VC": "1 day"}, "half_life.VC: is also given as decay"),
    ("machine_factory", {A + "dispersivity.vertical": "0 m"}, "vertical: must be above zero"),
    ("machine_factory", {"species.VC.daughter": "DCE"}, "daughter: leads round in a circle"),
    ("machine_factory", {"species.VC.daughter": "ethene"}, '"ethene" is not listed'),
    ("machine_factory", {"species.VC.decay": "1 1/day"}, "species.VC.decay: unknown key"),
    ("machine_factory", {"observations.well.screen": [0, 1]}, "well.screen: is outside the aquifer; z points up"),
    ("machine_factory", {"observations.compliance.at.z": -2}, "at.z: is outside the aquifer"),
    ("machine_factory", {"observations.compliance.at.z": None}, "at.z: is missing"),
    ("machine_factory", {"observations.compliance.at.x": 512000}, "coordinates count from the source"),
    ("machine_factory", {"observations.fence.plane": {"y": 0}}, "fence.plane: needs x"),
    ("machine_factory", {"observations.a:b": {"plane": {"x": 9}}}, "colon"),
    ("machine_factory", TIMED, "time: has no effect.*is steady"),
    ("machine_factory", {"grid": {}}, "grid: unknown key"),
    ("machine_factory", {"compare.drop": ["spacing"]}, "compare.drop: .*choose from recharge, aquifer"),
    ("machine_factory", {"compare.drop": ["source"]}, r"needs \[compare.napl\]"),
    ("machine_factory", {"compare.napl.mass": "1 t"}, "species.DCE.solubility: is missing"),
    ("fractured_clay", {C + "aperture": "50 cm"}, "aperture: makes the fractures over a tenth"),
    ("fractured_clay", {C + "aperture": None}, "aperture: is missing.*or conductivity"),
    ("dry_cleaner", {C + "water_content": 0.4}, "water_content: .*0.25 at most"),
    ("dry_cleaner", {"species.PCE.henry": None}, "species.PCE.henry: is missing"),
    ("covered_source", {C + "reach": None}, "reach: is missing.*or a decay rate"),
    ("covered_source", {C + "reach": "4 m"}, "greater than its radius"),
    ("ogata_banks", {"time": None}, "duration: makes the source change"),
    ("ogata_banks", {"screening.truncated": True}, "truncated: is for a fixed inlet"),
    ("ogata_banks", {"observations.far.at.x": -1}, "upstream of the source plane"),
    ("ogata_banks", {"observations": None}, "observations: is missing"),
    ("patch_source", TIMED | {A + "retardation": {"TCE": 2}}, "differs between TCE and DCE"),
    ("patch_source", {S + "depth": "9 m"}, "more than the aquifer's thickness"),
    ("patch_source", {A + "sides": [-5, 40]}, "must have the whole source between them"),
    ("patch_source", {A + "retardation": 0.5}, "retardation: expected a number of 1 or more"),
    ("patch_source", {"screening.instant_reaction.O2": "5 mg/L"}, "is for one species"),
    ("bioscreen", {A + "half_life.BTEX": "1 year"}, "takes the place of first-order decay"),
    ("bioscreen", {S + "zones[0].width": "200 ft"}, "zones: must each be wider"),
    ("bioscreen", {A + "bulk_density": None}, "bulk_density: is missing"),
    ("bioscreen", {"observations.fence.plane.x": 9}, "not available with an instantaneous reaction"),
    ("point_source", {"observations.axis.at.x": 0}, "is at the source"),
    ("slug", {"time": None}, "a slug has no steady state"),
    ("dnapl_pool", {"observations.well.at.x": 9}, "has results of its own"),
    ("dnapl_pool", TIMED | {"screening.napl.mass": None}, "napl.mass: is missing"),
    ("lnapl_layer", {"screening.napl.density": "1.4 kg/L"}, 'use model = "pool"'),
    ("lnapl_layer", {"screening.napl.tensions.napl_water": "2 mN/m"}, "rise without end"),
    ("lnapl_layer", {"screening.napl.mass_fractions.rest": 0.5}, "add up to 0.74"),
    ("transect_rates", {"screening.transect.x": [0, 9, 5, 20, 30]}, "x: must rise"),
    ("transect_rates", {"screening.transect.concentration.TMB[4]": None}, "has 4 values for 5 wells"),
    ("study_acceptors", {"compare.background.SO4": None}, "compare.background.SO4: is missing"),
    ("study_acceptors", {"compare.redox.donors.toluene": "5 m"}, "compare.redox.donors.toluene.rate: .*wrong unit"),
    ("study_acceptors", {"compare.redox.acceptors.FeOH3.half_saturation": "1 mg/g"}, "FeOH3: is a mineral"),
]


@pytest.mark.parametrize(("name", "changes", "message"), FAULTS, ids=[row[2] for row in FAULTS])
def test_bad_input_names_the_file_the_key_and_the_fix(name, changes, message):
    with pytest.raises(rtsim.CaseError, match=f"{name}.toml: .*{message}"):
        rtsim.load(CASES / f"{name}.toml", changes)


WARNINGS = [
    ("fractured_clay", {C + "spacing": "1 m"}, "Under 1.5 m the fractures"),
    ("fractured_clay", {C + "aperture": "10 um"}, "need a gradient of"),
    ("fractured_clay", {S + "infiltration": "5 mm/year"}, "diffusion down the matrix"),
    ("machine_factory", {"screening.model": "direct"}, 'No effect in the model "direct": screening.cover.'),
    ("machine_factory", {S + "infiltration": "2 mm/year"}, "Péclet number is only"),
    ("machine_factory", {A + "velocity": "30 m/year"}, "40% of the groundwater"),
    ("machine_factory", {A + "recharge": "500 mm/year"}, "below the base of the aquifer"),
    ("dry_cleaner", {A + "recharge": "50 mm/year"}, "same infiltration everywhere"),
    ("dry_cleaner", {C + "decay.PCE": "1 1/year"}, "no chain above the aquifer"),
    ("covered_source", {A + "recharge": "50 mm/year"}, "has no infiltration"),
    ("covered_source", {C + "decay.TCE": "0.01 1/year"}, "spreads beyond screening.cover.reach"),
    ("ogata_banks", {A + "decay_sorbed": None}, "only dissolved mass decays"),
    ("ogata_banks", {S + "inlet": "fixed", "screening.truncated": True}, "departs from the exact solution"),
    ("study_domenico", {}, "0.4 times it at far"),
    ("study_domenico", {A + "recharge": "1 mm/year"}, "This model has no recharge"),
    ("study_acceptors", {A + "decay": None}, "after 100 km"),
    ("dnapl_pool", {A + "thickness": "5 cm"}, "more than the aquifer"),
    ("dnapl_pool", {A + "gradient": 1e-9}, "diffusion along it matters"),
    ("transect_rates", {"screening.transect.concentration.toluene[4]": "5 mg/L"}, "limits include zero"),
]


@pytest.mark.parametrize(("name", "changes", "message"), WARNINGS, ids=[row[2] for row in WARNINGS])
def test_input_out_of_a_models_range_gets_a_warning(screen, name, changes, message):
    assert any(message in text for text in screen(shipped(name, changes)).summary["warnings"])
