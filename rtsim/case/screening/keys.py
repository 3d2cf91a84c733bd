"""Access to the values of a screening case that reports missing keys, and records which keys were used."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.case.build.transport import check_name
from rtsim.case.reference import describe_type, tables_in
from rtsim.case.schema.chemistry import Species, Transport
from rtsim.case.schema.screening import Screening, ScreeningDocument
from rtsim.case.site.timeline import Timeline
from rtsim.case.species.compounds import Properties, complete, sorption_advice, temperature_advice
from rtsim.case.species.toxicity import filled_toxicity
from rtsim.case.values import Amount, Table
from rtsim.io.faults import Fault, suggestion
from rtsim.io.inputs import Inputs


class Keys:
    """The values of a screening case, from which a model's builder takes those that it needs.

    The `path` of a value, such as "cover.porosity", is relative to `[screening]`. The argument `key` of `seconds` and
    `by_species` is a full key path, for messages.
    """

    def __init__(self, document: ScreeningDocument, warnings: list[str]) -> None:
        self.document, self.warnings = document, warnings
        self.model: str = (
            document.screening.model if document.screening else "stream" if document.stream else "ecosystem"
        )
        self.length = document.units.length.size.value
        self.names = list(document.species)
        self.species: dict[str, Species] = {}
        self._filled: dict[str, Properties] = {}
        self._settings = Transport()
        if document.screening:
            self._settings = self._settings.model_copy(update={"temperature": document.screening.temperature})
        self.temperature = self._settings.temperature
        for name, solute in document.species.items():
            check_name(name)
            own = {key: getattr(solute, key) for key in solute.model_fields_set - {"daughter", "moles"}}
            given = Species().model_copy(update=own)
            self.species[name], self._filled[name] = complete(name, given, self._settings, document.stream)
        self._used = {"screening.model"}
        for name in (name for name in self.names if "henry_in_stream" in self._filled[name]):
            self._used.add(f"species.{name}.henry_in_stream")
            if document.stream and document.stream.temperature is None:
                self._use_temperature()
        self.molar_masses = np.array([self.property(name, "molar_mass") for name in self.names])

    def peek(self, path: str) -> Any:
        """Return the value at a path, or None, without marking it as used."""
        value: Any = self.document.screening
        for part in path.split("."):
            value = getattr(value, part) if value is not None else None
        return value

    def get(self, path: str, default: Any = None) -> Any:
        """Return the value at a path, or else the `default`, and mark the path as used."""
        self._used.add(f"screening.{path}")
        return default if (value := self.peek(path)) is None else value

    def need(self, path: str, instead: str = "") -> Any:
        """Return the value at a path, or raise a `Fault` if it is missing.

        The message offers `instead` as an alternative.
        """
        if (value := self.get(path)) is not None:
            return value
        table: Any = Screening
        for part in path.split("."):
            field = table.model_fields[part]
            table = next(iter(tables_in(field.annotation)), None)
        like = describe_type(field.annotation, field.metadata).replace("`", "")
        like = f"a table with {', '.join(table.model_fields)}" if table else like
        advice = f'the model "{self.model}" needs it ({like})' + f", or {instead}" * bool(instead)
        raise Fault(f"screening.{path}", f"is missing; {advice}")

    def knows(self, name: str, key: str) -> bool:
        """Return whether the case, the library or an estimate gives the property `key` of the species `name`."""
        return bool(self.species[name].given(key)) or key in self._filled[name]

    def property(self, name: str, key: str, like: str | None = None) -> Any:
        """Return the property `key` of the species `name`, perhaps from the library, and mark it as used.

        If an example value `like` is given, the property is required, and a missing one raises a `Fault`.
        """
        self._used.add(f"species.{name}.{key}")
        if like is not None and not self.knows(name, key):
            raise Fault(f"species.{name}.{key}", f'is missing; the model "{self.model}" needs it, like {like}')
        if (filled := self._filled[name].get(key)) and filled.by_temperature:
            self._use_temperature()
        elif filled and key in ("air_diffusion", "water_diffusion"):
            self.use("screening.temperature")
        return getattr(self.species[name], key)

    def _use_temperature(self) -> None:
        """Record that a library value was corrected to the site's temperature, with any warning about that."""
        self.use("screening.temperature")
        advice = temperature_advice("screening.temperature", self._settings.temperature)
        self.warnings += [text for text in advice if text not in self.warnings]

    def kd(self, name: str) -> float | None:
        """Return a species' Kd in the aquifer [m³/kg], as given or as Koc·foc; None if it has neither."""
        species, partition = self.species[name], self.property(name, "kd")
        if species.given("koc", "log_kow") or (species.koc and self.peek("aquifer.organic_carbon") is not None):
            self.use(*[f"species.{name}.log_kow"] * (not species.given("koc")))
            self.warnings += [text for text in sorption_advice(name, species) if text not in self.warnings]
            return self.property(name, "koc") * self.need("aquifer.organic_carbon")
        return partition

    def seconds(self, moment: Any, key: str) -> float:
        """Return an elapsed time or a date as seconds since time zero."""
        return Timeline(self.document, Inputs(None, [])).seconds(moment, key)

    def by_species(self, given: Mapping[str, Any], key: str, default: float = 0.0) -> Array:
        """Convert a table by species to an array over all species, with amounts in moles."""
        result = np.full(len(self.names), default)
        for name, value in given.items():
            if name not in self.names:
                raise Fault(f"{key}.{name}", f"is not listed under [species]; {suggestion(name, self.names)}")
            place = self.names.index(name)
            result[place] = value.molar(self.molar_masses[place]) if isinstance(value, Amount) else value
        return result

    def amounts(self, path: str) -> Array:
        """Return the required table at a path as an array by species, in moles. Some value must be above zero."""
        amounts = self.by_species(self.need(path), f"screening.{path}")
        if not amounts.any():
            raise Fault(f"screening.{path}", "is zero for every species; give at least one a value")
        return amounts

    def rates(self, table: str) -> Array:
        """Return the first-order decay rates [1/s] by species, from `decay` and `half_life` in "cover" or "aquifer"."""
        decay, half_life = (f"{table}.{key}" for key in ("decay", "half_life"))
        halves = self.by_species(self.get(half_life, {}), f"screening.{half_life}", math.inf)
        return self.by_species(self.get(decay, {}), f"screening.{decay}") + math.log(2) / halves

    def factors(self, path: str) -> Array:
        """Return an array by species from one number for all, or from a table by name.

        Species with no value get NaN.
        """
        given = self.get(path, {})
        given = given if isinstance(given, dict) else dict.fromkeys(self.names, given)
        return self.by_species(given, f"screening.{path}", math.nan)

    def filled(self) -> Iterator[tuple[str, str, Any, str]]:
        """Yield the species, key, value and source of each value that the case took from the library or an estimate."""
        for name, filled in self._filled.items():
            used = {key: one for key, one in filled.items() if f"species.{name}.{key}" in self._used}
            used |= filled_toxicity(name, self.species[name], self.document.risk)
            yield from ((name, key, one.value, one.source) for key, one in used.items())

    def unused(self) -> Iterator[str]:
        """Yield the key paths of the values that the case gives and nothing has used."""
        yield from self._unused(self.document.screening, "screening") if self.document.screening else ()
        for name, solute in self.document.species.items():
            keys = solute.given("daughter", "kd", "koc", "log_kow", "henry", "air_diffusion", "water_diffusion")
            yield from (path for key in keys if (path := f"species.{name}.{key}") not in self._used)

    def use(self, *paths: str) -> None:
        """Mark full key paths, such as "screening.temperature", as used."""
        self._used.update(paths)

    def _unused(self, table: Table, path: str) -> Iterator[str]:
        for key in table.given(*type(table).model_fields):
            inner, value = f"{path}.{key}", getattr(table, key)
            if inner in self._used:
                continue
            if isinstance(value, Table) and any(used.startswith(f"{inner}.") for used in self._used):
                yield from self._unused(value, inner)
            else:
                yield inner
