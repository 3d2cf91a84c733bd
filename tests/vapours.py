"""Small cases with flowing soil gas, buildings and ecosystems."""

from rtsim.case.text import with_values
from validation.harness import axis

HOUSE = {"height": "2.4 m", "air_changes": "0.5 1/hour", "foundation_depth": "1 m", "slab": "0.1 m", "cracks": 0.001}
RESIDENT = {"frequency": "350 day/year", "duration": "26 year", "averaging": "70 year"}
SOILS = [{"thickness": "3 m", "porosity": 0.375, "water_content": 0.054}]
SCREENED = HOUSE | {"floor_area": "100 m^2", "soil_gas_share": 0.003, "soils": SOILS}
SCREENED |= {"capillary_zone": {"thickness": "0.17 m", "water_content": 0.25}}
BLOWER = {"at": {"x": 5}, "screen": [2, 3], "gas_rate": "-2 m^3/day"}


def yard(overrides=None):
    """A section with TCE in its groundwater, open ground, and a house with a basement."""
    sand = {"permeability": "1e-11 m^2", "porosity": 0.35, "van_genuchten": {"alpha": "5 1/m", "n": 2.5}}
    tables = {
        "format": 1,
        "units": {"length": "m", "time": "day"},
        "grid": {"x": axis(0, 20, 10), "z": axis(0, 5, 10)},
        "regions": {"plume": {"z": [0, 1.5]}},
        "materials": {"sand": sand | {"dispersivity": {"longitudinal": "0.2 m", "vertical": "0.02 m"}}},
        "flow": {"model": "richards", "steady": True},
        "gas": {},
        "boundaries": {"base": {"side": "zmin", "head": "1 m"}, "ground": {"side": "zmax", "atmosphere": True}},
        "species": {"TCE": {}},
        "sources": {"plume": {"region": "plume", "fixed_concentration": {"TCE": "1 mg/L"}}},
        "buildings": {"house": HOUSE | {"x": [12, 18], "under_pressure": "5 Pa"}},
        "observations": {"probe": {"at": {"x": 9, "z": 3}}},
        "time": {"end": "20 day"},
        "solver": {"tolerance": 0.01},
    }
    return with_values(tables, overrides or {})


def value(results, name, variable, time=None):
    rows = results.observations.query("name == @name and variable == @variable")
    return (rows if time is None else rows[rows.time == time]).value.iloc[-1]
