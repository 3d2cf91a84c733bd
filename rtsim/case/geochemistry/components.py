"""Matching a case's species to PHREEQC's components, which decides the valence states that are decoupled."""

import math
import re
from collections.abc import Iterable, Mapping

from rtsim.case.geochemistry.inputs import nearest
from rtsim.case.schema import Document
from rtsim.case.schema.chemistry import Species
from rtsim.case.species.schemes import likely_formula
from rtsim.chemistry.formulas import Formula
from rtsim.chemistry.kinetics import LAWS
from rtsim.chemistry.phreeqc.database import AQUEOUS, Database, element_of
from rtsim.chemistry.phreeqc.syntax import CHARGE, composition, elements_of, renamed, state_name
from rtsim.chemistry.phreeqc.system import default_reference
from rtsim.io.faults import Fault
from rtsim.transport.geochemistry.problem import CARBON

CO2 = "CO2"
# Dissolved gases, by valence state, that take part only in redox equilibria. They can be kept outside PHREEQC.
INERT_GASES = {"O(0)": "O2", "H(0)": "H2", "N(0)": "N2", "C(-4)": "CH4"}
# The only keys that a component's species may have.
OWN_KEYS = ("compound", "formula", "molar_mass", "tracked", "initial")

Atoms = Mapping[str, float]


def atoms_of(formula: Formula) -> dict[str, float]:
    return {**formula.atoms, CHARGE: formula.charge}


def valence(atoms: Atoms, element: str) -> float:
    """Return the oxidation state of the one element in a species other than H (+1) and O (−2)."""
    return (atoms[CHARGE] - atoms.get("H", 0.0) + 2 * atoms.get("O", 0.0)) / atoms[element]


def as_species(database: Database, state: str) -> Species:
    """Return the `Species` for an element or a valence state. Its molar mass is that of the element."""
    atoms = {name: moles for name, moles in default_reference(database, state).items() if moles or name == CHARGE}
    formula = Formula({name: moles for name, moles in atoms.items() if name != CHARGE}, atoms[CHARGE], state)
    return Species().model_copy(
        update={"formula": formula, "molar_mass": database.masters[element_of(state)].weight / 1e3}
    )


def with_elements(document: Document, listed: dict[str, Species], database: Database) -> dict[str, Species]:
    """Return the `listed` species, plus any element or CO2 that reactions name but the case does not list.

    A species that is named by an element's symbol is that element, and gets its formula and molar mass.
    """
    named = {one for reaction in document.reactions.values() for law in LAWS for one in getattr(reaction, law)}
    for reaction in document.reactions.values():
        named.update(
            re.findall(r"(?<![A-Za-z_(])[A-Z]\w*(?![\w(])", reaction.equation),
            (one.species for one in reaction.factors),
        )
    result = listed | {name: Species() for name in database.elements if name in named - listed.keys()}
    result |= {CO2: Species(tracked=False)} if CO2 in named - listed.keys() else {}
    for name in result.keys() & database.elements:
        given, own = result[name], as_species(database, name)
        mass = given.molar_mass if given.given("molar_mass") else own.molar_mass
        other = given.formula is not None and given.formula.atoms.keys() != {name}
        if other or given.solid or given.lump or not math.isclose(mass, own.molar_mass, rel_tol=0.01):
            raise Fault(f"species.{name}", "is the symbol of an element, which [geochemistry] needs; rename it")
        result[name] = given.model_copy(update={"formula": own.formula, "molar_mass": own.molar_mass})
    return result


