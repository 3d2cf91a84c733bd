"""The units in which a screening case, or the receptors of any case, show each kind of value."""

import numpy as np

from rtsim.arrays import Array
from rtsim.case.receptors.assessment import Receptors
from rtsim.case.screening.case import ScreeningCase
from rtsim.results.tables import per, shown_time
from rtsim.screening.base.model import RATIOS, Reading


class Scales:
    """The conversion from SI units and moles to the case's units, by kind of value, such as "length" or "mass"."""

    def __init__(self, case: ScreeningCase | Receptors) -> None:
        self._molar_masses, self.units = case.molar_masses, case.units
        self.length, self.duration = self.units.length.size.value, self.units.time.size.value

    def unit(self, kind: str) -> str:
        units, rate = self.units, per(self.units.time.text)
        names = {
            "concentration": units.concentration.text,
            "mass": units.mass.text,
            "discharge": units.mass.text + rate,
        }
        names |= {"length": units.length.text, "time": units.time.text, "rate": f"1{rate}", "flow": f"m^3{rate}"}
        names |= {"speed": units.length.text + rate, "volume": "m^3", "kilograms": "kg"}
        names |= {
            "air": units.air.text,
            "residue": units.residue.text,
            "partition": "L/kg",
            "biomass": "g/m^2",
            "percent": "%",
        }
        names["transmissivity"] = f"{units.length.text}^2{rate}"
        return (names | dict.fromkeys(("number", *RATIOS), "1"))[kind]

    def size(self, kind: str, species: int | None = None) -> float:
        """Return the size, in SI units and moles, of the unit for a kind of value.

        `species` is the index of the species whose molar mass applies. It is the first if none is given.
        """
        if kind in ("concentration", "air", "residue", "mass", "discharge"):
            unit = self.units.mass if kind == "discharge" else getattr(self.units, kind)
            return float(unit.size.molar(self._molar_masses[species or 0])) / (
                self.duration if kind == "discharge" else 1
            )
        sizes = {"length": self.length, "time": self.duration, "rate": 1 / self.duration, "flow": 1 / self.duration}
        sizes |= {"speed": self.length / self.duration, "transmissivity": self.length**2 / self.duration}
        sizes |= {"partition": 1e-3, "biomass": 1e-3}
        return sizes.get(kind, 1.0)

    def shown(self, reading: Reading, value: float | None = None) -> float:
        """Return a reading's value in the case's units, or convert another `value` of the same kind and species."""
        return (reading.value if value is None else value) / self.size(reading.kind, reading.species)

    def row(self, reading: Reading) -> tuple[float | None, str, str, float, str]:
        """Return a reading as a row of observations.csv."""
        return self.time(reading.time), reading.name, reading.variable, self.shown(reading), self.unit(reading.kind)

    def by_species(self, kind: str, values: Array) -> Array:
        """Convert an array whose first axis is the species to the case's units."""
        return np.array([own / self.size(kind, species) for species, own in enumerate(values)])

    def time(self, seconds: float | None) -> float | None:
        return shown_time(seconds, self.duration)
