"""Synthetic cases in which something passes an observation early in the run, drawn from a seed."""

from typing import NamedTuple

import numpy as np

from tests.sites import HEADER, SOLUTE, soil
from validation.harness import axis


class Passage(NamedTuple):
    tables: dict
    rows: list  # the observations and variables to follow
    start: float  # day on which it sets off
    travel: float  # days that it takes, roughly

    @property
    def times(self):
        return [round(self.start + share * self.travel, 6) for share in (0.8, 1.0, 1.3, 3.0)]

    def timing(self, factor=1, outputs=True):
        return {
            "time": {"end": f"{factor * self.times[-1]} day", "outputs": [f"{one} day" for one in self.times] * outputs}
        }


def pulse(random, start, length, high, low):
    """A block or a triangle."""
    linear = random.random() < 0.5
    days, values = ([0, length / 2, length], [low, high, low]) if linear else ([0, length], [high, low])
    times = [0.0] * (start > 0) + [start + day for day in days]
    return {
        "times": [f"{time} day" for time in times],
        "values": [low] * (start > 0) + values,
        "between": "linear" if linear else "steps",
    }


def _aquifer(random, rows=1):
    """30 m from a source at x = 10 to a well; and the days that water takes."""
    speed, dispersivity = 10 ** random.uniform(-1, 1), 10 ** random.uniform(-0.7, 0.4)
    spread = {"longitudinal": f"{dispersivity} m"}
    grid = {"x": axis(0, 60, 120 if rows == 1 else 60)}
    if rows > 1:
        grid["y"], spread["horizontal"] = axis(-rows / 2, rows / 2, rows), f"{dispersivity / 10} m"
    return HEADER | {
        "grid": grid,
        "materials": {"sand": {"conductivity": f"{50 * speed} m/day", "porosity": 0.25, "dispersivity": spread}},
        "flow": {"model": "saturated", "steady": True},
        "boundaries": {"up": {"side": "xmin", "head": "10.3 m"}, "down": {"side": "xmax", "head": "10 m"}},
        "species": {"A": dict(SOLUTE)},
        "observations": {"well": {"at": _at(40, rows)}, "fence": {"plane": {"x": 40}}},
    }, 30 / speed


def _at(x, rows, y=0):
    return {"x": x} | ({"y": y} if rows > 1 else {})


def _timing(random, travel):
    """When a pulse sets off, and how long it lasts."""
    return round(travel * random.choice([0, 0.5, 20]).item(), 3), round(travel * 10 ** random.uniform(-2.5, -0.5), 4)


def spill(random):
    tables, travel = _aquifer(random, rows := random.choice([1, 11]).item())
    start, length = _timing(random, travel)
    tables["sources"] = {
        "spill": {"at": _at(10.2, rows), "mass_rate": {"A": pulse(random, start, length, "10 g/day", "0 g/day")}}
    }
    return Passage(tables, [("well", "A"), ("fence", "A")], start, travel)


def inflow(random):
    tables, travel = _aquifer(random)
    start, length = _timing(random, travel)
    key = random.choice(["concentration", "fixed_concentration"]).item()
    tables["boundaries"]["up"][key] = {"A": pulse(random, start, length, "5 mg/L", "0 mg/L")}
    return Passage(tables, [("well", "A")], start, travel * 4 / 3)


def slug(random):
    tables, travel = _aquifer(random, rows := random.choice([1, 11]).item())
    tables["sources"] = {"slug": {"at": _at(10.2, rows), "initial_concentration": {"A": "100 mg/L"}}}
    return Passage(tables, [("well", "A")], 0.0, travel)


def faint_front(random):
    """Decay leaves a small share of a lasting source at the well."""
    tables, travel = _aquifer(random)
    tables["species"]["A"]["decay"] = f"{random.uniform(4, 10) / travel} 1/day"
    tables["sources"] = {"leak": {"at": {"x": 10.2}, "fixed_concentration": {"A": "10 mg/L"}}}
    return Passage(tables, [("well", "A")], 0.0, 0.8 * travel)


def faint_pulse(random):
    """A far stronger source of the same species lies downstream of the well."""
    case = spill(random)
    at = case.tables["sources"]["spill"]["at"] | {"x": 59.8}
    case.tables["sources"]["strong"] = {"at": at, "mass_rate": {"A": f"{10 ** random.uniform(1, 2.5)} g/day"}}
    return case


