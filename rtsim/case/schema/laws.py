"""Tables that name a law and give its parameters, like `isotherm.sips = { … }`."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import PlainValidator

from rtsim.case.values import BY_MASS, BY_VOLUME, Amount, Label, Table
from rtsim.chemistry import kinetics
from rtsim.io.faults import Fault, suggestion
from rtsim.io.units import convert, fits, is_unit, measure, power_of_moles
from rtsim.laws import registry
from rtsim.laws.registry import ISOTHERM, RATE_FACTOR, RETENTION_CURVE, Law
from rtsim.physics import partitioning, retention

DECLARING = kinetics, partitioning, retention  # importing these modules registers the built-in laws
KEYS = {RATE_FACTOR: "factors", ISOTHERM: "isotherm", RETENTION_CURVE: "retention_curve"}
RESIDUAL = "residual_water_content"


@dataclass(frozen=True)
class Use:
    """A law together with the parameters that a case gives for it.

    An `Amount` among the `values` is in the unit that the law has declared, once any molar mass has been applied.
    """

    law: Law = field(repr=False)
    key: str  # the key path, relative to the reaction, species or material that uses the law
    values: dict[str, Amount | float]
    written: dict[str, Any] = field(repr=False)  # the parameters as the case wrote them, for display
    species: str | None = None  # the species on which a rate factor depends
    residual_water_content: float = 0.0  # only for a retention curve

    def arguments(self, molar_mass: float) -> dict[str, float]:
        """Return the parameters as plain numbers in the law's units, for a species of this `molar_mass` [kg/mol]."""
        return {key: one.molar(molar_mass) if isinstance(one, Amount) else one for key, one in self.values.items()}

    def __str__(self) -> str:
        given = self.written | {key: one for key, one in self.law.defaults.items() if key not in self.written}
        units = {key: "" if key in self.written else f" {self.law.units[key]}".rstrip() for key in given}
        parts = [f"{key} = {one}{units[key]}" for key, one in given.items() if isinstance(one, str | int | float)]
        return f"{self.law.name}({', '.join([*filter(None, [self.species]), *parts])})"


def _find(kind: str, name: str) -> Law:
    """Return the registered law of this kind and name. Raise a `Fault` if there is none, or more than one."""
    laws = registry.available()
    if (law := laws.get((kind, name))) is None:
        others = [f'"{name}" is registered for {KEYS[other]}' for other, own in laws if own == name]
        advice = suggestion(name, sorted(own for other, own in laws if other == kind))
        how = (
            f"Register your own with @rtsim.{kind.replace(' ', '_')} before the case is loaded, or install its package"
        )
        notes = "".join(f"; {one}" for one in [*others, *registry.broken_packages()])
        raise Fault(name, f"is not a known {kind}; {advice.rstrip('?')}{'?' if '?' in advice else '.'} {how}{notes}")
    if law.rival:
        raise Fault(name, f"is a {kind} of both {law.rival} and {law.origin}; uninstall one, or rename its law")
    return law


def _value(law: Law, name: str, given: Any, of_species: bool) -> Amount | float:
    """Parse the parameter `name` of a law, and convert it to the unit that the law declares.

    If the parameter belongs to a species (`of_species`), it may be given by mass or by moles.
    """
    unit = law.units[name]
    if not unit:
        if isinstance(given, bool) or not isinstance(given, int | float) or not math.isfinite(given):
            raise ValueError(
                f"expected a number with no quotes, since {law} declares no unit for it; not {given!r:.60}"
            )
        return given
    if not is_unit(unit):
        raise ValueError(f'{law} declares "{unit}" for it, which is not a known unit; docs/units.md lists them')
    kind, example = f"a value that converts to {unit}", f"1 {unit}"
    if law.kind == RATE_FACTOR and of_species and fits(unit, "mol/m^3"):  # a solid's may be per dry mass
        value, found = measure(given, tuple(BY_VOLUME | BY_MASS), "a concentration", "2 mg/L")
        return Amount(value * (convert(1.0, "mol/m^3", unit) or 1.0), (BY_VOLUME | BY_MASS)[found], found)
    # The species' molar mass lets the case give a mass where the law declares moles, or moles where it declares a
    # concentration by mass.
    power = power_of_moles(unit) or -1.0 * fits(unit, "kg/m^3", "kg/kg")
    targets = {unit: 0.0} | ({f"({unit})*(kg/mol)^{power:.6f}": -power} if power and of_species else {})
    value, found = measure(given, tuple(targets), kind, example)
    return Amount(value, targets[found], unit)


