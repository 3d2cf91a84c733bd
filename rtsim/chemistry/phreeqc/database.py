"""A thermodynamic database of PHREEQC, and the part of it that one case needs."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from copy import copy
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from string import ascii_lowercase
from typing import NamedTuple

from rtsim.chemistry.phreeqc.syntax import (
    Block,
    Line,
    canonical,
    composition,
    elements_of,
    read_blocks,
    renamed,
    state_name,
    terms_of,
)
from rtsim.io.faults import Fault

AQUEOUS, EXCHANGE, SURFACE = KINDS = "solution", "exchange", "surface"
ACTIVITY_MODELS = ("llnl_aqueous_model_parameters", "named_expressions", "pitzer", "sit")
DEFINITIONS = (
    *(f"{kind}_{part}" for kind in KINDS for part in ("master_species", "species")),
    "phases",
    *ACTIVITY_MODELS,
)
ALWAYS = ("H", "O", "E")
_REDOX = {"e-", "O2", "H2"}
# These give densities, viscosities and conductivities, which take a third of PHREEQC's time and are not used.
_UNUSED_OPTIONS = ("vm", "viscosity", "dw", "millero")


class Master(NamedTuple):
    """The master species of an element or of one of its valence states, as in SOLUTION_MASTER_SPECIES."""

    species: str
    alkalinity: float
    counted_as: str  # the formula or the molar mass by which PHREEQC's input turns masses into moles
    weight: float  # of the element [g/mol]


class Entry(NamedTuple):
    """The equation of a species or a phase, as (coefficient, species) pairs, and its lines of options as written."""

    left: list[tuple[float, str]]
    right: list[tuple[float, str]]
    options: list[str]

    @property
    def species(self) -> list[str]:
        return [name for _, name in self.left + self.right]

    @property
    def elements(self) -> set[str]:
        return {element for name in self.species for element in elements_of(name)}

    def lines(self) -> list[str]:
        """Return the entry as lines of PHREEQC input."""
        sides = (" ".join(f"{moles:+.15f} {name}" for moles, name in side) for side in (self.left, self.right))
        return [" = ".join(side.removeprefix("+") for side in sides), *self.options]


def element_of(state: str) -> str:
    """Return the element of a valence state, such as Fe for Fe(2)."""
    return state.partition("(")[0]


class Database:
    """The master species, species, phases and activity models of a PHREEQC database."""

    def __init__(self, blocks: Iterable[Block] = ()) -> None:
        self.masters: dict[str, Master] = {}
        self.sites: dict[str, dict[str, str]] = {EXCHANGE: {}, SURFACE: {}}  # each site's master species
        self.species: dict[str, dict[str, Entry]] = {kind: {} for kind in KINDS}
        self.phases: dict[str, Entry] = {}
        self.aliases: dict[str, str] = {}  # the element that stands for each valence state that is decoupled
        self._models: list[str] = []
        self._read(blocks)

    def _copy(self) -> "Database":
        result = copy(self)
        result.masters, result.phases, result._models = dict(self.masters), dict(self.phases), list(self._models)
        result.sites = {kind: dict(own) for kind, own in self.sites.items()}
        result.species = {kind: dict(own) for kind, own in self.species.items()}
        return result

    def extended(self, blocks: Iterable[Block]) -> "Database":
        """Return a copy with the definitions in these blocks added. Raise Fault if one cannot be read.

        A later definition replaces an earlier one, as in PHREEQC.
        """
        result = self._copy()
        result._read(blocks)
        return result

    def _read(self, blocks: Iterable[Block]) -> None:
        for keyword, _, lines in blocks:
            kind, _, part = keyword.partition("_")
            if keyword in ACTIVITY_MODELS:
                self._models += [keyword, *(line.text for line in lines)]
            elif keyword == "phases":
                self.phases |= _entries(lines, named=True)
            elif part == "species":
                self.species[kind] |= _entries(lines, named=False)
            elif part == "master_species":
                for line in lines:
                    self._read_master(kind, line)

    def _read_master(self, kind: str, line: Line) -> None:
        try:
            name, species, *rest = line.text.split()
            if kind == AQUEOUS:
                weight = float(rest[2]) if len(rest) > 2 and "(" not in name else 0.0
                self.masters[state_name(name)] = Master(canonical(species), float(rest[0]), rest[1], weight)
            else:
                self.sites[kind][name] = canonical(species)
        except (ValueError, IndexError):
            raise Fault(f"line {line.number}", "expected a master species, like Ca Ca+2 0 Ca 40.08") from None

    def states(self, element: str) -> list[str]:
        """Return the valence states of an element, such as Fe(2) and Fe(3)."""
        return [name for name in self.masters if name.startswith(element + "(")]

    @property
    def elements(self) -> list[str]:
        """The elements that have a master species, other than H, O and the electron."""
        return [name for name in self.masters if "(" not in name and name not in (*ALWAYS, "Alkalinity")]

    def formula(self, phase: str) -> str:
        return self.phases[phase].left[0][1]

    def molar_mass(self, formula: str) -> float:
        """Return the molar mass of a formula in kg/mol, from the database's atomic weights."""
        return (
            sum(self.masters[one].weight * moles for one, moles in composition(formula).items() if one in self.masters)
            / 1e3
        )

    def decoupled(self, elements: Collection[str]) -> "Database":
        """Return a copy in which these elements are out of redox equilibrium.

        Each of their valence states becomes an element of its own, which PHREEQC cannot turn into another. Their
        species and phases that form by a redox reaction, or that hold the element in two states, are left out.
        """
        result = self._copy()
        for element in elements:
            if states := result.states(element):
                result._decouple(element, states)
        return result

    def _decouple(self, element: str, states: list[str]) -> None:
        """Replace the valence states of one element by separate elements, in place, and rewrite their equations."""
        main, alias_of = self.masters[element], dict[str, str | None]()
        for letter, state in zip(ascii_lowercase, states, strict=False):
            master = self.masters.pop(state)
            alias = element if master.species == main.species else f"{element}state{letter}"
            self.aliases, alias_of[master.species] = self.aliases | {state: alias}, alias
            self.masters[alias] = master._replace(species=renamed(master.species, {element: alias}), weight=main.weight)
        masters, defined = set(alias_of), {name: entry for own in self.species.values() for name, entry in own.items()}

        def alias_in(others: list[str]) -> str | None:
            """Return the one new element that these species contain; None if there is not just one, or for redox."""
            found = {alias_of_species(one) for one in others if element in composition(one)}
            return found.pop() if len(found) == 1 and not _REDOX & set(others) else None

        def alias_of_species(name: str) -> str | None:
            """Return the new element of a species, by following its equation to a master species, or None."""
            if name not in alias_of:
                alias_of[name] = None  # ends the recursion if definitions are circular
                alias_of[name] = (
                    alias_in([one for one in defined[name].species if one != name]) if name in defined else None
                )
            return alias_of[name]

        def rewritten(entry: Entry, alias: str) -> Entry:
            left, right = ([(moles, renamed(name, {element: alias})) for moles, name in side] for side in entry[:2])
            options = [one for one in entry.options if not one.lstrip("-").lower().startswith(("mole_", "mass_"))]
            return Entry(left, right, options)

        def species(entries: Mapping[str, Entry]) -> Iterator[tuple[str, Entry]]:
            for name, entry in entries.items():
                if element not in entry.elements:
                    yield name, entry
                elif alias := alias_of_species(name):
                    own = renamed(name, {element: alias})
                    activity = [one for one in entry.options if "gamma" in one.lower().split()[0]]
                    yield own, Entry([(1, own)], [(1, own)], activity) if name in masters else rewritten(entry, alias)

        self.species = {kind: dict(species(entries)) for kind, entries in self.species.items()}
        for name, entry in list(self.phases.items()):
            if element in entry.elements:
                if own := alias_in(entry.species[1:]):
                    self.phases[name] = rewritten(entry, own)
                else:
                    del self.phases[name]
        names = {name: renamed(name, {element: alias}) for name, alias in alias_of.items() if alias}
        self._models = [" ".join(names.get(canonical(word), word) for word in one.split()) for one in self._models]

    def text(self, elements: Collection[str] | None = None, phases: Collection[str] | None = None) -> str:
        """Return the database as PHREEQC input.

        If `elements` (which include sites) or `phases` are given, only those are kept, which makes PHREEQC faster.
        """
        sites = [name for own in self.sites.values() for name in own]
        kept = {*ALWAYS, *([*self.elements, *sites] if elements is None else elements)}
        if "pitzer" in self._models:  # the Pitzer model scales its activities to those of KCl
            kept |= {"K", "Cl"}
        lines, names = ["SOLUTION_MASTER_SPECIES"], set[str]()
        for name, one in self.masters.items():
            if element_of(name) in kept or (name == "Alkalinity" and "C" in kept):
                by_formula = one.counted_as[0].isalpha() and self.molar_mass(one.counted_as) * 1e3
                lines.append(f"{name} {one.species} {one.alkalinity} {by_formula or one.counted_as} {one.weight}")
        for kind, entries in self.species.items():
            if own := [f"{name} {species}" for name, species in self.sites.get(kind, {}).items() if name in kept]:
                lines += [f"{kind}_MASTER_SPECIES", *own]
            lines.append(f"{kind}_SPECIES")
            for name, entry in entries.items():
                if entry.elements <= kept:
                    lines += entry.lines()
                    names.add(name)
        lines.append("PHASES")
        for name, entry in self.phases.items():
            if (phases is None or name in phases) and names.issuperset(entry.species[1:]):
                lines += [name, *entry.lines()]
        lines += _of_species(self._models, names)
        return "\n".join([*lines, "END", ""])


