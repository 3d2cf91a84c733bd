"""A reaction as the case states it, written out or derived, and the checks of its equation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rtsim.case.schema.chemistry import Species
from rtsim.case.schema.laws import Use
from rtsim.case.schema.reactions import Reaction, Redox
from rtsim.case.values import Amount, Series
from rtsim.chemistry import library
from rtsim.chemistry.equations import Equation, parse_equation
from rtsim.chemistry.formulas import Formula, imbalance, parse_formula
from rtsim.chemistry.kinetics import LAWS
from rtsim.io.faults import Fault, suggestion


class RateFactor(NamedTuple):
    """A factor of a rate, and the key at which the case gives it."""

    law: str
    species: str
    constant: Amount | float
    key: str


@dataclass(frozen=True, eq=False)
class ReactionDefinition:
    """A reaction in the case's own units, either written under `[reactions]` or derived from `[redox]`."""

    name: str
    group: str | None
    equation: Equation
    rate: Series[str]
    rate_key: str
    terms: list[RateFactor]
    table: Reaction | Redox  # the case's table, which says where and when the reaction runs
    sorbed: bool = False
    factors: Sequence[Use] = ()  # further rate factors, from laws that the case names


def written_scheme(
    name: str, given: Reaction, species: Mapping[str, Species], warnings: list[str]
) -> ReactionDefinition:
    """Parse and check one entry of `[reactions]`."""
    key = f"reactions.{name}"
    try:
        equation = parse_equation(given.equation, species)
    except ValueError as error:
        raise Fault(f"{key}.equation", str(error)) from None
    if not any(species[one].tracked for one in equation.net):
        raise Fault(f"{key}.equation", "changes no species that is tracked; remove it, or track one")
    if given.balanced:
        _check_balance(key, equation, species, warnings)
    terms = [
        RateFactor(law, one, value, f"{key}.{law}.{one}") for law in LAWS for one, value in getattr(given, law).items()
    ]
    named = [(use.species, f"{key}.{use.key}") for use in given.factors if use.species is not None]
    for one, own_key in [*((term.species, term.key) for term in terms), *named]:
        if one not in species:
            raise Fault(own_key, f"is not listed under [species]; {suggestion(one, species)}")
    return ReactionDefinition(
        name, given.group, equation, given.rate, f"{key}.rate", terms, given, given.sorbed, given.factors
    )


def _check_balance(key: str, equation: Equation, species: Mapping[str, Species], warnings: list[str]) -> None:
    """Check that an equation balances.

    An imbalance is an error if all formulas are known, and a warning if some are only inferred from names. There is no
    check if a side is empty or a formula is missing.
    """
    names = equation.reactants | equation.products
    formulas = {name: species[name].formula or likely_formula(name, species[name]) for name in names}
    if not (all(equation) and all(formulas.values())):
        return

    def terms(side: dict[str, float]) -> Iterator[tuple[float, Formula]]:
        yield from ((moles, formula) for name, moles in side.items() if (formula := formulas[name]))

    if reason := imbalance(*map(terms, equation)):
        advice = "Correct it, or set balanced = false if that is meant"
        if all(species[name].formula for name in names):
            raise Fault(f"{key}.equation", f'"{equation}" does not balance: {reason}. {advice}')
        warnings.append(f"{key}.equation does not balance if its names mean what they usually do: {reason}. {advice}.")


def likely_formula(name: str, species: Species) -> Formula | None:
    """Return the formula of the library compound of this name, if its molar mass is the species' to 1%; else None."""
    if (compound := library.find(name)) is None:
        return None
    formula = parse_formula(compound.formula)
    return formula if abs(formula.molar_mass / species.molar_mass - 1) < 0.01 else None