def _use(law: Law, path: str, given: Any, species: str | None = None) -> Use:
    """Check and convert the table of parameters that a case gives for a law.

    `path` is the table's key, for messages.
    """
    if not isinstance(given, dict):
        raise Fault(path, f"expected a table of the parameters of {law}, like {_example(law)}")
    residual = given.get(RESIDUAL, 0.0) if law.kind == RETENTION_CURVE else 0.0
    if isinstance(residual, bool) or not isinstance(residual, int | float) or not 0 <= residual <= 1:
        raise Fault(f"{path}.{RESIDUAL}", f"expected a fraction between 0 and 1, not {residual!r:.60}")
    known, values = [*law.units, *[RESIDUAL] * (law.kind == RETENTION_CURVE)], {}
    for name in (name for name in given if name not in known):
        advice = suggestion(str(name), known) if known else "it has none"
        raise Fault(f"{path}.{name}", f"is not a parameter of {law}; {advice}")
    for name in law.units:
        if name not in given and name not in law.defaults:
            raise Fault(f"{path}.{name}", f"is missing; {law} needs {_example(law)}")
        try:
            if name in given:
                values[name] = value = _value(law, name, given[name], law.kind == ISOTHERM or species is not None)
                if law.built_in and (value.value if isinstance(value, Amount) else value) <= 0:
                    raise ValueError(f'"{given[name]}" must be greater than zero')
        except ValueError as error:
            raise Fault(f"{path}.{name}", str(error)) from None
    return Use(law, f"{KEYS[law.kind]}.{path}", values, given, species, residual)


def _example(law: Law) -> str:
    """Return an inline TOML table of the law's parameters, as an example for a message."""
    pairs = [f'{key} = "1 {unit}"' if unit else f"{key} = 1" for key, unit in law.units.items()]
    return f"{{ {', '.join(pairs)} }}" if pairs else "{}"


def _factors(given: Any) -> list[Use]:
    """Parse a reaction's `factors`, which are by law and species. A factor of the temperature has no species."""
    if not isinstance(given, dict):
        raise ValueError("expected a table by law and species, like factors.haldane.phenol = { … }")
    uses = []
    for name, entry in given.items():
        law = _find(RATE_FACTOR, str(name))
        if law.of_temperature:
            uses.append(_use(law, name, entry))
        elif not (isinstance(entry, dict) and entry and all(isinstance(one, dict) for one in entry.values())):
            raise Fault(name, f"needs the species that it depends on, like factors.{name}.SPECIES = {_example(law)}")
        else:
            uses += [_use(law, f"{name}.{species}", own, str(species)) for species, own in entry.items()]
    return uses


def _one_law(kind: str) -> PlainValidator:
    """Return the validator of a table that names exactly one law of this kind, with its parameters."""

    def parse(given: Any) -> Use:
        if not isinstance(given, dict) or len(given) != 1:
            raise ValueError(f"expected one law with its parameters, like {KEYS[kind]}.NAME = {{ … }}")
        [(name, entry)] = given.items()
        return _use(_find(kind, str(name)), name, entry)

    return PlainValidator(parse)


def as_use(kind: str, key: str, given: Table | Use) -> Use:
    """Return the value of a key as a `Use`. A table such as `langmuir` stands for the built-in law of that name."""
    if isinstance(given, Use):
        return given
    values = dict(given)
    residual = values.pop(RESIDUAL, 0.0)
    return Use(registry.built_in[kind, key], key, values, {}, None, residual)


def with_own_keys(given: Any, kind: str, keys: Collection[str]) -> Any:
    """Rewrite the raw table of a species or a material so that a built-in law stands under its own key.

    For example, `isotherm.langmuir` becomes `langmuir`, whose schema checks the ranges of the parameters. `keys` are
    the keys that the table allows. A user's law that is written as such a key is refused with advice.
    """
    if not isinstance(given, dict):
        return given
    for name in given.keys() - set(keys):
        if (kind, name) in registry.registered and isinstance(given[name], dict):
            raise Fault(name, f"unknown key; for your own law write {KEYS[kind]}.{name}")
    named = given.get(KEYS[kind])
    if isinstance(named, dict) and len(named) == 1 and not named.keys() & given.keys():
        law = registry.available().get((kind, next(iter(named))))
        if law is not None and law.built_in and law.name in keys:
            return {key: one for key, one in given.items() if key != KEYS[kind]} | named
    return given


Factors = Annotated[list[Use], PlainValidator(_factors), Label("parameters, by law and species")]
NamedIsotherm = Annotated[Use, _one_law(ISOTHERM), Label("parameters, by law")]
NamedCurve = Annotated[Use, _one_law(RETENTION_CURVE), Label("parameters, by law")]
