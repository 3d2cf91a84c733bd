"""Balanced redox reactions, derived from electron donors and acceptors. Water and H+ are left out of the balance."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from rtsim.case.schema.chemistry import Species
from rtsim.case.schema.reactions import Acceptor, Donor, Redox
from rtsim.case.species.schemes import RateFactor, ReactionDefinition
from rtsim.case.values import Series
from rtsim.chemistry import library
from rtsim.chemistry.equations import Equation
from rtsim.chemistry.formulas import Formula
from rtsim.io.faults import Fault, suggestion
from rtsim.io.units import measure


class Pathway(NamedTuple):
    """A half reaction: a mole of the acceptor takes up `electrons`, and gives `moles` of the product."""

    group: str
    acceptor: str
    electrons: float
    product: str | None
    moles: float = 1.0


METHANOGENESIS = "methanogenesis"
PATHWAYS = {
    "O2": Pathway("aerobic", "O2", 4, None),
    "NO3": Pathway("nitrate", "NO3", 5, "N2", 0.5),
    "MnO2": Pathway("manganese", "MnO2", 2, "Mn2"),
    "FeOH3": Pathway("iron", "FeOH3", 1, "Fe2"),
    "SO4": Pathway("sulfate", "SO4", 8, "H2S"),
    METHANOGENESIS: Pathway("methanogenic", "CO2", 8, "CH4"),
}
ENDS = {"C": "CO2", "N": "NH4", "S": "H2S", "Cl": "Cl"}  # the end product of each element of a donor
UNTRACKED = ("CO2", "N2", "H2S", "NH4", "Cl")  # unless the case lists them


def _compound(name: str) -> str:
    """Return the library's name for a compound, or `name` itself if the library lacks it."""
    return found.name if (found := library.find(name)) else name


def _pathway(name: str, key: str) -> str:
    if _compound(name) not in PATHWAYS:
        raise Fault(key, f"is not a known acceptor; {suggestion(name, PATHWAYS)}")
    return _compound(name)


def species_for(compound: str, species: Mapping[str, Species]) -> str:
    """Return the name under which the case lists a library compound, or the library's name if it lists none."""
    names = [name for name, given in species.items() if _compound(given.compound or name) == compound]
    return compound if compound in names or not names else names[0]


def implied_species(redox: Redox, species: Mapping[str, Species]) -> dict[str, Species]:
    """Return the donors, acceptors and products that `[redox]` needs and the case does not list."""
    for name in redox.donors:
        if name not in species and library.find(name) is None:
            message = f'{library.not_found(name)} List it under [species] with a formula, like "C6H6"'
            raise Fault(f"redox.donors.{name}", message)
    implied = {name: Species() for name in redox.donors if name not in species}
    needed = []
    for name in redox.acceptors:
        pathway = PATHWAYS[_pathway(name, f"redox.acceptors.{name}")]
        needed += [pathway.acceptor, pathway.product]
    for compound in filter(None, [*needed, *ENDS.values()]):
        if species_for(compound, {**species, **implied}) not in {**species, **implied}:
            implied[compound] = Species(tracked=compound not in UNTRACKED)
    return implied


def derived_schemes(redox: Redox, species: Mapping[str, Species], warnings: list[str]) -> Iterator[ReactionDefinition]:
    """Yield a balanced reaction with its rate law for each donor and each acceptor that the donor uses."""
    names: dict[str, str] = {}  # the case's name for the acceptor of each pathway
    for name in redox.acceptors:
        if names.setdefault(_compound(name), name) != name:
            raise Fault(f"redox.acceptors.{name}", f"is the same as {names[_compound(name)]}; keep one")
    if (usual := [pathway for pathway in PATHWAYS if pathway in names]) != list(names):
        warnings.append(f"redox.acceptors are used in the order written; the usual one is {', '.join(usual)}.")
    factors = {pathway: list(_acceptor_terms(redox, names, pathway, species)) for pathway in names}
    for name, donor in redox.donors.items():
        key, formula = f"redox.donors.{name}", _donor_formula(name, species[name])
        maxima = False
        for pathway, (rate, rate_key) in _rates(donor, key, names).items():
            kind = "a first-order rate, or a maximum rate such as mol/L/s"
            if not (rate.values or rate.unit):
                raise Fault(f"{rate_key}.unit", 'is missing; give that of the file, like "1/day"')
            first = rate.values[0] if rate.values else f"1 {rate.unit}"
            try:
                unit = measure(first, ("1/s", "mol/m^3/s", "kg/m^3/s"), kind, "0.01 1/day")[1]
            except ValueError as error:
                raise Fault(rate_key, str(error)) from None
            if unit == "1/s":
                own = RateFactor("order", name, 1.0, key)
            elif donor.half_saturation is None:
                raise Fault(
                    f"{key}.half_saturation", f'is missing; the maximum rate "{first}" needs it, like "0.2 mg/L"'
                )
            else:
                own, maxima = RateFactor("monod", name, donor.half_saturation, f"{key}.half_saturation"), True
            group, equation = PATHWAYS[pathway].group, _equation(name, formula, PATHWAYS[pathway], species)
            if name not in equation.reactants:
                raise Fault(key, f"is itself the product of {names[pathway]}; give rates by acceptor, without that one")
            yield ReactionDefinition(
                f"{name}_{group}", group, equation, rate, rate_key, [own, *factors[pathway]], redox
            )
        if donor.half_saturation is not None and not maxima:
            message = 'has no effect on a first-order rate; remove it, or give a maximum rate like "8e-11 mol/L/s"'
            raise Fault(f"{key}.half_saturation", message)


