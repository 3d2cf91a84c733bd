"""Adds flowing soil gas, buildings and an ecosystem to any random case, with dice of its own."""

import numpy as np
from random_cases import Dice, Tables, series

import rtsim
from rtsim.case.loading import NumericalCase
from rtsim.case.site.site import Site

GROUPS = ("diatoms", "shrimp", "chironomid", "mayfly", "minnow")


def with_receptors(tables: Tables, number: int) -> Tables:
    dice, case = Dice(f"receptors {number}"), rtsim.load(tables)
    assert isinstance(case, NumericalCase)
    site, tables = case.site, tables | {"title": tables["title"] + " and receptors"}
    middle = site.mesh.centres[np.linalg.norm(site.mesh.centres - site.domain.bounds.mean(axis=1), axis=1).argmin()]
    point = {site.domain.names[axis]: float(middle[axis]) for axis in site.domain.long_axes}
    tables["observations"] = tables.get("observations", {}) | {"middle": {"at": point}}
    tables["transport"] = tables.get("transport", {}) | {"air_diffusion": "7e-6 m^2/s"}
    tables["buildings"] = {"screened": _screened(dice, next(iter(tables["species"])))}
    if case.problem.flow.richards:
        _gas(tables, dice, case)
    if dice.chance(0.5):
        tables["ecosystem"] = _ecosystem(dice, next(iter(tables["species"])))
    return tables


def _house(dice: Dice) -> Tables:
    sizes = {"height": dice.amount(2, 5, "m"), "air_changes": dice.amount(0.1, 2, "1/hour")}
    return sizes | {"slab": dice.amount(0.05, 0.3, "m"), "cracks": dice.between(1e-4, 1e-2)}


def _screened(dice: Dice, name: str) -> Tables:
    soils = [
        {"thickness": dice.amount(1, 5, "m"), "porosity": 0.4, "water_content": dice.between(0.03, 0.35)}
        for _ in range(dice.randint(1, 3))
    ]
    house = _house(dice) | {"from": "middle", "floor_area": dice.amount(50, 1000, "m^2"), "soils": soils}
    house |= {"foundation_depth": "0.2 m", "soil_gas_share": dice.between(1e-4, 0.02)}
    house["capillary_zone"] = {"thickness": dice.amount(0.05, 0.7, "m"), "water_content": 0.37}
    return house | ({"biodegradation": {"rates": {name: dice.amount(0.01, 10, "1/hour")}}} if name != "PCE" else {})


def _gas(tables: Tables, dice: Dice, case: NumericalCase) -> None:
    site, days = case.site, case.site.timeline.end / 86_400
    tables["gas"], ground = {}, tables["boundaries"]["ground"]
    ground.setdefault("atmosphere", True)
    if days and dice.chance(0.4):
        pressures = [f"{dice.uniform(99, 103):.2f} kPa" for _ in range(9)]
        ground["gas_pressure"] = series([days * at / 8 for at in range(9)], pressures) | {"between": "linear"}
    if 0 not in site.domain.long_axes:
        return
    (low, high), (bottom, top) = site.domain.bounds[[0, 2]]
    if dice.chance(0.7):
        house = _house(dice) | {"x": [low + 0.25 * (high - low), low + 0.45 * (high - low)]}
        house["foundation_depth"] = dice.amount(0.05, 0.2 * (top - bottom), "m")
        tables["buildings"]["house"] = house | {"under_pressure": dice.amount(1, 20, "Pa")}
    if dice.chance(0.6):
        tables["wells"] = tables.get("wells", {}) | {"blower": _blower(dice, site, days)}


def _blower(dice: Dice, site: Site, days: float) -> Tables:
    """Over the whole height, so that it finds the unsaturated soil wherever that is."""
    place = site.domain.bounds[:2] @ [0.81, 0.19]
    well: Tables = {"at": {"xy"[axis]: float(place[axis]) for axis in site.domain.long_axes if axis < 2}}
    if dice.chance(0.7):
        well["gas_pressure"] = f"{101.3 + dice.choice([-1, -1, 1]) * dice.between(0.2, 10):.2f} kPa"
    else:
        well["gas_rate"] = f"{dice.choice([-1, -1, 1]) * dice.between(0.01, 1)} m^3/day"
    return well | ({"gas_during": [f"{0.3 * days:.6g} day", f"{0.8 * days:.6g} day"]} if days else {})


def _ecosystem(dice: Dice, name: str) -> Tables:
    reach: Tables = {"length": dice.amount(50, 1000, "m"), "width": dice.amount(1, 10, "m"), "roughness": 0.04}
    reach |= {"slope": dice.between(5e-4, 1e-2), "load": {name: dice.amount(0.1, 1e5, "g/day")}}
    reach["flow"] = [dice.amount(0.01, 1, "m^3/s") for _ in range(12)]
    groups = {one: {"toxicity": {name: {"lc50": dice.amount(0.1, 100, "mg/L"), "test": "2 day"}}} for one in GROUPS}
    model = {"model": dice.choice(["steady", "dynamic"]), "community": "temperate stream", "pore_water_from": "middle"}
    return model | {"reach": reach, "groups": groups}
