"""The rows of test_every_key.py for periods, the matrix, roots, remedial wells and their observations."""

from tests.sites import aquifer, soil_column, spill_site

SAND, SLABS, GRASS, BACK = "materials.sand.", "materials.sand.matrix.", "roots.grass.", "wells.back."
LOSS = {"reactions.loss": {"equation": "solute ->", "rate": "1 1/day", "order": {"solute": 1}}}
REDOX = {"redox": {"acceptors": {"methanogenesis": {}}, "donors": {"solute": "1 1/day"}}}
REDOX |= {"species.solute.formula": "C7H16"}
LEAK = {"sources.leak": {"region": "half", "mass_rate": {"solute": "1 g/day"}}}
WALL = {"materials.wall": {"region": "half", "conductivity": "1 m/day", "porosity": 0.1, "during": ["1 day"]}}
MATRIX = {SAND + "matrix": {"share": 0.3, "thickness": "0.1 m", "porosity": 0.3, "tortuosity": 0.3, "zones": 3}}
MATRIX |= {SLABS + "bulk_density": "2 kg/L", SLABS + "organic_carbon": 0.01, SAND + "organic_carbon": 0.0}
MATRIX |= {"species.solute.koc": "50 L/kg", "species.solute.decay": "0.1 1/day"}
MATRIX |= {"transport.water_diffusion": "1e-9 m^2/s"}
OF_SLABS = {"share": 0.5, "thickness": "1 m", "porosity": 0.1, "tortuosity": 0.1, "bulk_density": "1 kg/L"}
OF_SLABS |= {"organic_carbon": 0.1, "kd": {"solute": "9 L/kg"}, "decay": {"solute": "1 1/day"}}
OF_SLABS |= {"reactions": False, "zones": 5}
LOOP = {"wells.pump": {"at": {"x": 3.5}, "rate": "-1 m^3/day"}, "wells.idle": {"at": {"x": 9}, "rate": "0 m^3/day"}}
LOOP |= {"wells.back": {"at": {"x": 0.5}, "from": "pump"}}
WIDE = {"grid.x": [{"from": 0, "to": 2, "cells": 2}], "grid.y": [{"from": 0, "to": 2, "cells": 2}]}
ROUND = {"grid.r": [{"from": 0, "to": 2, "cells": 2}]}
LIMITS = {"anoxic": "-0.15 m", "wet": "-0.45 m", "dry": "-0.6 m", "dry_at_low_demand": "-0.8 m", "wilting": "-2 m"}


def fed_column():
    tables = aquifer(10) | {"regions": {"half": {"x": [0, 5]}}, "solver": {"tolerance": 0.02}}
    tables["boundaries"]["inlet"]["concentration"] = {"solute": "1 mg/L"}
    return tables | {"observations": {"here": {"at": {"x": 2}}}}


def meadow():
    tables = soil_column(cells=10) | {"species": {"solute": {"molar_mass": "100 g/mol", "initial": "1 mg/L"}}}
    grass = {"transpiration": "3 mm/day", "depth": "1.5 m", "feddes": LIMITS}
    tables |= {"roots": {"grass": grass}, "flow": {"model": "richards", "steady": False, "initial": {"head": "0.5 m"}}}
    return tables | {"time": {"end": "1 day"}, "solver": {"tolerance": 0.02}}


SKIMMER = {"wells.one": {"at": {"x": 10}, "skim": True}}
REMEDY_CHANGES = [
    *(
        (fed_column, "Reaction", LOSS, f"reactions.loss.{key}", value)
        for key, value in (("region", "half"), ("during", ["1 day"]))
    ),
    *(
        (fed_column, "Redox", REDOX, f"redox.{key}", value)
        for key, value in (("region", "half"), ("during", ["1 day"]))
    ),
    (fed_column, "Source", LEAK, "sources.leak.during", ["1 day"]),
    (fed_column, "Material", WALL, "materials.wall.during", ["1 day", "2 day"]),
    (fed_column, "Material", {}, SAND + "decay", {"solute": "1 1/day"}),
    *((fed_column, "Matrix", MATRIX, SLABS + key, value) for key, value in OF_SLABS.items()),
    (fed_column, "Well", LOOP, BACK + "from", "idle"),
    (fed_column, "Well", LOOP, BACK + "share", 0.5),
    (fed_column, "Well", LOOP, BACK + "treated", {"solute": 0.5}),
    (fed_column, "Well", LOOP, BACK + "highest_head", "1.3 m"),
    (fed_column, "Observation", {"observations.here": {"mass": True}}, "observations.here.mass", False),
    (fed_column, "Observation", {}, "observations.here.soil", True),
    (meadow, "Roots", {}, GRASS + "transpiration", "1 mm/day"),
    (meadow, "Roots", {}, GRASS + "depth", "1 m"),
    (meadow, "Roots", {}, GRASS + "density", [1, 0]),
    (meadow, "Roots", {}, GRASS + "uptake", {"solute": 0.5}),
    *((meadow, "Roots", WIDE, GRASS + axis, [0, 1]) for axis in "xy"),
    (meadow, "Roots", ROUND, GRASS + "r", [0, 1]),
    (meadow, "Roots", {}, GRASS + "z", [0, 1]),
    (meadow, "Roots", WIDE | {"regions.west.x": [0, 1]}, GRASS + "region", "west"),
    *((meadow, "Feddes", {}, f"{GRASS}feddes.{key}", f"{1.1 * float(head[:-2])} m") for key, head in LIMITS.items()),
    (spill_site, "Well", SKIMMER, "wells.one.skim", ["5 day"]),
    (spill_site, "Observation", {}, "observations.well.recovery", True),
]
REMEDY_REFUSED = {GRASS + "z", "observations.here.mass"}