def _rates(donor: Donor, key: str, names: dict[str, str]) -> dict[str, tuple[Series[str], str]]:
    """Return a donor's rate and the key path of that rate, for each of its pathways, in the order of the acceptors."""
    if isinstance(donor.rate, Series):
        return dict.fromkeys(names, (donor.rate, f"{key}.rate"))
    rates = {}
    for name, rate in donor.rate.items():
        if _compound(name) not in names or _compound(name) in rates:
            message = f"is not in redox.acceptors, or is given twice; {suggestion(name, names.values())}"
            raise Fault(f"{key}.rate.{name}", message)
        rates[_compound(name)] = rate, f"{key}.rate.{name}"
    return {pathway: rates[pathway] for pathway in names if pathway in rates}


def _acceptor_terms(
    redox: Redox, names: dict[str, str], pathway: str, species: Mapping[str, Species]
) -> Iterator[RateFactor]:
    """Yield a pathway's rate factors: Monod in its acceptor, and inhibition by each acceptor listed before it."""
    key, own = f"redox.acceptors.{names[pathway]}", redox.acceptors[names[pathway]]
    place = list(names).index(pathway)
    _check_acceptor(own, key, pathway, last=place == len(names) - 1)
    if own.half_saturation is not None:
        yield RateFactor("monod", species_for(pathway, species), own.half_saturation, f"{key}.half_saturation")
    constants = {}
    for earlier in list(names)[:place]:
        other = redox.acceptors[names[earlier]]
        which = "inhibition" if other.inhibition else "half_saturation"
        constants[earlier] = getattr(other, which), f"redox.acceptors.{names[earlier]}.{which}"
    for name, constant in own.inhibited_by.items():
        if _compound(name) not in constants:
            raise Fault(f"{key}.inhibited_by.{name}", "is not an acceptor that is written before this one; remove it")
        constants[_compound(name)] = constant, f"{key}.inhibited_by.{name}"
    yield from (RateFactor("inhibition", species_for(earlier, species), *pair) for earlier, pair in constants.items())


def _check_acceptor(own: Acceptor, key: str, pathway: str, last: bool) -> None:
    if pathway != METHANOGENESIS:
        if own.half_saturation is None:
            example = "0.001 mg/g" if pathway in ("MnO2", "FeOH3") else "0.25 mg/L"
            raise Fault(f"{key}.half_saturation", f'is missing; give it, like "{example}"')
    elif not last:
        raise Fault(key, "never runs out, so no acceptor can follow it; write it last")
    elif own.half_saturation is not None:
        raise Fault(f"{key}.half_saturation", "has no effect, since methanogenesis needs no acceptor; remove it")
    if last and own.inhibition is not None:
        raise Fault(f"{key}.inhibition", "has no effect, since no acceptor follows; remove it")


def _donor_formula(name: str, species: Species) -> Formula:
    formula = species.formula
    if formula is None:
        raise Fault(f"species.{name}.formula", f'is missing; redox.donors.{name} needs it, like "C6H6", or a compound')
    if strangers := set(formula.atoms) - {"H", "O", *ENDS}:
        message = f"has {min(strangers)}, and only C, H, O, N, S and Cl are derived; write it under [reactions]"
        raise Fault(f"redox.donors.{name}", message)
    if formula.electrons <= 0:
        raise Fault(f"redox.donors.{name}", "has no electrons to give; check its formula")
    return formula


def _equation(donor: str, formula: Formula, pathway: Pathway, species: Mapping[str, Species]) -> Equation:
    """Return the equation that oxidises one mole of a donor completely by a pathway, balanced by electrons."""
    needed, net = formula.electrons / pathway.electrons, {donor: -1.0}
    changes = [(pathway.acceptor, -needed), (pathway.product, needed * pathway.moles)]
    for compound, moles in changes + [(end, formula[element]) for element, end in ENDS.items()]:
        if compound is not None:
            name = species_for(compound, species)
            net[name] = net.get(name, 0.0) + moles
    used, made = ({name: sign * moles for name, moles in net.items() if sign * moles > 1e-12} for sign in (-1, 1))
    return Equation(used, made)
