"""The laws that a case names: binding them to their parameters, describing them, and checking their range in a run."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from rtsim.case.schema import Document
from rtsim.case.schema.laws import KEYS, Use
from rtsim.io.faults import Fault
from rtsim.io.units import convert, fits
from rtsim.laws import registry
from rtsim.laws.binding import Bound
from rtsim.laws.registry import ISOTHERM, RATE_FACTOR, RETENTION_CURVE
from rtsim.laws.tables import TOLERANCE, InvalidLawValue

OVERSHOOT = 1.01  # with a factor such as 1 − c/c_max, c creeps up to the law's limit, and a step may pass it slightly


class Applied(NamedTuple):
    """One use of a law in a case: as it was written (`use`), and bound to its parameters (`bound`)."""

    use: Use
    bound: Bound
    species: str | None
    unit: str  # of the law's variable
    shown: tuple[float, str] | None  # the size and the name of the case's own unit for a concentration

    def problem(self, nonsense: InvalidLawValue) -> str:
        """Describe in words where and how the law gives an invalid result."""
        return _problem(self.use, self.species, self.unit, self.shown, nonsense)

    def __str__(self) -> str:
        law, end = self.use.law, self.bound.end
        text = f"{self.use}, {law.origin if law.built_in else f'from {law.origin}'}"
        if law.of_temperature:
            return f"{text}; {self.bound.factor:.4g} at {self.bound.temperature - 273.15:.4g} °C"
        if end is not None and end.at < 1e5:  # water itself is 55,000 mol/m³
            return f"{text}; it {self.problem(end).removeprefix(f'{law} ')}, so the run must stay below that"
        return text


def _problem(
    use: Use, species: str | None, unit: str, shown: tuple[float, str] | None, nonsense: InvalidLawValue
) -> str:
    if math.isnan(nonsense.at):
        return f"{use.law} {nonsense}"
    own = f" ({nonsense.at / shown[0]:.6g} {shown[1]} of {species})" if shown and nonsense.at else ""
    return f"{use.law} {nonsense} at {use.law.variable} = {nonsense.at:.6g} {unit}{own}"


def _uses(document: Document) -> Iterator[tuple[str, Use, str | None]]:
    """Yield (key path, use, species) for each law that the case names. The species is None if the law has none."""
    for name, reaction in document.reactions.items():
        yield from ((f"reactions.{name}.{use.key}", use, use.species) for use in reaction.factors)
    for name, species in document.species.items():
        yield from [(f"species.{name}.{species.isotherm.key}", species.isotherm, name)] if species.isotherm else ()
    for name, material in document.materials.items():
        if use := material.retention_curve:
            yield f"materials.{name}.{use.key}", use, None


def apply_laws(document: Document, per_mass: frozenset[str], warnings: list[str]) -> dict[str, Applied]:
    """Bind each law that the case names to its parameters, and return them by key path.

    The species of `document` must have been completed.
    """
    applied = {}
    for key, use, species in _uses(document):
        unit, shown, molar_mass = "K" if use.law.of_temperature else "m", None, math.nan
        if species is not None:
            if species not in document.species:
                raise Fault(
                    key, f"needs the concentration of {species}, which is not tracked; track it, or remove this"
                )
            molar_mass, solid = document.species[species].molar_mass, species in per_mass
            own = document.units.solid if solid else document.units.concentration
            unit, shown = "mol/kg" if solid else "mol/m³", (own.size.molar(molar_mass), own.text)
        try:
            bound = Bound(use.law, use.arguments(molar_mass), document.transport.temperature)
        except InvalidLawValue as nonsense:
            problem = _problem(use, species, unit, shown, nonsense)
            raise Fault(key, f"{problem}; correct the function, or its parameters") from None
        applied[key] = Applied(use, bound, species, unit, shown)
        warnings += _doubts(key, applied[key])
    warnings += _passed_over(document)
    if applied:
        warnings += [f"A package's laws are missing, since {failure}." for failure in registry.broken_packages()]
    return applied


def _doubts(key: str, applied: Applied) -> Iterator[str]:
    """Yield warnings if a law replaces a built-in one and differs from it, or takes a parameter in another unit."""
    law, bound = applied.use.law, applied.bound
    if not law.built_in and (usual := registry.built_in.get((law.kind, law.name))) and not _agree(bound, usual):
        yield f"{key} is {law}, which replaces the built-in one and may give other numbers."
    for name, unit in law.units.items() if applied.species else ():
        if fits(unit, "mol/m^3", "kg/m^3") and convert(1.0, unit, "mol/m^3") != 1:
            yield f"{key}: {law} gets {name} in {unit}, but {law.variable} in {applied.unit}; it must allow for that."


def _agree(own: Bound, usual: registry.Law) -> bool:
    """Return whether a user's law gives the same values as the built-in law `usual`, with the same parameters."""
    if own.law.units != usual.units or own.law.of_temperature != usual.of_temperature:
        return False
    try:
        other = Bound(usual, usual.defaults | own.arguments, own.temperature)
        if own.table is None:
            return math.isclose(own.factor, other.factor, rel_tol=TOLERANCE)
        places = own.table.knots[1:] * (-1 if usual.kind == RETENTION_CURVE else 1)
        scalar = usual.has_slopes and usual.kind == RATE_FACTOR
        theirs = np.transpose([other(place) for place in places]) if scalar else np.array(other(places))
    except (InvalidLawValue, TypeError):  # the parameters do not suit the built-in law
        return False
    return np.allclose(own(places)[::2], theirs[::2], rtol=10 * TOLERANCE, atol=1e-12 * theirs[::2].max())


def _passed_over(document: Document) -> Iterator[str]:
    """Yield a warning where a registered law is not used, because the case gives its name as a plain key.

    Such a key, like `langmuir`, always means the built-in law.
    """
    homes = {RATE_FACTOR: "reactions", ISOTHERM: "species", RETENTION_CURVE: "materials"}
    for (kind, name), law in list(registry.registered.items()):
        for owner, table in getattr(document, homes[kind]).items() if (kind, name) in registry.built_in else ():
            if table.given(name):
                yield f"{homes[kind]}.{owner}.{name} is the built-in law; for {law} write {KEYS[kind]}.{name}."


def check_reached(laws: Mapping[str, Applied], solutes: Mapping[str, Any]) -> None:
    """Raise a Fault if a concentration has passed the end of the range in which a law is valid.

    This is called after each step: Newton's iterates may leave that range, but an accepted solution may not.
    """
    for key, applied in laws.items():
        if (end := applied.bound.end) and solutes[str(applied.species)].concentration.max() > end.at * OVERSHOOT:
            raise Fault(key, f"{applied.problem(end)}, and the run gets there; correct the function, or its parameters")


def definitions(laws: Mapping[str, Applied]) -> registry.Laws:
    return {(one.use.law.kind, one.use.law.name): one.use.law for one in laws.values()}


def law_records(laws: Mapping[str, Applied]) -> dict[str, dict[str, str]]:
    """Return the name, module and checksum of each law that is not built in, by key path, for the run's summary."""
    return {
        key: {"name": one.use.law.name, "module": one.use.law.origin, "sha256": one.bound.checksum}
        for key, one in laws.items()
        if not one.use.law.built_in
    }
