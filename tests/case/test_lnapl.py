"""What is refused of a mobile NAPL."""

import pytest

import rtsim
from tests.flow.test_lnapl import STONE
from tests.sites import spill_site
from validation.harness import CASES

OIL, SAND = "napl.oil.", "materials.sand."
TENSIONS, TABLES = OIL + "mobile.tensions.", {SAND + "van_genuchten": None, SAND + "stone": STONE}
BESIDE_WATER, BESIDE_GAS = SAND + "stone.napl_water.", SAND + "stone.liquid_gas."
THERE = {"regions.all": {}, OIL + "region": "all"}


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({TENSIONS + "napl_water": "80 mN/m"}, "napl_water: must be less than air_water"),
        ({TENSIONS + "air_napl": "60 mN/m"}, "add up to 1.46 times air_water"),
        ({TENSIONS + "air_napl": "0 mN/m"}, "greater than zero"),
        ({TENSIONS + "air_napl": "27 kPa"}, "force per length"),
        ({OIL + "mobile.tensions": None}, "tensions: is missing; materials.sand needs it"),
        ({OIL + "density": "1 g/cm^3"}, "must differ from the water"),
        (THERE | {OIL + "saturation": 1.2}, "not a fraction"),
        (THERE | {OIL + "saturation": 0.9}, "saturation over 1; it must be below 0.886"),
        (THERE, "saturation: is missing"),
        ({SAND + "residual_napl": 0.95}, "residual_napl: and the residual water add up"),
        ({SAND + "entrapped_napl": 0.9}, "entrapped_napl: and the residual water add up"),
        ({"boundaries.east.napl_saturation": 0.9}, "napl_saturation: and the residual water"),
        ({"boundaries.ground.napl_saturation": 0.1}, "goes with head"),
        ({"spills.tank.rate": "-1 m^3/day"}, "zero or more"),
        ({"spills.tank.x": [30, 40]}, "spills.tank: holds no face centre"),
        ({"napl": None, "observations": None}, "spills.tank: needs a NAPL that flows"),
        ({"flow": {"model": "richards", "steady": True}, "boundaries.west.head": "2 m"}, "steady = false"),
        (
            {"regions.all": {}, "sources.held": {"region": "all", "fixed_concentration": {"light": "1 mg/L"}}},
            "would hold",
        ),
        (
            TABLES | {BESIDE_WATER + "water_permeability[3]": 0.5},
            "water_permeability: is not monotone from .* 0.3 to 0.4",
        ),
        (TABLES | {BESIDE_WATER + "napl_water[4]": "9 kPa"}, "napl_water: is not monotone"),
        (TABLES | {BESIDE_WATER + "napl_permeability[10]": 0.01}, "must be 0 at a saturation of 1"),
        (TABLES | {BESIDE_WATER + "saturation[10]": 1.1}, "not a fraction"),
        (TABLES | {BESIDE_WATER + "saturation[10]": 0.95}, "go up to 1"),
        (TABLES | {BESIDE_GAS + "air_water[4]": "7.4 kPa"}, "air_water: is not monotone.*must fall"),
        (TABLES | {BESIDE_GAS + "gas_permeability": [1, 0]}, "2 entries for 11 saturations"),
    ],
)
def test_bad_input_is_refused_with_its_cause(overrides, cause):
    with pytest.raises(rtsim.CaseError, match=cause):
        rtsim.load(spill_site(), overrides)


def test_tables_may_run_either_way_and_give_heads():
    turned = {key: column[::-1] for key, column in STONE["napl_water"].items()}
    turned["napl_water"] = [f"{float(text.split()[0]) / 9.80665} m" for text in turned["napl_water"]]
    plain, other = (
        rtsim.load(spill_site(), TABLES | more).problem.flow.napl for more in ({}, {BESIDE_WATER[:-1]: turned})
    )
    assert other.curves[0].napl_water == pytest.approx(plain.curves[0].napl_water)


def test_a_screening_case_has_no_pool():
    with pytest.raises(rtsim.CaseError, match="pool: needs the cells of a numerical case"):
        rtsim.load(CASES / "machine_factory.toml", {"observations.oil.pool": 0.01})
