"""The rows of `test_every_key` that vary `spill_site`."""

from tests.flow.test_lnapl import INSOLUBLE, STONE

SAND, MOBILE, TANK = "materials.sand.", "napl.oil.mobile.", "spills.tank."
TABLES = INSOLUBLE | {SAND + "van_genuchten": None, SAND + "stone": STONE, TANK + "rate": "1 m^3/day"}
RANDOM = INSOLUBLE | {"random.k": {"seed": 1, "correlation": "3 m", "log_conductivity": 0.5}}
RINGS = INSOLUBLE | {"grid": {"r": [{"from": 1, "to": 21, "cells": 5}], "z": [{"from": 0, "to": 3, "cells": 10}]}}
RINGS |= {"boundaries.west.side": "rmin", "boundaries.east.side": "rmax", "observations.well": None, TANK + "x": None}
WIDE = INSOLUBLE | {"grid.y": [{"from": 0, "to": 2, "cells": 2}], "observations.well": None}
LEFT = INSOLUBLE | {"regions.left.x": [0, 8]}


def changed(table, key):
    """A column, with its middle rows a little nearer to the dry end's."""
    column = STONE[table][key]
    if isinstance(column[0], str):
        return [column[0], *(f"{1.02 * float(one.split()[0])} kPa" for one in column[1:])]
    return [*(one + 0.02 * (column[0] - one) for one in column[:-1]), column[-1]]


SPILL_CHANGES = [
    ("Mobility", INSOLUBLE, MOBILE + "viscosity", "5 cP"),
    ("Mobility", INSOLUBLE, MOBILE + "water_viscosity", "1.3 cP"),
    ("Tensions", INSOLUBLE, MOBILE + "tensions.napl_water", "50 mN/m"),
    ("Tensions", INSOLUBLE, MOBILE + "tensions.air_napl", "22 mN/m"),
    ("Tensions", INSOLUBLE, MOBILE + "tensions.air_water", "65 mN/m"),
    ("Material", INSOLUBLE, SAND + "residual_napl", 0.2),
    ("Material", INSOLUBLE, SAND + "entrapped_napl", 0.3),
    ("Material", RANDOM, SAND + "leverett", True),
    ("Boundary", INSOLUBLE, "boundaries.west.napl_saturation", 0.2),
    ("Observation", INSOLUBLE, "observations.pool.pool", 0.1),
    ("Spill", INSOLUBLE, TANK + "rate", "0.1 m^3/day"),
    ("Spill", INSOLUBLE, TANK + "x", [4, 12]),
    ("Spill", WIDE, TANK + "y", [0, 1]),
    ("Spill", INSOLUBLE, TANK + "z", [0, 1]),
    ("Spill", RINGS, TANK + "r", [1, 5]),
    ("Spill", LEFT | {TANK + "x": None}, TANK + "region", "left"),
    ("Spill", INSOLUBLE | {TANK + "x": None}, TANK + "at", {"x": 10, "z": 2.2}),
    *(
        ("NaplWaterTable", TABLES, f"{SAND}stone.napl_water.{key}", changed("napl_water", key))
        for key in STONE["napl_water"]
    ),
    *(
        ("LiquidGasTable", TABLES, f"{SAND}stone.liquid_gas.{key}", changed("liquid_gas", key))
        for key in STONE["liquid_gas"]
    ),
]
SPILL_REFUSED = {TANK + "z"}  # the top is not there