def chain(random):
    case = spill(random)
    case.tables["species"]["B"] = dict(SOLUTE)
    law = {"rate": f"{random.uniform(0.5, 4) / case.travel} 1/day", "order": {"A": 1}}
    case.tables["reactions"] = {"decay": {"equation": "A -> B"} | law}
    return case._replace(rows=[("well", "A"), ("well", "B")])


def redox(random):
    tables, travel = _aquifer(random)
    start, length = _timing(random, travel)[0], round(travel * random.uniform(0.1, 0.4), 3)
    tables["species"] |= {"B": SOLUTE | {"initial": "3 mg/L"}, "C": dict(SOLUTE)}
    tables["boundaries"]["up"]["concentration"] = {
        "A": pulse(random, start, length, "20 mg/L", "0 mg/L"),
        "B": "3 mg/L",
    }
    law = {"rate": f"{10 ** random.uniform(0.3, 1.3) / travel} mg/L/day", "monod": {"A": "0.5 mg/L", "B": "0.2 mg/L"}}
    tables["reactions"] = {"oxidation": {"equation": "A + B -> C"} | law}
    return Passage(tables, [("well", "A"), ("well", "C")], start, travel * 4 / 3 + length / 2)


def napl(random):
    """The more soluble component is soon washed out."""
    tables, travel = _aquifer(random)
    tables["species"] = {"A": SOLUTE | {"solubility": "2000 mg/L"}, "B": SOLUTE | {"solubility": "1 mg/L"}}
    body = {"region": "smear", "saturation": 10 ** random.uniform(-3, -2), "density": "800 kg/m^3"}
    tables |= {"regions": {"smear": {"x": [9, 11]}}, "napl": {"oil": body | {"mole_fractions": {"A": 0.1, "B": 0.9}}}}
    return Passage(tables, [("well", "A")], 0.0, 1.1 * travel)


def pumping(random):
    """Drawdown at a piezometer, 100 m from a well."""
    storage = 10 ** random.uniform(-5, -3)
    travel = 100**2 * storage / (4 * 5)
    start, length = (
        round(travel * one, 8) for one in (random.choice([0, 0.5, 20]).item(), 10 ** random.uniform(-2, -0.5))
    )
    return Passage(
        HEADER
        | {
            "grid": {"r": [{"from": 0.1, "to": 2000, "cells": 50, "growth": 1.2}], "z": axis(0, 10, 1)},
            "materials": {"sand": {"conductivity": "5 m/day", "porosity": 0.3, "specific_storage": f"{storage} 1/m"}},
            "flow": {"model": "saturated", "steady": False, "initial": {"head": "0 m"}},
            "boundaries": {
                "well": {"side": "rmin", "rate": pulse(random, start, length, "-500 m^3/day", "0 m^3/day")},
                "far": {"side": "rmax", "head": "0 m"},
            },
            "observations": {"piezometer": {"at": {"r": 100}}},
        },
        [("piezometer", "head")],
        start,
        travel,
    )


def storm(random):
    """It washes through 2 m of sand."""
    start, length = random.choice([0, 1, 40]).item(), round(random.uniform(0.05, 0.3), 3)
    rain = pulse(random, start, length, f"{0.15 / length} m/day", "2 mm/day")
    return Passage(
        HEADER
        | {
            "grid": {"z": axis(0, 2, 40)},
            "materials": {"soil": soil("loamy sand")},
            "flow": {"model": "richards", "steady": False, "initial": {"pressure_head": "-0.3 m"}},
            "boundaries": {"base": {"side": "zmin", "head": "0 m"}, "sky": {"side": "zmax", "recharge": rain}},
            "observations": {"probe": {"at": {"z": 1.2}}, "lysimeter": {"plane": {"z": 1.2}}},
        },
        [("probe", "saturation"), ("lysimeter", "water")],
        start,
        1.0,
    )


KINDS = {
    kind.__name__: kind for kind in (spill, inflow, slug, faint_front, faint_pulse, chain, redox, napl, pumping, storm)
}


def passage(kind, seed):
    return KINDS[kind](np.random.default_rng(seed))
