"""Synthetic cases that a user might write, each drawn from its number. None sets anything under `[solver]`."""

import math
import random
from itertools import pairwise
from typing import Any

Tables = dict[str, Any]
AQUIFERS = ("sand", "loamy sand", "sandy loam", "loam", "sandy clay loam")
TEXTURES = (*AQUIFERS, "silt", "silt loam", "clay loam", "silty clay loam", "sandy clay", "silty clay", "clay")
FUEL = ("benzene", "toluene", "ethylbenzene", "o-xylene", "naphthalene")
CHAIN = ("PCE", "TCE", "cis-DCE", "VC", "ethene")
# What the water or the ground holds, and the half-saturation: each from low to high.
ACCEPTORS = {
    "O2": ("mg/L", (1, 10), (0.01, 1)),
    "NO3": ("mg/L", (1, 50), (0.1, 5)),
    "FeOH3": ("mg/g", (0.01, 1), (0.001, 0.01)),
    "SO4": ("mg/L", (10, 300), (0.5, 20)),
}
SHAPES = {"column": 5, "soil section": 8, "aquifer section": 3, "block": 3, "spill": 1}  # and how often each comes


class Dice(random.Random):
    def chance(self, share: float) -> bool:
        return self.random() < share

    def between(self, low: float, high: float) -> float:
        """Even on a logarithmic scale."""
        return float(f"{math.exp(self.uniform(math.log(low), math.log(high))):.3g}")

    def amount(self, low: float, high: float, unit: str) -> str:
        return f"{self.between(low, high)} {unit}"


def series(days: list[float], values: list[str]) -> Tables:
    return {"times": [f"{day:.6g} day" for day in days], "values": values}


