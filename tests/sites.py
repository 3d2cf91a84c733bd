"""Small synthetic cases that the tests vary by overrides."""

from copy import deepcopy

import pytest

from rtsim.case.examples import shipped_cases
from validation import harness
from validation.harness import axis, column
from validation.pools import oil

HEADER = {"format": 1, "units": {"length": "m", "time": "day"}}

# θr, θs, α (1/m), n and Ks (cm/day), after Carsel and Parrish (1988).
TEXTURES = {
    "sand": (0.045, 0.43, 14.5, 2.68, 712.8),
    "loamy sand": (0.057, 0.41, 12.4, 2.28, 350.2),
    "sandy loam": (0.065, 0.41, 7.5, 1.89, 106.1),
    "loam": (0.078, 0.43, 3.6, 1.56, 24.96),
    "silt": (0.034, 0.46, 1.6, 1.37, 6.0),
    "silt loam": (0.067, 0.45, 2.0, 1.41, 10.8),
    "sandy clay loam": (0.1, 0.39, 5.9, 1.48, 31.44),
    "clay loam": (0.095, 0.41, 1.9, 1.31, 6.24),
    "silty clay loam": (0.089, 0.43, 1.0, 1.23, 1.68),
    "sandy clay": (0.1, 0.38, 2.7, 1.23, 2.88),
    "silty clay": (0.07, 0.36, 0.5, 1.09, 0.48),
    "clay": (0.068, 0.38, 0.8, 1.09, 4.8),
}
SOLUTE = {"molar_mass": "100 g/mol"}


def soil(texture):
    residual, porosity, alpha, n, conductivity = TEXTURES[texture]
    curve = {"alpha": f"{alpha} 1/m", "n": n, "residual_water_content": residual}
    return {"conductivity": f"{conductivity} cm/day", "porosity": porosity, "van_genuchten": curve}


def steps(*pairs):
    """A series from days and values."""
    return {"times": [f"{day} day" for day in pairs[::2]], "values": list(pairs[1::2])}


def aquifer(cells=50):
    """10 m of saturated sand, with water at 1 m/day and a solute that is nowhere yet."""
    material = {"porosity": 0.25, "bulk_density": "2 kg/L", "dispersivity": {"longitudinal": "0.1 m"}}
    return HEADER | column(10, cells, 0.25, material) | {"species": {"solute": dict(SOLUTE)}, "time": {"end": "5 day"}}


def batch(species, reactions, days):
    return HEADER | harness.batch(species, reactions, days)


def soil_column(texture="sandy loam", cells=40):
    """2 m of soil at rest, with the water table 0.5 m above its base."""
    return HEADER | {
        "grid": {"z": axis(0, 2, cells)},
        "materials": {"soil": soil(texture)},
        "flow": {"model": "richards", "steady": True},
        "boundaries": {"base": {"side": "zmin", "head": "0.5 m"}},
    }


def napl(**keys):
    """Overrides that put the solute into a NAPL from x = 2 to 4."""
    body = {"region": "source", "saturation": 0.02, "density": "1000 kg/m^3", "mole_fractions": {"solute": 1}}
    return {"regions.source": {"x": [2, 4]}, "species.solute.solubility": "1000 mg/L", "napl.oil": body | keys}