def _of_species(lines: Iterable[str], names: Collection[str]) -> Iterator[str]:
    """Yield the lines of the activity models, without the Pitzer or SIT interactions of species not in `names`."""
    interactions = False
    for line in lines:
        interactions = line in ("pitzer", "sit") or (interactions and line not in ACTIVITY_MODELS)
        species = [canonical(word) for word in line.split() if word[0].isupper() or word[0] == "("]
        if not interactions or line.startswith("-") or all(one in names for one in species):
            yield line


def _entries(lines: list[Line], named: bool) -> Iterator[tuple[str, Entry]]:
    """Yield the name and the entry of each species or phase in a block.

    An entry starts with its equation. If the entries are `named`, as phases are, the name is on the line before that.
    """
    starts = [place for place, line in enumerate(lines) if re.match(r"(?!-[A-Za-z]).*=", line.text)]
    if lines and starts[:1] != [named]:
        raise Fault(f"line {lines[0].number}", f"expected {'a name, and below it ' * named}an equation")
    for start, end in zip(starts, [*starts[1:], len(lines) + named], strict=False):
        try:
            left, right = map(terms_of, lines[start].text.split("="))
            name = lines[start - 1].text.split()[0] if named else right[0][1]
            left[0]
        except (ValueError, IndexError):
            raise Fault(f"line {lines[start].number}", "expected an equation, like CaCO3 = Ca+2 + CO3-2") from None
        options = [line.text for line in lines[start + 1 : end - named]]
        yield (
            name,
            Entry(
                left, right, [one for one in options if one.lstrip("-").lower().split(" ")[0] not in _UNUSED_OPTIONS]
            ),
        )


def shipped() -> dict[str, Path]:
    """Return the paths of the databases in the package `phreeqc` by file name, without importing the package."""
    spec = find_spec("phreeqc")
    return (
        {path.name: path for path in sorted(Path(spec.origin).parent.glob("databases/*.dat"))}
        if spec and spec.origin
        else {}
    )


@lru_cache(maxsize=4)
def read_database(text: str) -> Database:
    """Parse a database up to its first END, as PHREEQC does. Rates and other unused blocks are ignored."""
    blocks = read_blocks(text)
    keywords = [block.keyword for block in blocks] + ["end"]
    database = Database(blocks[: keywords.index("end")])
    if not set(ALWAYS) <= set(database.masters):
        raise Fault("", "is not a whole database, since it lacks the master species H, O and E; give it under include")
    return database