class Components:
    """The mapping between a case's species and the elements and valence states of a PHREEQC database.

    `coupled` is the database as given. In `database`, each element of which the case lists a valence state is
    decoupled: its states are separate elements.
    """

    def __init__(self, database: Database, species: Mapping[str, Species]) -> None:
        """Match the `species`, whose properties must be filled in. Untracked ones are passed only if they react."""
        self.coupled, self.formulas = (
            database,
            {name: one.formula or likely_formula(name, one) for name, one in species.items()},
        )
        self.carbon_dioxide: str | None = None  # the case's name for CO2
        self.states: dict[str, str] = {}  # the species of the case that is each element or valence state
        for name, one in species.items():
            state = None if one.solid else self._state(name)
            if state and (one.tracked or state not in INERT_GASES) and self.states.setdefault(state, name) != name:
                raise Fault(f"species.{name}", f"is the same to PHREEQC as species.{self.states[state]}; keep one")
        for state, name in self.states.items():
            if "(" in state and (whole := self.states.get(element_of(state))) not in (None, CARBON):
                raise Fault(f"species.{name}", f"is a part of {whole}, which the case has too; use valence states only")
        parted = {element_of(state) for state in self.states if "(" in state}
        self.database = database.decoupled([one for one in database.elements if one in parted])

    def _state(self, name: str) -> str | None:
        """Return the element or valence state that a species of the case stands for, or None.

        If the species is CO2, its name is recorded in `carbon_dioxide`.
        """
        database, formula = self.coupled, self.formulas[name]
        if name in database.elements:
            return name
        if formula is None:
            return None
        atoms, elements = atoms_of(formula), [one for one in formula.atoms if one not in "HO"]
        for state, gas in INERT_GASES.items():
            if atoms == composition(gas):
                return state
        if len(elements) != 1 or (element := elements[0]) not in database.elements:
            return None
        if element == CARBON:
            if atoms == composition(CO2):
                self.carbon_dioxide = name
            elif atoms[CARBON] == 1 and valence(atoms, CARBON) == 4:
                raise Fault(f"species.{name}", "is a part of the inorganic carbon, C; in equations write CO2 for that")
            return None
        masters = {
            state: composition(database.masters[state].species) for state in database.states(element) or [element]
        }
        for state, master in masters.items():
            if master[element] == atoms[element] and valence(master, element) == valence(atoms, element):
                return state
        for state, master in masters.items():
            if not formula.charge and all(
                master.get(one) == formula[one] for one in {*master, *formula.atoms} - {CHARGE}
            ):
                raise Fault(
                    f"species.{name}.formula", f'needs its charge; write it like "{database.masters[state].species}"'
                )
        return None

    def alias(self, state: str) -> str:
        """Return the name of an element or a valence state in the decoupled database."""
        return self.database.aliases.get(state, state)

    def state(self, element: str) -> str:
        """Return the valence state or element that an element of the decoupled database stands for.

        It inverts `alias`.
        """
        return next((state for state, alias in self.database.aliases.items() if alias == element), element)

    def name(self, element: str) -> str:
        """Return the name of the species that carries an element of the decoupled database."""
        state = self.state(element)
        return CARBON if element == CARBON else self.states.get(state) or INERT_GASES.get(state, state)

    def is_inert(self, element: str) -> bool:
        return self.state(element) in INERT_GASES

    @property
    def listed(self) -> list[str]:
        """The elements of the decoupled database that the case lists, or that its reactions name."""
        elements = [self.alias(state) for state in self.states if state not in INERT_GASES]
        return elements + [CARBON] * (self.carbon_dioxide is not None and CARBON in self.database.elements)

    def reference(self, element: str) -> Atoms:
        """Return the composition of the reference species for an element of the decoupled database."""
        state, formula = self.state(element), self.formulas.get(self.name(element))
        atoms = atoms_of(formula) if formula else default_reference(self.coupled, state)
        return {element if name == element_of(state) else name: moles for name, moles in atoms.items()}

    def find_state(self, text: str, key: str) -> tuple[str, str]:
        """Return the element or valence state for a name in an analysis, and the formula whose moles it counts."""
        masters, name = self.coupled.masters, state_name(text)
        known = {
            one: (one, element_of(one))
            for one in masters
            if one in INERT_GASES or element_of(one) in self.coupled.elements
        }
        for state, master in masters.items():  # a valence state follows its element, and so replaces it
            for ion in (re.sub(r"[-+][-+\d]*$", "", master.species), master.counted_as) if state in known else ():
                if (ion not in masters and ion[0].isalpha() and element_of(state) != CARBON) or ion == "CH4":
                    known[ion] = state, ion
        known |= {own: (state, str(self.formulas[own])) for state, own in self.states.items() if own not in known}
        if name in ("HCO3", "CO3", "Alkalinity", self.carbon_dioxide, CO2):
            raise Fault(key, "is a part of the inorganic carbon; give the water's alkalinity, or its total of C")
        if name not in known:
            raise Fault(key, f"is not an element, valence state or ion of the database; {nearest(text, known)}")
        return known[name]

    def find_phase(self, name: str, key: str) -> str:
        """Return `name` if it is a phase of the decoupled database. Otherwise raise a Fault at `key`."""
        if name in self.database.phases:
            return name
        if name in self.coupled.phases:
            apart = " and ".join(sorted(self.coupled.phases[name].elements & set(self.database.aliases.values())))
            advice = "make it a solid species with reactions of its own"
            raise Fault(key, f"forms by a redox reaction, and the case keeps the states of {apart} apart; {advice}")
        raise Fault(key, f'"{name}" is not a mineral or gas of the database; {nearest(name, self.coupled.phases)}')

    def find_aqueous(self, name: str, key: str, others: Iterable[str] = ()) -> str:
        """Return an aqueous species' name in the decoupled database.

        `others` are further names to suggest in an error.
        """
        for own in self.database.species[AQUEOUS]:
            if renamed(own, {one: element_of(self.state(one)) for one in elements_of(own)}) == name and own not in (
                "e-",
                "H2O",
            ):
                return own
        advice = nearest(name, [*self.coupled.species[AQUEOUS], *others])
        raise Fault(key, f'"{name}" is not an aqueous species of the database; {advice}')