def section():
    """A small site with a bit of everything: a water table, a lens, vapour, a NAPL and each kind of observation."""
    spread = {"bulk_density": "1.6 kg/L", "dispersivity": {"longitudinal": "0.5 m", "vertical": "0.05 m"}}
    return HEADER | {
        "title": "Section",
        "grid": {"x": axis(0, 20, 10), "z": axis(0, 4, 8)},
        "regions": {"lens": {"x": [10, 16], "z": [2.5, 3.5]}, "smear": {"x": [2, 6], "z": [1.5, 2.5]}},
        "materials": {"sand": soil("sandy loam") | spread, "silt": soil("silt") | spread | {"region": "lens"}},
        "flow": {"model": "richards", "steady": True},
        "transport": {"air_diffusion": "7e-6 m^2/s"},
        "boundaries": {
            "upstream": {"side": "xmin", "z": [0, 2], "head": "2.2 m"},
            "downstream": {"side": "xmax", "z": [0, 2], "head": "1.8 m"},
            "ground": {"side": "zmax", "recharge": "200 mm/year", "atmosphere": True},
        },
        "species": {
            "light": {"molar_mass": "80 g/mol", "solubility": "1800 mg/L", "henry": 0.2, "decay": "0.01 1/day"},
            "heavy": {"molar_mass": "120 g/mol", "solubility": "60 mg/L", "kd": "0.3 L/kg"},
        },
        "napl": {
            "oil": {
                "region": "smear",
                "saturation": 0.1,
                "density": "800 kg/m^3",
                "mole_fractions": {"light": 0.2, "heavy": 0.8},
            }
        },
        "time": {"end": "100 day", "outputs": ["30 day"]},
        "observations": {
            "point": {"at": {"x": 8, "z": 1.6}},
            "well": {"at": {"x": 10}, "screen": [0.5, 1.8]},
            "fence": {"plane": {"x": 8}},
            "plume": {"plume": "light", "threshold": "5 mg/L", "from": {"x": 6}},
        },
    }


def redox_section():
    """The section with oxygen from the air, a mineral, biomass, and reactions both derived and written out."""
    tables = section()
    tables["boundaries"]["ground"]["atmosphere"] = {"O2": "0.21 atm"}
    tables["species"]["light"]["formula"] = "C6H6"
    tables["species"] |= {
        "FeOH3": {"initial": "0.02 mg/g"},
        "biomass": {"molar_mass": "113 g/mol", "phase": "solid", "initial": "0.01 mol/m^3", "decay": "0.01 1/day"},
    }
    acceptors = {
        "O2": {"half_saturation": "0.2 mg/L"},
        "FeOH3": {"half_saturation": "0.001 mg/g"},
        "methanogenesis": {},
    }
    tables["redox"] = {"acceptors": acceptors, "donors": {"light": {"rate": "1 mg/L/day", "half_saturation": "2 mg/L"}}}
    law = {"rate": "2 1/day", "order": {"biomass": 1}, "monod": {"heavy": "1 mg/L"}}
    tables["reactions"] = {"growth": {"equation": "heavy + 8 O2 -> 0.3 biomass", "group": "aerobic", **law}}
    return tables


def field_site():
    """Two layers with a water table, a river, a well and a spill."""
    ground = {"porosity": 0.3, "specific_yield": 0.2, "specific_storage": "1e-4 1/m", "bulk_density": "1.6 kg/L"}
    ground |= {"organic_carbon": 0.002, "dispersivity": {"longitudinal": "5 m", "horizontal": "1 m", "vertical": "1 m"}}
    return HEADER | {
        "grid": {"x": axis(0, 100, 5), "y": axis(0, 60, 3)},
        "layers": {"upper": {"top": 10, "bottom": 4, "cells": 2}, "lower": {"thickness": 4}},
        "regions": {"spill": {"x": [20, 60], "y": [0, 40]}},
        "materials": {"sand": ground | {"conductivity": {"x": "5 m/day", "y": "3 m/day", "z": "1 m/day"}}},
        "flow": {"model": "unconfined", "steady": False, "initial": "steady"},
        "boundaries": {
            "west": {"side": "xmin", "general_head": {"head": "8 m", "leakance": "0.1 1/day"}},
            "east": {"side": "xmax", "river": {"stage": "6 m", "bottom": "5 m", "leakance": "1 1/day"}},
        },
        "wells": {"pump": {"at": {"x": 70, "y": 30}, "screen": [1, 6], "rate": steps(0, "0 m^3/day", 5, "-9 m^3/day")}},
        "species": {"solute": SOLUTE | {"koc": "100 L/kg"}},
        "sources": {"spill": {"region": "spill", "initial_concentration": {"solute": "10 mg/L"}}},
        "time": {"start": "2020-01-01", "end": "60 day"},
        "solver": {"tolerance": 0.01},
        "observations": {"MW1": {"at": {"x": 65, "y": 25}, "screen": [2, 6]}},
    }


