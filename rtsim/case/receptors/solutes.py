"""What the receptors need to know of the case that they are part of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.case.schema import Units
from rtsim.case.schema.chemistry import Species
from rtsim.case.site.timeline import Timeline
from rtsim.case.species.compounds import Completed, identify
from rtsim.case.values import Amount
from rtsim.io.faults import Fault, suggestion
from rtsim.io.inputs import Inputs


class Track(NamedTuple):
    """One result of a receptor as a time series, with the fields of a `Reading`. It is NaN where it has no meaning."""

    name: str
    variable: str
    kind: str
    values: Array
    species: int | None = None
    judged: bool = True


@dataclass(frozen=True, eq=False)
class Solutes:
    """The dissolved species and the settings of a case, in one form for numerical and screening cases."""

    units: Units
    species: Mapping[str, Species]  # the dissolved ones
    # Returns a property, given the species' name and the key; None if neither the case nor the library has it.
    value: Callable[[str, str], float | None]
    temperature: float
    timeline: Timeline
    inputs: Inputs
    warnings: list[str]

    @property
    def names(self) -> list[str]:
        return list(self.species)

    @property
    def molar_masses(self) -> Array:
        return np.array([one.molar_mass for one in self.species.values()])

    @property
    def length(self) -> float:
        """The case's unit of length, in metres."""
        return self.units.length.size.value

    def library_henry(self, name: str) -> float | None:
        """Return the library's Henry's constant at the stream's temperature; None if the stream does not use it."""
        species = self.species[name]
        return species.henry_in_stream if isinstance(species, Completed) else None

    def log_kow(self, name: str) -> float | None:
        """Return a species' log Kow from the case, or else from the library; None if neither has one."""
        if (own := self.value(name, "log_kow")) is not None or (compound := identify(name, self.species[name])) is None:
            return own
        return compound.values["log_kow"].written if "log_kow" in compound.values else None

    def check(self, given: Mapping[str, Any], key: str) -> None:
        """Check that the table at `key` names only dissolved species of the case."""
        for name in given:
            if name not in self.species:
                raise Fault(
                    f"{key}.{name}", f"is not a dissolved species of the case; {suggestion(name, self.species)}"
                )

    def each(self, given: Mapping[str, Any], key: str, default: float = 0.0) -> Array:
        """Convert a table by species to an array over all species, with amounts in moles."""
        self.check(given, key)
        values = ((given.get(name, default), one.molar_mass) for name, one in self.species.items())
        return np.array([value.molar(mass) if isinstance(value, Amount) else value for value, mass in values])