class Draw:
    def __init__(self, number: int) -> None:
        self.dice = dice = Dice(number)
        self.shape = shape = dice.choices(list(SHAPES), list(SHAPES.values()))[0]
        self.soil = shape in ("column", "soil section", "spill")
        self.transient = shape == "spill" or dice.chance(0.5)
        self.days = dice.between(20, 700) if self.transient else dice.between(100, 20_000)
        self.length, self.height = dice.between(20, 300), dice.between(3, 8 if shape == "spill" else 15)
        self.level = round(self.height * dice.uniform(0.3, 0.7), 2)
        self.tables: Tables = {"format": 1, "title": f"{number}: {shape}", "units": {"length": "m"}}
        self.tables["time"] = {"end": f"{self.days} day"}
        self._ground()
        self._water()
        self._rain()
        self._network(self._source())

    def _ground(self) -> None:
        dice, column = self.dice, self.shape == "column"
        rows = dice.randint(*{"column": (30, 150), "block": (4, 8)}.get(self.shape, (12, 30)))
        grid = {"z": [{"from": 0, "to": self.height, "cells": rows}]}
        if not column:
            grid["x"] = [{"from": 0, "to": self.length, "cells": dice.randint(12, 30)}]
        if self.shape == "block":
            grid["y"] = [{"from": 0, "to": self.length / 2, "cells": dice.randint(6, 12)}]
        self.row = self.height / rows
        regions, materials = {}, {"main": self._material(TEXTURES if column else AQUIFERS)}
        tops = sorted(dice.sample(range(1, rows + 1), 4))
        for place in range(dice.randint(0, 3)):
            name = f"layer{place}"
            regions[name] = {"z": [tops[place] * self.row, tops[place + 1] * self.row]}
            if not column and dice.chance(0.5):  # a lens
                start = dice.uniform(0, 0.6)
                regions[name]["x"] = [start * self.length, (start + 0.4) * self.length]
            materials[name] = self._material(TEXTURES) | {"region": name}
        self.tables |= {"grid": grid, "regions": regions, "materials": materials}
        if not column and dice.chance(0.2):
            lengths = {"horizontal": f"{self.length / 5:.3g} m", "vertical": f"{self.height / 5:.3g} m"}
            field = {"seed": dice.randrange(1000), "correlation": lengths, "log_conductivity": dice.between(0.3, 1.5)}
            self.tables["random"] = {"ground": field}

    def _material(self, textures: tuple[str, ...]) -> Tables:
        dice = self.dice
        along = dice.between(0.01, 0.3) if self.shape == "column" else dice.between(0.1, 5)
        spread = {"longitudinal": along, "horizontal": along / 10, "vertical": along / dice.choice([10, 100])}
        material: Tables = {"texture": dice.choice(textures), "bulk_density": dice.amount(1.4, 1.8, "kg/L")}
        material |= {"dispersivity": {key: f"{size:.3g} m" for key, size in spread.items()}}
        material["organic_carbon"] = dice.between(1e-4, 1e-2)
        if self.transient and (not self.soil or dice.chance(0.5)):
            material["specific_storage"] = dice.amount(1e-6, 1e-3, "1/m")
        if self.transient and not self.soil:
            material["specific_yield"] = dice.between(0.03, 0.25)
        if self.shape == "spill" and dice.chance(0.5):
            material |= {"residual_napl": dice.between(0.02, 0.1), "entrapped_napl": dice.between(0.05, 0.2)}
        return material

    def _water(self) -> None:
        dice = self.dice
        model = "richards" if self.soil else dice.choice(["unconfined", "unconfined", "saturated"])
        self.tables["flow"] = {"model": model, "steady": not self.transient}
        self.tables["flow"] |= {"initial": "steady"} if self.transient else {}
        head: Any = f"{self.level} m"
        if self.transient and dice.chance(0.5):
            levels = [f"{self.level + dice.uniform(-0.5, 0.5):.3f} m" for _ in range(5)]
            head = series([self.days * step / 4 for step in range(5)], levels)
            head["between"] = dice.choice(["steps", "linear"])
        if self.shape == "column":
            drains = dice.chance(0.3)
            sides = {"base": {"side": "zmin"} | ({"free_drainage": True} if drains else {"head": head})}
        else:
            low = round(self.level - min(self.length * dice.between(1e-3, 2e-2), self.level / 3), 3)
            sides = {"upstream": {"side": "xmin", "head": head}, "downstream": {"side": "xmax", "head": f"{low} m"}}
        self.tables["boundaries"] = sides
        if self.shape == "block" and dice.chance(0.6):
            place = {"x": 0.7 * self.length, "y": 0.26 * self.length}
            well = {"at": place, "screen": [0, self.level], "rate": f"-{dice.amount(0.2, 50, 'm^3/day')}"}
            self.tables["wells"] = {"pump": well}

    def _rain(self) -> None:
        dice = self.dice
        top: Tables = {"side": "zmax"}
        mean = dice.amount(20, 500, "mm/year")
        if self.transient and self.soil and dice.chance(0.7):
            days, rates = [0.0], [mean]
            for storm in range(storms := dice.randint(1, 5)):
                start = self.days * (storm + dice.uniform(0.1, 0.5)) / storms
                days += [start, start + min(dice.between(0.05, 3), 0.4 * self.days / storms)]
                rates += [dice.amount(5, 150, "mm/day"), "0 mm/day"]
            top["rain"] = series(days, rates)
            if dice.chance(0.6):
                top["evaporation"] = series(days[:2], ["0 mm/day", dice.amount(0.5, 5, "mm/day")])
            if dice.chance(0.5):
                top["ponding"] = dice.amount(0.5, 10, "cm")
        else:
            top["rain" if self.soil else "recharge"] = mean
        if self.soil:
            top["atmosphere"] = True
        self.tables["boundaries"]["ground"] = top

    def _source(self) -> list[str]:
        """Gives the compounds that it releases."""
        dice, spill = self.dice, self.shape == "spill"
        fuel = spill or dice.chance(0.7)
        names = dice.sample(FUEL, dice.randint(1, 3)) if fuel else ["PCE"]
        self.tables["species"] = {name: {} for name in names}
        middle = self.level * dice.uniform(0.8, 1.2 if self.soil else 1.0)
        region = {"z": [middle - max(self.row, 0.3), middle + max(self.row, 0.3)]}
        region |= {} if self.shape == "column" else {"x": [0.1 * self.length, 0.3 * self.length]}
        region |= {"y": [0.15 * self.length, 0.35 * self.length]} if self.shape == "block" else {}
        self.tables["regions"]["source"] = region
        if not spill and dice.chance(0.35):
            kind = dice.choice(["fixed_concentration", "initial_concentration"])
            source = {"region": "source", kind: {name: dice.amount(0.01, 20, "mg/L") for name in names}}
            self.tables["sources"] = {"leak": source}
            return names
        fractions = {name: dice.between(0.001, 0.2) for name in names} if fuel else {"PCE": 1.0}
        if fuel:
            self.tables["species"]["n-decane"] = {}
            fractions["n-decane"] = 1 - sum(fractions.values())
        napl: Tables = {"density": "800 kg/m^3" if fuel else "1620 kg/m^3", "mole_fractions": fractions}
        if spill:
            tensions = {"air_water": "72 mN/m", "napl_water": "48 mN/m", "air_napl": "24 mN/m"}
            napl["mobile"] = {"viscosity": dice.amount(0.5, 5, "cP"), "tensions": tensions}
            volume, days = 0.2 * self.length * dice.between(0.01, 0.2), self.days * dice.uniform(0.1, 0.5)
            rate = series([0, days], [f"{volume / days:.3g} m^3/day", "0 m^3/day"])
            self.tables["spills"] = {"tank": {"x": region["x"], "rate": rate}}
        else:
            napl |= {"region": "source", "saturation": dice.between(0.001, 0.2), "displaces_fluids": dice.chance(0.6)}
            if dice.chance(0.3):
                napl |= {"dissolution": "kinetic", "rate": dice.amount(0.01, 100, "1/day")}
                napl["exponent"] = dice.choice([0.0, 0.6, 1.0])
        self.tables["napl"] = {"oil": napl}
        return names

    def _network(self, names: list[str]) -> None:
        dice, species = self.dice, self.tables["species"]
        if dice.chance(0.35):
            for name in names:
                species[name] = {"half_life": dice.amount(5, 5000, "day")} if dice.chance(0.7) else {}
                if dice.chance(0.3):
                    isotherm = {"kf": dice.amount(0.05, 5, "mg/kg"), "exponent": dice.between(0.5, 1)}
                    species[name]["freundlich"] = isotherm | {"reference": "1 mg/L"}
        elif names == ["PCE"]:
            self._chain(CHAIN[: dice.randint(2, 5)])
        else:
            self._redox(names)

    def _chain(self, members: tuple[str, ...]) -> None:
        dice, reactions = self.dice, {}
        for parent, product in pairwise(members):
            law: Tables = {"rate": dice.amount(1e-4, 0.1, "1/day"), "order": {parent: 1}}
            if dice.chance(0.3):
                law = {"rate": dice.amount(1e-3, 1, "mg/L/day"), "monod": {parent: dice.amount(0.01, 5, "mg/L")}}
            reactions[f"to_{product}"] = {"equation": f"{parent} -> {product}", **law}
            self.tables["species"][product] = {}
        self.tables["reactions"] = reactions

    def _redox(self, donors: list[str]) -> None:
        dice, species, boundaries = self.dice, self.tables["species"], self.tables["boundaries"]
        acceptors: Tables = {}
        for name in [name for name in ACCEPTORS if dice.chance(0.6)] or ["O2"]:
            unit, held, half = ACCEPTORS[name]
            acceptors[name] = {"half_saturation": dice.amount(*half, unit)}
            species[name] = {"initial": dice.amount(*held, unit)}
            for side in boundaries.values() if unit == "mg/L" else ():
                if "free_drainage" not in side:
                    side.setdefault("concentration", {})[name] = species[name]["initial"]
        if "O2" in acceptors and self.soil:
            boundaries["ground"]["atmosphere"] = {"O2": "0.21 atm"}
        acceptors |= {"methanogenesis": {}} if dice.chance(0.5) else {}
        rates: Tables = {}
        for name in donors:
            monod = {"rate": dice.amount(1e-3, 10, "mg/L/day"), "half_saturation": dice.amount(0.05, 5, "mg/L")}
            rates[name] = monod if dice.chance(0.6) else dice.amount(1e-4, 1, "1/day")
        self.tables["redox"] = {"acceptors": acceptors, "donors": rates}
        if {"O2", "FeOH3"} <= set(acceptors) and dice.chance(0.5):  # far faster than any step
            law = {"rate": dice.amount(0.1, 100, "L/mol/s"), "order": {"Fe2": 1, "O2": 1}}
            species["Fe2"] = {}
            self.tables["reactions"] = {"rust": {"equation": "Fe2 + 0.25 O2 -> FeOH3", **law}}