def spill_site():
    """A section in which an oil of two parts is spilled, and reaches the water table."""
    sand = {"conductivity": "5 m/day", "porosity": 0.35, "dispersivity": {"longitudinal": "1 m", "vertical": "0.05 m"}}
    sand |= {"van_genuchten": {"alpha": "4 1/m", "n": 2.5, "residual_water_content": 0.04}}
    sand |= {"residual_napl": 0.05, "entrapped_napl": 0.15}
    return HEADER | {
        "grid": {"x": axis(0, 20, 5), "z": axis(0, 3, 10)},
        "materials": {"sand": sand},
        "flow": {"model": "richards", "steady": False, "initial": "steady"},
        "boundaries": {
            "west": {"side": "xmin", "head": steps(0, "1.5 m", 6, "1.9 m")},
            "east": {"side": "xmax", "head": "1.4 m"},
            "ground": {"recharge": "1 mm/day"},
        },
        "species": {
            "light": {"molar_mass": "80 g/mol", "solubility": "1.5 g/L"},
            "heavy": {"molar_mass": "160 g/mol", "solubility": "10 mg/L"},
        },
        "napl": {"oil": oil(2, mole_fractions={"light": 0.2, "heavy": 0.8})},
        "spills": {"tank": {"x": [8, 12], "rate": steps(0, "0.3 m^3/day", 2, "0 m^3/day")}},
        "time": {"end": "10 day"},
        "solver": {"tolerance": 0.02},
        "observations": {"pool": {"pool": 0.01}, "well": {"at": {"x": 10}, "screen": [0.5, 2.5]}},
    }


def water(ph="charge", equilibrium=None, **totals):
    """From totals in mmol/L."""
    table = {"pH": ph, "totals": {name: f"{value} mmol/L" for name, value in totals.items()}}
    return table | ({"equilibrium": equilibrium} if equilibrium else {})


HARD = water(equilibrium={"Calcite": 0, "CO2(g)": -2}, Na=1, Cl=1)
GEOCHEMISTRY = {
    "waters": {"hard": HARD, "sour": water(Na=3, Cl=4, Zn=0.01)},
    "zones": {"all": {"water": "hard", "minerals": {"Calcite": "2 mmol/L"}, "exchange": {"X": "2 meq/L"}}},
}


def limed(tables, *inflows):
    """The tables with calcite and an exchanger, and with acid that comes in at these boundaries."""
    tables = deepcopy(tables) | {"geochemistry": deepcopy(GEOCHEMISTRY)}
    tables["units"] = tables["units"] | {"concentration": "mmol/L"}
    for name in inflows:
        tables["boundaries"][name]["water"] = "sour"
    return tables


def limed_column(cells=8):
    tables = limed(aquifer(cells), "inlet") | {"species": {}, "solver": {"tolerance": 0.02}}
    return tables | {"observations": {"here": {"at": {"x": 2}}}}


def beaker(waters, zone=None, **tables):
    """One closed cell at 25 °C, with the first of the waters in it, for a day."""
    base = HEADER | harness.batch({}, {}, [1]) | {"transport": {"temperature": "25 degC"}}
    zones = {"all": {"water": next(iter(waters)), **(zone or {})}}
    return (
        base | {"geochemistry": {"waters": waters, "zones": zones}, "observations": {"in": {"at": {"x": 0.5}}}} | tables
    )


def with_extras(names):
    """Shipped cases as parameters of a test, which skips those that need an extra where that is absent."""
    needing = {name for name, path in shipped_cases().items() if "[geochemistry" in path.read_text("utf-8")}
    return [pytest.param(name, marks=[pytest.mark.geochemistry] * (name in needing)) for name in names]
